package exec

import (
	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// delete compiles Cypher's DELETE. collect notes each row's targets, and finish
// removes them all, the relationships first.
func (b *builder) delete(n *ast.Delete) (collect action, finish query.Step) {
	targets := make([]*query.Expr, len(n.Targets))
	for i, node := range n.Targets {
		targets[i] = b.Typed(node, schema.Of(value.Entity, value.Path, value.List), "what is deleted")
	}
	collect = func(s *Session, f *query.Frame) error {
		for _, target := range targets {
			v, err := target.Eval(f)
			if err == nil {
				err = s.doom(v)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	return collect, func(f *query.Frame) error { return fault.Place(sessionOf(f).deleteDoomed(n), n.Pos) }
}

// doom notes an entity, or all those of a path or a list.
func (s *Session) doom(v value.Value) (err error) {
	switch v.Kind() {
	case value.Entity:
		s.stats.updates.doomed = append(s.stats.updates.doomed, v.Ref())
		return s.Charge(16)
	case value.Null, value.List, value.Path:
		_, err = v.MapParts(func(_ int, part value.Value) (value.Value, error) { return part, s.doom(part) })
		return err
	}
	return fault.New(fault.TypeMismatch, "DELETE takes a node, a relationship or a path, got the %s %s", v.Kind(), v)
}

func (s *Session) deleteDoomed(n *ast.Delete) error {
	var atOnce, ifBare []value.Ref
	for _, ref := range distinct(s.stats.updates.doomed) {
		if n.Detach || s.schema().ByID(ref.Type()).IsEdge() {
			atOnce = append(atOnce, ref)
		} else {
			ifBare = append(ifBare, ref)
		}
	}
	s.stats.updates.doomed = nil
	if err := s.removeCounted(atOnce); err != nil {
		return err
	}
	for _, ref := range ifBare {
		if removed, err := s.deleteIfBare(ref); err != nil {
			return err
		} else if !removed {
			s.stats.updates.attached = append(s.stats.updates.attached, placedRef{ref, n.Pos})
		}
	}
	return nil
}

// deleteIfBare removes a node unless it has an edge, and reports whether it is gone.
func (s *Session) deleteIfBare(ref value.Ref) (bool, error) {
	for _, p := range s.schema().ByID(ref.Type()).Incoming {
		at := graph.At(p, value.NewEntity(ref))
		if n, err := s.run.Graph.Reading(p.Edge.Trees[p.Index], at).Count(s.run.Ctx, at); n > 0 || err != nil {
			return false, err
		}
	}
	return true, s.removeCounted([]value.Ref{ref})
}

func (s *Session) removeCounted(refs []value.Ref) error {
	nodes, edges, err := s.Remove(refs, ast.KillDefault)
	s.stats.updates.counts[nodesDeleted] += nodes
	s.stats.updates.counts[relationshipsDeleted] += edges
	return err
}
