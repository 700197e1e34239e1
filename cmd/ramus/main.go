// Command ramus is the command line of the Ramus graph store.
package main

import (
	"os"

	"github.com/ramusdb/ramus/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
