package tests

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// transactionStyles has each way to run a function in a transaction until it commits.
var transactionStyles = []func(context.Context, *ramus.DB, func(ramustest.Queryer) error) error{
	func(ctx context.Context, db *ramus.DB, fn func(ramustest.Queryer) error) error {
		return db.Update(ctx, func(tx *ramus.Tx) error { return fn(tx) })
	},
	retryingAt("READ COMMITTED"),
	retryingAt("SERIALIZABLE"),
}

func retryingAt(level string) func(context.Context, *ramus.DB, func(ramustest.Queryer) error) error {
	return func(ctx context.Context, db *ramus.DB, fn func(ramustest.Queryer) error) error {
		for {
			c, err := db.Conn(ctx)
			if err != nil {
				return err
			}
			if _, err = c.Query(ctx, "BEGIN "+level); err == nil {
				err = fn(c)
			}
			if err == nil {
				_, err = c.Query(ctx, "COMMIT")
			}
			if c.Close(); !errors.Is(err, ramus.ErrTransactionConflict) {
				return err
			}
		}
	}
}

// addByReading adds to an item in the way that loses updates: it reads, and then writes a constant.
func addByReading(ctx context.Context, q ramustest.Queryer, k, amount int) error {
	result, err := q.Query(ctx, `MATCH i: Item WHERE i.k = $k RETURN i.n`, ramus.Params{"k": k})
	if err == nil {
		_, err = q.Query(ctx, `UPSERT Item { k = $k, n = $n }`, ramus.Params{"k": k, "n": result.Rows[0][0].(int64) + int64(amount)})
	}
	return err
}

// twoOwners opens one folder twice, so that writers race as two processes do.
func twoOwners(t *testing.T, setup string) [2]*ramus.DB {
	dir := t.TempDir()
	dbs := [2]*ramus.DB{ramustest.OpenAt(t, dir, ramus.Options{}), ramustest.OpenAt(t, dir, ramus.Options{})}
	ramustest.Run(t, dbs[0], setup)
	return dbs
}

func TestConcurrentTransfersKeepTheirTotal(t *testing.T) {
	const workers, each, total = 6, 25, `[[8,800]]`
	dbs := twoOwners(t, itemSchema+`; FOR k IN range(0, 7): SPAWN Item { k = k, n = 100 }`)
	group, ctx := errgroup.WithContext(t.Context())
	var moved [8]atomic.Int64
	for w := range workers {
		db, random := dbs[w%2], rand.New(rand.NewPCG(1, uint64(w)))
		group.Go(func() error {
			for range each {
				from, to, amount := random.IntN(8), random.IntN(8), random.IntN(60)
				err := transactionStyles[w%3](ctx, db, func(q ramustest.Queryer) error {
					if err := addByReading(ctx, q, to, amount); err != nil {
						return err
					}
					return addByReading(ctx, q, from, -amount)
				})
				if err == nil {
					moved[from].Add(int64(-amount))
					moved[to].Add(int64(amount))
				} else if !errors.Is(err, ramus.ErrConstraintViolation) {
					return err
				}
				ramustest.Want(t, db, `MATCH i: Item RETURN COUNT(*), SUM(i.n)`, total)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
	for k := range moved {
		ramustest.Run(t, dbs[1], `ENSURE Item { k = $k, n = $n }`, ramus.Params{"k": k, "n": 100 + moved[k].Load()})
	}
}

func TestACounterEqualsItsAcknowledgedWrites(t *testing.T) {
	const workers, each = 8, 15
	dbs := twoOwners(t, itemSchema+`; SPAWN Item { k = 1 }`)
	before := headVersion(t, dbs[0], ramus.Main)
	group, ctx := errgroup.WithContext(t.Context())
	for w := range workers {
		db, style := dbs[w%2], w/2
		group.Go(func() (err error) {
			for i := 0; err == nil && i < each; i++ {
				if style == len(transactionStyles) {
					_, err = db.Query(ctx, `SET #item_1.n = #item_1.n + 1`)
				} else {
					err = transactionStyles[style](ctx, db, func(q ramustest.Queryer) error { return addByReading(ctx, q, 1, 1) })
				}
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, dbs[0], `ENSURE Item { k = 1, n = $n }`, ramus.Params{"n": workers * each})
	if made := headVersion(t, dbs[0], ramus.Main).Version - before.Version; made != workers*each {
		t.Errorf("%d writes made %d versions", workers*each, made)
	}
}

func TestUpdateGetsPastASteadyWriter(t *testing.T) {
	db, ctx := ramustest.Open(t, itemSchema, `SPAWN Item { k = 1 }`), t.Context()
	var writer errgroup.Group
	var stop atomic.Bool
	var written atomic.Int64
	writer.Go(func() error {
		for ; !stop.Load(); written.Add(1) {
			if _, err := db.Query(ctx, `SET #item_1.n = #item_1.n + 1`); err != nil {
				return err
			}
		}
		return nil
	})
	err := db.Update(ctx, func(tx *ramus.Tx) error {
		// Each try gives the writer time for a whole commit, so only one that holds it back can win.
		for seen, start := written.Load(), time.Now(); written.Load() < seen+2 && time.Since(start) < 10*time.Millisecond; {
			time.Sleep(time.Millisecond)
		}
		return addByReading(ctx, tx, 1, 1)
	})
	stop.Store(true)
	if err := errors.Join(err, writer.Wait()); err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, db, `ENSURE Item { k = 1, n = $n }`, ramus.Params{"n": written.Load() + 1})
}

func TestUpdatesOfDifferentRowsNeverRetry(t *testing.T) {
	const workers, each = 6, 15
	dbs := twoOwners(t, itemSchema+`; FOR k IN range(0, 5): SPAWN Item { k = k }`)
	group, ctx := errgroup.WithContext(t.Context())
	var calls atomic.Int64
	for w := range workers {
		group.Go(func() (err error) {
			for i := 0; err == nil && i < each; i++ {
				err = transactionStyles[w%3](ctx, dbs[w%2], func(q ramustest.Queryer) error {
					calls.Add(1)
					return addByReading(ctx, q, w, 1)
				})
			}
			return err
		})
	}
	if err := group.Wait(); err != nil || calls.Load() != workers*each {
		t.Errorf("got %v after %d calls, want %d calls", err, calls.Load(), workers*each)
	}
	ramustest.Want(t, dbs[0], `MATCH i: Item RETURN DISTINCT i.n`, `[[15]]`)
}
