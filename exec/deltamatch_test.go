package exec_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// listener keeps the warnings of the last query.
type listener struct {
	ramustest.Queryer
	warnings []string
}

func (l *listener) Query(ctx context.Context, text string, options ...ramus.Option) (*ramus.Result, error) {
	result, err := l.Queryer.Query(ctx, text, options...)
	if err == nil {
		l.warnings = result.Warnings
	}
	return result, err
}

// TestConstraintsAgreeWithModel compares the check that starts from the changed
// rows with one from scratch. The constraints are soft, so that the graph goes
// on changing however many matches break them: a commit must warn of each match
// that it breaks, and of none that is sound.
func TestConstraintsAgreeWithModel(t *testing.T) {
	commits, breaking := 0, 0
	for seed := range 30 * *effort {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			store := &listener{Queryer: connect(t, ramustest.Open(t))}
			m := newModel(t, store, uint64(seed), 6)
			if m.oneIn(2) {
				m.addIndexes()
			}
			declaration, breaches := m.constraints(5)
			before, ok := breaches()
			if !ok {
				return
			}
			ramustest.Run(t, store, declaration)
			for range 25 {
				ramustest.Run(t, store, "BEGIN")
				for range 1 + m.IntN(3) {
					m.mutate()
				}
				ramustest.Run(t, store, "COMMIT")
				after, ok := breaches()
				if !ok {
					return
				}
				if problem := compareWarnings(store.warnings, before, after); problem != "" {
					t.Fatalf("%s\n%s\n%s", m.schema, declaration, problem)
				}
				before, commits, breaking = after, commits+1, breaking+min(len(store.warnings), 1)
			}
		})
	}
	t.Logf("%d commits, %d with warnings", commits, breaking)
	if breaking < commits/10 {
		t.Errorf("only %d of %d commits broke a constraint", breaking, commits)
	}
}

// constraints returns random declarations, and a function that finds the matches
// that break them, unless they are too many.
func (m *model) constraints(n int) (text string, breaches func() (map[string]bool, bool)) {
	g := &generator{model: m, stored: true}
	var checks []func(broken map[string]bool)
	for i := range n {
		var p clause
		for g.scope = nil; len(g.scope) == 0; {
			p = g.pattern(1+g.IntN(2), 1)
		}
		count := g.nested("COUNT", 1, func(n int) any { return int64(n) })
		if g.oneIn(2) {
			count = g.subquery()
		}
		holds, scope := pick(g.Rand, g.condition(2), g.exists(2), g.compare(count, g.constant(int64(1))), g.compare(count, g.number(0))), g.scope
		text += fmt.Sprintf("constraint c%d [soft, message: \"no\"]: %s => %s\n", i, p.text, holds.text)
		checks = append(checks, func(broken map[string]bool) {
			for _, r := range p.rows([]*row{{}}) {
				var parts []string
				for _, v := range scope {
					parts = append(parts, v.name+" = "+show(v.read().eval(r)))
				}
				if slices.Sort(parts); holds.eval(r) != true {
					broken[strings.Join(parts, ", ")] = true
				}
			}
		})
	}
	return text, func() (map[string]bool, bool) {
		broken := map[string]bool{}
		g.steps = 0
		for _, check := range checks {
			check(broken)
		}
		return broken, g.steps < mostSteps
	}
}

// subquery returns a { … } query of a few clauses that gives one number.
func (g *generator) subquery() expr {
	outer := slices.Clone(g.scope)
	defer func() { g.scope = outer }()
	match := func() clause {
		p := g.pattern(1, 1)
		return clause{"MATCH " + p.text, p.rows}
	}
	q := match()
	for g.oneIn(2) {
		switch g.IntN(3) {
		case 0:
			q = q.then(" ", g.optional())
		case 1:
			q = q.then(" WITH * ", g.where(1))
		default:
			q = q.then(" ", match())
		}
	}
	text, total := g.aggregate()
	for strings.HasPrefix(text, "AVG") {
		text, total = g.aggregate()
	}
	return expr{"{ " + q.text + " RETURN " + text + " }", func(r *row) any { return total(q.rows([]*row{r})) }}
}

func compareWarnings(warnings []string, before, after map[string]bool) string {
	warned := map[string]bool{}
	for _, text := range warnings {
		// No two constraints share a variable's name.
		text, _, _ = strings.Cut(strings.TrimPrefix(text, "no: broken by "), " (")
		parts := strings.Split(text, ", ")
		slices.Sort(parts)
		match := strings.Join(parts, ", ")
		if warned[match] = true; !after[match] {
			return "warned of the sound match " + match
		}
	}
	for match := range after {
		const mostWarnings = 100
		if !before[match] && !warned[match] && len(warnings) < mostWarnings {
			return "missed the broken match " + match
		}
	}
	return ""
}
