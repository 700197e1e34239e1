package query

import (
	"errors"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// ORDER BY with a LIMIT, MIN and MAX need only the first few rows of some order. Where
// a key or an index has that order, a second plan reads it from that end and stops
// early. It only chooses which rows the sort or the aggregate is given, so they still
// decide the result. If its filters turn away too many rows, it gives up, and the
// ordinary plan runs.

// opening is the pattern that a plan begins with, and the number of its operators.
type opening struct {
	pattern   *pattern
	operators int
}

// orderKey is one key of the order that is wanted.
type orderKey struct {
	// of is how the key is computed, or nil if that is not known. read gives its value for the present row.
	of   *Expr
	read func(*Frame) (value.Value, error)
	desc bool
}

// orderedSource is a source each of whose ranges has its rows in the order of some first keys.
type orderedSource struct {
	source
	backward bool
	// covered is how many keys the ranges are ordered by, and complete is set if the others cannot matter.
	covered  int
	complete bool
	// tied is how many values of an index's entry are the same in rows that tie, or 0 if none tie.
	tied int
	// skipsNulls is set if rows are not wanted whose first attribute after the prefix is null.
	skipsNulls bool
}

// shortcut is a plan that gives all the first rows of another in some order, and few others.
type shortcut struct {
	*Plan
	scan *orderedScan
	// filtered is set if the scan's rows may well be turned away.
	filtered bool
}

// shortcut returns the shortcut for the first rows of p, or nil. With skipsNulls,
// rows whose first key is null are not wanted. p must not be added to afterwards.
func (c *Compiler) shortcut(p *Plan, keys []orderKey, skipsNulls bool, wanted func(*Frame) (int64, error)) *shortcut {
	if p.opening == nil || c.Failed() || keys[0].of == nil || keys[0].of.owner == nil {
		return nil
	}
	pat := p.opening.pattern
	at := slices.IndexFunc(pat.variables, keys[0].of.owner.Is)
	if at < 0 {
		return nil
	}
	v := pat.variables[at]
	sources, uses := pat.bestOrder(v, keys, skipsNulls)
	filtered := len(pat.variables) > 1 || len(pat.edges) > 0 ||
		slices.ContainsFunc(pat.conditions, func(cond *condition) bool { return !slices.Contains(uses, cond) && cond.notNull == nil })
	const cheap = 20_000
	if len(sources) == 0 || filtered && p.cost < cheap {
		return nil
	}
	scan := &orderedScan{variable: v, sources: sources, keys: keys, wanted: wanted, state: c.newState()}
	const usualRows = 16
	plan := &Plan{rows: usualRows, repeated: p.repeated}
	c.add(plan, scan.operator(uses))
	rest := *pat
	rest.edges = make([]*edge, len(pat.edges))
	for i, e := range pat.edges {
		// This plan follows the edges in an order of its own, which decides the rivals of each.
		rest.edges[i] = new(*e)
		rest.edges[i].followed, rest.edges[i].held = false, nil
	}
	rest.variables = slices.Delete(slices.Clone(pat.variables), at, at+1)
	if first := sources[0]; first.index != nil && len(first.keys.equal) > 0 && isScalar(first.index.Attrs[0]) {
		// The first value of an entry is matched exactly.
		rest.conditions = slices.DeleteFunc(slices.Clone(pat.conditions), func(cond *condition) bool { return cond == uses[0] })
	}
	rest.plan(plan)
	// Giving up has cost at most about half of what the ordinary plan will.
	scan.spare = int64(min(1e15, usualRows+p.cost/2/(2*seekCost+plan.cost/usualRows)))
	plan.operators = append(plan.operators, p.operators[p.opening.operators:]...)
	c.hasShortcut = c.hasShortcut || !p.repeated
	return &shortcut{Plan: plan, scan: scan, filtered: filtered}
}

// explainIn makes EXPLAIN show the shortcut as the input of op, and the ordinary input if it is likely to be needed.
func (s *shortcut) explainIn(op *operator) {
	if s.filtered {
		op.inner = append(op.inner, &Plan{title: "Otherwise", operators: op.input.operators})
	}
	op.input = s.Plan
}

// bestOrder returns the sources that have v in the order of keys and that the most
// conditions narrow, with those conditions. It returns none if there is no such order.
func (pat *pattern) bestOrder(v *Variable, keys []orderKey, skipsNulls bool) (best []orderedSource, uses []*condition) {
	tests := pat.testsOf(v, 0)
	byKey := pat.byKey(v, tests).access
	for _, s := range byKey.sources {
		if s.label != nil {
			// A label's index is in no order that a query can ask for.
			best = nil
			break
		}
		ordered, ok := orderOf(s, s.def.Key, v, keys)
		if s.isPoint() {
			return nil, nil
		} else if !ok {
			best = nil
			break
		}
		best, uses = append(best, ordered), byKey.uses
	}
	worth := func(s orderedSource) int {
		return 2*(2*len(s.keys.equal)+min(1, len(s.keys.bounds))) + boolToInt(s.complete)
	}
	for _, index := range pat.c.Schema.Indexes {
		if !pat.serves(index, v) {
			continue
		}
		s, attrs := source{tree: index.Tree, index: index}, index.Attrs
		var narrowing []*condition
		s.keys, narrowing = narrow(attrs, tests, nil)
		s.keys.indexed = true
		if len(index.Types) == 1 {
			// An entry ends with its entity's key.
			attrs = slices.Concat(attrs, index.On.Key)
		}
		ordered, ok := orderOf(s, attrs, v, keys)
		if !ok || best != nil && worth(ordered) <= worth(best[0]) {
			continue
		}
		if next := len(s.keys.equal); next < len(index.Attrs) {
			a := attrs[next]
			ordered.skipsNulls = skipsNulls && a.Name == keys[0].of.attr || a.Required || len(s.keys.bounds) > 0 || pat.excludesNull(v, a.Name)
		}
		best, uses = []orderedSource{ordered}, narrowing
	}
	return best, uses
}

// orderOf works out how far a source, whose keys are made of attrs, is in the order of keys.
func orderOf(s source, attrs []*schema.Attr, v *Variable, keys []orderKey) (orderedSource, bool) {
	ordered, fixed := orderedSource{source: s}, len(s.keys.equal)
	next := fixed
	for _, key := range keys {
		if key.of == nil || key.of.owner == nil || !key.of.owner.Is(v) {
			break
		}
		isKey := func(a *schema.Attr) bool { return a.Name == key.of.attr && isScalar(a) }
		if next < len(attrs) && isKey(attrs[next]) && (next == fixed || key.desc == ordered.backward) {
			ordered.backward, next = key.desc, next+1
		} else if !slices.ContainsFunc(attrs[:fixed], isKey) {
			break
		}
		ordered.covered++
	}
	// A whole key settles v's other attributes, but not those of the variables that v is joined with.
	joined := slices.ContainsFunc(keys, func(key orderKey) bool { return key.of == nil || key.of.owner == nil || !key.of.owner.Is(v) })
	ordered.complete = ordered.covered == len(keys) || s.index == nil && next == len(attrs) && !joined
	if s.index != nil && next <= len(s.index.Attrs) {
		ordered.tied = next
	}
	return ordered, next > fixed || ordered.covered == len(keys)
}

// isScalar reports whether an attribute's values are of one kind, which keys and indexes keep in order.
func isScalar(a *schema.Attr) bool {
	kind, scalar := a.Type.Scalar()
	return scalar && kind <= value.Bytes
}

// excludesNull reports whether a condition says outright that v has a value for an attribute.
func (pat *pattern) excludesNull(v *Variable, attr string) bool {
	return slices.ContainsFunc(pat.conditions, func(cond *condition) bool {
		return cond.notNull != nil && cond.notNull.owner == v && cond.notNull.attr == attr
	})
}

// notNullOf returns the attribute that a compiled term says is not null, or nil if it says anything else.
func (c *Compiler) notNullOf(term ast.Expr, e *Expr) *Expr {
	if n, ok := term.(*ast.IsNull); ok && n.Not && !e.costly {
		return c.Expr(n.X, schema.Dynamic)
	}
	for _, t := range e.tests {
		if t.op == ast.OpNe && t.with.Type.IsNull() {
			return &Expr{owner: t.variable, attr: t.attr}
		}
	}
	return nil
}

// extremes returns a shortcut for each aggregate, if all are a MIN or a MAX over all rows and each has one.
func (c *Compiler) extremes(p *Plan, g *grouping) (shortcuts []*shortcut) {
	one := func(*Frame) (int64, error) { return 1, nil }
	for _, a := range g.aggregates {
		if len(g.keys) > 0 || a.kind != minOf && a.kind != maxOf || a.where != nil {
			return nil
		}
		s := c.shortcut(p, []orderKey{{of: a.argument, read: a.argument.Eval, desc: a.kind == maxOf}}, true, one)
		if s == nil {
			return nil
		}
		shortcuts = append(shortcuts, s)
	}
	return shortcuts
}

// tryShortcuts returns a function that runs shortcuts into one fresh state, as
// gatherer would. If one gives up, it drops that state and runs ordinary.
func tryShortcuts[T any](c *Compiler, shortcuts []*shortcut, state int, sink Step, drop func(*T, *Frame), ordinary func(*Frame) (*T, error)) func(*Frame) (*T, error) {
	if len(shortcuts) == 0 {
		return ordinary
	}
	runs := make([]Step, len(shortcuts))
	for i, s := range shortcuts {
		runs[i] = c.Link(s.Plan, s.scan.counting(sink))
	}
	return func(f *Frame) (_ *T, err error) {
		s := new(T)
		f.state[state] = s
		for i := 0; err == nil && i < len(runs); i++ {
			err = runs[i](f)
		}
		f.state[state] = nil
		// A condition may fail on a row that the ordinary plan never comes to.
		if err != nil && (errors.Is(err, errGaveUp) || errors.Is(err, errNeedsNulls) || isBadValue(err)) {
			drop(s, f)
			if !shortcuts[0].repeated {
				if err := f.attempt.shortcutFailed(); err != nil {
					return nil, err
				}
			}
			return ordinary(f)
		}
		return s, err
	}
}

// isBadValue reports whether an expression failed because of the values that it was given.
func isBadValue(err error) bool {
	return errors.Is(err, fault.InvalidInput) || errors.Is(err, fault.TypeMismatch)
}
