package exec_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// batchSchema has sparse, dense and text keys, two types under one name, and edges that are parallel, unique and symmetric.
const batchSchema = `
	abstract node P { k: Int [key], n: Int?, f: Float?, s: String?, t: Timestamp?, b: Bool?, x: Any? }
	node A : P {}
	node B : P {}
	node C { k: String [key], n: Int?, f: Float?, s: String?, t: Timestamp?, b: Bool?, x: Any? }
	node D { k: Int [key], n: Int?, f: Float?, s: String?, t: Timestamp?, b: Bool?, x: Any? }
	edge R(from: P | C | D, to: P | C | D) { n: Int?, s: String? }
	edge S(from: P | C | D, to: P | C | D) [unique] { n: Int?, s: String? }
	edge T(from: P | C | D, to: P | C | D) [symmetric] { n: Int?, s: String? }`

// fillForBatches makes a graph with hubs, loops and many ties. It has the same labels whether or not the store is open.
func fillForBatches(t *testing.T, db *ramus.DB, r *rand.Rand, nodes int) {
	maybe := func(v any) any { return pick(r, v, v, v, v, nil) }
	keys := map[string]func(int) any{
		"A": func(i int) any { return i * 100_003 }, "B": func(i int) any { return -1 - i },
		"C": func(i int) any { return fmt.Sprint("c", i) }, "D": func(i int) any { return i },
	}
	labels := []string{"A", "B", "C", "D"}
	for _, label := range labels {
		var rows []any
		for i := range nodes {
			rows = append(rows, map[string]any{
				"k": keys[label](i), "n": maybe(r.IntN(9) - 2), "f": maybe(pick(r, 0.0, -1.5, 2.0, 1e300, r.Float64())), "b": maybe(r.IntN(2) == 0),
				"s": maybe(pick(r, "", "a", "ab", "a long text, then 1", "a long text, then 2", fmt.Sprint("s", r.IntN(nodes)))),
				"x": pick[any](r, 1, 1.0, 2.5, "a", nil, []any{1}, true), "day": maybe(r.IntN(900)),
			})
		}
		ramustest.Run(t, db, "UNWIND $rows AS r CREATE (:"+label+" {k: r.k, n: r.n, f: r.f, s: r.s, b: r.b, x: r.x, t: datetime('2020-01-01') + duration({days: 1}) * r.day})", ramus.Params{"rows": rows})
		if strings.Contains(t.Name(), "open") {
			ramustest.Run(t, db, "CREATE INDEX FOR (n:"+label+") ON (n.k)")
		}
	}
	for _, edge := range []string{"CREATE (a)-[e:R]->(b)", "MERGE (a)-[e:S]->(b)", "MERGE (a)-[e:T]->(b)"} {
		for _, ends := range []string{"AA", "AB", "BA", "AC", "CC", "CD", "DD", "DA"} {
			from, to := ends[:1], ends[1:]
			var rows []any
			for range nodes {
				near := r.IntN(nodes)
				rows = append(rows, []any{keys[from](near), keys[to](pick(r, r.IntN(nodes), r.IntN(1+near), (near+r.IntN(3))%nodes)), maybe(r.IntN(4)), maybe(pick(r, "a", "b"))})
			}
			ramustest.Run(t, db, "UNWIND $rows AS r MATCH (a:"+from+" {k: r[0]}), (b:"+to+" {k: r[1]}) "+edge+" SET e.n = r[2], e.s = r[3]", ramus.Params{"rows": rows})
		}
	}
}

// asker writes random queries in Cypher.
type asker struct {
	*rand.Rand
	nodes, edges, values []string
	names                int
}

func (a *asker) name(prefix string) string {
	a.names++
	return fmt.Sprint(prefix, a.names)
}

func (a *asker) newNode() string {
	a.nodes = append(a.nodes, a.name("v"))
	return "(" + a.nodes[len(a.nodes)-1] + pick(a.Rand, "", "", ":A", ":A", ":C", ":D", ":A|B") + ")"
}

func (a *asker) oldNode() string { return "(" + pick(a.Rand, a.nodes...) + ")" }

func (a *asker) step() string {
	inside := pick(a.Rand, ":R", ":R", ":S", ":T", ":R|S")
	if choice := a.IntN(10); choice == 0 {
		inside += pick(a.Rand, "*1..2", "*0..1", "*2", "*0..2")
	} else if choice < 4 {
		a.edges = append(a.edges, a.name("e"))
		inside = a.edges[len(a.edges)-1] + inside
	}
	return fmt.Sprintf(pick(a.Rand, "-[%s]->", "<-[%s]-", "-[%s]-"), inside)
}

// pattern goes on from a node for some steps, the last of which may close a cycle.
func (a *asker) pattern(start string, steps, depth int) string {
	for i := range steps {
		start += a.step()
		switch choice := a.IntN(6); {
		case i == steps-1 && choice < 2:
			start += a.oldNode()
		case i == steps-1 && choice == 2:
			start += "()"
		default:
			start += a.newNode()
		}
	}
	if a.IntN(2) == 0 {
		start += " WHERE " + a.condition(depth)
	}
	return start
}

func (a *asker) inner(depth int) string {
	nodes, edges := a.nodes, a.edges
	defer func() { a.nodes, a.edges = nodes, edges }()
	return "{ MATCH " + a.pattern(a.oldNode(), 1+a.IntN(2), depth-1) + " }"
}

func (a *asker) number(depth int) string {
	node := pick(a.Rand, a.nodes...)
	switch choice := a.IntN(12); {
	case choice == 0 && len(a.edges) > 0:
		return pick(a.Rand, a.edges...) + ".n"
	case choice == 1 && len(a.values) > 0:
		return pick(a.Rand, a.values...)
	case choice == 2 && depth > 0:
		return "COUNT " + a.inner(depth)
	case choice == 3 && depth > 0:
		return "(" + a.number(depth-1) + pick(a.Rand, " + ", " - ", " * ") + a.number(depth-1) + ")"
	case choice == 4 && depth > 0:
		return "CASE WHEN " + a.condition(depth-1) + " THEN " + a.number(depth-1) + pick(a.Rand, " ELSE 1.0", " ELSE 7", "") + " END"
	case choice == 6 && depth > 0:
		nodes := a.nodes
		pattern := a.oldNode() + "-[:R]->" + a.newNode()
		defer func() { a.nodes = nodes }()
		return fmt.Sprintf(pick(a.Rand, "head([%s | %s])", "head(COLLECT { MATCH %s RETURN max(%s) })", "head(COLLECT { MATCH %s RETURN count(DISTINCT %s) })"), pattern, a.number(0))
	case choice == 5:
		return fmt.Sprintf(pick(a.Rand, "coalesce(%s.n, %[1]s.f)", "%s.t.year", "size(%s.s)", "%s.n %% 3", "%s.n / 2", "size([i IN [1, 2] WHERE i < %s.n])"), node)
	}
	return node + pick(a.Rand, ".n", ".n", ".f")
}

func (a *asker) value() string {
	node := pick(a.Rand, a.nodes...)
	if len(a.edges) > 0 && a.IntN(8) == 0 {
		return pick(a.Rand, a.edges...) + pick(a.Rand, "", ".s")
	}
	return pick(a.Rand, a.number(1), node, node+".k", node+".k", node+".s", node+".x", node+".t", node+".b", "toUpper("+node+".s)",
		node+".t - duration({days: 3})", "CASE WHEN "+node+".n > 1 THEN 'many' WHEN "+node+".b THEN 'true' END")
}

func (a *asker) condition(depth int) string {
	node, other, op := pick(a.Rand, a.nodes...), pick(a.Rand, a.nodes...), pick(a.Rand, " = ", " <> ", " < ", " <= ", " > ", " >= ")
	switch choice := a.IntN(10); {
	case choice < 2 && depth > 0:
		return pick(a.Rand, "", "NOT ") + "EXISTS " + a.inner(depth)
	case choice < 4 && depth > 0:
		return pick(a.Rand, "", "NOT ") + "(" + a.condition(depth-1) + pick(a.Rand, " AND ", " OR ") + a.condition(depth-1) + ")"
	case choice < 7:
		return a.number(depth) + op + pick(a.Rand, "2", "0.5", a.number(0))
	}
	return pick(a.Rand, node+".s"+op+"'ab'", node+".s"+op+other+".s", node+" <> "+other, node+".s STARTS WITH 'a'", node+".s CONTAINS '1'",
		node+".n IS NULL", node+".b", node+".x"+op+"1", node+".n IN [1, 2, null]", node+":A", node+".k"+op+"2", node+".t < datetime('2021-01-01')")
}

func (a *asker) aggregate() string {
	return pick(a.Rand, "count(*)", "count(*)", "count("+a.value()+")", "count(DISTINCT "+a.value()+")", "count(DISTINCT "+pick(a.Rand, a.nodes...)+")",
		"sum("+a.number(1)+")", "avg("+a.number(0)+")", "min("+a.value()+")", "max("+a.value()+")", "collect("+a.value()+")",
		"collect(DISTINCT "+a.number(0)+")", "percentileDisc("+a.number(0)+", 0.5)")
}

// ending returns an ORDER BY over some columns, and a LIMIT, either of which may be missing.
func (a *asker) ending(columns []string) (text string) {
	for i := range a.IntN(3) {
		text += []string{" ORDER BY ", ", "}[i] + pick(a.Rand, columns...) + pick(a.Rand, "", " DESC")
	}
	return text + pick(a.Rand, "", "", " LIMIT 1", " LIMIT 7", " SKIP 3 LIMIT 40", " SKIP 2")
}

func (a *asker) union() string {
	var branches []string
	for range 2 + a.IntN(2) {
		a.nodes, a.edges = nil, nil
		text := "MATCH " + a.pattern(a.newNode(), a.IntN(2), 1)
		branches = append(branches, text+" RETURN "+a.value()+" AS a, "+pick(a.Rand, a.value(), a.aggregate())+" AS b"+a.ending([]string{"a", "b"}))
	}
	return strings.Join(branches, pick(a.Rand, " UNION ", " UNION ALL "))
}

func (a *asker) query() string {
	if a.IntN(12) == 0 {
		return a.union()
	}
	text := "MATCH " + a.pattern(a.newNode(), a.IntN(4), 2)
	if a.IntN(4) == 0 {
		kept, total := pick(a.Rand, a.nodes...), a.name("total")
		text += " WITH " + pick(a.Rand, kept+", count(*)", kept+", "+a.number(1), "DISTINCT "+kept+", "+a.number(0)) + " AS " + total + a.ending([]string{total, kept + ".n"})
		a.nodes, a.edges, a.values = []string{kept}, nil, []string{total}
	}
	for range a.IntN(3) {
		switch a.IntN(6) {
		case 0:
			text += " MATCH " + a.pattern(a.oldNode(), 1, 1)
		case 1:
			a.values = append(a.values, a.name("item"))
			text += " UNWIND [1, " + pick(a.Rand, a.nodes...) + ".n] AS " + a.values[len(a.values)-1]
		case 4:
			known := pick(a.Rand, a.nodes...)
			text += " MATCH " + a.newNode()
			text += fmt.Sprintf(" WHERE %s.t = %s.t", a.nodes[len(a.nodes)-1], known) + pick(a.Rand, "", fmt.Sprintf(" AND %s.n = %s.f", a.nodes[len(a.nodes)-1], known))
		case 2, 3:
			text += " OPTIONAL MATCH " + a.pattern(a.oldNode(), 1, 1)
		}
	}
	var items, columns []string
	for range a.IntN(3) {
		items = append(items, a.value())
	}
	for range pick(a.Rand, 0, 1, 1, 2) {
		items = append(items, a.aggregate())
	}
	if items == nil {
		items = []string{a.value()}
	}
	for i := range items {
		columns = append(columns, fmt.Sprint("c", i))
		items[i] += " AS " + columns[i]
	}
	return text + " RETURN " + pick(a.Rand, "", "", "", "DISTINCT ") + strings.Join(items, ", ") + a.ending(columns)
}

// printed returns a query's rows with the type of each value, or else its error.
func printed(ctx context.Context, db ramustest.Queryer, text string) (string, error) {
	result, err := db.Query(ctx, text)
	if err != nil {
		return err.Error(), err
	}
	var out strings.Builder
	for _, row := range result.Rows {
		for _, v := range row {
			fmt.Fprintf(&out, "%T %[1]v, ", v)
		}
		out.WriteByte('\n')
	}
	return out.String(), nil
}

// fromDifference drops the lines that two texts start with alike.
func fromDifference(a, b string) (string, string) {
	for {
		line, rest, _ := strings.Cut(a, "\n")
		other, ok := strings.CutPrefix(b, line+"\n")
		if !ok {
			return a, b
		}
		a, b = rest, other
	}
}

// Which way a query runs depends on what ran before it, so both must give the same rows in the same order.
func TestBatchesGiveTheRowsThatRowsDo(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	for _, c := range []struct {
		name           string
		nodes, queries int
	}{{"declared", 6, 250}, {"open", 6, 150}, {"declared", 90, 25}, {"open", 90, 10}} {
		if testing.Short() {
			c.queries = max(10, c.queries/5)
		}
		for seed := range *effort {
			t.Run(fmt.Sprintf("%s/nodes=%d/seed=%d", c.name, c.nodes, seed), func(t *testing.T) {
				r := rand.New(rand.NewPCG(uint64(seed), uint64(c.nodes)))
				db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{Open: c.name == "open"})
				if c.name == "declared" {
					ramustest.Run(t, db, batchSchema)
				}
				fillForBatches(t, db, r, c.nodes)
				batched, answered := int64(0), 0
				for range c.queries {
					text := (&asker{Rand: r}).query()
					var want, got string
					var err error
					ramustest.ByRows(func() { want, err = printed(t.Context(), db, text) })
					if errors.Is(err, ramus.ErrSyntax) || errors.Is(err, ramus.ErrInternal) {
						t.Fatalf("%s\nfailed: %v", text, err)
					}
					// The second run has the arrays of attributes that the first built.
					for range 2 {
						batched += ramustest.InBatches(func() { got, _ = printed(t.Context(), db, text) })
						if got != want {
							got, want = fromDifference(got, want)
							t.Fatalf("%s\n%s\ngave in batches:\n%.800s\nand by rows:\n%.800s", text, ramustest.Rows(t, db, "EXPLAIN "+text), got, want)
						}
					}
					if err == nil && want != "" {
						answered++
					}
				}
				if batched < int64(c.queries) || answered < c.queries/4 {
					t.Errorf("of %d queries, %d had rows and %d ran in batches", c.queries, answered, batched/2)
				}
			})
		}
	}
}

// What such a query gathers first is one empty row, from a plan that has no operators.
func TestQueriesThatGatherRowsBeforeTheyMatch(t *testing.T) {
	db := ramustest.Open(t, `node T { k: Int [key], n: Int } PUT T FROM [[1, 1], [2, 1], [3, 2]]`)
	for _, start := range []string{
		"WITH collect(1) AS ns UNWIND ns AS n",
		"WITH count(*) AS n",
		"WITH DISTINCT 1 AS n",
		"WITH 1 AS n ORDER BY n",
		"WITH 1 AS n ORDER BY n LIMIT 1",
		"WITH 1 AS n LIMIT 1",
	} {
		check := func() { ramustest.Want(t, db, start+" MATCH (t:T) WHERE t.n = n RETURN t.k ORDER BY t.k", `[[1],[2]]`) }
		check()
		ramustest.ByRows(check)
		ramustest.InBatches(check)
	}
}

// The last edge is only counted, so its end has no values. The subquery runs a row at a time, with all the variables that do.
func TestASubqueryInTheKeyOfACount(t *testing.T) {
	db := ramustest.Open(t, `
		node T { k: Int [key] }
		edge to(a: T, b: T)
		edge mark(on: T, n: Int)
		PUT T FROM [[1], [2], [3]]
		MATCH a: T, b: T WHERE a.k < b.k LINK to(a, b);
		LINK mark(#t_1, 7)`)
	check := func() {
		ramustest.Want(t, db, `MATCH a: T, to(a, b) WHERE a.k > 0 RETURN COUNT(mark(a, n)) AS marks, COUNT(*) ORDER BY marks`, `[[0,1],[1,2]]`)
	}
	if ramustest.InBatches(check) != 1 {
		t.Error("it did not run in batches")
	}
}
