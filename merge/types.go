package merge

import (
	"maps"
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/graph"
	"github.com/ramusdb/ramus/internal/schema"
	"github.com/ramusdb/ramus/internal/value"
	"github.com/ramusdb/ramus/storage"
)

// typeMerge merges the rows of one type.
type typeMerge struct {
	*merger
	def *schema.Def
	// sources has, for each side, the attribute there behind each of def's, or
	// nil. It is nil for a side whose rows cannot be def's.
	sources [3][]*schema.Attr
	// plain is set for a side whose cells need no conversion.
	plain [3]bool
}

func (m *merger) newTypeMerge(d *schema.Def) *typeMerge {
	t := &typeMerge{merger: m, def: d}
	for side, g := range m.graphs {
		was := g.Schema.ByID(d.ID)
		if !fits(d, g) {
			continue
		}
		t.sources[side], t.plain[side] = make([]*schema.Attr, len(d.Attrs)), d == was || d.Stores(was)
		for i, a := range d.Attrs {
			t.sources[side][i] = a.Forerunner(d, was)
		}
	}
	m.types[d.ID] = t
	return t
}

func (m *merger) mergeRows(merged *schema.Schema) error {
	if merged != m.Ours.Schema {
		if err := m.changeSchema(merged); err != nil {
			return err
		}
	}
	m.session = exec.NewSession(m.ctx, exec.Config{Draft: m.Draft, Now: m.Now, MemoryLimit: m.MemoryLimit})
	for _, d := range merged.Defs {
		if err := m.newTypeMerge(d).run(); err != nil {
			return err
		}
	}
	return m.reviveEdges()
}

// changeSchema gives the draft the merged schema, less the rows that cannot be in it.
func (m *merger) changeSchema(merged *schema.Schema) error {
	for _, was := range m.Ours.Schema.Defs {
		if d := merged.ByID(was.ID); d != nil && fits(d, m.Ours) {
			continue
		}
		err := m.Ours.Each(m.ctx, was, func(ref value.Ref, row storage.Row) error { return m.Draft.Delete(m.ctx, was, ref, row) })
		if err != nil {
			return err
		}
	}
	if err := m.Draft.SetSchema(m.ctx, merged); err != nil {
		return err
	}
	for _, d := range merged.Defs {
		if was := m.Ours.Schema.ByID(d.ID); d.Stricter(was) || was != nil && !d.Stores(was) {
			m.Draft.Recheck(d.ID)
		}
	}
	return nil
}

func (t *typeMerge) run() error {
	switch {
	case t.def.Abstract:
		return nil
	case t.sources[Ours] == nil:
		return t.graphs[Theirs].Each(t.ctx, t.graphs[Theirs].Schema.ByID(t.def.ID), func(ref value.Ref, row storage.Row) error {
			return t.adopt(ref, Theirs, row, storage.Row{})
		})
	case t.sources[Theirs] == nil && t.plain[Ours]:
		return nil
	case t.sources[Theirs] == nil:
		return t.Ours.Each(t.ctx, t.Ours.Schema.ByID(t.def.ID), func(ref value.Ref, row storage.Row) error {
			return t.adopt(ref, Ours, row, row)
		})
	}
	// Besides the source's changes, rows need a look if the base is in doubt
	// about them, or if the target wrote them in a form that no longer holds.
	extra := map[value.Ref]bool{}
	for ref := range t.Base.contested {
		if ref.Type() == t.def.ID {
			extra[ref] = true
		}
	}
	if !t.plain[Ours] {
		err := graph.Diff(t.ctx, t.Base.Graph, t.Ours, t.def.ID, func(c graph.Change) error { extra[c.Ref] = true; return nil })
		if err != nil {
			return err
		}
	}
	err := graph.Diff(t.ctx, t.Base.Graph, t.Theirs, t.def.ID, func(c graph.Change) error {
		delete(extra, c.Ref)
		ours, err := t.Ours.Row(t.ctx, c.Ref)
		if err != nil {
			return err
		}
		return t.row(c.Ref, [3]storage.Row{c.Before, ours, c.After})
	})
	for _, ref := range slices.Sorted(maps.Keys(extra)) {
		var rows [3]storage.Row
		for side := 0; err == nil && side < len(rows); side++ {
			rows[side], err = t.graphs[side].Row(t.ctx, ref)
		}
		if err == nil {
			err = t.row(ref, rows)
		}
	}
	return err
}

// cell returns what a side's row holds for attribute i, as the merged type
// stores it. It returns false if that side has no such attribute.
func (t *typeMerge) cell(side Side, row storage.Row, i int) (_ storage.Cell, has bool, err error) {
	a := t.def.Attrs[i]
	if t.sources[side] == nil || t.sources[side][i] == nil {
		return storage.Cell{Column: a.ID}, false, nil
	}
	source := t.sources[side][i]
	cell := row.Cell(source.ID)
	if cell.Column = a.ID; t.plain[side] || a.Accepts(source) {
		return cell, true, nil
	}
	if cell.Kind == storage.Null && a.Required {
		return t.initial(a), true, nil
	}
	v, err := t.graphs[side].Value(t.ctx, cell)
	// A value that does not fit stays as it is, for the checker to report.
	if converted, misfit := t.Draft.Schema.Convert(v, a.Type, schema.Lossless); misfit == nil && !value.Identical(converted, v) {
		cell = graph.CellOf(a.ID, converted)
	}
	return cell, true, err
}

// initial returns the cell that adding an attribute gives every row, if that is
// one value, and otherwise null.
func (t *typeMerge) initial(a *schema.Attr) storage.Cell {
	v, _ := schema.Constant(a.Default)
	if converted, err := t.Draft.Schema.Convert(v, a.Type, schema.Widening); err == nil {
		v = converted
	}
	return graph.CellOf(a.ID, v)
}

// cells returns one side's row under the merged type. An attribute that the side
// lacks comes from fallback, if that is a row of the merged type, or else from its default.
func (t *typeMerge) cells(side Side, row, fallback storage.Row) ([]storage.Cell, error) {
	cells := make([]storage.Cell, len(t.def.Attrs))
	for i, a := range t.def.Attrs {
		cell, has, err := t.cell(side, row, i)
		if !has && fallback.Exists() {
			cell = fallback.Cell(a.ID)
			cell.Column, has = a.ID, cell.Kind != storage.Null
		}
		if err == nil && a.KeyPart < 0 && a.Default != nil && cell.Kind == storage.Null && (!has || a.Required) {
			var v value.Value
			v, err = t.session.Default(t.def, a)
			cell = graph.CellOf(a.ID, v)
		}
		if cells[i] = cell; err != nil {
			return nil, err
		}
	}
	return cells, nil
}

// adopt writes a side's row over present, which is the draft's.
func (t *typeMerge) adopt(ref value.Ref, side Side, row, present storage.Row) error {
	cells, err := t.cells(side, row, present)
	if err != nil {
		return err
	}
	return t.put(ref, present, cells)
}

func (t *typeMerge) put(ref value.Ref, present storage.Row, cells []storage.Cell) error {
	_, err := t.Draft.Put(t.ctx, t.def, ref, present, cells)
	return err
}

func (t *typeMerge) same(a, b storage.Cell) (bool, error) { return t.Draft.SameCell(t.ctx, a, b) }
