package graph

import (
	"context"

	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// An edge type has a tree for each position. The first holds the rows, keyed by
// ref. The others are derived from it, and each is ordered by its position.

// Targets returns the targets of an edge of type d.
func Targets(d *schema.Def, edge value.Ref) []value.Value {
	targets, body := make([]value.Value, len(d.Positions)), edge.Body()
	for i := range targets {
		targets[i], body = value.Decode(body)
	}
	return targets
}

// EdgeRef returns the ref of an edge with targets, and a mark unless that is
// null. It puts the targets of a symmetric edge in order.
func EdgeRef(d *schema.Def, targets []value.Value, mark value.Value) value.Ref {
	key := AppendTargets(make([]byte, 0, 96), d, targets)
	if !mark.IsNull() {
		key = value.Append(key, mark)
	}
	return value.Ref(value.EndRef(key))
}

// AppendTargets appends what the refs of all edges with these targets start with.
func AppendTargets(key []byte, d *schema.Def, targets []value.Value) []byte {
	key = value.StartRef(key, d.ID)
	if d.Symmetric && targets[0].Str() > targets[1].Str() {
		return value.Append(value.Append(key, targets[1]), targets[0])
	}
	for _, t := range targets {
		key = value.AppendKey(key, t)
	}
	return key
}

// At returns the range, in the tree of p, of the edges that have target there.
func At(p *schema.Position, target value.Value) storage.Range {
	return storage.Prefix(string(value.AppendKey(value.StartRef(make([]byte, 0, 64), p.Edge.ID), target)))
}

// EdgesAt visits the edges that have target at p. The read is not recorded.
func (g *Graph) EdgesAt(ctx context.Context, p *schema.Position, target value.Value, visit func(value.Ref) error) error {
	return Rows(ctx, g.trees[p.Edge.Trees[p.Index]], At(p, target), func(row storage.Row) error {
		return visit(index.EdgeOfKey(row.Key(), p.Index))
	})
}

// EdgesOn returns every edge that has an entity as a target, once for each
// position at which it has. The read is not recorded.
func (g *Graph) EdgesOn(ctx context.Context, ref value.Ref) (edges []value.Ref, err error) {
	d := g.Schema.ByID(ref.Type())
	for i := 0; d != nil && err == nil && i < len(d.Incoming); i++ {
		err = g.EdgesAt(ctx, d.Incoming[i], value.NewEntity(ref), func(edge value.Ref) error {
			edges = append(edges, edge)
			return nil
		})
	}
	return edges, err
}

// Parallel returns up to limit edges of type d with the given targets. A
// negative limit means all.
func (g *Graph) Parallel(ctx context.Context, d *schema.Def, targets []value.Value, limit int) (edges []value.Ref, err error) {
	r := storage.Prefix(string(AppendTargets(make([]byte, 0, 96), d, targets)))
	err = Rows(ctx, g.Reading(d.Trees[0], r), r, func(row storage.Row) error {
		edges = append(edges, value.Ref(row.Key()))
		if len(edges) == limit {
			return ErrStop
		}
		return nil
	})
	return edges, err
}
