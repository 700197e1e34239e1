//go:build requirements

package requirements

// This file is never built. Its import keeps a recent genproto in go.mod, through
// `go mod tidy`. Pebble asks for an old one that still has the packages that
// Arrow's gRPC takes from genproto/googleapis/rpc, and with that one, tidying any
// module that imports Ramus fails with an ambiguous import.
import _ "google.golang.org/genproto/protobuf/field_mask"
