package tests

import (
	"context"
	"fmt"
	"iter"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// follower returns a check of the next events of main, each spelt as its message and its number of rows.
func follower(t *testing.T, db *ramus.DB, since string) func(want ...string) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	next, stop := iter.Pull2(db.Watch(ctx, "main", since))
	t.Cleanup(func() { cancel(); stop() })
	return func(want ...string) {
		t.Helper()
		for _, text := range want {
			if e, err, _ := next(); fmt.Sprint(e.Message, len(e.Rows)) != text || err != nil {
				t.Fatalf("since %q: got %+v and the error %v, want %s", since, e, err, text)
			}
		}
	}
}

func TestWatchFollowsWhatABranchShowed(t *testing.T) {
	db := chronicle(t, ramustest.Open(t), "main start: node N { k: Int [key] }; BRANCH work",
		"work first: SPAWN N { k = 1 }", "main a: SPAWN N { k = 2 }", "main b: SPAWN N { k = 3 }",
		"work catch: MERGE main", "work last: SPAWN N { k = 4 }", "main forward: MERGE work")
	live := follower(t, db, "1")
	live("a1", "b1", "last2")
	follower(t, db, "main@3")("last2")
	follower(t, db, "work@2")("catch2", "last1")
	follower(t, db, "0")("start0", "a1")

	if _, err := db.Reset(t.Context(), "main@1", "main"); err != nil {
		t.Fatal(err)
	}
	if _, err := db.RestoreBranch(t.Context(), "main"); err != nil {
		t.Fatal(err)
	}
	live("start4", "last4")
	for k := range 30 {
		chronicle(t, db, fmt.Sprintf("main m%d-: SPAWN N { k = %d }", k, 10+k))
	}
	for k := range 30 {
		live(fmt.Sprintf("m%d-1", k))
	}
}

func TestWatchFromNowSeesAnotherOpen(t *testing.T) {
	dir := t.TempDir()
	db, other := ramustest.OpenAt(t, dir, ramus.Options{}), ramustest.OpenAt(t, dir, ramus.Options{})
	start := ramustest.Run(t, db, "node N { x: Int? }").Version
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		for ctx.Err() == nil {
			if _, err := other.Query(t.Context(), "SPAWN N"); err != nil {
				t.Error(err)
			}
		}
	}()
	var versions []uint64
	for e, err := range db.Watch(ctx, "main", "") {
		if versions = append(versions, e.Version.Version); err != nil || len(e.Rows) != 1 {
			t.Errorf("got %+v and the error %v", e, err)
		}
		if len(versions) == 20 {
			cancel()
		}
	}
	cancel()
	if <-done; len(versions) != 20 || versions[0] <= start || versions[19] != versions[0]+19 {
		t.Errorf("got the versions %v", versions)
	}
}

func TestWatchEndsWithItsError(t *testing.T) {
	db := ramustest.Open(t, "node N { x: Int? }; BRANCH work; SWITCH work; SPAWN N")
	for _, c := range [][3]string{{"nowhere", "", "nowhere"}, {"main", "9", "no version 9"}, {"main", "nothing", "nothing"}, {"work", "1", "deleted"}} {
		var last error
		for _, last = range db.Watch(t.Context(), c[0], c[1]) {
			if last == nil {
				ramustest.Run(t, db, "DROP BRANCH work FORCE")
			}
		}
		ramustest.WantError(t, last, ramus.ErrNotFound, c[2])
	}
}
