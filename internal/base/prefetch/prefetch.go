// Package prefetch asks the processor to start loading memory that will be read
// soon, so that several waits overlap. It never changes what a program does.
package prefetch

import "unsafe"

// Value starts loading *p.
func Value[T any](p *T) { lines(unsafe.Pointer(p), unsafe.Sizeof(*p)) }

// Slice starts loading the items of s.
func Slice[T any](s []T) {
	if len(s) > 0 {
		lines(unsafe.Pointer(&s[0]), uintptr(len(s))*unsafe.Sizeof(s[0]))
	}
}

// Text starts loading the bytes of s.
func Text(s string) {
	if s != "" {
		lines(unsafe.Pointer(unsafe.StringData(s)), uintptr(len(s)))
	}
}
