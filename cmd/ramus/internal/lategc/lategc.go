// Package lategc lets the heap grow to some 32 MiB before its first collection.
// Most runs are one query, and end before that.
//
// It is a package of its own, with few imports, so that it starts before the
// libraries whose own start would fill Go's usual first heap.
package lategc

import (
	"os"
	"runtime"
	"runtime/debug"
)

func init() {
	if os.Getenv("GOGC") == "" {
		usual := debug.SetGCPercent(800)
		runtime.AddCleanup(new(*int), func(percent int) { debug.SetGCPercent(percent) }, usual)
	}
}
