package tests

import (
	"fmt"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// benchInserts times insert on a new store on disk, which it gives n items.
func benchInserts(b *testing.B, n int, insert func(db *ramus.DB, spawnAll func(ramustest.Queryer) error) error) {
	spawnAll := func(q ramustest.Queryer) (err error) {
		for k := 0; err == nil && k < n; k++ {
			_, err = q.Query(b.Context(), `SPAWN Item { k = $k }`, ramus.Params{"k": k})
		}
		return err
	}
	for b.Loop() {
		b.StopTimer()
		db, err := ramus.Open(b.TempDir(), ramus.Options{Create: true})
		if err != nil {
			b.Fatal(err)
		}
		ramustest.Run(b, db, itemSchema)
		b.StartTimer()
		if err := insert(db, spawnAll); err != nil {
			b.Fatal(err)
		}
		b.StopTimer()
		ramustest.Want(b, db, `RETURN COUNT(i: Item)`, fmt.Sprintf("[[%d]]", n))
		db.Close()
		b.StartTimer()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/statement")
}

// One transaction should be at least 10 times faster than the commits.
func BenchmarkThousandInserts(b *testing.B) {
	b.Run("commits", func(b *testing.B) {
		benchInserts(b, 1000, func(db *ramus.DB, spawnAll func(ramustest.Queryer) error) error { return spawnAll(db) })
	})
	b.Run("transaction", func(b *testing.B) {
		benchInserts(b, 1000, func(db *ramus.DB, spawnAll func(ramustest.Queryer) error) error {
			return db.Update(b.Context(), func(tx *ramus.Tx) error { return spawnAll(tx) })
		})
	})
}

// The time for a statement should not grow with the size of its transaction.
func BenchmarkTransactionSize(b *testing.B) {
	for style, name := range []string{"Update", "READ_COMMITTED"} {
		for _, n := range []int{1000, 10_000, 100_000} {
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				benchInserts(b, n, func(db *ramus.DB, spawnAll func(ramustest.Queryer) error) error {
					return transactionStyles[style](b.Context(), db, spawnAll)
				})
			})
		}
	}
}
