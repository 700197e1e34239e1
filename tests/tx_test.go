package tests

import (
	"context"
	"errors"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

var errGiveUp = errors.New("give up")

func spawnItem(ctx context.Context, q ramus.Querier, k int) error {
	_, err := q.Query(ctx, `SPAWN Item { k = $k }`, ramus.Params{"k": k})
	return err
}

func mustUpdate(t testing.TB, q ramus.Querier, fn func(*ramus.Tx) error, options ...ramus.Option) {
	t.Helper()
	if err := q.Update(t.Context(), fn, options...); err != nil {
		t.Fatal(err)
	}
}

func panicFrom(fn func()) (cause any) {
	defer func() { cause = recover() }()
	fn()
	return nil
}

func TestUpdateCommitsOnlyOnSuccess(t *testing.T) {
	db := ramustest.Open(t, itemSchema, `constraint few: i: Item => i.k < 100`)
	before := headVersion(t, db, ramus.Main)
	for name, c := range map[string]struct {
		then func(tx *ramus.Tx, cancel func()) error
		want error
	}{
		"an error":                  {func(*ramus.Tx, func()) error { return errGiveUp }, errGiveUp},
		"a panic":                   {func(*ramus.Tx, func()) error { panic(errGiveUp) }, errGiveUp},
		"a canceled context":        {func(_ *ramus.Tx, cancel func()) error { cancel(); return nil }, context.Canceled},
		"a failure that is ignored": {func(tx *ramus.Tx, _ func()) error { _ = spawnItem(t.Context(), tx, 1); return nil }, ramus.ErrAlreadyExists},
		"a violation at commit":     {func(tx *ramus.Tx, _ func()) error { return spawnItem(t.Context(), tx, 100) }, ramus.ErrConstraintViolation},
		"COMMIT":                    {func(tx *ramus.Tx, _ func()) error { _, _ = tx.Query(t.Context(), `COMMIT`); return nil }, ramus.ErrTransactionState},
		"BEGIN":                     {func(tx *ramus.Tx, _ func()) error { _, _ = tx.Query(t.Context(), `BEGIN; COMMIT`); return nil }, ramus.ErrTransactionState},
	} {
		ctx, cancel := context.WithCancel(t.Context())
		var err error
		calls := 0
		if cause := panicFrom(func() {
			err = db.Update(ctx, func(tx *ramus.Tx) error {
				calls++
				tx.AfterCommit(func() { t.Errorf("%s: the hook ran", name) })
				return errors.Join(spawnItem(ctx, tx, 1), c.then(tx, cancel))
			})
		}); cause != nil {
			err, _ = cause.(error)
		}
		if cancel(); !errors.Is(err, c.want) || calls != 1 {
			t.Errorf("%s: got %v after %d calls, want %v", name, err, calls, c.want)
		}
		if headVersion(t, db, ramus.Main).Manifest != before.Manifest || len(hiddenBranchesOf(t, db)) > 0 {
			t.Errorf("%s left something behind", name)
		}
	}
	mustUpdate(t, db, func(tx *ramus.Tx) error {
		return errors.Join(spawnItem(t.Context(), tx, 1), spawnItem(t.Context(), tx, 2))
	}, ramus.Author("importer"), ramus.Message("Two items"))
	if head := headVersion(t, db, ramus.Main); head.Version != before.Version+1 || head.Author != "importer" || head.Message != "Two items" {
		t.Errorf("the head is %+v", head)
	}
	ramustest.WantError(t, db.Branch("absent").Update(t.Context(), func(*ramus.Tx) error { return nil }), ramus.ErrNotFound, "absent")
}

func TestUpdateTimesOut(t *testing.T) {
	db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{TxTimeout: 20 * time.Millisecond})
	ramustest.Run(t, db, itemSchema)
	err := db.Update(t.Context(), func(tx *ramus.Tx) error {
		_ = spawnItem(t.Context(), tx, 1)
		_ = tx.Update(t.Context(), func(*ramus.Tx) error { awaitReaping(t, db); return nil })
		ramustest.Fails(t, tx, itemKeys, ramus.ErrTimeout)
		return nil
	})
	ramustest.WantError(t, err, ramus.ErrTimeout)
	ramustest.Want(t, db, itemKeys, `[]`)
}

func TestNestedUpdatesAreSavepoints(t *testing.T) {
	db, ctx := ramustest.Open(t, itemSchema), t.Context()
	var hooks []int
	// add is the same function at every depth.
	add := func(q ramus.Querier, k int, then func(*ramus.Tx) error) error {
		return q.Update(ctx, func(tx *ramus.Tx) error {
			tx.AfterCommit(func() {
				ramustest.Run(t, db, `ENSURE Item { k = $k }`, ramus.Params{"k": k})
				hooks = append(hooks, k)
			})
			if err := spawnItem(ctx, tx, k); err != nil || then == nil {
				return err
			}
			return then(tx)
		})
	}
	err := add(db, 1, func(tx *ramus.Tx) error {
		if err := add(tx, 2, func(tx *ramus.Tx) error { return errors.Join(add(tx, 3, nil), errGiveUp) }); !errors.Is(err, errGiveUp) {
			t.Errorf("got %v", err)
		}
		if cause := panicFrom(func() { _ = add(tx, 4, func(*ramus.Tx) error { panic("inner") }) }); cause != "inner" {
			t.Errorf("recovered %v", cause)
		}
		ramustest.WantError(t, add(tx, 1, nil), ramus.ErrAlreadyExists)
		ramustest.WantError(t, add(tx, 5, func(tx *ramus.Tx) error {
			_ = spawnItem(ctx, tx, 5)
			// A read from here would be of some other snapshot.
			ramustest.Fails(t, tx, itemKeys, ramus.ErrTransactionState)
			return nil
		}), ramus.ErrAlreadyExists)
		ramustest.Run(t, tx, `SAVEPOINT outer`)
		ramustest.WantError(t, add(tx, 6, func(tx *ramus.Tx) error { _, err := tx.Query(ctx, `ROLLBACK TO outer`); return err }), ramus.ErrTransactionState, "outer Update")
		ramustest.Want(t, tx, itemKeys, `[[1]]`)
		return add(tx, 7, func(inner *ramus.Tx) error { return errors.Join(add(inner, 8, nil), add(tx, 9, nil)) })
	})
	if ramustest.Want(t, db, itemKeys, `[[1],[7],[8],[9]]`); err != nil || !slices.Equal(hooks, []int{1, 7, 8, 9}) {
		t.Errorf("got %v, and the hooks %v", err, hooks)
	}
}

func TestOverlappingNestedUpdatesFailTheTransaction(t *testing.T) {
	db, ctx := ramustest.Open(t, itemSchema), t.Context()
	err := db.Update(ctx, func(tx *ramus.Tx) error {
		written, undone, second := make(chan bool), make(chan bool), make(chan error)
		_ = tx.Update(ctx, func(*ramus.Tx) error {
			go func() {
				second <- tx.Update(ctx, func(tx *ramus.Tx) error {
					err := spawnItem(ctx, tx, 1)
					close(written)
					<-undone
					return err
				})
			}()
			<-written
			return errGiveUp
		})
		close(undone)
		ramustest.WantError(t, <-second, ramus.ErrTransactionState, "overlapped")
		return nil
	})
	ramustest.WantError(t, err, ramus.ErrTransactionState, "overlapped")
}

func TestUpdateRetriesAConflict(t *testing.T) {
	db := ramustest.Open(t, itemSchema, `SPAWN Item { k = 1 }`)
	calls, hooks := 0, 0
	mustUpdate(t, db, func(tx *ramus.Tx) error {
		tx.AfterCommit(func() { hooks++ })
		ramustest.Run(t, tx, `SET #item_1.n = #item_1.n + 1`)
		// A write through the DB does not wait for the transaction around it.
		if calls++; calls < 4 {
			ramustest.Run(t, db, `SET #item_1.n = #item_1.n + 10`)
		}
		return db.Update(t.Context(), func(apart *ramus.Tx) error { return spawnItem(t.Context(), apart, 10+calls) })
	})
	if ramustest.Want(t, db, `RETURN #item_1.n`, `[[31]]`); calls != 4 || hooks != 1 {
		t.Errorf("%d calls and %d hooks", calls, hooks)
	}
}

func TestAnUpdateThatDefeatsItselfEnds(t *testing.T) {
	db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{TxTimeout: 100 * time.Millisecond})
	ramustest.Run(t, db, itemSchema+`; SPAWN Item { k = 1 }`)
	err := db.Update(t.Context(), func(tx *ramus.Tx) error {
		ramustest.Run(t, db, `SET #item_1.n = #item_1.n + 1`)
		_, err := tx.Query(t.Context(), `SET #item_1.n = 0`)
		return err
	})
	if !errors.Is(err, ramus.ErrTransactionConflict) && !errors.Is(err, ramus.ErrTimeout) {
		t.Errorf("got %v", err)
	}
}

func TestATxIsOfNoUseAfterItsEnd(t *testing.T) {
	db, ctx := ramustest.Open(t, itemSchema), t.Context()
	ended := func(tx *ramus.Tx) {
		tx.AfterCommit(func() { t.Error("the hook ran") })
		ramustest.WantError(t, spawnItem(ctx, tx, 1), ramus.ErrTransactionState, "has ended")
		ramustest.WantError(t, tx.Update(ctx, func(*ramus.Tx) error { return nil }), ramus.ErrTransactionState, "has ended")
		for _, err := range tx.Rows(ctx, itemKeys) {
			ramustest.WantError(t, err, ramus.ErrTransactionState, "has ended")
		}
	}
	var kept *ramus.Tx
	keep := func(tx *ramus.Tx) error { kept = tx; return nil }
	mustUpdate(t, db, func(tx *ramus.Tx) error {
		mustUpdate(t, tx, keep)
		ended(kept)
		return errors.Join(keep(tx), spawnItem(ctx, tx, 2))
	})
	ended(kept)
	if err := db.View(ctx, keep); err != nil {
		t.Fatal(err)
	}
	ended(kept)
	ramustest.Want(t, db, itemKeys, `[[2]]`)
}

func TestViewAndAtReadOneVersion(t *testing.T) {
	db, ctx := ramustest.Open(t, itemSchema, `SPAWN Item { k = 1 }; BRANCH other`), t.Context()
	frozen := func(q ramustest.Queryer) {
		ramustest.Run(t, db, `UPSERT Item { k = 2 }`)
		ramustest.Fails(t, q, `SPAWN Item { k = 3 }`, ramus.ErrReadOnly)
		for _, text := range []string{`BEGIN`, `COMMIT`, `SWITCH other`, `CHECKOUT HEAD`, `BRANCH b`, `DROP BRANCH other`, `SNAPSHOT`, `MERGE main INTO other`, `PROFILE SPAWN Item { k = 3 }`} {
			if _, err := q.Query(ctx, text); !errors.Is(err, ramus.ErrReadOnly) && !errors.Is(err, ramus.ErrTransactionState) {
				t.Errorf("%s gave %v", text, err)
			}
		}
		ramustest.Want(t, q, itemKeys, `[[1]]`)
	}
	err := db.View(ctx, func(tx *ramus.Tx) error {
		frozen(tx)
		ramustest.WantError(t, tx.Update(ctx, func(*ramus.Tx) error { return nil }), ramus.ErrReadOnly)
		return errGiveUp
	})
	if !errors.Is(err, errGiveUp) {
		t.Errorf("View gave %v", err)
	}
	past, err := db.At(ctx, "main~1")
	if err != nil {
		t.Fatal(err)
	}
	if frozen(past); past.Version().Manifest != headVersion(t, db, "other").Manifest {
		t.Errorf("the snapshot is of %+v", past.Version())
	}
	if err := errors.Join(past.Close(), past.Close()); err != nil {
		t.Error(err)
	}
	ramustest.Fails(t, past, itemKeys, ramus.ErrInvalidInput, "closed")
}

func TestTransactionStatementsNameTheirTransaction(t *testing.T) {
	var actions []any
	ids := map[any]int{}
	for _, s := range ramustest.Run(t, ramustest.Open(t), "BEGIN; SAVEPOINT s; ROLLBACK TO s; RELEASE s; COMMIT; BEGIN; ROLLBACK").Statements {
		actions = append(actions, s.Report["action"])
		ids[s.Report["transactionId"]]++
	}
	wantAlike(t, "actions", actions, []any{"begin", "savepoint", "rollbackTo", "release", "commit", "begin", "rollback"})
	wantAlike(t, "statements for each id", slices.Sorted(maps.Values(ids)), []int{2, 5})
}
