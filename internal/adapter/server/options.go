package server

import (
	"log/slog"
	"net/http"
	"time"
)

// The defaults of [Options].
const (
	DefaultListen     = "127.0.0.1:7268"
	DefaultMaxBody    = 16 << 20
	DefaultMaxUpload  = 4 << 30
	DefaultMaxQueries = 64
	DefaultTimeout    = time.Minute
	DefaultTxIdle     = time.Minute
)

// Options configures a server. A zero field takes its default.
type Options struct {
	// Listen is host:port. Port 0 picks a free one.
	Listen string
	// Bolt is the host:port at which to serve Bolt too, or "" for none.
	Bolt string
	// TLSCert and TLSKey are PEM files. Give both or neither.
	TLSCert, TLSKey string
	// AllowHosts has the names, besides loopback's, that a request's Host may be
	// on a loopback address, as behind a proxy.
	AllowHosts []string
	// MaxBody and MaxUpload bound in bytes a JSON body and the files of a load.
	MaxBody, MaxUpload int64
	// MaxQueries bounds the requests that work at once.
	MaxQueries int
	// Timeout bounds a request, apart from a load, a check, a gc and the change feed.
	Timeout time.Duration
	// TxIdle is how long a transaction waits for its next request.
	TxIdle time.Duration
	// Log gets a record of each request. Nil discards them.
	Log *slog.Logger
	// Version is the product's, for OpenAPI and MCP.
	Version string
	// Web serves the paths that are not the API's. It may be nil.
	Web http.Handler
	// Ready, if set, is called with the server's URL once it is listening.
	Ready func(url string)
	// BoltReady, if set, is called with the URL for Bolt, before Ready.
	BoltReady func(url string)
}
