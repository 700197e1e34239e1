package merge

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// row merges one entity, given its row on each side.
func (t *typeMerge) row(ref value.Ref, rows [3]storage.Row) error {
	_, contested := t.Base.contested[ref]
	contested = contested || t.baseless
	inBase, inOurs, inTheirs := rows[base].Exists(), rows[Ours].Exists(), rows[Theirs].Exists()
	switch {
	case inOurs && inTheirs && inBase && t.oneSchema && !contested && rows[Ours].Same(rows[base]):
		// This is the usual case, and needs no look at single attributes.
		return t.put(ref, rows[Ours], rows[Theirs].AppendCells(make([]storage.Cell, 0, len(t.def.Attrs)-len(t.def.Key))))
	case inOurs && inTheirs && inBase:
		return t.updated(ref, rows)
	case inOurs && inTheirs:
		return t.inserted(ref, rows, contested)
	case !inOurs && !inTheirs && inBase && t.Wrote != nil:
		c := t.conflict(DeleteVsUpdate, ref, "both sides removed %s")
		t.decide(&c)
		return nil
	case !inOurs && !inTheirs:
		return nil
	}
	holder := Ours
	if inTheirs {
		holder = Theirs
	}
	if inBase || contested {
		return t.removed(ref, rows, holder, contested)
	}
	return t.copyRow(ref, holder, rows[holder], rows[Ours])
}

// conflict starts a conflict about an entity, whose id is the first thing that format quotes.
func (t *typeMerge) conflict(kind Kind, ref value.Ref, format string, args ...any) Conflict {
	id := t.Draft.Schema.ID(ref)
	return Conflict{Kind: kind, Type: t.def.Name, Entity: id, Message: fmt.Sprintf(format, append([]any{id}, args...)...), ref: ref}
}

// versions returns each side's cell for attribute i of a row that the base has.
// A side without the attribute has left it as it was, and so has one whose cell
// only followed a change of schema.
func (t *typeMerge) versions(ref value.Ref, rows [3]storage.Row, i int) (cells [3]storage.Cell, err error) {
	for side := base; side <= Theirs; side++ {
		cell, own, err := t.cell(side, rows[side], i)
		if err == nil && own && t.graphs[side].Schema != t.graphs[base].Schema {
			var why cause
			why, err = t.afterMigration(base, side, t.sources[side][i], graph.Change{Ref: ref, Before: rows[base], After: rows[side]})
			own = why != untouched
		}
		switch {
		case err != nil:
			return cells, err
		case own:
			cells[side] = cell
		case side == base:
			cells[side] = t.defaultOf(t.graph, t.def, t.def.Attrs[i]).Cell
		default:
			cells[side] = cells[base]
		}
	}
	return cells, nil
}

func (t *typeMerge) updated(ref value.Ref, rows [3]storage.Row) error {
	row := make([]storage.Cell, 0, len(t.def.Attrs))
	for _, a := range t.def.Attrs {
		if a.KeyPart >= 0 || t.isEmbedded(a) {
			continue
		}
		cell, err := t.attribute(ref, a, rows)
		if err != nil {
			return err
		}
		row = append(row, cell)
	}
	return t.putMerged(ref, rows, row)
}

// attribute merges one attribute of a row that all three sides have.
func (t *typeMerge) attribute(ref value.Ref, a *schema.Attr, rows [3]storage.Row) (storage.Cell, error) {
	cells, err := t.versions(ref, rows, a.Index)
	keptByOurs, oursErr := t.same(cells[Ours], cells[base])
	keptByTheirs, theirsErr := t.same(cells[Theirs], cells[base])
	agreed, bothErr := t.same(cells[Ours], cells[Theirs])
	overFill, fillErr := t.overFill(a.Index, rows)
	contested := len(t.Base.contested) > 0 && slices.Contains(t.Base.contested[ref], a.ID)
	switch err := cmp.Or(err, oursErr, theirsErr, bothErr, fillErr); {
	case err != nil:
		return cells[Ours], err
	case t.Wrote != nil && !keptByTheirs && (!keptByOurs || t.Wrote(ref, a.ID)):
		// In a transaction, two writes conflict whatever their values.
		return t.divergentUpdate(ref, a, cells, false)
	case contested && !agreed && !t.reordered(a, cells[Ours], cells[Theirs]):
		return t.divergentUpdate(ref, a, cells, false)
	case overFill != base:
		return cells[overFill], nil
	case keptByTheirs || contested:
		return cells[Ours], nil
	case keptByOurs:
		return cells[Theirs], nil
	case t.Revert:
		// Undoing what a change of schema did to a cell gives way to a later write.
		if why, err := t.causeAt(Theirs, ref, rows, a.Index); err != nil || why == untouched {
			return cells[Ours], err
		}
	}
	// From here on, both sides have changed the attribute.
	if agreed {
		t.noteEqualNumbers(ref, a, cells[Ours])
	}
	if cell, settled, err := t.settle(a, cells, agreed); settled || err != nil {
		return cell, err
	}
	return t.divergentUpdate(ref, a, cells, true)
}

// divergentUpdate returns the cell that a conflict's resolution gives, or else reports it
// and returns the base's. combinable is set if the two changes may be pieced together.
func (t *typeMerge) divergentUpdate(ref value.Ref, a *schema.Attr, cells [3]storage.Cell, combinable bool) (storage.Cell, error) {
	values, err := t.values(cells)
	if err != nil {
		return cells[Ours], err
	}
	c := t.conflict(DivergentUpdate, ref, "both sides changed %[2]s of %[1]s: ours to %[3]s, theirs to %[4]s", a.Name, values[Ours], values[Theirs])
	c.Attribute, c.Base, c.Ours, c.Theirs, c.columns = a.Name, values[base], values[Ours], values[Theirs], []uint32{a.ID}
	if combinable {
		t.explain(&c, a, values)
	}
	r, resolved := t.decide(&c)
	switch {
	case !resolved:
		t.open[ref] = append(t.open[ref], a.ID)
	case r.Side == base && !t.hasResolution(&c):
		return graph.CellOf(a.ID, c.Combined), nil
	case r.Side == base:
		return t.chosenCell(&c, a, r.Value)
	case combinable:
		return t.favouring(r.Side, a, cells, values), nil
	}
	return cells[r.Side], nil
}

// chosenCell returns the cell for a value that a resolution gives.
func (t *typeMerge) chosenCell(c *Conflict, a *schema.Attr, v value.Value) (storage.Cell, error) {
	t.pinned[cellRef{c.ref, a.ID}], t.valued[cellRef{c.ref, a.ID}] = true, true
	v, err := t.Draft.Schema.Accept(t.def, a, v, schema.Lossless)
	return graph.CellOf(a.ID, v), fault.Prefix(err, "the value for conflict %s", c.ID)
}

// removed merges a row that only holder still has.
func (t *typeMerge) removed(ref value.Ref, rows [3]storage.Row, holder Side, contested bool) error {
	changed, err := t.changedBy(holder, ref, rows)
	if err != nil {
		return err
	}
	side := holder.other()
	if contested || len(changed) > 0 || t.Wrote != nil && holder == Ours && t.Wrote(ref, 0) {
		c := t.conflict(DeleteVsUpdate, ref, "%[2]s removed %[1]s, and %[3]s changed it", holder.other(), holder)
		if len(changed) > 0 {
			c.Message += ": " + strings.Join(changed, ", ")
		} else if t.baseless {
			c.Message = fmt.Sprintf("only %s has %s, and with no merge base it is not known whether %[1]s added it or %[3]s removed it", holder, c.Entity, holder.other())
		} else if contested {
			c.Message = fmt.Sprintf("the two sides settled an earlier conflict over %s differently: %s has it, and %s does not", c.Entity, holder, holder.other())
		}
		c.columns = []uint32{0}
		if err := c.showEntity(t.ctx, t.graphs, ref); err != nil {
			return err
		}
		side, err = t.sideFor(&c)
		if err != nil {
			return err
		}
		t.dropped[ref] = side != holder
	}
	if side == holder {
		return t.undelete(ref, holder, rows[holder], rows[Ours])
	}
	if holder == Ours {
		return t.Draft.Delete(t.ctx, t.def, ref, rows[Ours])
	}
	return nil
}

// changedBy names the attributes to which a side has written new values.
func (t *typeMerge) changedBy(side Side, ref value.Ref, rows [3]storage.Row) (names []string, err error) {
	for i := 0; rows[base].Exists() && i < len(t.def.Attrs); i++ {
		cells, err := t.versions(ref, rows, i)
		same, sameErr := t.same(cells[base], cells[side])
		why, err := untouched, cmp.Or(err, sameErr)
		if err == nil && !same && !t.reordered(t.def.Attrs[i], cells[base], cells[side]) {
			why, err = t.causeAt(side, ref, rows, i)
		}
		if err != nil {
			return nil, err
		}
		if why == written && !t.isEmbedded(t.def.Attrs[i]) {
			names = append(names, t.def.Attrs[i].Name)
		}
	}
	return names, nil
}

// causeAt is causeOf for the merged type's attribute i.
func (t *typeMerge) causeAt(side Side, ref value.Ref, rows [3]storage.Row, i int) (cause, error) {
	if !t.has(side, i) {
		return untouched, nil
	}
	return t.causeOf(side, t.sources[side][i], graph.Change{Ref: ref, Before: rows[base], After: rows[side]})
}
