package query

import (
	"slices"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// In Cypher, one edge cannot match twice in a clause. Two steps of a clause that
// could take the same edge are rivals, and the one that is followed later checks.

// defs returns the types of edge that a step can take.
func (e *edge) defs() (defs []*schema.Def) {
	if e.trail != nil {
		return e.trail.defs
	}
	for _, way := range e.ways {
		defs = append(defs, way.def)
	}
	return defs
}

func (e *edge) isRival(other *edge) bool {
	return e != other && e.clause != 0 && e.clause == other.clause &&
		slices.ContainsFunc(e.defs(), func(d *schema.Def) bool { return slices.Contains(other.defs(), d) })
}

// rivalsOf is called as e is added to the plan. It returns the variables that hold the edges of
// its earlier rivals, and the variable for its own, which is nil if nothing will read that.
func (pat *pattern) rivalsOf(e *edge) (earlier []*Variable, own *Variable) {
	e.held = e.variable
	for _, other := range pat.edges {
		switch {
		case !e.isRival(other):
		case other.followed:
			earlier = append(earlier, other.held)
		case e.held == nil:
			e.held = pat.c.Temporary(schema.Dynamic)
		}
	}
	e.followed = true
	return earlier, e.held
}

func hasEdge(edges []value.Value, edge value.Value) bool {
	return slices.ContainsFunc(edges, func(other value.Value) bool { return other.Str() == edge.Str() })
}

// holdsEdge reports whether one of some variables is an edge, or a list that has it.
func holdsEdge(f *Frame, variables []*Variable, edge value.Value) bool {
	for _, v := range variables {
		if held := f.Get(v); held.Str() == edge.Str() || hasEdge(held.Items(), edge) {
			return true
		}
	}
	return false
}

// unlessHeld returns a step that drops the rows in which rivals hold the edge in own.
func unlessHeld(own *Variable, rivals []*Variable, next Step) Step {
	if rivals == nil {
		return next
	}
	return func(f *Frame) error {
		if holdsEdge(f, rivals, f.Get(own)) {
			return nil
		}
		return next(f)
	}
}

// expandAvoiding is expand for a step with earlier rivals. Their edges are seldom at the
// node being left, so it looks for that once, and only then compares edges one by one, in own.
func (m *matcher) expandAvoiding(rivals []*Variable, own *Variable, state int, options *scanOptions, kernels []kernel, next Step) Step {
	plain := m.expand(state, options, kernels, next)
	if rivals == nil {
		return plain
	}
	binding := *m
	binding.variable = own
	careful := binding.expand(state, &scanOptions{split: options.split}, kernels, unlessHeld(own, rivals, next))
	if len(m.prefix) == 0 {
		return careful
	}
	return func(f *Frame) error {
		node := f.Get(m.prefix[0]).Str()
		for _, v := range rivals {
			held := f.Get(v)
			if held.Kind() != value.Entity || held.Ref().Type() == m.def.ID && held.Ref().Part(m.position).Str() == node {
				return careful(f)
			}
		}
		return plain(f)
	}
}
