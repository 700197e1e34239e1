package tests

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// Each shortcut of the executor must give what listing every trail does, on graphs with loops and parallel edges.
func TestCypherShortcutsAgreeWithTrails(t *testing.T) {
	for seed := range uint64(6) {
		db, random := ramustest.OpenAt(t, ramus.Memory, ramus.Options{Open: true}), rand.New(rand.NewPCG(seed, 1))
		ramustest.Run(t, db, `UNWIND range(0, 5) AS n CREATE (:N {n: n})`)
		for i := range 8 {
			ramustest.Run(t, db, fmt.Sprintf(`MATCH (a {n: %d}), (b {n: %d}) CREATE (a)-[:%c]->(b)`, random.IntN(6), random.IntN(6), "RS"[i%2]))
		}
		for _, step := range []string{"-[%s]->", "<-[:R%s]-", "-[:R|S%s]-"} {
			same := func(shortcut, plain string) {
				t.Helper()
				ramustest.Want(t, db, shortcut, ramustest.Rows(t, db, plain))
			}
			const pairs = " RETURN a.n, b.n, count(*) ORDER BY a.n, b.n"
			one := fmt.Sprintf(step, "")
			same("MATCH (a)"+one+"()"+one+"()"+one+"(b)"+pairs, "MATCH (a)"+fmt.Sprintf(step, "*3")+"(b)"+pairs)
			for _, length := range []string{"*", "*0..2", "*..3", "*2.."} {
				path := "(a)" + fmt.Sprintf(step, length) + "(b)"
				reached := "MATCH p = " + path + " WITH DISTINCT a, b" + pairs
				same("MATCH "+path+" WITH DISTINCT a, b"+pairs, reached)
				same("MATCH (a), (b) WHERE "+path+pairs, reached)
				const lengths = " WHERE a <> b RETURN a.n, b.n, length(p) AS l, count(*) ORDER BY a.n, b.n"
				shortest := "MATCH p = " + path + " WHERE a <> b WITH a, b, collect(length(p)) AS ls, min(length(p)) AS l RETURN a.n, b.n, l, %s ORDER BY a.n, b.n"
				for _, start := range []string{"", "MATCH (a), (b) WITH a, b "} {
					same(start+"MATCH p = shortestPath("+path+")"+lengths, fmt.Sprintf(shortest, "1"))
					same(start+"MATCH p = allShortestPaths("+path+")"+lengths, fmt.Sprintf(shortest, "size([x IN ls WHERE x = l])"))
				}
			}
		}
	}
}

func TestCypherMergeOnTwoBranches(t *testing.T) {
	db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{Open: true})
	ramustest.Run(t, db, `CREATE CONSTRAINT FOR (p:Person) REQUIRE p.name IS UNIQUE`)
	ramustest.Run(t, db, `BRANCH side`)
	const merge = `MERGE (a:Person {name: 'Ann'}) MERGE (b:Person {name: 'Bob'}) MERGE (a)-[:KNOWS]->(b) SET a += $more`
	ramustest.Run(t, db, merge, ramus.Params{"more": map[string]any{"age": 40}})
	ramustest.Run(t, db.Branch("side"), merge, ramus.Params{"more": map[string]any{"city": "Oslo"}})
	ramustest.Run(t, db, `MERGE side`)
	ramustest.Want(t, db, `MATCH (a)-->(b) RETURN a.age, a.city, b.name, COUNT { (n) }`, `[[40,"Oslo","Bob",2]]`)
}
