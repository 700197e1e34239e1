package tests

import (
	"errors"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func TestExpectNamesTheVersion(t *testing.T) {
	db, ctx := ramustest.Open(t, itemSchema), t.Context()
	at := headVersion(t, db, ramus.Main).Version
	mismatch := func(err error, expected, actual uint64) {
		t.Helper()
		var e *ramus.Error
		if !errors.As(err, &e) || e.Code != ramus.ErrExpectedVersionMismatch || *e.Expected != expected || *e.Actual != actual {
			t.Errorf("got %v, want a mismatch of %d and %d", err, expected, actual)
		}
	}
	for _, text := range []string{itemKeys, `SPAWN Item { k = 1 }`, `BEGIN; SPAWN Item { k = 1 }; COMMIT`, `BRANCH other`, ``} {
		_, err := db.Query(ctx, text, ramus.Expect(at+1))
		mismatch(err, at+1, at)
	}
	// The expectation is of where the query starts.
	ramustest.Run(t, db, `SPAWN Item { k = 1 }; BEGIN; SPAWN Item { k = 2 }; COMMIT; `+itemKeys, ramus.Expect(at))
	at += 2

	c := connTo(t, db.Branch(ramus.Main))
	for _, text := range []string{`SPAWN Item { k = 3 }`, `COMMIT`} {
		ramustest.Run(t, c, `BEGIN`)
		_, err := c.Query(ctx, text, ramus.Expect(at-1))
		mismatch(err, at-1, at)
		_, _ = c.Query(ctx, `ROLLBACK`)
	}

	mismatch(db.Update(ctx, func(tx *ramus.Tx) error {
		return errors.Join(spawnItem(ctx, tx, 4), spawnItem(ctx, db, 5))
	}, ramus.Expect(at)), at, at+1)
	ramustest.Want(t, db, itemKeys, `[[1],[2],[5]]`)
}

func TestEachCommitsStatementByStatement(t *testing.T) {
	db := ramustest.Open(t, itemSchema)
	before := headVersion(t, db, ramus.Main).Version
	result, err := db.Query(t.Context(), `SPAWN a: Item { k = 1 }; SET a.n = 1; BEGIN; SPAWN Item { k = 2 }; SPAWN Item { k = 3 }; COMMIT
		SPAWN Item { k = 1 }; SPAWN Item { k = 4 }`, ramus.Each())
	ramustest.WantError(t, err, ramus.ErrAlreadyExists, "2:3:")
	if ramustest.Want(t, db, itemKeys, `[[1],[2],[3]]`); result.Version != before+3 || len(result.Statements) != 6 {
		t.Errorf("got %+v", result)
	}
}

func TestAnIdempotencyKeyCommitsOnce(t *testing.T) {
	db, ctx := ramustest.Open(t, itemSchema, `SPAWN Item { k = 0 }`), t.Context()
	for _, text := range []string{
		`SPAWN Item { k = 1 }`,
		`BEGIN; SPAWN Item { k = 2 }; COMMIT`,
		`UPSERT Item { k = 2 }; BEGIN; SPAWN Item { k = 3 }; COMMIT; SPAWN Item { k = 4 }`,
	} {
		first := ramustest.Run(t, db, text, ramus.IdempotencyKey(text), ramus.Expect(headVersion(t, db, ramus.Main).Version))
		head := ramustest.Run(t, db, `SET #item_0.n = #item_0.n + 1`)
		again := ramustest.Run(t, db, text, ramus.IdempotencyKey(text), ramus.Expect(first.Version-1))
		if first.Replayed || !again.Replayed || again.Version > first.Version || again.Changes != (ramus.Changes{}) || headVersion(t, db, ramus.Main).Manifest != head.Manifest {
			t.Errorf("%s gave %+v and then %+v", text, first, again)
		}
	}

	hooks := 0
	for range 2 {
		mustUpdate(t, db, func(tx *ramus.Tx) error {
			tx.AfterCommit(func() { hooks++ })
			return spawnItem(ctx, tx, 5)
		}, ramus.IdempotencyKey("five"))
	}
	// A twin that commits first wins, and the loser's hooks do not run.
	mustUpdate(t, db, func(tx *ramus.Tx) error {
		tx.AfterCommit(func() { hooks++ })
		ramustest.Run(t, db, `SPAWN Item { k = 6 }`, ramus.IdempotencyKey("six"))
		return spawnItem(ctx, tx, 7)
	}, ramus.IdempotencyKey("six"))
	if hooks != 1 {
		t.Errorf("%d hooks ran", hooks)
	}
	ramustest.Run(t, db, `SPAWN Item { k = 8 }`, ramus.IdempotencyKey("six"), ramus.Author("another"))
	ramustest.Want(t, db, itemKeys, `[[0],[1],[2],[3],[4],[5],[6],[8]]`)
}

func TestReadOnlyRefusesEveryChange(t *testing.T) {
	db, ctx := ramustest.Open(t, itemSchema, `BRANCH other; SWITCH other; SPAWN Item { k = 1 }`), t.Context()
	before := refsOf(t, db)
	for _, text := range changingStatements("other") {
		_, err := db.Query(ctx, text, ramus.ReadOnly())
		ramustest.WantError(t, err, ramus.ErrReadOnly)
	}
	c := connTo(t, db.Branch(ramus.Main))
	ramustest.Run(t, c, `BEGIN; SPAWN Item { k = 2 }`)
	_, err := c.Query(ctx, `COMMIT`, ramus.ReadOnly())
	ramustest.WantError(t, err, ramus.ErrReadOnly)
	ramustest.Run(t, c, `BEGIN`, ramus.ReadOnly())
	ramustest.Fails(t, c, `SPAWN Item { k = 2 }`, ramus.ErrReadOnly)
	ramustest.Want(t, db, `BEGIN; MERGE other DRY RUN; COMMIT; SWITCH other; `+itemKeys, `[[1]]`, ramus.ReadOnly())
	if after := refsOf(t, db); after != before {
		t.Errorf("the refs went from %s to %s", before, after)
	}
}

func TestParamsAreMergedAndChecked(t *testing.T) {
	db := ramustest.Open(t, itemSchema, `SPAWN Item { k = 1, n = 7 }`)
	item := ramustest.Run(t, db, `MATCH i: Item RETURN i`).Rows[0][0]
	first := ramus.Params{"a": 1, "b": 2}
	ramustest.Want(t, db, `RETURN $a, $b, #$item.n`, `[[1,3,7]]`, first, nil, ramus.Params{"b": 3, "item": item})
	if len(first) != 2 || first["b"] != 2 {
		t.Errorf("the caller's map became %v", first)
	}
	_, err := db.Query(t.Context(), `RETURN $f`, ramus.Params{"f": func() {}})
	ramustest.WantError(t, err, ramus.ErrTypeMismatch, "$f")
}

func TestRowsStream(t *testing.T) {
	db, ctx := ramustest.OpenAt(t, ramus.Memory, ramus.Options{MemoryLimit: 100 << 10}), t.Context()
	ramustest.Run(t, db, itemSchema+`; FOR k IN range(1, 100): SPAWN Item { k = k }`)
	const pairs = `MATCH a: Item, b: Item RETURN a.k, b.k`
	ramustest.Fails(t, db, pairs, ramus.ErrLimitExceeded)
	seen := 0
	count := ramus.Stream(func(ramus.Row) error { seen++; return nil })
	ramustest.Want(t, db, `RETURN 1; `+pairs, `[]`, count)
	err := db.View(ctx, func(tx *ramus.Tx) error { _, err := tx.Query(ctx, pairs, count); return err })
	if err != nil || seen != 2*100*100 {
		t.Errorf("got %v after %d rows", err, seen)
	}

	if _, err := db.Query(ctx, pairs, ramus.Stream(func(ramus.Row) error { return errGiveUp })); !errors.Is(err, errGiveUp) {
		t.Errorf("got %v", err)
	}
	if cause := panicFrom(func() {
		for _, err := range db.Rows(ctx, pairs) {
			if err == nil {
				panic("the caller's")
			}
		}
	}); cause != "the caller's" {
		t.Errorf("recovered %v", cause)
	}
	var failure error
	for _, failure = range db.Rows(ctx, `MATCH i: Item RETURN 1 / (i.k - 50)`) {
	}
	ramustest.WantError(t, failure, ramus.ErrInvalidInput, "zero")
}

func TestALoopOverRowsMayWrite(t *testing.T) {
	db, ctx := ramustest.Open(t, itemSchema), t.Context()
	// A write has committed by the time that its first row comes.
	for _, err := range db.Rows(ctx, `FOR k IN [1, 2]: SPAWN Item { k = k } RETURNING k`) {
		if ramustest.Want(t, db, itemKeys, `[[1],[2]]`); err != nil {
			t.Error(err)
		}
		break
	}
	for row, err := range db.Rows(ctx, itemKeys) {
		if err != nil {
			t.Fatal(err)
		}
		ramustest.Run(t, db, `SPAWN Item { k = $k + 10 }`, ramus.Params{"k": row.Values[0]})
	}
	mustUpdate(t, db, func(tx *ramus.Tx) error {
		for row, err := range tx.Rows(ctx, itemKeys) {
			if err != nil || row.Values[0] == int64(12) {
				return err
			}
			ramustest.Run(t, tx, `REMOVE Item { k = $k }`, ramus.Params{"k": row.Values[0]})
		}
		return nil
	})
	ramustest.Want(t, db, itemKeys, `[[12]]`)
}
