package query

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang"
)

// choice is one of the terms that OR joins in a condition, as the terms that AND joins in it.
type choice []*condition

// mostChoices bounds the terms of an OR for which lookups are considered.
const mostChoices = 1000

func disjuncts(terms []ast.Expr, e ast.Expr) []ast.Expr {
	if b, ok := e.(*ast.Binary); ok && b.Op == ast.OpOr {
		return disjuncts(disjuncts(terms, b.X), b.Y)
	}
	return append(terms, e)
}

// choicesOf returns the choices of a compiled term, or nil if it is no OR that lookups could serve.
func (c *Compiler) choicesOf(term ast.Expr, e *Expr) (choices []choice) {
	terms := disjuncts(nil, term)
	if len(terms) < 2 || len(terms) > mostChoices || e.costly || e.volatile || c.Failed() {
		return nil
	}
	for _, term := range terms {
		var all choice
		for _, part := range conjuncts(nil, term) {
			all = append(all, &condition{Expr: c.Condition(part), text: lang.Print(part)})
		}
		if !slices.ContainsFunc(all, func(cond *condition) bool { return len(cond.tests) > 0 }) {
			return nil
		}
		choices = append(choices, all)
	}
	return choices
}

// byChoices finds v by a lookup for each choice of a condition. others are the tests
// that all its rows must pass. It returns false if some choice narrows nothing.
func (pat *pattern) byChoices(v *Variable, cond *condition, bound uint64, others []usableTest) (move, bool) {
	bit := pat.bit(v)
	if cond.choices == nil || cond.needs&^bound != bit {
		return move{}, false
	}
	union := move{access: &access{variable: v, uses: []*condition{cond}}, fetched: bit}
	for _, choice := range cond.choices {
		alone := *pat
		alone.conditions = choice
		m := pat.byTests(v, append(alone.testsOf(v, bound), others...))
		if m.access == nil || !slices.ContainsFunc(m.access.uses, func(used *condition) bool { return slices.Contains(choice, used) }) {
			return move{}, false
		}
		union.fanOut, union.cost = union.fanOut+m.fanOut, union.cost+m.cost+m.fanOut*rowCost
		union.access.choices = append(union.access.choices, m.access)
	}
	return union, true
}

// choicesOperator runs the lookup of each choice. A row goes on only from that of
// the first choice that it satisfies, so none comes twice and nothing is remembered.
func (a *access) choicesOperator(c *Compiler) *operator {
	var ways []string
	for _, lookup := range a.choices {
		way := "key"
		if len(lookup.sources) > 0 && lookup.sources[0].index != nil {
			way = lookup.sources[0].index.Name
		}
		if !slices.Contains(ways, way) {
			ways = append(ways, way)
		}
	}
	v, state, choices := a.variable, c.newState(), a.uses[0].choices
	op := &operator{name: "UnionScan", detail: v.Name + ": " + v.Type.String() + " by " + strings.Join(ways, ", ") + describe(a.uses)}
	op.link = func(next Step) Step {
		lookups := make([]Step, len(a.choices))
		for i, lookup := range a.choices {
			ifFirst := func(f *Frame) error {
				if first, err := firstSatisfied(f, choices[:i+1]); err != nil || first != i {
					return err
				}
				return next(f)
			}
			if lookup.given != nil {
				lookups[i] = lookup.givenOperator(false).link(ifFirst)
			} else {
				lookups[i] = lookup.scan(state, &scanOptions{}, nil, ifFirst)
			}
		}
		return func(f *Frame) (err error) {
			for i := 0; err == nil && i < len(lookups); i++ {
				err = lookups[i](f)
			}
			return err
		}
	}
	return op
}

// firstSatisfied returns the place of the first choice that holds for the present row, or -1.
// One that fails on the row's values counts as holding: the filter that follows reports the
// error, unless a condition before it turns the row away.
func firstSatisfied(f *Frame, choices []choice) (int, error) {
	for i, choice := range choices {
		holds := true
		for j := 0; holds && j < len(choice); j++ {
			v, err := choice[j].Eval(f)
			if err != nil && isBadValue(err) {
				return i, nil
			} else if err != nil {
				return -1, err
			}
			holds = v.True()
		}
		if holds {
			return i, nil
		}
	}
	return -1, f.Tick(len(choices))
}
