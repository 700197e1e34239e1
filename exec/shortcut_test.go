package exec_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// TestShortcutsAgreeWithModel asks the questions that a key or an index can answer
// without a scan: the first rows in an order, MIN and MAX, and an OR of lookups.
func TestShortcutsAgreeWithModel(t *testing.T) {
	plans := map[string]int{}
	for _, size := range []struct{ nodes, seeds, queries int }{{12, 6, 40}, {300, 3, 40}, {2500, 1, 30}} {
		for seed := range size.seeds * *effort {
			t.Run(fmt.Sprintf("nodes=%d/seed=%d", size.nodes, seed), func(t *testing.T) {
				m := newModel(t, connect(t, ramustest.Open(t)), uint64(size.nodes<<20+seed), size.nodes)
				for i, on := range []string{"Base(i)", "Base(s)", "Base(f)", "Base(g, f)", "Base(b, s, i)", "C(i)", "A(tag)", "e0(f)"} {
					m.schema += fmt.Sprintf("CREATE INDEX by%d ON %s\n", i, on)
					ramustest.Run(t, m.store, fmt.Sprintf("CREATE INDEX by%d ON %s", i, on))
				}
				for _, uncommitted := range []bool{false, true} {
					if uncommitted {
						ramustest.Run(t, m.store, "BEGIN")
						for range min(size.nodes, 60) {
							m.mutate()
						}
					}
					for range size.queries {
						m.compare(func(g *generator) (clause, []variable, bool) {
							q, ordered := g.shortcut()
							plan := ramustest.Rows(t, m.store, "EXPLAIN "+q.text, g.params)
							for _, sign := range []string{"from the start", "from the end", "UnionScan"} {
								plans[sign] += strings.Count(plan, sign)
							}
							return q, g.scope, ordered
						})
					}
				}
			})
		}
	}
	t.Log(plans)
	if min(plans["from the start"], plans["from the end"], plans["UnionScan"]) < 20 {
		t.Errorf("too few queries took a shortcut: %v", plans)
	}
}

// shortcut returns a query on one variable. Its columns are its sort keys, so rows that tie are equal.
func (g *generator) shortcut() (q clause, ordered bool) {
	q = g.nodePattern()
	q.text = "MATCH " + q.text
	v := g.scope[0]
	test := func(names ...string) expr {
		name := pick(g.Rand, names...)
		return g.compare(v.attr(name), g.constant(g.sample(name)))
	}
	filter := func(e expr) {
		word := map[bool]string{false: " WHERE ", true: " AND "}[strings.Contains(q.text, "WHERE")]
		q = q.then("", g.each(word+e.text, func(r *row, emit func(*row)) {
			if e.eval(r) == true {
				emit(r)
			}
		}))
	}
	either := func(x expr, op string, y expr) expr {
		return binary(x, op, y, func(a, b any) any { return a == true && b == true || op == "OR" && (a == true || b == true) })
	}
	names := pick(g.Rand, []string{"i"}, []string{"s"}, []string{"f"}, []string{"n"}, []string{"tag"}, []string{"g", "n"},
		[]string{"g", "f"}, []string{"b", "s", "i"}, []string{"i", "n"}, []string{"s", "f"})
	if len(names) > 1 && g.oneIn(2) {
		fixed := g.sample(names[0])
		if names[0] == "b" {
			fixed = g.value("b")
		}
		filter(binary(v.attr(names[0]), "=", g.constant(fixed), func(a, b any) any { return order(a, b) == 0 }))
		names = names[g.IntN(2):]
	}
	switch g.IntN(8) {
	case 0:
		filter(g.condition(1))
	case 1:
		filter(test("i", "f", "s", "n"))
	case 2:
		filter(binary(v.attr(names[0]), "IS NOT", expr{"NULL", func(*row) any { return nil }}, func(a, _ any) any { return a != nil }))
	case 3, 4:
		filter(either(either(test("n", "tag", "f"), "OR", test("i", "s")), "OR", either(test("f", "g"), "AND", g.condition(0))))
		names = append(names, "n")
	}
	g.scope = nil
	var items, sorts []string
	var keys []expr
	var totals []func([]*row) any
	extremes, sign := g.oneIn(4), pick(g.Rand, 1, -1)
	signs := make([]int, len(names))
	for i, name := range names {
		x, column := v.attr(name), g.declare(0).name
		signs[i] = pick(g.Rand, sign, sign, sign, -sign)
		if !extremes {
			keys, items = append(keys, x), append(items, x.text+" AS "+column)
			sorts = append(sorts, pick(g.Rand, x.text, column)+map[int]string{-1: " DESC"}[signs[i]])
			continue
		}
		function := map[int]string{1: "MIN", -1: "MAX"}[signs[i]]
		items = append(items, function+"("+x.text+") AS "+column)
		totals = append(totals, func(rows []*row) (best any) {
			for _, r := range rows {
				if value := x.eval(r); value != nil && (best == nil || signs[i]*order(value, best) < 0) {
					best = value
				}
			}
			return best
		})
	}
	text, columns, limit, offset := " RETURN "+strings.Join(items, ", "), g.scope, pick(g.Rand, 1, 3, 10, 100, 5000), 0
	if !extremes {
		offset = pick(g.Rand, 0, 0, 2, 40)
		text += fmt.Sprintf(" ORDER BY %s LIMIT %d OFFSET %d", strings.Join(sorts, ", "), limit, offset)
	}
	return q.then("", clause{text, func(rows []*row) []*row {
		rows = project(rows, columns, keys, totals)
		slices.SortFunc(rows, func(a, b *row) (o int) {
			for i := 0; o == 0 && i < len(keys); i++ {
				o = signs[i] * order(columns[i].read().eval(a), columns[i].read().eval(b))
			}
			return o
		})
		return rows[min(offset, len(rows)):min(offset+limit, len(rows))]
	}}), true
}

// TestShortcutCost counts pages. The bounds are the same for any number of rows.
func TestShortcutCost(t *testing.T) {
	dir := t.TempDir()
	db, err := ramus.Open(dir, ramus.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, db, `
		node Post { id: Int [key], at: Int [indexed], thread: Int, title: String [indexed], seen: Int? [indexed], size: Int, body: String }
		node Step { n: Int [key] }
		edge next(a: Step, b: Step) [acyclic]
		CREATE INDEX ON Post(thread, at)
		PUT Post FROM { FOR i IN range(1, 19000) RETURN i AS id, i * 7919 % 19001 AS at, i % 3 AS thread, "t" ++ to_string(i % 2) AS title,
			CASE WHEN i % 100 != 0 THEN i END AS seen, i % 1000 AS size, uuid() ++ uuid() AS body }
		PUT Step FROM range(1, 19000)
		LINK next FROM { FOR i IN range(2, 19000) RETURN i - 1 AS a, i AS b }
		constraint small: p: Post => p.size + { MATCH q: Post WHERE q.at = p.id RETURN COUNT(*) } < 2000
		constraint narrow: s: Step => length({ MATCH next(s, t) WITH t MATCH next(t, u) RETURN u }) < 9`)
	// Ties come as they would from a scan, in either direction.
	for _, order := range []string{"p.title", "p.title DESC", "p.seen DESC", "p.thread DESC, p.at DESC"} {
		const query = `MATCH p: Post %s RETURN p.id ORDER BY %s LIMIT 50 OFFSET 170`
		ramustest.Want(t, db, fmt.Sprintf(query, "", order), ramustest.Rows(t, db, fmt.Sprintf(query, "WITH p LIMIT 99999", order)))
		ramustest.Want(t, db, `MATCH (p:Post) RETURN p.id ORDER BY `+order+` SKIP 170 LIMIT 50`, ramustest.Rows(t, db, fmt.Sprintf(query, "", order)))
	}
	ramustest.Want(t, db, `MATCH p: Post WHERE p.size = 7 AND p.id % 19 = 7 RETURN p.id ORDER BY p.at LIMIT 2`, `[[7]]`)
	if err := db.Close(); err != nil {
		t.Fatal(err)
	}
	const few, ten = 20, 45
	if whole := coldIO(t, dir, `MATCH p: Post RETURN MAX(p.size)`).PagesRead; whole < 4*ten {
		t.Fatalf("a scan reads only %d pages", whole)
	}
	for _, c := range []struct {
		text string
		most int64
	}{
		{`MATCH p: Post RETURN p ORDER BY p.id DESC LIMIT 10`, few},
		{`MATCH p: Post RETURN p ORDER BY p.at LIMIT 10`, ten},
		{`MATCH p: Post RETURN p.id, p.at AS time ORDER BY time DESC LIMIT 10`, ten},
		{`MATCH p: Post RETURN p ORDER BY p.title DESC LIMIT 10`, ten},
		{`MATCH p: Post WHERE p.title = "t1" RETURN p ORDER BY p.id DESC LIMIT 10`, ten},
		{`MATCH p: Post RETURN p ORDER BY p.seen LIMIT 10`, ten},
		{`MATCH p: Post RETURN p ORDER BY p.seen DESC LIMIT 3`, ten},
		{`MATCH p: Post WHERE p.seen IS NOT NULL RETURN p ORDER BY p.seen DESC LIMIT 10`, ten},
		{`MATCH p: Post WHERE p.thread = 1 RETURN p ORDER BY p.at LIMIT 10`, ten},
		{`MATCH p: Post WHERE p.thread = 1 AND p.at < 9000 RETURN p ORDER BY p.at DESC LIMIT 10`, ten},
		{`MATCH p: Post WHERE p.thread IN [0, 2] RETURN p ORDER BY p.at DESC LIMIT 5`, ten},
		{`MATCH p: Post WHERE p.size > 100 WITH p ORDER BY p.at DESC LIMIT 5 RETURN p`, ten},
		{`MATCH p: Post RETURN MAX(p.id)`, few},
		{`MATCH p: Post RETURN MIN(p.seen), MAX(p.seen)`, few},
		{`MATCH p: Post WHERE p.thread = 2 RETURN MAX(p.at)`, few},
		{`MATCH p: Post WHERE p.id = 5 OR p.at = 6 RETURN p`, few},
		{`MATCH p: Post WHERE p.id IN [5, 9000] OR p.at > 18998 OR p.thread = 1 AND p.at = 77 RETURN p`, ten},
		{`MATCH (p:Post) RETURN p ORDER BY p.at DESC LIMIT 10`, ten},
		{`MATCH (p:Post {thread: 1}) RETURN p.id ORDER BY p.at DESC LIMIT 10`, ten},
		{`MATCH (p:Post) WHERE p.seen IS NOT NULL RETURN p ORDER BY p.seen DESC LIMIT 10`, ten},
		{`MATCH (p:Post) RETURN max(p.id), min(p.at)`, few},
		{`MATCH (p:Post) WHERE p.id = 5 OR p.at = 6 RETURN p`, few},
		{`LINK next(#step_19000, SPAWN Step { n = 19001 })`, ten},
		{`LINK next(SPAWN Step { n = 0 }, #step_1)`, ten},
		{`LINK next(#step_2, #step_9000)`, ten},
		{`LINK next(#step_9000, #step_18999)`, ten},
		{`FOR i IN range(1, 8): LINK next(SPAWN Step { n = -i }, #step_1)`, ten},
		{`SPAWN Step FROM range(-199, -100); LINK next FROM { FOR i IN range(100, 199) RETURN -i AS a, CASE i WHEN 100 THEN 1 ELSE 1 - i END AS b }`, ten},
		{`SET #post_77 { size = 1, at = 5 }`, ten},
	} {
		if read := coldIO(t, dir, c.text).PagesRead; read > c.most {
			t.Errorf("%d pages read, and at most %d should be: %s", read, c.most, c.text)
		}
	}
}

// The ordered read has a plan of its own, in which no relationship may match twice either.
func TestAnOrderedReadTakesNoRelationshipTwice(t *testing.T) {
	db := ramustest.Open(t, `
		node N { k: Int [key] }
		edge to(a: N, b: N)
		FOR i IN range(1, 400): SPAWN N { k = i }
		MATCH a: N, b: N WHERE a.k < 300 AND b.k = a.k + 1 LINK to(a, b)`)
	for _, pattern := range []string{`(a:N)-[:to]-(b)-[:to]-(c)`, `(c)-[:to]-(b)-[:to]-(a:N)`, `(a:N)-[:to*1..1]-(b)-[:to]-(c)`} {
		ramustest.Want(t, db, `MATCH `+pattern+` RETURN a.k, c.k ORDER BY a.k, c.k LIMIT 4`, `[[1,3],[2,4],[3,1],[3,5]]`)
		ramustest.Want(t, db, `MATCH `+pattern+` RETURN c.k, a.k ORDER BY c.k, a.k LIMIT 4`, `[[1,3],[2,4],[3,1],[3,5]]`)
	}
}

// The rows of the node at which the limit falls are ordered by the later keys, and not as they come.
func TestAnOrderedReadOfAKeyTakesAllThatItsLastNodeJoins(t *testing.T) {
	db := ramustest.Open(t, `
		node N { k: Int [key] }
		edge to(a: N, b: N)
		FOR i IN range(1, 400): SPAWN N { k = i }
		MATCH a: N, b: N WHERE b.k <= 5 LINK to(a, b)`)
	ramustest.Want(t, db, `MATCH to(a, b) RETURN a.k, b.k ORDER BY a.k, b.k DESC LIMIT 2`, `[[1,5],[1,4]]`)
	ramustest.Want(t, db, `MATCH a: N FOR i IN [1, 2, 3] RETURN a.k, i ORDER BY a.k DESC, i DESC LIMIT 1`, `[[400,3]]`)
}
