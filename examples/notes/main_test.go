package main

import (
	"os"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func Example() {
	main()
	// Output:
	// Buy tea "" in [inbox] about []
	// Prolly trees "Split by hash.\nCheap to diff." in [ideas inbox] about [diff hashing trees]
}

const counts = `RETURN COUNT(n: Note), COUNT(filed(_, _)), COUNT(c: Concept), COUNT(mentions(_, _))`

var inbox = []string{"inbox"}

// twoNotes returns a store with two notes, their ids, and the option that expects it to stay so.
func twoNotes(t *testing.T) (*ramus.DB, []string, ramus.Option) {
	t.Helper()
	db := ramustest.Open(t)
	if err := start(t.Context(), db); err != nil {
		t.Fatal(err)
	}
	version := ramustest.Run(t, db, `RETURN 1`).Version
	ids, err := create(t.Context(), db, note{Title: "a", Categories: inbox, Concepts: []string{"x"}}, note{Title: "b", Categories: inbox, Concepts: []string{"x", "y"}})
	if err != nil {
		t.Fatal(err)
	}
	return db, ids, ramus.Expect(version + 1)
}

func TestABadChildUndoesItsNoteAndItsBatch(t *testing.T) {
	db, ids, unchanged := twoNotes(t)
	for code, bad := range map[ramus.Code][]note{
		ramus.ErrNotFound:            {{Title: "c", Categories: []string{"work", "absent"}}},
		ramus.ErrConstraintViolation: {{Title: "c", Categories: inbox, Concepts: []string{"z", ""}}, {Title: "unfiled"}},
	} {
		for _, n := range bad {
			_, err := create(t.Context(), db, note{Title: "good", Categories: inbox}, n)
			ramustest.WantError(t, err, code)
			n.ID = ids[0]
			ramustest.WantError(t, update(t.Context(), db, n), code)
		}
	}
	ramustest.Want(t, db, counts, `[[2,2,2,3]]`, unchanged)
}

func TestUpdateReplacesTheChildren(t *testing.T) {
	db, ids, _ := twoNotes(t)
	if err := update(t.Context(), db, note{ID: ids[1], Title: "c", Categories: []string{"work"}, Concepts: []string{"z"}}); err != nil {
		t.Fatal(err)
	}
	ramustest.Want(t, db, `MATCH filed(n, k), mentions(n, c) RETURN n.title, k.name, c.name ORDER BY n.title`, `[["a","inbox","x"],["c","work","z"]]`)
}

func TestAMergedNoteStaysDeleted(t *testing.T) {
	db, ids, _ := twoNotes(t)
	if err := merge(t.Context(), db, ids[1], ids[0]); err != nil {
		t.Fatal(err)
	}
	ramustest.Want(t, db, counts, `[[2,1,2,2]]`)
	ramustest.WantError(t, merge(t.Context(), db, ids[0], ids[1]), ramus.ErrAssertionFailed)
	ramustest.WantError(t, update(t.Context(), db, note{ID: ids[1], Title: "b", Categories: inbox}), ramus.ErrAssertionFailed)

	if _, err := db.Branch(ramus.Main).MigrateDown(t.Context(), os.DirFS("migrations")); err != nil {
		t.Fatal(err)
	}
	ramustest.Want(t, db, counts, `[[1,1,2,2]]`)
}

func TestConcurrentStartsSeedOnce(t *testing.T) {
	dir := t.TempDir()
	db := ramustest.OpenAt(t, dir, ramus.Options{})
	empty := ramustest.Run(t, db, `RETURN 1`).Version
	var group errgroup.Group
	for range 6 {
		other := ramustest.OpenAt(t, dir, ramus.Options{})
		group.Go(func() error { return start(t.Context(), other) })
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
	// Two migrations and one seeding.
	ramustest.Run(t, db, `KILL #category_work`, ramus.Expect(empty+3))
	if err := start(t.Context(), db); err != nil {
		t.Fatal(err)
	}
	ramustest.Want(t, db, `MATCH c: Category RETURN c.name`, `[["ideas"],["inbox"]]`)
}
