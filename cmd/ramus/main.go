// Command ramus is the command line of the Ramus graph store.
package main

import (
	"os"
	"runtime"
	"runtime/debug"

	"github.com/ramusdb/ramus/internal/cli"
)

func main() {
	putOffCollection()
	os.Exit(cli.Main(os.Args[1:]))
}

// putOffCollection lets the heap grow to some 32 MiB before its first
// collection. Most runs are one query, and end before that.
func putOffCollection() {
	if os.Getenv("GOGC") == "" {
		usual := debug.SetGCPercent(800)
		runtime.AddCleanup(new(*int), func(percent int) { debug.SetGCPercent(percent) }, usual)
	}
}
