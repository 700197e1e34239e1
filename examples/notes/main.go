// Notes keeps notes with their categories and concepts. It shows migrations
// from embedded files, seeding that happens once however many processes start
// together, writes that take a note's children with them, and a soft delete.
//
//	go run ./examples/notes
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/ramusdb/ramus"
)

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	db, err := ramus.Open(ramus.Memory, ramus.Options{})
	if err != nil {
		return err
	}
	defer db.Close()
	if err := start(ctx, db); err != nil {
		return err
	}
	ids, err := create(ctx, db,
		note{Title: "Prolly trees", Body: "Split by hash.", Categories: []string{"ideas"}, Concepts: []string{"hashing", "trees"}},
		note{Title: "Prolly tree", Body: "Cheap to diff.", Categories: []string{"inbox"}, Concepts: []string{"diff", "trees"}},
		note{Title: "Buy tea", Categories: []string{"inbox"}})
	if err != nil {
		return err
	}
	if err := merge(ctx, db, ids[1], ids[0]); err != nil {
		return err
	}
	notes, err := list(ctx, db)
	for _, n := range notes {
		fmt.Printf("%s %q in %v about %v\n", n.Title, n.Body, n.Categories, n.Concepts)
	}
	return err
}
