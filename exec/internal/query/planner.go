package query

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// What the planner takes things to cost, in nanoseconds.
const (
	seekCost   = 150
	columnCost = 3
	rowCost    = 20
	hashCost   = 50
	nestedCost = 400
)

// beamWidth is how many of the cheapest partial plans of each size are extended.
const beamWidth = 48

// move is one step of a plan: it finds a variable, or follows an edge.
type move struct {
	access *access
	edge   *edge
	// binds is the variables that it finds, and fetched those whose rows it has
	// at hand.
	binds, fetched uint64
	// fanOut and cost are for each row that the move is given. setUp is paid once.
	fanOut, cost, setUp float64
}

// partial is a plan for part of a pattern.
type partial struct {
	bound, followed uint64
	rows, cost      float64
	last            move
	before          *partial
}

// plan adds to p the cheapest chain that it can find for the pattern. It builds
// plans up a move at a time, so how the user ordered the pattern plays no part.
func (pat *pattern) plan(p *Plan) {
	// Not even a tie is settled by the order of the text.
	pat.variables = slices.SortedStableFunc(slices.Values(pat.variables), func(a, b *Variable) int { return cmp.Compare(a.Name, b.Name) })
	slices.SortStableFunc(pat.edges, func(a, b *edge) int { return cmp.Compare(a.text, b.text) })
	for _, cond := range pat.conditions {
		cond.needs = pat.mask(cond.reads)
	}
	size := len(pat.variables) + len(pat.edges)
	levels := make([][]*partial, size+1)
	levels[0] = []*partial{{rows: p.rows}}
	for level := range size {
		slices.SortStableFunc(levels[level], func(a, b *partial) int { return cmp.Compare(a.rank(), b.rank()) })
		for _, from := range levels[level][:min(len(levels[level]), max(2, min(beamWidth, 2000/(size*size))))] {
			pat.extend(from, p.repeated, func(next *partial) {
				at := &levels[bits.OnesCount64(next.bound)+bits.OnesCount64(next.followed)]
				i := slices.IndexFunc(*at, func(o *partial) bool { return o.bound == next.bound && o.followed == next.followed })
				if i < 0 {
					*at = append(*at, next)
				} else if next.rank() < (*at)[i].rank() {
					(*at)[i] = next
				}
			})
		}
	}
	if len(levels[size]) == 0 {
		pat.c.Fail(fault.Pos{}, fault.Internal, "found no plan for the pattern")
		return
	}
	best := levels[size][0]
	pat.filter(p, pat.ready(0, 0, true))
	pat.emit(p, best)
	p.cost += best.cost
}

// rank orders partial plans. It is the cost so far, plus a little for each row
// that later moves will have to handle.
func (s *partial) rank() float64 { return s.cost + s.rows*rowCost }

func (pat *pattern) extend(from *partial, repeated bool, add func(*partial)) {
	try := func(m move, followed uint64) {
		next := &partial{bound: from.bound | m.binds, followed: from.followed | followed, last: m, before: from}
		next.rows, next.cost = from.rows*m.fanOut, from.cost+m.setUp+from.rows*m.cost
		// Reading an attribute costs a lookup, unless the move has the row at hand.
		fetched := m.fetched
		for _, cond := range pat.ready(from.bound, next.bound, false) {
			if m.access != nil && slices.Contains(m.access.uses, cond) {
				continue
			}
			next.cost += next.rows * (columnCost + seekCost*float64(bits.OnesCount64(cond.needs&m.binds&^fetched)))
			fetched |= cond.needs
			if cond.costly {
				next.cost += next.rows * nestedCost
			}
			next.rows *= cond.selectivity(pat)
		}
		next.rows = max(next.rows, 1e-3)
		next.cost += next.rows * rowCost
		add(next)
	}
	for i, v := range pat.variables {
		if from.bound>>i&1 == 0 {
			if m, ok := pat.find(v, from, repeated); ok {
				try(m, 0)
			}
		}
	}
	for i, e := range pat.edges {
		if from.followed>>i&1 == 0 {
			if m, ok := pat.follow(e, from.bound); ok {
				try(m, 1<<i)
			}
		}
	}
}

// ready returns the conditions that can be tested with the variables now, and
// could not with those before. With first, it returns those that need none.
func (pat *pattern) ready(before, now uint64, first bool) (ready []*condition) {
	all := uint64(1)<<len(pat.variables) - 1
	for _, cond := range pat.conditions {
		needs := cond.needs
		if cond.volatile {
			needs = all
		}
		if first && needs == 0 || !first && needs&^now == 0 && needs&^before != 0 {
			ready = append(ready, cond)
		}
	}
	return ready
}

// selectivity guesses the share of rows that pass a condition.
func (cond *condition) selectivity(pat *pattern) float64 {
	if cond.label != nil {
		// The variable's type has already left out most of the nodes that lack the label.
		return 0.9
	}
	if len(cond.tests) == 0 {
		return 0.5
	}
	switch t := cond.tests[0]; {
	case t.op == ast.OpEq && (t.attr == "" || isUnique(t.variable, t.attr)):
		return 1 / pat.c.population(t.variable.Type)
	case t.op == ast.OpEq && t.with.Type.Is(value.Bool):
		return 0.5
	case t.op == ast.OpEq:
		return 0.02
	case t.op == ast.OpNe || t.op == ast.OpNotIn:
		return 0.9
	case t.op == ast.OpIn || t.op == ast.OpStartsWith:
		return 0.1
	}
	return 0.3
}

// emit adds the operators for a partial plan.
func (pat *pattern) emit(p *Plan, s *partial) {
	if s.before == nil {
		return
	}
	pat.emit(p, s.before)
	conditions := pat.ready(s.before.bound, s.bound, false)
	p.rows = s.rows
	if m := s.last; m.access != nil {
		conditions = m.access.emit(pat, p, conditions)
		pat.orByRows(p.last(), m.binds, nil)
	} else {
		conditions = pat.emitEdge(p, m.edge, s.before.bound, conditions)
		pat.orByRows(p.last(), m.binds, m.edge.held)
		conditions = pat.probe(p, m.binds&^m.fetched, conditions)
	}
	pat.filter(p, conditions)
}

// orByRows has an operator with no form for batches run among them a row at a time. It binds some variables, and held.
func (pat *pattern) orByRows(op *operator, variables uint64, held *Variable) {
	if op.linkBatches != nil {
		return
	}
	binds := []*Variable{held}
	for i, v := range pat.variables {
		if variables>>i&1 != 0 {
			binds = append(binds, v)
		}
	}
	pat.c.byRows(op, binds...)
}

// filter adds an operator for each condition.
func (pat *pattern) filter(p *Plan, conditions []*condition) {
	for _, cond := range conditions {
		pat.c.add(p, filterOperator(cond))
	}
}

func filterOperator(cond *condition) *operator {
	holds := cond.Eval
	inBatches := func(l *linker) { l.filter(cond) }
	return &operator{name: "Filter", detail: cond.text, inner: cond.plans, single: true, linkBatches: inBatches, link: func(next Step) Step {
		return func(f *Frame) error {
			if v, err := holds(f); err != nil || !v.True() {
				return err
			}
			return next(f)
		}
	}}
}
