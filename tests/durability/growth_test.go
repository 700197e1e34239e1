package durability

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func TestJustInsideTheLimits(t *testing.T) {
	db := ramustest.Open(t, `node S { k: String [key], v: Any? } PUT S { k = "a" }`)
	for _, c := range []struct{ text, rows string }{
		{"RETURN " + nested(190, "(", "1", ")"), `[[1]]`},
		{"RETURN " + nested(4990, "", "0", " + 1") + " AS n", `[[4990]]`},
		{"MATCH " + numbered(64, ", ", "s%[1]d: S") + " RETURN COUNT(*)", `[[1]]`},
		{"edge wide(" + numbered(16, ", ", "p%[1]d: S") + ") LINK wide(#s_a" + strings.Repeat(", #s_a", 15) + ") RETURNING COUNT(*)", `[[1]]`},
		{"SET #s_a.v = " + nested(99, "[", "1", "]") + "; RETURN #s_a.v", nested(101, "[", "1", "]")},
		{`SPAWN S { k = "` + strings.Repeat("k", 1990) + `" } RETURNING length(k) AS n`, `[[1990]]`},
		{"node C { k: Int [key] } rule up: c: C WHERE c.k < 9990 => SPAWN C { k = c.k + 1 }; SPAWN C { k = 1 }; MATCH c: C RETURN COUNT(*)", `[[9990]]`},
	} {
		ramustest.Want(t, db, c.text, c.rows)
	}
}

const items = `node N { k: Int [key], v: Int [indexed] = 0 } edge e(a: N, b: N) [unique]`

func fill(n int) step {
	return query("main", `FOR i IN range(0, $n): SPAWN N { k = i }`, ramus.Params{"n": n})
}

func list[T any](n int, item func(int) T) ramus.Params {
	all := make([]T, n)
	for i := range all {
		all[i] = item(i)
	}
	return ramus.Params{"list": all}
}

// diverge makes every row a conflict between main and side.
func diverge(n int) []step {
	return []step{fill(n), query("main", `BRANCH side`), query("side", `MATCH n: N SET n.v = 1`), query("main", `MATCH n: N SET n.v = 2`)}
}

// hub gives node 0 an edge to each of n others.
func hub(n int) []step {
	return []step{
		load("main", "N", table("k", n+2, func(i int) string { return fmt.Sprint(i) })),
		load("main", "e", table("a,b", n, func(i int) string { return fmt.Sprint("0,", i+1) })),
	}
}

// commits makes n versions of a table whose size stays the same, as do its pages.
func commits(n int) []step {
	return []step{fill(2000), query("main", numbered(n, "\n", "SET #n_7.v = %[2]d"), ramus.Each())}
}

var check = step{run: func(ctx context.Context, db *ramus.DB) error {
	_, err := db.Check(ctx)
	return err
}}

// jobs gives, for a size, some steps to prepare and a last one to measure. Each
// is run at a size and at a tenth of it.
var jobs = []struct {
	name        string
	quick, full int
	steps       func(n int) []step
}{
	{"statements", 1000, 50_000, func(n int) []step {
		return []step{query("main", "SPAWN n0: N { k = 0 }\n"+numbered(n, "\n", "SPAWN n%[2]d: N { k = %[2]d }; LINK e(n%[1]d, n%[2]d)"))}
	}},
	{"savepoints", 1000, 20_000, func(n int) []step {
		return []step{query("main", "BEGIN\n"+numbered(n, "\n", "SAVEPOINT s%[1]d; SPAWN N { k = %[1]d }")+"\nCOMMIT")}
	}},
	{"clauses", 500, 5000, func(n int) []step {
		return []step{query("main", "WITH 0 AS v0 "+numbered(n, " ", "WITH v%[1]d + 1 AS v%[2]d")+" RETURN 1")}
	}},
	{"rows in a list", 3000, 500_000, func(n int) []step {
		return []step{query("main", `PUT N FROM $list`, list(n, func(i int) map[string]int { return map[string]int{"k": i, "v": -i} }))}
	}},
	{"IN a list", 3000, 200_000, func(n int) []step {
		return []step{fill(n), query("main", `MATCH n: N WHERE n.k + 1 IN $list RETURN COUNT(*)`, list(n, func(i int) int { return 2 * i }))}
	}},
	{"attributes", 1000, 10_000, func(n int) []step {
		return []step{query("main", "node Wide { "+numbered(n, ", ", "a%[1]d: Int?")+" }\nSPAWN w: Wide { "+numbered(n, ", ", "a%[1]d = 1")+" }\n"+
			"SET w { "+numbered(n, ", ", "a%[1]d = 2")+" }; MATCH x: Wide RETURN x")}
	}},
	{"types", 300, 2000, func(n int) []step {
		return []step{query("main", numbered(n, "\n", "node T%[1]d { k: Int [key], v: Int [indexed] = 0 }"))}
	}},
	{"an acyclic chain", 1000, 20_000, func(n int) []step {
		return []step{fill(n + 1), query("main", "edge next(a: N, b: N) [acyclic]\n"+numbered(n, "\n", "LINK next(#n_%[1]d, #n_%[2]d)"))}
	}},
	{"conflicts listed", 1000, 100_000, func(n int) []step { return append(diverge(n), query("main", `MERGE side DRY RUN`)) }},
	{"conflicts resolved", 1000, 100_000, func(n int) []step { return append(diverge(n), query("main", `MERGE side RESOLVE THEIRS`)) }},
	{"loading a hub", 5000, 1_000_000, hub},
	{"walking from a hub", 5000, 1_000_000, func(n int) []step { return append(hub(n), query("main", `MATCH e+(#n_0, n) RETURN SUM(n.k)`)) }},
	{"killing a hub", 5000, 1_000_000, func(n int) []step { return append(hub(n), query("main", `KILL #n_0`)) }},
	{"checking versions", 500, 5000, func(n int) []step { return append(commits(n), check) }},
	// The pages of the last few dozen versions are still cached, and cost nothing to visit. Even the tenth must outgrow them.
	{"collecting versions", 2500, 5000, func(n int) []step { return append(commits(n), collect(nil)) }},
}

// allocated runs steps on a new store, and returns the bytes that the last one allocates.
func allocated(t *testing.T, steps []step) float64 {
	db := open(t, ramus.Memory)
	defer db.Close()
	ramustest.Run(t, db, items)
	var before, after runtime.MemStats
	for _, s := range steps {
		runtime.ReadMemStats(&before)
		must(t, s.run(t.Context(), db))
		runtime.ReadMemStats(&after)
	}
	return float64(after.TotalAlloc - before.TotalAlloc)
}

func TestWorkGrowsWithTheJob(t *testing.T) {
	for _, job := range jobs {
		t.Run(job.name, func(t *testing.T) {
			n := effort(job.quick, job.full)
			tenth, whole := allocated(t, job.steps(n/10)), allocated(t, job.steps(n))
			// Buffers double and trees deepen, but a quadratic job would give 100.
			if t.Logf("%d takes %.1f MB, which is %.1f times what %d takes", n, whole/1e6, whole/tenth, n/10); whole > 25*tenth {
				t.Fail()
			}
		})
	}
}

func TestOneEdgeOfAHubCostsAFewPages(t *testing.T) {
	n, dir := effort(20_000, 1_000_000), t.TempDir()
	_, err := perform(t.Context(), dir, append([]step{query("main", items)}, hub(n)...), nil)
	must(t, err)
	for _, c := range []struct{ text, rows string }{
		{`RETURN COUNT(e(#n_0, _))`, fmt.Sprintf("[[%d]]", n)},
		{`MATCH e(a, #n_77) RETURN a.k`, `[[0]]`},
		{`MATCH e(#n_0, b) RETURN b.k LIMIT 1`, `[[1]]`},
		{fmt.Sprintf(`LINK e(#n_0, #n_%d) RETURNING COUNT(*)`, n+1), `[[1]]`},
		{`UNLINK e(#n_0, #n_78) RETURNING COUNT(*)`, `[[1]]`},
		{`SET #n_0.v = 1 RETURNING v`, `[[1]]`},
		{`KILL #n_79 RETURNING COUNT(*)`, `[[1]]`},
	} {
		db := open(t, dir)
		ramustest.Want(t, db, c.text, c.rows)
		stats, err := db.Stats(t.Context(), "main")
		must(t, err)
		if stats.IO.PagesRead > 40 || stats.IO.PagesWritten > 30 {
			t.Errorf("%s cost %+v", c.text, stats.IO)
		}
		must(t, db.Close())
	}
}
