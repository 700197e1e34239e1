// Command ramus is the command line of the Ramus graph store.
package main

import (
	"os"

	_ "github.com/ramusdb/ramus/cmd/ramus/internal/lategc"
	"github.com/ramusdb/ramus/internal/adapter/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
