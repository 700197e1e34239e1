package merge

import (
	"cmp"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// inserted merges a row that both sides have, and the base lacks.
func (t *typeMerge) inserted(ref value.Ref, rows [3]storage.Row, contested bool) error {
	var versions [3][]storage.Cell
	var differing []*schema.Attr
	for _, side := range []Side{Ours, Theirs} {
		var err error
		versions[side], err = t.cells(side, rows[side], storage.Row{})
		if err != nil {
			return err
		}
	}
	// In a contested row, or one that the base has under another key, the two may share
	// work that no strategy could tell from their own.
	created := !contested && t.Wrote == nil && (t.sources[base] != nil || t.graphs[base].Schema.ByID(t.def.ID) == nil)
	for i, a := range t.def.Attrs {
		cells := [3]storage.Cell{Ours: versions[Ours][i], Theirs: versions[Theirs][i]}
		cell, settled, err := t.insertedAttribute(ref, a, rows, cells, created)
		if err != nil {
			return err
		}
		if settled {
			versions[Ours][i], versions[Theirs][i] = cell, cell
		} else {
			differing = append(differing, a)
		}
	}
	if len(differing) == 0 && t.Wrote == nil {
		return t.putMerged(ref, rows, versions[Ours])
	}
	return t.divergentInsert(ref, rows, versions, differing)
}

// insertedAttribute merges one attribute of such a row, or returns false. created is set if each side surely made the row itself.
func (t *typeMerge) insertedAttribute(ref value.Ref, a *schema.Attr, rows [3]storage.Row, cells [3]storage.Cell, created bool) (_ storage.Cell, settled bool, err error) {
	if t.sources[Ours][a.Index] == nil || t.isEmbedded(a) {
		return cells[Theirs], true, nil
	} else if t.sources[Theirs][a.Index] == nil {
		return cells[Ours], true, nil
	}
	agreed, err := t.same(cells[Ours], cells[Theirs])
	if err != nil || !created || agreed && a.Merge != schema.MergeSum {
		return cells[Ours], agreed || t.reordered(a, cells[Ours], cells[Theirs]), err
	}
	if side, err := t.overFill(a.Index, rows); side != base || err != nil {
		return cells[side], true, err
	}
	ensured := t.isEnsured(ref)
	if a.Merge != "" || ensured || a.Undeclared {
		// The row starts from its defaults, and a side that left one alone has changed nothing.
		cells[base] = storage.Cell{Column: a.ID}
		if a.Merge != schema.MergeMax && a.Merge != schema.MergeMin {
			cells[base] = t.defaultOf(t.graph, t.def, a).Cell
		}
		for side := Ours; side <= Theirs; side++ {
			if kept, err := t.same(cells[side], cells[base]); kept || err != nil {
				return cells[side.other()], true, err
			}
		}
	}
	if a.Merge != "" {
		return t.settle(a, cells, agreed)
	}
	values, err := t.values(cells)
	if err != nil {
		return cells[Ours], false, err
	}
	// An ensured edge keeps the earlier time, as it would if the two links had run one after
	// the other. Two forms of one value, such as 1 and 1.0, give the one that sorts first.
	if ensured && a.Generated() || value.Equal(values[Ours], values[Theirs]) {
		if cmp.Or(value.Compare(values[Ours], values[Theirs]), value.CompareForms(values[Ours], values[Theirs])) > 0 {
			return cells[Theirs], true, nil
		}
		return cells[Ours], true, nil
	}
	return t.settle(a, cells, agreed)
}

// isEnsured reports whether ref is that of an entity with no key, made by LINK IF NOT EXISTS or by Cypher's MERGE.
func (t *typeMerge) isEnsured(ref value.Ref) bool {
	return ref.Part(len(t.def.Positions)).IsStableToken()
}

// divergentInsert writes the row that a conflict's resolution gives, or else reports it and writes a placeholder.
func (t *typeMerge) divergentInsert(ref value.Ref, rows [3]storage.Row, versions [3][]storage.Cell, differing []*schema.Attr) error {
	c := t.conflict(DivergentInsert, ref, "both sides created %s")
	if t.baseless {
		c.Message = "both sides have " + c.Entity
	}
	var names []string
	for _, a := range differing {
		names, c.columns = append(names, a.Name), append(c.columns, a.ID)
	}
	if len(names) > 0 {
		c.Message += ", with different values of " + strings.Join(names, ", ")
	}
	if err := c.showEntity(t.ctx, t.graphs, ref); err != nil {
		return err
	}
	r, resolved := t.decide(&c)
	cells := versions[max(r.Side, Ours)]
	if !resolved {
		// The placeholder does not depend on which side is which.
		t.open[ref] = c.columns
		for _, a := range differing {
			cells[a.Index] = storage.Cell{Column: a.ID}
		}
	} else if r.Side == base {
		if err := t.overlay(&c, cells, differing, r.Value); err != nil {
			return err
		}
	}
	return t.putMerged(ref, rows, cells)
}

// overlay sets cells from a resolution's value: a map of attributes, which must
// have all that differ, or the value of the only one that does.
func (t *typeMerge) overlay(c *Conflict, cells []storage.Cell, differing []*schema.Attr, v value.Value) (err error) {
	if len(differing) == 1 && v.Kind() != value.Map {
		v = value.NewMap([]value.Field{{Name: differing[0].Name, Value: v}})
	}
	for _, a := range differing {
		if _, given := v.Field(a.Name); !given {
			return fault.New(fault.InvalidInput, "the value for conflict %s must be a map of attributes, and have %q", c.ID, a.Name)
		}
	}
	for _, f := range v.Fields() {
		switch a := t.def.Attr(f.Name); {
		case strings.HasPrefix(f.Name, "_") && a == nil:
		case a == nil:
			return fault.New(fault.UnknownName, "the value for conflict %s: %s has no attribute %q", c.ID, t.def.Name, f.Name)
		case a.KeyPart >= 0:
			if given, err := t.Draft.Schema.Convert(f.Value, a.Type, schema.Lossless); err != nil || !value.Equal(given, c.ref.Part(a.KeyPart)) {
				return fault.New(fault.InvalidInput, "the value for conflict %s cannot change the key %s of %s", c.ID, a.Name, c.Entity)
			}
		default:
			cells[a.Index], err = t.chosenCell(c, a, f.Value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
