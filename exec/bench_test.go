package exec_test

import (
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// BenchmarkRead runs on 50,000 people who each know ten others, in memory.
func BenchmarkRead(b *testing.B) {
	const people = 50_000
	db := ramustest.Open(b)
	fillTown(b, db, people)
	for _, c := range []struct{ name, text string }{
		{"lookup", `MATCH p: Person WHERE p.id = $id RETURN p.email`},
		{"one_hop", `MATCH knows(a, b) WHERE a.id = $id RETURN b.email`},
		{"two_hops", `MATCH knows(a, b), knows(b, c) WHERE a.id = $id RETURN COUNT(DISTINCT c)`},
		{"three_hops", `MATCH knows(a, b), knows(b, c), knows(c, d) WHERE a.id = $id RETURN COUNT(DISTINCT d)`},
		{"scan", `MATCH knows(_, _) AS k WHERE k.weight > 8 RETURN COUNT(*)`},
		{"group", `MATCH p: Person RETURN p.city, COUNT(*), AVG(p.age)`},
		{"top", `MATCH p: Person RETURN p.email ORDER BY p.age DESC, p.id LIMIT 10`},
		{"join", `MATCH knows(a, b) WHERE a.age < 25 AND b.age > 70 RETURN COUNT(*)`},
		{"join_by_value", `MATCH c: City, p: Person WHERE p.city = c.id AND p.age < 30 RETURN c.name, COUNT(*)`},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for id := 0; b.Loop(); id = (id + 7919) % people {
				if result, err := db.Query(b.Context(), c.text, ramus.Params{"id": id}); err != nil || len(result.Rows) == 0 {
					b.Fatalf("no rows: %v", err)
				}
			}
		})
	}
}
