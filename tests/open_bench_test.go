package tests

import (
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// BenchmarkLookup finds one of 100,000 nodes by a declared key, and by an index on a label of an open store.
func BenchmarkLookup(b *testing.B) {
	const nodes = 100_000
	for _, store := range [][2]string{
		{"key", `node Person { k: Int [key], name: String }`},
		{"open", `ALTER STORE OPEN; CREATE UNIQUE INDEX ON Person(k)`},
	} {
		db := ramustest.Open(b, store[1])
		ramustest.Run(b, db, `UNWIND range(1, $n) AS k CREATE (:Person {k: k, name: "p" + toString(k)})`, ramus.Params{"n": nodes})
		b.Run(store[0], func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				result, err := db.Query(b.Context(), `MATCH (p:Person {k: $k}) RETURN p.name`, ramus.Params{"k": 1 + i*7919%nodes})
				if err != nil || len(result.Rows) != 1 {
					b.Fatal(result, err)
				}
			}
		})
	}
}
