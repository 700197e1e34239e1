package ramus

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

// changeReader turns the changes between two graphs into RowChanges.
type changeReader struct {
	from, to *graph.Graph
	entities slab[Entity]
	attrs    slab[Attr]
	// size is about how much memory the present change takes.
	size int
}

// slab hands out slices of larger ones, which are quicker to allocate than each on its own.
type slab[T any] struct {
	free  []T
	taken int
}

func (s *slab[T]) take(n int) []T {
	if n > len(s.free) || s.free == nil {
		s.free = make([]T, max(n, min(s.taken, 256)))
	}
	items := s.free[:n:n]
	s.free, s.taken = s.free[n:], s.taken+n
	return items
}

// read reads both rows of a change. It also returns about how much memory they take.
func (cr *changeReader) read(ctx context.Context, c graph.Change) (r RowChange, size int, err error) {
	r.Op, cr.size = string(merge.OpOf(c.Before.Exists(), c.After.Exists())), 256
	was, d := cr.from.Schema.ByID(c.Ref.Type()), cr.to.Schema.ByID(c.Ref.Type())
	if c.Before.Exists() && c.After.Exists() {
		r.Attributes = merge.Changed(was, d, c)
	}
	if c.Before.Exists() {
		r.Before, err = cr.entity(ctx, cr.from, c, c.Before)
	}
	switch {
	case err != nil || !c.After.Exists():
	case r.Before != nil && was == d && !d.IsEdge():
		r.After, err = cr.changed(ctx, d, &r, c)
	default:
		r.After, err = cr.entity(ctx, cr.to, c, c.After)
	}
	for _, e := range [...]*Entity{r.Before, r.After} {
		if e != nil {
			r.Type, r.Entity = e.Type, e.ID
		}
	}
	return r, cr.size, err
}

// entity reads one of a change's rows, as g has it.
func (cr *changeReader) entity(ctx context.Context, g *graph.Graph, c graph.Change, row storage.Row) (*Entity, error) {
	e, d := &cr.entities.take(1)[0], g.Schema.ByID(c.Ref.Type())
	if d == nil || d.IsEdge() {
		record, err := g.Record(ctx, c.Ref, row)
		if err != nil {
			return nil, err
		}
		*e, cr.size = entityOf(record), cr.size+record.Size()
		return e, nil
	}
	*e = Entity{ID: g.Schema.ID(c.Ref), Type: d.Name, Attrs: cr.attrs.take(len(d.Attrs))}
	for i, a := range d.Attrs {
		v, err := g.Attr(ctx, c.Ref, row, a)
		if err != nil {
			return nil, err
		}
		e.Attrs[i], cr.size = Attr{a.Name, goValue(v)}, cr.size+32+v.Size()
	}
	return e, nil
}

// changed returns a modified node's new row. Only what differs is read again.
func (cr *changeReader) changed(ctx context.Context, d *schema.Def, r *RowChange, c graph.Change) (*Entity, error) {
	e := &cr.entities.take(1)[0]
	*e = Entity{ID: r.Before.ID, Type: r.Before.Type, Attrs: cr.attrs.take(len(d.Attrs))}
	copy(e.Attrs, r.Before.Attrs)
	for i, a := range d.Attrs {
		if cr.size += 32; slices.Contains(r.Attributes, a.Name) {
			v, err := cr.to.Attr(ctx, c.Ref, c.After, a)
			if err != nil {
				return nil, err
			}
			e.Attrs[i].Value, cr.size = goValue(v), cr.size+v.Size()
		}
	}
	return e, nil
}
