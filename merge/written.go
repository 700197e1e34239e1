package merge

import (
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// A change of schema rewrites rows: it fills in defaults, converts values and
// removes attributes. None of that counts as an update in a merge. The functions
// here tell it from what was written, by working out what the change alone would have done.

// cause says why a side's cell is what it is.
type cause uint8

const (
	// untouched is the base's cell, or what the side's change of schema made of it.
	untouched cause = iota
	// generated is a cell that a default such as now() filled in. Unless the side has
	// that attribute's graph.Fill, a later write to it cannot be seen.
	generated
	written
)

// causeOf looks at a side's attribute a, in a row that both it and the base have.
func (m *merger) causeOf(side Side, a *schema.Attr, c graph.Change) (cause, error) {
	why, err := m.afterMigration(base, side, a, c)
	if err != nil || why != written || !m.Revert || side != Theirs {
		return why, err
	}
	// In a revert, the change of schema led from theirs to the base.
	undone, d := m.graphs[base].Schema.ByID(c.Ref.Type()), m.Theirs.Schema.ByID(c.Ref.Type())
	later := undone.DestinationOf(a, d)
	if later == nil {
		return untouched, nil
	}
	return m.afterMigration(Theirs, base, later, graph.Change{Ref: c.Ref, Before: c.After, After: c.Before})
}

// afterMigration compares the cell that c.After has for a with what it would have
// if c.Before had only been migrated from one side's schema to the other's.
func (m *merger) afterMigration(from, to Side, a *schema.Attr, c graph.Change) (cause, error) {
	if a.KeyPart >= 0 {
		return untouched, nil
	}
	g, d := m.graphs[to], m.graphs[to].Schema.ByID(c.Ref.Type())
	source := d.SourceOf(a, m.graphs[from].Schema.ByID(d.ID))
	var expected storage.Cell
	var err error
	if source != nil {
		expected = c.Before.Cell(source.ID)
	}
	if expected.Kind == storage.Null && a.Default != nil && (source == nil || a.Required) {
		f := m.defaultOf(g, d, a)
		if !f.constant {
			return m.afterFill(to, d, a, c.After)
		}
		expected = f.Cell
	} else if source != nil && !a.Accepts(source) {
		expected, err = m.converted(m.graphs[from], expected, a)
	}
	if err != nil {
		return written, err
	}
	expected.Column = a.ID
	if same, err := m.Draft.SameCell(m.ctx, expected, c.After.Cell(a.ID)); !same {
		return written, err
	}
	return untouched, nil
}

// afterFill tells what a default such as now() gave a side's row from what was written later.
func (m *merger) afterFill(side Side, d *schema.Def, a *schema.Attr, row storage.Row) (cause, error) {
	fill, err := m.graphs[side].Fill(m.ctx, d, a)
	if err != nil || fill == "" {
		return generated, err
	}
	if holds, err := m.holdsFill(side, a, fill, row); !holds {
		return written, err
	}
	return generated, nil
}

// converted returns a cell of g as the attribute a stores it. A value that does
// not fit stays as it is, for the checker to report.
func (m *merger) converted(g *graph.Graph, cell storage.Cell, a *schema.Attr) (storage.Cell, error) {
	v, err := g.Value(m.ctx, cell)
	if converted, misfit := g.Schema.Convert(v, a.Type, schema.Lossless); misfit == nil && !value.Identical(converted, v) {
		cell = graph.CellOf(a.ID, converted)
	}
	return cell, err
}

// wrote reports whether a side created a row, or wrote any of its attributes.
func (m *merger) wrote(side Side, c graph.Change) (bool, error) {
	if !c.Before.Exists() || !c.After.Exists() {
		return c.After.Exists(), nil
	}
	for _, a := range m.graphs[side].Schema.ByID(c.Ref.Type()).Attrs {
		if why, err := m.causeOf(side, a, c); err != nil || why == written {
			return true, err
		}
	}
	return false, nil
}

// wroteValue reports whether a side has a value for its attribute a that it may have written itself.
func (m *merger) wroteValue(side Side, a *schema.Attr, c graph.Change) (bool, error) {
	if c.After.Cell(a.ID).Kind == storage.Null {
		return false, nil
	}
	if !c.Before.Exists() {
		return true, nil
	}
	why, err := m.causeOf(side, a, c)
	return why != untouched, err
}

// defaultCell is the cell that adding an attribute gives every row. It is null,
// and not constant, if the default gives another value each time.
type defaultCell struct {
	storage.Cell
	constant bool
}

// defaultOf returns the defaultCell of an attribute of g's type d.
func (m *merger) defaultOf(g *graph.Graph, d *schema.Def, a *schema.Attr) defaultCell {
	f, known := m.defaults[a]
	if known {
		return f
	}
	// The two times differ in every field, so that a default that reads any of them shows it.
	var values [2]value.Value
	var errs [2]error
	for n, now := range []time.Time{m.Now, m.Now.AddDate(1, 1, 1).Add(3661001001 * time.Microsecond)} {
		if a.Default != nil {
			values[n], errs[n] = exec.NewSession(m.ctx, exec.Config{Graph: g, Now: now, MemoryLimit: m.MemoryLimit}).Default(d, a)
		}
	}
	// A default that fails is reported where a row needs it.
	f.Column = a.ID
	if errs == [2]error{} && value.Identical(values[0], values[1]) {
		f = defaultCell{graph.CellOf(a.ID, values[0]), true}
	}
	m.defaults[a] = f
	return f
}
