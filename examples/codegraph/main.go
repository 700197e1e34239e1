// Codegraph indexes a Go source tree: its packages, files, functions, imports
// and calls. It shows functions that work inside or outside a caller's
// transaction, and a cache that is cleared only after a commit.
//
//	go run ./examples/codegraph STORE index NAME DIR
//	go run ./examples/codegraph STORE callers NAME strings.Cut
//	go run ./examples/codegraph STORE delete NAME
//
// NAME is the tree's module path, or std for $(go env GOROOT)/src.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/ramusdb/ramus"
)

func main() {
	log.SetFlags(0)
	if err := run(context.Background(), os.Args[1:], os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, args []string, out io.Writer) error {
	if len(args) < 2 || len(args) != map[string]int{"index": 4, "callers": 4, "delete": 3}[args[1]] {
		return errors.New("usage: codegraph STORE index NAME DIR | callers NAME FUNCTION | delete NAME")
	}
	db, err := ramus.Open(args[0], ramus.Options{Create: args[1] == "index", TxTimeout: time.Hour})
	if err != nil {
		return err
	}
	defer db.Close()
	repo, err := openRepository(ctx, db, args[2])
	if err != nil {
		return err
	}
	switch args[1] {
	case "index":
		saved, removed, err := repo.index(ctx, db, os.DirFS(args[3]))
		if err != nil {
			return fmt.Errorf("indexing %s: %w", args[3], err)
		}
		_, err = fmt.Fprintf(out, "files: %d indexed, %d removed\n", saved, removed)
		return err
	case "callers":
		names, err := repo.callers(ctx, args[3])
		for _, name := range names {
			fmt.Fprintln(out, name)
		}
		return err
	}
	return repo.remove(ctx, db)
}
