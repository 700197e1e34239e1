package graph

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// CellOf returns the cell that stores v in a column.
func CellOf(column uint32, v value.Value) storage.Cell {
	switch k := v.Kind(); {
	case k < value.String:
		return storage.Cell{Column: column, Kind: storage.Kind(k), Num: v.Int()}
	case k <= value.Bytes:
		return storage.Cell{Column: column, Kind: storage.Kind(k), Data: v.Str()}
	}
	return storage.Cell{Column: column, Kind: storage.Encoded, Data: string(value.Append(nil, v))}
}

// Value returns the value in a cell.
func (g *Graph) Value(ctx context.Context, c storage.Cell) (value.Value, error) {
	switch {
	case c.Kind < storage.String:
		return value.Number(value.Kind(c.Kind), c.Num), nil
	case c.Kind <= storage.Bytes:
		return value.Of(value.Kind(c.Kind), c.Data), nil
	case c.Large():
		loaded, err := g.catalog.Tree().Load(ctx, c)
		if err != nil {
			return value.Value{}, err
		}
		return g.Value(ctx, loaded)
	}
	v, _ := value.Decode(c.Data)
	return v, nil
}

// LoadAll puts into each of a few cells, at most storage.MaxSeek, the value that it has in a page of its own.
func (g *Graph) LoadAll(ctx context.Context, cells []storage.Cell) error {
	return g.catalog.Tree().LoadAll(ctx, cells)
}

// Attr returns an attribute of an entity, given its row. Key attributes are
// stored only in the ref.
func (g *Graph) Attr(ctx context.Context, ref value.Ref, row storage.Row, a *schema.Attr) (value.Value, error) {
	if a.KeyPart >= 0 {
		return ref.Part(a.KeyPart), nil
	}
	return g.Value(ctx, row.Cell(a.ID))
}

// Record returns an entity with all its attributes, given its row. An edge's
// targets are given by their ids. It leaves out the undeclared attributes that
// are null, and lists a node's labels if they are not those of its type.
func (g *Graph) Record(ctx context.Context, ref value.Ref, row storage.Row) (value.Value, error) {
	return g.record(ctx, ref, row, false)
}

// LabelledRecord is Record, with the labels of every node.
func (g *Graph) LabelledRecord(ctx context.Context, ref value.Ref, row storage.Row) (value.Value, error) {
	return g.record(ctx, ref, row, true)
}

func (g *Graph) record(ctx context.Context, ref value.Ref, row storage.Row, labelled bool) (value.Value, error) {
	d := g.Schema.ByID(ref.Type())
	if d == nil {
		return value.Value{}, g.Missing(ref)
	}
	fields := append(make([]value.Field, 0, 3+len(d.Attrs)),
		value.Field{Name: "_id", Value: value.NewString(g.Schema.ID(ref))},
		value.Field{Name: "_type", Value: value.NewString(d.Name)})
	if d.IsEdge() {
		targets := Targets(d, ref)
		for i, t := range targets {
			if t.Kind() == value.Entity {
				targets[i] = value.NewString(g.Schema.ID(t.Ref()))
			}
		}
		fields = append(fields, value.Field{Name: "_targets", Value: value.NewList(targets)})
	} else if (labelled || relabelled(d, row)) && d.Attr(schema.LabelsAttr) == nil {
		fields = append(fields, value.Field{Name: schema.LabelsAttr, Value: g.LabelList(ref, row)})
	}
	for _, a := range d.Attrs {
		v, err := g.Attr(ctx, ref, row, a)
		if err != nil {
			return v, err
		}
		if !a.Undeclared || !v.IsNull() && a.Label == "" {
			fields = append(fields, value.Field{Name: a.Name, Value: v})
		}
	}
	return value.WithFields(value.Record, fields), nil
}

// With returns the cells of row, with changes in place of those in the same columns.
func With(row storage.Row, changes ...storage.Cell) []storage.Cell {
	cells := row.AppendCells(make([]storage.Cell, 0, 4+len(changes)))
	kept := len(cells)
	for _, c := range changes {
		if i := slices.IndexFunc(cells[:kept], func(old storage.Cell) bool { return old.Column == c.Column }); i >= 0 {
			cells[i] = c
		} else {
			cells = append(cells, c)
		}
	}
	return cells
}

// SameCell reports whether two cells hold the same value. Only one of them
// may have been moved to a page of its own yet.
func (g *Graph) SameCell(ctx context.Context, a, b storage.Cell) (bool, error) {
	if a.Large() == b.Large() {
		return a == b, nil
	}
	if b.Large() {
		a, b = b, a
	}
	a, err := g.catalog.Tree().Load(ctx, a)
	return a == b, err
}

// Unchanged reports whether a change leaves its entity as it was.
func (g *Graph) Unchanged(ctx context.Context, c Change) (bool, error) {
	if !c.Before.Exists() || !c.After.Exists() {
		return c.Before.Exists() == c.After.Exists(), nil
	}
	return g.sameRow(ctx, c.Before, c.After.AppendCells(nil))
}

func (g *Graph) sameRow(ctx context.Context, row storage.Row, cells []storage.Cell) (bool, error) {
	present := 0
	for _, c := range cells {
		if same, err := g.SameCell(ctx, row.Cell(c.Column), c); !same || err != nil {
			return false, err
		}
		if c.Kind != storage.Null {
			present++
		}
	}
	var room [16]storage.Cell
	return present == len(row.AppendCells(room[:0])), nil
}
