package tests

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func TestOpenRefusesWhatItCannotUse(t *testing.T) {
	ramustest.WantError(t, errorOf(ramus.Open(filepath.Join(t.TempDir(), "absent"), ramus.Options{})), ramus.ErrNotFound, "absent")
	ramustest.WantError(t, errorOf(ramus.Open(ramus.Memory, ramus.Options{TxTimeout: -time.Second})), ramus.ErrInvalidInput, "TxTimeout")
}

func TestEverythingFailsClearlyAfterClose(t *testing.T) {
	for _, location := range []string{ramus.Memory, t.TempDir()} {
		ctx := t.Context()
		db, err := ramus.Open(location, ramus.Options{Create: true})
		if err != nil {
			t.Fatal(err)
		}
		ramustest.Run(t, db, itemSchema+`; BRANCH other`)
		c := connTo(t, db.Branch(ramus.Main))
		ramustest.Run(t, c, `BEGIN; SPAWN Item { k = 1 }`)
		snapshot, err := db.At(ctx, "main")
		if err != nil {
			t.Fatal(err)
		}
		ramustest.WantError(t, db.Update(ctx, func(tx *ramus.Tx) error {
			return errors.Join(spawnItem(ctx, tx, 2), db.Close())
		}), ramus.ErrUnavailable, "closed")

		calls := changingCalls(t, db)
		delete(calls, "Pull")
		delete(calls, "Push")
		calls["Query"] = func() error { return errorOf(db.Query(ctx, `RETURN 1`)) }
		calls["COMMIT"] = func() error { return errorOf(c.Query(ctx, `COMMIT`)) }
		calls["Snapshot"] = func() error { return errorOf(snapshot.Query(ctx, itemKeys)) }
		calls["View"] = func() error { return db.View(ctx, func(*ramus.Tx) error { return nil }) }
		calls["Conn"] = func() error { return errorOf(db.Conn(ctx)) }
		calls["At"] = func() error { return errorOf(db.At(ctx, "main")) }
		calls["Schema"] = func() error { return errorOf(db.Schema(ctx, "main")) }
		calls["Log"] = func() error { return errorOf(db.Log(ctx, "main", ramus.LogOptions{})) }
		calls["Branches"] = func() error { return errorOf(db.Branches(ctx)) }
		calls["Check"] = func() error { return errorOf(db.Check(ctx)) }
		for name, call := range calls {
			t.Run(name, func(t *testing.T) { ramustest.WantError(t, call(), ramus.ErrUnavailable, "closed") })
		}
		if err := errors.Join(c.Close(), snapshot.Close(), db.Close()); err != nil {
			t.Error(err)
		}
		if location != ramus.Memory {
			again := ramustest.OpenAt(t, location, ramus.Options{})
			if ramustest.Want(t, again, itemKeys, `[]`); len(hiddenBranchesOf(t, again)) > 0 {
				t.Error("a hidden branch outlasted its owner")
			}
		}
	}
}

func TestCloseAmongWritersLosesNoAcknowledgedCommit(t *testing.T) {
	dir, ctx := t.TempDir(), t.Context()
	db, err := ramus.Open(dir, ramus.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, db, itemSchema)
	var writers, busy sync.WaitGroup
	var acknowledged [4][]int
	for w := range acknowledged {
		busy.Add(1)
		started := sync.OnceFunc(busy.Done)
		writers.Go(func() {
			defer started()
			for k := w; ; k += len(acknowledged) {
				if err := db.Update(ctx, func(tx *ramus.Tx) error { return spawnItem(ctx, tx, k) }); err != nil {
					if !errors.Is(err, ramus.ErrUnavailable) {
						t.Errorf("a writer got %v", err)
					}
					return
				}
				acknowledged[w] = append(acknowledged[w], k)
				started()
			}
		})
	}
	busy.Wait()
	if err := db.Close(); err != nil {
		t.Error(err)
	}
	writers.Wait()
	again := ramustest.OpenAt(t, dir, ramus.Options{})
	for _, keys := range acknowledged {
		ramustest.Run(t, again, `ENSURE Item FROM $keys`, ramus.Params{"keys": keys})
	}
}

func TestErrorsWorkWithIsAndAs(t *testing.T) {
	db, ctx := ramustest.Open(t, itemSchema, `SPAWN Item { k = 1 }; BRANCH other; SET #item_1.n = 1; SWITCH other; SET #item_1.n = 2`), t.Context()
	err := db.Update(ctx, func(tx *ramus.Tx) error {
		return fmt.Errorf("saving: %w", errorOf(tx.Query(ctx, "RETURN 1;\nSET #item_1.n = -1")))
	})
	var e *ramus.Error
	if !errors.As(err, &e) || e.Code != ramus.ErrConstraintViolation || e.Constraint != "item_n_min" || e.Line != 2 || e.Retryable || errors.Is(err, ramus.ErrSyntax) {
		t.Errorf("got %#v", e)
	}

	for _, err := range []error{errorOf(db.Merge(ctx, "other", "main", ramus.MergeOptions{})), errorOf(db.Query(ctx, `MERGE other`))} {
		var conflicts *ramus.MergeConflicts
		if !errors.As(err, &conflicts) || len(conflicts.Conflicts) != 1 || !errors.Is(err, ramus.ErrMergeConflicts) || !errors.As(err, &e) {
			t.Errorf("got %#v", err)
		}
	}

	err = errorOf(db.Query(ctx, `node A { x: Strin } node B { y: Int [in: ["a"]] }`))
	if all := ramus.Errors(err); len(all) != 2 || !errors.Is(err, all[0].Code) || !errors.Is(err, all[1].Code) || !errors.As(err, &e) {
		t.Errorf("got %v", err)
	}

	canceled, cancel := context.WithCancel(ctx)
	expired, release := context.WithTimeout(ctx, 0)
	defer release()
	cancel()
	for over, code := range map[context.Context]ramus.Code{canceled: ramus.ErrCanceled, expired: ramus.ErrTimeout} {
		idle := func(*ramus.Tx) error { return nil }
		for _, err := range []error{errorOf(db.Query(over, itemKeys)), db.Update(over, idle), db.View(over, idle), errorOf(db.Conn(over)), errorOf(db.At(over, "main"))} {
			if !errors.Is(err, code) || !errors.Is(err, over.Err()) {
				t.Errorf("got %v, want %s", err, code)
			}
		}
	}
}

func TestResultsHoldGoValues(t *testing.T) {
	db := ramustest.Open(t)
	at := time.Date(2026, 3, 1, 9, 30, 0, 1000, time.UTC)
	given := []any{nil, true, int64(1<<63 - 1), 1.5, "é", []byte{0, 255}, at, 90 * time.Minute, []any{int64(1)}, map[string]any{"a": "b"}}
	got := ramustest.Run(t, db, `RETURN $all`, ramus.Params{"all": given}).Rows[0][0]
	if fmt.Sprintf("%#v", got) != fmt.Sprintf("%#v", given) {
		t.Errorf("got %#v", got)
	}
	// A time.Duration ends at about 292 years.
	for _, text := range []string{`RETURN @2400-01-01 - @2000-01-01`, `RETURN [{ a = @2000-01-01 - @2400-01-01 }]`} {
		ramustest.Fails(t, db, text, ramus.ErrLimitExceeded, "to_days")
	}
}
