package exec_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// After a small write, arrays are made from those of another version. The tests here are of that.

// wholeArrays return every item of some arrays, in order.
var wholeArrays = []string{
	`MATCH R(a, b) AS e RETURN a._id, b._id, e._id, e.n, e.s, a.n, b.s, b.x`,
	`MATCH b: D, S(a, b) AS e RETURN a._id, b.k, e.n, b.f, a.t`,
	`MATCH a: A, S(a, b), b: P RETURN a.k, b.k, b.n, a.b`,
	`MATCH a: C, R(a, b), b: C RETURN a.k, b.k, b.s, a.x`,
	`MATCH a: D, b: D, R(a, b), R(b, _) RETURN a.k, b.k, b.n, a.s`,
	`MATCH T(a, b) AS e RETURN a._id, b._id, e.n`,
	`MATCH (a:D)-[e:R]-(b) RETURN a.k, b.k, e.s`,
	`MATCH a: P RETURN a.s, a.n, COUNT(*), COUNT(DISTINCT a.x)`,
}

// smallWrite returns a statement that changes a few rows, or none.
func smallWrite(r *rand.Rand, nodes int) string {
	node := func(name string) string {
		i := r.IntN(nodes+8) - 4
		return "(" + name + pick(r, fmt.Sprintf(":A {k: %d}", max(i, 0)*100_003), fmt.Sprintf(":B {k: %d}", -1-max(i, 0)*2), fmt.Sprintf(":C {k: 'c%d'}", i), fmt.Sprintf(":D {k: %d}", i), fmt.Sprintf(":D {k: %d}", max(i, 0))) + ")"
	}
	edge, text := pick(r, "R", "R", "S", "T"), pick(r, "null", "'a'", fmt.Sprintf("'new %d'", r.Int()), "'"+strings.Repeat("long ", 300)+"'")
	return pick(r,
		"MERGE "+node("a"),
		"MERGE "+node("a")+" MERGE "+node("b")+" MERGE (a)-[:"+edge+"]->(b)",
		"MERGE "+node("a")+" MERGE (a)-[e:"+edge+"]->(a) SET e.n = 7",
		"MATCH "+node("a")+" DETACH DELETE a",
		"MATCH "+node("a")+"-[e:"+edge+"]->() DELETE e",
		"MATCH "+node("a")+"-[e:"+edge+"]->() SET e.s = "+text,
		"MATCH "+node("a")+" SET a.s = "+text+", a.n = "+pick(r, "null", "1", "99"),
		"MATCH "+node("a")+" SET a.f = "+pick(r, "null", "-0.0", "0.0")+", a.x = "+pick(r, "null", "1", "1.0", "[2]", text),
	)
}

func TestBatchesFollowSmallWritesOnTwoBranches(t *testing.T) {
	for seed := range 3 * *effort {
		nodes := []int{2, 12, 60}[seed%3]
		db, _ := storeAndQueries(t, ramus.Options{}, seed, nodes, 0)
		ramustest.Run(t, db, "BRANCH side")
		r, batched := rand.New(rand.NewPCG(uint64(seed), 2)), int64(0)
		const steps = 40
		for step := 0; step < steps && !t.Failed(); step++ {
			on, write := db.Branch(pick(r, "main", "main", "side")), smallWrite(r, nodes)
			ramustest.Run(t, on, write)
			if r.IntN(20) == 0 {
				// The relatives' pages may now be gone.
				if _, err := db.GC(t.Context(), ramus.GCOptions{Keep: new(time.Duration)}); err != nil {
					t.Fatal(err)
				}
			}
			first := r.IntN(len(wholeArrays) - 2)
			batched += sameEitherWay(t, fmt.Sprintf("seed %d, after %.150s", seed, write), on, wholeArrays[first:first+3])
		}
		if batched < 5*steps {
			t.Errorf("only %d runs were in batches", batched)
		}
	}
}

// The cache has room for the arrays, and for few of the pages.
func TestAfterASmallWriteArraysCostAFewPages(t *testing.T) {
	dir := filled(t, `node Doc { id: String [key], size: Int, kind: String, body: String } edge cites(a: Doc, b: Doc) [unique] { note: String }
		PUT Doc FROM { FOR i IN range(0, 3999) RETURN to_string(i) AS id, i % 10 AS size, to_string(i % 2) AS kind, $padding AS body }
		PUT cites FROM { FOR i IN range(0, 3999) RETURN to_string(i) AS a, to_string(i * 7 % 4000) AS b, $padding AS note }`,
		ramus.Params{"padding": strings.Repeat("x", 900)})
	const query = `MATCH cites(a, b) RETURN a.kind, SUM(b.size) ORDER BY a.kind`
	using(t, dir, ramus.Options{CacheBytes: 4 << 20}, func(db *ramus.DB) {
		pagesFor := func(want string) int64 {
			before := pagesRead(t, db)
			ramustest.InBatches(func() { ramustest.Want(t, db, query, want) })
			return pagesRead(t, db) - before
		}
		first := pagesFor(`[["0",8000],["1",10000]]`)
		for _, step := range []struct{ write, want string }{
			{`MATCH d: Doc WHERE d.id = "7" SET d.size = 8`, `[["0",8000],["1",10001]]`},
			{`MATCH b: Doc WHERE b.id = "9" SPAWN a: Doc { id = "25x", size = 1, kind = "2", body = "" } LINK cites(a, b) { note = "" }`, `[["0",8000],["1",10001],["2",9]]`},
			{`MATCH (d:Doc {id: "9"}) DETACH DELETE d`, `[["0",8000],["1",9989]]`},
		} {
			ramustest.Run(t, db, step.write)
			if pages := pagesFor(step.want); pages > first/4 {
				t.Errorf("after %s the query read %d pages, and at first %d", step.write, pages, first)
			}
		}
	})
}
