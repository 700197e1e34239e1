package tests

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const gcStart = "main start: node N { k: Int [key], x: Int = 0, y: Int = 0 }; SPAWN N { k = 1 }"

// collected runs gc, keeping everything if keep is negative.
func collected(t *testing.T, db *ramus.DB, keep time.Duration) *ramus.GCReport {
	t.Helper()
	var options ramus.GCOptions
	if keep >= 0 {
		options.Keep = &keep
	}
	report, err := db.GC(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestGCKeepsHistoryAndDeletedBranches(t *testing.T) {
	db := chronicle(t, ramustest.Open(t), gcStart, "main one: SET #n_1.x = 1; BRANCH work", "work y: SET #n_1.y = 1",
		"main two: SET #n_1.x = 2; DROP BRANCH work FORCE")
	for _, keep := range []time.Duration{-1, time.Hour} {
		if report := collected(t, db, keep); report.PagesFreed != 0 || report.VersionsPruned != 0 || report.PagesKept == 0 {
			t.Errorf("gc reported %+v", report)
		}
	}
	if _, err := db.RestoreBranch(t.Context(), "work"); err != nil {
		t.Fatal(err)
	}
	ramustest.Want(t, db, "AS OF work~2 RETURN #n_1.x", "[[0]]")
	ramustest.Run(t, db, "DROP BRANCH work FORCE")
	if report := collected(t, db, 0); report.PagesFreed == 0 || report.BytesFreed <= 0 || report.VersionsPruned != 2 {
		t.Errorf("gc reported %+v", report)
	}
	_, err := db.RestoreBranch(t.Context(), "work")
	ramustest.WantError(t, err, ramus.ErrNotFound, "gc may have removed it")
	if report := collected(t, db, -1); report.PagesFreed != 0 || report.VersionsPruned != 0 {
		t.Errorf("a second gc reported %+v", report)
	}
	_, err = db.GC(t.Context(), ramus.GCOptions{Keep: new(-time.Hour)})
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "negative")
}

func TestGCPrunesAllButWhatIsNeeded(t *testing.T) {
	ctx := t.Context()
	db := chronicle(t, ramustest.Open(t), gcStart, `main tagged: SET #n_1.x = 2; SNAPSHOT "v2"`, "main base: SET #n_1.x = 3; BRANCH work",
		"main open: SET #n_1.x = 4", "main gone: SET #n_1.x = 5", "main head: SET #n_1.x = 6", "work y: SET #n_1.y = 1", "work y: SET #n_1.y = 2")
	snapshot, err := db.At(ctx, "main@4")
	if err != nil {
		t.Fatal(err)
	}
	if report := collected(t, db, 0); report.VersionsPruned != 3 {
		t.Errorf("gc reported %+v", report)
	}
	ramustest.Want(t, snapshot, "RETURN #n_1.x", "[[4]]")
	ramustest.Want(t, db, "AS OF v2 RETURN #n_1.x", "[[2]]")
	for _, text := range []string{"AS OF main@5 RETURN 1", "CHECKOUT main~1", "DIFF main@5 main", "BRANCH old FROM main@5", "MERGE main@5 INTO work"} {
		ramustest.Fails(t, db, text, ramus.ErrNotFound, "version 5", "pruned by gc")
	}
	_, err = db.Reset(ctx, "main@5", "main")
	ramustest.WantError(t, err, ramus.ErrNotFound, "pruned by gc")
	_, err = db.Revert(ctx, "main", "main", ramus.MergeOptions{})
	ramustest.WantError(t, err, ramus.ErrNotFound, "pruned by gc")
	if log, err := db.Log(ctx, "main", ramus.LogOptions{}); len(log) != 7 {
		t.Errorf("the log has %d versions, and the error %v", len(log), err)
	}
	wantRevisions(t, db, "main", "n_1", "head:pruned[]")
	wantRevisions(t, db, "main@3", "n_1", "base:modified[x] tagged:pruned[]")
	wantBlame(t, db, "main@3", "n_1", "k=1:tagged? x=3:base y=0:tagged?")
	follower(t, db, "v2")("base1", "open1", "head1")
	ramustest.Want(t, db, "MERGE work; RETURN #n_1.x, #n_1.y", "[[6,2]]")
	if err := snapshot.Close(); err != nil {
		t.Fatal(err)
	}
}

func TestGCKeepsWhatWasShownAndWhatARestoreNeeds(t *testing.T) {
	db := chronicle(t, ramustest.Open(t), gcStart, "main base: SET #n_1.x = 2; BRANCH work", "work y: SET #n_1.y = 1",
		"main gone: SET #n_1.x = 3", "main shown: SET #n_1.x = 4")
	// Keep counts back from a moment inside gc, so the boundary needs room on both sides.
	time.Sleep(time.Millisecond)
	boundary := time.Now()
	time.Sleep(time.Second)
	chronicle(t, db, "main head: SET #n_1.x = 5; DROP BRANCH work FORCE")
	collected(t, db, time.Since(boundary))
	ramustest.Fails(t, db, "CHECKOUT main@3", ramus.ErrNotFound, "pruned by gc")
	ramustest.Want(t, db, "AS OF $then RETURN #n_1.x", "[[4]]", ramus.Params{"then": "main@" + boundary.UTC().Format(time.RFC3339Nano)})
	if _, err := db.RestoreBranch(t.Context(), "work"); err != nil {
		t.Fatal(err)
	}
	ramustest.Want(t, db, "MERGE work; RETURN #n_1.x, #n_1.y", "[[5,1]]")
}

func TestGCBesideReadersAndWriters(t *testing.T) {
	const rounds = 40
	ctx, dir := t.Context(), t.TempDir()
	db, other := ramustest.OpenAt(t, dir, ramus.Options{}), ramustest.OpenAt(t, dir, ramus.Options{CacheBytes: 1})
	chronicle(t, db, gcStart, "main fill: FOR k IN range(2, 1500): SPAWN N { k = k }")
	query := func(on ramustest.Queryer, text string) func() error {
		return func() error { _, err := on.Query(ctx, text); return err }
	}
	jobs := []func() error{
		query(db, "SET #n_1.x = #n_1.x + 1; SET #n_1400.x = #n_1400.x - 1"),
		// This one keeps writing pages that an earlier round left for gc.
		query(other, "SET #n_700.y = 1 - #n_700.y"),
		query(other, "BRANCH work; SWITCH work; SET #n_2.y = #n_2.y + 1; SWITCH main; MERGE work; DROP BRANCH work"),
		query(other, "BEGIN; SET #n_3.y = #n_3.y + 1; RETURN #n_900.x; COMMIT"),
		func() error {
			return other.View(ctx, func(tx *ramus.Tx) error {
				result, err := tx.Query(ctx, "MATCH n: N RETURN SUM(n.x)")
				if err == nil && result.Rows[0][0] != int64(0) {
					err = fmt.Errorf("the sum is %v", result.Rows)
				}
				return err
			})
		},
	}
	var running atomic.Int64
	var wg sync.WaitGroup
	for i, job := range jobs {
		running.Add(1)
		wg.Go(func() {
			defer running.Add(-1)
			for range rounds {
				if err := job(); err != nil {
					t.Errorf("job %d: %v", i, err)
					return
				}
			}
		})
	}
	var freed int64
	for last := false; !last; {
		last = running.Load() == 0
		report, err := db.GC(ctx, ramus.GCOptions{Keep: new(time.Duration)})
		if err == nil {
			freed += report.PagesFreed
		} else if last || !errors.Is(err, ramus.ErrTransactionConflict) {
			t.Error(err)
		}
	}
	if wg.Wait(); freed == 0 {
		t.Error("gc freed nothing")
	}
	ramustest.Want(t, other, "RETURN #n_1.x, #n_2.y, #n_3.y, #n_700.y", fmt.Sprintf("[[%d,%[1]d,%[1]d,0]]", rounds))
}
