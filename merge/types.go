package merge

import (
	"maps"
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
	"github.com/ramusdb/ramus/storage"
)

// typeMerge merges the rows of one type.
type typeMerge struct {
	*merger
	// def is the merged type, as graph has it. A fix may give the draft another.
	def   *schema.Def
	graph *graph.Graph
	// sources has, for each side, the attribute there behind each of def's, or
	// nil. It is nil for a side whose rows cannot be def's.
	sources [3][]*schema.Attr
	// storedAlike is set for a side whose cells need no conversion.
	storedAlike [3]bool
	// oneSchema is set if all sides have the merged schema, and the merge is no transaction's.
	oneSchema bool
	// fills is parallel to def's attributes.
	fills []fills
}

// has reports whether a side has the attribute i.
func (t *typeMerge) has(side Side, i int) bool {
	return t.sources[side] != nil && t.sources[side][i] != nil
}

func (m *merger) newTypeMerge(d *schema.Def) *typeMerge {
	t := &typeMerge{merger: m, def: d, graph: m.Draft.Graph}
	t.oneSchema = m.Wrote == nil && !slices.ContainsFunc(m.graphs[:], func(g *graph.Graph) bool { return g.Schema != m.Draft.Schema })
	for side, g := range m.graphs {
		was := g.Schema.ByID(d.ID)
		if !fits(d, g) {
			continue
		}
		t.sources[side], t.storedAlike[side] = make([]*schema.Attr, len(d.Attrs)), d == was || d.Stores(was)
		for i, a := range d.Attrs {
			t.sources[side][i] = d.SourceOf(a, was)
		}
	}
	m.types[d.ID] = t
	return t
}

func (m *merger) mergeRows() error {
	m.session = exec.NewSession(m.ctx, exec.Config{Draft: m.Draft, Now: m.Now, MemoryLimit: m.MemoryLimit})
	for _, d := range m.Draft.Schema.Defs {
		if err := m.newTypeMerge(d).run(); err != nil {
			return err
		}
	}
	for _, edge := range m.unlinked {
		if err := (&repairer{merger: m, byID: true}).drop(edge); err != nil {
			return err
		}
	}
	return m.undeleteRelated()
}

// changeSchema gives the draft the merged schema, less the rows that cannot be in it.
func (m *merger) changeSchema() error {
	s, err := m.mergeSchemas()
	if err != nil || s == m.Ours.Schema {
		return err
	}
	for _, was := range m.Ours.Schema.Defs {
		d, start := s.ByID(was.ID), len(m.Draft.Journal)
		if d != nil && fits(d, m.Ours) {
			continue
		}
		err := m.Ours.Each(m.ctx, was, func(ref value.Ref, row storage.Row) error { return m.Draft.Delete(m.ctx, was, ref, row) })
		if err != nil {
			return err
		}
		// The checker follows no edges from a type that can have no rows, so it starts from the edges.
		for _, p := range was.Incoming {
			if (d == nil || d.Abstract) && len(m.Draft.Journal) > start && s.ByID(p.Edge.ID) != nil {
				m.Draft.Recheck(p.Edge.ID)
			}
		}
	}
	if err := m.Draft.SetSchema(m.ctx, s); err != nil {
		return err
	}
	for _, d := range s.Defs {
		if was := m.Ours.Schema.ByID(d.ID); d.Stricter(was) || was != nil && !d.Stores(was) {
			m.Draft.Recheck(d.ID)
		}
	}
	return nil
}

func (t *typeMerge) run() error {
	if err := t.mergeFills(); err != nil {
		return err
	}
	switch {
	case t.def.Abstract:
		return nil
	case t.sources[Ours] == nil:
		return t.copyAll(Theirs)
	case t.sources[Theirs] == nil && t.sources[base] == nil && t.storedAlike[Ours]:
		return nil
	case t.sources[Theirs] == nil:
		return t.copyAll(Ours)
	case t.baseless && t.storedAlike[Ours] && t.storedAlike[Theirs]:
		return graph.Diff(t.ctx, t.Ours, t.Theirs, t.def.ID, func(c graph.Change) error {
			return t.row(c.Ref, [3]storage.Row{Ours: c.Before, Theirs: c.After})
		})
	}
	// Besides the source's changes, rows need a look if they are contested
	// in the base, or if the target has them in a form that the merged type does not.
	extra := map[value.Ref]bool{}
	for ref := range t.Base.contested {
		if ref.Type() == t.def.ID {
			extra[ref] = true
		}
	}
	if t.baseless || t.rewritesOurs() {
		err := graph.Diff(t.ctx, t.graphs[base], t.Ours, t.def.ID, func(c graph.Change) error { extra[c.Ref] = true; return nil })
		if err != nil {
			return err
		}
	}
	if t.fillsUnchangedRows() {
		err := t.Ours.Each(t.ctx, t.Ours.Schema.ByID(t.def.ID), func(ref value.Ref, _ storage.Row) error { extra[ref] = true; return nil })
		if err != nil {
			return err
		}
	}
	err := graph.Diff(t.ctx, t.graphs[base], t.Theirs, t.def.ID, func(c graph.Change) error {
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

// copyAll takes the rows of a type that only one side can supply. If the base
// had them, they were kept against the other side's will, and get their edges back.
func (t *typeMerge) copyAll(side Side) error {
	g := t.graphs[side]
	return g.Each(t.ctx, g.Schema.ByID(t.def.ID), func(ref value.Ref, row storage.Row) error {
		if t.sources[base] != nil && len(t.def.Incoming) > 0 {
			t.undeleted = append(t.undeleted, undeletion{ref, side})
		}
		if side == Ours {
			return t.copyRow(ref, side, row, row)
		}
		return t.copyRow(ref, side, row, storage.Row{})
	})
}

// rewritesOurs reports whether the merged type may want other cells in rows that only the target changed.
func (t *typeMerge) rewritesOurs() bool {
	for i := 0; i < len(t.def.Attrs) && t.storedAlike[Ours]; i++ {
		dropped := t.has(base, i) && !t.has(Ours, i)
		// If the source has set a new attribute to null, its row equals the base's, and the diff misses it.
		addedByBoth := t.sources[base] != nil && !t.has(base, i) && t.has(Ours, i) && t.has(Theirs, i)
		// Through a parent, the source may have redeclared what the target migrated its rows to.
		redeclared := t.sources[base] != nil && t.has(Ours, i) &&
			!migratesAlike(t.sources[Ours][i], t.def.Attrs[i]) && !migratesAlike(t.sources[Ours][i], t.sources[base][i])
		if dropped || addedByBoth || redeclared {
			return true
		}
	}
	return !t.storedAlike[Ours]
}

// migratesAlike reports whether a change of schema gives rows the same values for a as for b, which may be nil.
func migratesAlike(a, b *schema.Attr) bool {
	if b == nil || a.Required != b.Required || !a.Type.Covers(b.Type) || !b.Type.Covers(a.Type) {
		return false
	}
	return a.Default == b.Default || a.Default != nil && b.Default != nil && lang.Print(a.Default) == lang.Print(b.Default)
}

// fillsUnchangedRows reports whether the merged type has a default for rows that neither side
// gave it to, as when one side gives a type a parent, and the other gives that parent an attribute.
func (t *typeMerge) fillsUnchangedRows() bool {
	for i := 0; !t.oneSchema && i < len(t.def.Attrs); i++ {
		a := t.def.Attrs[i]
		needsIt := func(source *schema.Attr) bool { return source == nil || a.Required && !source.Required }
		if a.Default != nil && needsIt(t.sources[Ours][i]) && needsIt(t.sources[Theirs][i]) {
			return true
		}
	}
	return false
}

// cell returns what a side's row holds for attribute i, as the merged type
// stores it. It returns false if that side has no such attribute.
func (t *typeMerge) cell(side Side, row storage.Row, i int) (_ storage.Cell, has bool, err error) {
	a := t.def.Attrs[i]
	if !t.has(side, i) {
		return storage.Cell{Column: a.ID}, false, nil
	}
	source := t.sources[side][i]
	cell := row.Cell(source.ID)
	cell.Column = a.ID
	if t.storedAlike[side] || a.Accepts(source) {
		return cell, true, nil
	}
	if cell.Kind == storage.Null && a.Required {
		return t.defaultOf(t.graph, t.def, a).Cell, true, nil
	}
	cell, err = t.converted(t.graphs[side], cell, a)
	return cell, true, err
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
			v, err = t.session.Filled(t.def, a, value.Ref(row.Key()), t.fills[i].merged)
			cell = graph.CellOf(a.ID, v)
		}
		if err != nil {
			return nil, err
		}
		cells[i] = cell
	}
	return cells, nil
}

// copyRow writes a side's row over present, which is the draft's.
func (t *typeMerge) copyRow(ref value.Ref, side Side, row, present storage.Row) error {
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
