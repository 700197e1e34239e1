package exec_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// TestRulesKeepDerivedRows has rules maintain reachability and a count through
// random writes, and compares those with what queries find.
func TestRulesKeepDerivedRows(t *testing.T) {
	for seed := range 5 * *effort {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			random, db := rand.New(rand.NewPCG(uint64(seed), 0)), ramustest.Open(t, `
				node N { n: Int [key], on: Bool = true, reach: Int = 0 }
				edge road(a: N, b: N)
				edge reaches(a: N, b: N) [unique]
				rule gain: road+(a, b) WHERE NOT EXISTS(reaches(a, b)) => LINK reaches(a, b)
				rule lose: reaches(a, b) AS r WHERE NOT EXISTS(road+(a, b)) => UNLINK r
				rule count [priority: -1]: a: N WHERE a.reach != COUNT(reaches(a, b) WHERE b.on) => SET a.reach = COUNT(reaches(a, b) WHERE b.on)`)
			const pair = `MATCH a: N, b: N WHERE a.n = $a AND b.n = $b `
			for range 60 {
				write := pick(random, `UPSERT N FROM [$a, $b]`, pair+`LINK road(a, b)`, pair+`LINK road(a, b)`, pair+`LINK road(a, b)`,
					`MATCH a: N WHERE a.n = $a UNLINK road(a, _)`, pair+`SET a.on = NOT a.on`, `REMOVE N { n = $a }`, pair+`AND a != b MERGE NODE a INTO b`)
				ramustest.Run(t, db, write, ramus.Params{"a": random.IntN(7), "b": random.IntN(7)})
				ramustest.Want(t, db, `MATCH reaches(a, b) RETURN a.n, b.n ORDER BY 1, 2`, ramustest.Rows(t, db, `MATCH road+(a, b) RETURN a.n, b.n ORDER BY 1, 2`))
				ramustest.Want(t, db, `MATCH a: N RETURN a.reach`, ramustest.Rows(t, db, `MATCH a: N RETURN COUNT(road+(a, b) WHERE b.on)`))
			}
		})
	}
}
