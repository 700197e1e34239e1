//go:build amd64 || arm64

package prefetch

import "unsafe"

// lines issues a prefetch for each 64-byte line of size bytes at start.
//
//go:noescape
func lines(start unsafe.Pointer, size uintptr)
