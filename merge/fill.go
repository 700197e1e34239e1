package merge

import (
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// A default such as now() or uuid() gives other values on each branch that adds it. A side's
// graph.Fill says which values those were. They give way to what the other side wrote,
// and between two fills the earlier wins.

// mergeFills gives the draft the fill of each attribute, and keeps all three sides' in t.fills.
func (t *typeMerge) mergeFills() error {
	t.fills = make([]fills, len(t.def.Attrs))
	for i, a := range t.def.Attrs {
		if t.oneSchema && a.Default == nil {
			continue
		}
		f := &t.fills[i]
		for side, g := range t.graphs {
			if !t.has(Side(side), i) {
				continue
			}
			fill, err := g.Fill(t.ctx, t.def, t.sources[side][i])
			if err != nil {
				return err
			}
			f.of[side] = fill
		}
		ours, theirs := f.of[Ours], f.of[Theirs]
		f.merged = ours
		if ours == "" || theirs != "" && theirs != f.of[base] && (ours == f.of[base] || theirs < ours) {
			f.merged = theirs
		}
		present, err := t.Draft.Fill(t.ctx, t.def, a)
		if err == nil && present != f.merged {
			err = t.Draft.SetFill(t.ctx, t.def, a, f.merged)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// fills holds one attribute's fill on each side, and in the result.
type fills struct {
	of     [3]graph.Fill
	merged graph.Fill
}

// holdsFill reports whether a side's row still has what fill gave its attribute a.
func (m *merger) holdsFill(side Side, a *schema.Attr, fill graph.Fill, row storage.Row) (bool, error) {
	if fill == "" || a.Default == nil {
		return false, nil
	}
	g, ref := m.graphs[side], value.Ref(row.Key())
	if m.sessions[side] == nil {
		m.sessions[side] = exec.NewSession(m.ctx, exec.Config{Graph: g, Now: m.Now, MemoryLimit: m.MemoryLimit})
	}
	v, failure := m.sessions[side].Filled(g.Schema.ByID(ref.Type()), a, ref, fill)
	if failure != nil {
		// A default that fails now is not the one that gave the value.
		return false, m.ctx.Err()
	}
	return m.Draft.SameCell(m.ctx, graph.CellOf(a.ID, v), row.Cell(a.ID))
}

// overFill returns the side whose attribute i stays, if the two sides filled it
// in separately and at least one has not written it since. Otherwise it returns base.
func (t *typeMerge) overFill(i int, rows [3]storage.Row) (Side, error) {
	f := &t.fills[i]
	if f.of[Ours] == f.of[Theirs] || !t.has(Ours, i) || !t.has(Theirs, i) || f.of[base] != "" || t.has(base, i) && rows[base].Exists() && rows[base].Cell(t.sources[base][i].ID).Kind != storage.Null {
		return base, nil
	}
	var filled [3]bool
	for side := Ours; side <= Theirs; side++ {
		var err error
		filled[side], err = t.holdsFill(side, t.sources[side][i], f.of[side], rows[side])
		if err != nil {
			return base, err
		}
	}
	switch {
	case filled[Ours] && (!filled[Theirs] || f.merged == f.of[Theirs]):
		return t.ifSet(Theirs, i, rows), nil
	case filled[Theirs]:
		return t.ifSet(Ours, i, rows), nil
	}
	return base, nil
}

// ifSet returns side, or else the other one if side has a null that it did not write.
func (t *typeMerge) ifSet(side Side, i int, rows [3]storage.Row) Side {
	if t.fills[i].of[side] == "" && rows[side].Cell(t.sources[side][i].ID).Kind == storage.Null {
		return side.other()
	}
	return side
}
