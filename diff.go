package ramus

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/engine/history"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

// DiffOptions narrows a diff.
type DiffOptions struct {
	// SinceFork compares with the merge base of the two versions, instead of the
	// first. That shows only what the second has changed.
	SinceFork bool
	// Types, if not empty, keeps only the rows of these types and their subtypes.
	Types []string
	// Offset and Limit pick a page of the rows. A Limit of 0 is all.
	Offset, Limit int
	// StatOnly leaves out the rows.
	StatOnly bool
}

// Diff is the difference between two versions.
type Diff struct {
	// From and To are manifest ids.
	From   string         `json:"from"`
	To     string         `json:"to"`
	Schema []SchemaChange `json:"schema"`
	// Rows is in order of type, as declared, and then of key.
	Rows []RowChange `json:"rows"`
	// Stats and Total count all the rows that differ, not only the page.
	Stats []TypeStat `json:"stats"`
	Total int        `json:"total"`
}

// SchemaChange is a declaration that differs.
type SchemaChange struct {
	// Op is "added", "removed" or "modified".
	Op string `json:"op"`
	// Kind is "node", "edge", "type", "index", "constraint", "rule" or "trigger".
	Kind   string `json:"kind"`
	Name   string `json:"name"`
	Before string `json:"before,omitempty"`
	After  string `json:"after,omitempty"`
}

// RowChange is an entity that differs, as each version's own schema has it.
type RowChange struct {
	// Op is "added", "removed" or "modified".
	Op     string  `json:"op"`
	Type   string  `json:"type"`
	Entity string  `json:"entity"`
	Before *Entity `json:"before"`
	After  *Entity `json:"after"`
	// Attributes names those that differ, in a modified row.
	Attributes []string `json:"attributes,omitempty"`
}

// TypeStat counts the rows of one type that differ.
type TypeStat struct {
	Type     string `json:"type"`
	Added    int    `json:"added"`
	Removed  int    `json:"removed"`
	Modified int    `json:"modified"`
}

// Diff compares the versions that two refs name. Its cost follows the size of the difference.
func (db *DB) Diff(ctx context.Context, from, to string, options DiffOptions) (d *Diff, err error) {
	defer guard(&err)
	err = history.Between(ctx, db.repo, from, to, history.DiffOptions(options), func(from, to history.Side) (err error) {
		d, err = db.diff(ctx, from.Graph, to.Graph, options)
		if err == nil {
			d.From, d.To = from.ID.String(), to.ID.String()
		}
		return err
	})
	return d, err
}

// Show returns the version that a ref names, and how it differs from its first parent.
func (db *DB) Show(ctx context.Context, ref string, options DiffOptions) (Version, *Diff, error) {
	v, err := db.Resolve(ctx, ref)
	if err != nil {
		return v, nil, err
	}
	options.SinceFork = false
	d, err := db.Diff(ctx, append(slices.Clip(v.Parents), v.Manifest)[0], v.Manifest, options)
	return v, d, err
}

func schemaChangeOf(c merge.SchemaChange) SchemaChange {
	return SchemaChange{string(c.Op), c.Kind, c.Name, c.Before, c.After}
}

func (db *DB) diff(ctx context.Context, from, to *graph.Graph, options DiffOptions) (*Diff, error) {
	d := &Diff{Schema: convertAll(merge.DiffSchemas(from.Schema, to.Schema), schemaChangeOf), Rows: []RowChange{}, Stats: []TypeStat{}}
	reader := changeReader{from: from, to: to}
	stats, err := history.Diff(ctx, db.repo, from, to, history.DiffOptions(options), func(c graph.Change) (int, error) {
		row, size, err := reader.read(ctx, c)
		if len(d.Rows) == cap(d.Rows) {
			d.Rows = slices.Grow(d.Rows, len(d.Rows))
		}
		d.Rows = append(d.Rows, row)
		return size, err
	})
	if err != nil {
		return nil, err
	}
	for _, stat := range stats {
		d.Stats, d.Total = append(d.Stats, TypeStat(stat)), d.Total+stat.Added+stat.Removed+stat.Modified
	}
	return d, nil
}

// changeReader turns the changes between two graphs into RowChanges.
type changeReader struct {
	from, to *graph.Graph
	entities slab[Entity]
	attrs    slab[Attr]
	// size is about how much memory the present change takes.
	size int
	// labelled is set if the present change is to a node's labels.
	labelled bool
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
	cr.labelled = slices.Contains(r.Attributes, schema.LabelsAttr)
	if c.Before.Exists() {
		r.Before, err = cr.entity(ctx, cr.from, c, c.Before)
	}
	switch {
	case err != nil || !c.After.Exists():
	case r.Before != nil && was == d && !d.IsEdge() && len(d.Undeclared()) == 0:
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
	if d == nil || d.IsEdge() || len(d.Undeclared()) > 0 || cr.labelled {
		read := g.Record
		if cr.labelled {
			read = g.LabelledRecord
		}
		record, err := read(ctx, c.Ref, row)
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
		cr.size += 32
		if slices.Contains(r.Attributes, a.Name) {
			v, err := cr.to.Attr(ctx, c.Ref, c.After, a)
			if err != nil {
				return nil, err
			}
			e.Attrs[i].Value, cr.size = goValue(v), cr.size+v.Size()
		}
	}
	return e, nil
}
