package exec_test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

var effort = flag.Int("effort", 1, "multiply the number of seeds in the random tests")

func connect(t *testing.T, db *ramus.DB) *ramus.Conn {
	conn, err := db.Conn(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// TestQueriesAgreeWithModel asks random questions of random graphs: without
// indexes, with them, on a draft, and once that is committed. The large graphs
// span pages, and their scans are shared between cores.
func TestQueriesAgreeWithModel(t *testing.T) {
	asked, answered := 0, 0
	for _, size := range []struct{ nodes, seeds, queries int }{{8, 12, 30}, {60, 2, 20}, {4000, 1, 10}} {
		for seed := range size.seeds * *effort {
			t.Run(fmt.Sprintf("nodes=%d/seed=%d", size.nodes, seed), func(t *testing.T) {
				m := newModel(t, connect(t, ramustest.Open(t)), uint64(size.nodes<<20+seed), size.nodes)
				draft := func() {
					ramustest.Run(t, m.store, "BEGIN")
					for range min(size.nodes, 40) {
						m.mutate()
					}
				}
				for _, change := range []func(){func() {}, m.addIndexes, draft, func() { ramustest.Run(t, m.store, "COMMIT") }} {
					change()
					for done := 0; done < size.queries; {
						if rows, ok := m.compare((*generator).query); ok {
							done, asked, answered = done+1, asked+1, answered+min(rows, 1)
						}
					}
				}
			})
		}
	}
	t.Logf("%d queries, %d with rows", asked, answered)
	if answered < asked/3 {
		t.Errorf("only %d of %d queries gave rows", answered, asked)
	}
}

// compare runs a new query on the model and on the store. It returns false if that is too much for the model.
func (m *model) compare(generate func(*generator) (clause, []variable, bool)) (rows int, ok bool) {
	g := &generator{model: m, params: ramus.Params{}}
	q, columns, ordered := generate(g)
	var want, got []string
	for _, r := range q.rows([]*row{{}}) {
		want = append(want, showRow(r, columns))
	}
	if g.steps >= mostSteps {
		return 0, false
	}
	result, err := m.store.Query(m.t.Context(), q.text, g.params)
	if err != nil {
		m.t.Fatalf("%s\n%s\nwith %v\nfailed: %v", m.schema, q.text, g.params, err)
	}
	var again *ramus.Result
	ramustest.InBatches(func() { again = ramustest.Run(m.t, m.store, q.text, g.params) })
	if a, b := fmt.Sprint(again.Rows), fmt.Sprint(result.Rows); a != b {
		m.t.Fatalf("%s\n%s\nwith %v\ngave in batches: %.600s\nand before: %.600s", m.schema, q.text, g.params, a, b)
	}
	for _, values := range result.Rows {
		text := ""
		for _, v := range values {
			if e, ok := v.(ramus.Entity); ok {
				v = &entity{id: e.ID}
			}
			text += show(v) + " "
		}
		got = append(got, text)
	}
	if !ordered {
		slices.Sort(want)
		slices.Sort(got)
	}
	if !slices.Equal(got, want) {
		plan := ramustest.Rows(m.t, m.store, "EXPLAIN "+q.text, g.params)
		m.t.Fatalf("%s\n%s\nwith %v\n%s\ngave %d rows: %.600s\nwant %d rows: %.600s", m.schema, q.text, g.params, plan, len(got), strings.Join(got, "| "), len(want), strings.Join(want, "| "))
	}
	return len(want), true
}
