package merge

import (
	"errors"
	"slices"

	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// busyUnits finds the types and attributes that one side has dropped, or given
// another key, while the other wrote to them. It gives one such row for each.
func (m *merger) busyUnits() (map[unit]value.Ref, error) {
	busy := map[unit]value.Ref{}
	for _, was := range m.graphs[base].Schema.Defs {
		for _, side := range []Side{Ours, Theirs} {
			writer := m.graphs[side.other()]
			if kept := writer.Schema.ByID(was.ID); kept != nil {
				if err := m.findBusy(busy, was, kept, m.graphs[side].Schema, writer); err != nil {
					return nil, err
				}
			}
		}
	}
	return busy, nil
}

// findBusy looks at one type: was in the base, and kept in the writer's graph.
// changed is the other side's schema.
func (m *merger) findBusy(busy map[unit]value.Ref, was, kept *schema.Def, changed *schema.Schema, writer *graph.Graph) error {
	d := changed.ByID(was.ID)
	gone := d == nil || !d.SameKey(kept) && !d.SameKey(was) || d.Abstract && !kept.Abstract && !was.Abstract
	lost := slices.DeleteFunc(slices.Clone(was.Attrs), func(old *schema.Attr) bool {
		return gone || kept.Column(old.ID) == nil || slices.ContainsFunc(d.Attrs, func(a *schema.Attr) bool { return a.Forerunner(d, was) == old })
	})
	if !gone && len(lost) == 0 {
		return nil
	}
	err := graph.Diff(m.ctx, m.graphs[base], writer, was.ID, func(c graph.Change) error {
		// Under another key, a row that the writer removed would live on.
		if gone && (c.After.Exists() || d != nil && !d.Abstract) {
			busy[unit{was.Prefix, 0}] = c.Ref
			return graph.ErrStop
		}
		for _, a := range lost {
			// A new row's value goes with the attribute, as it would have if the row had come first.
			before, after := c.Before.Cell(a.ID), c.After.Cell(a.ID)
			if !c.Before.Exists() || before == after || after.Kind == storage.Null {
				continue
			}
			u := unit{a.Owner.Prefix, a.ID}
			if owner := changed.ByID(a.Owner.ID); owner == nil || owner.Column(a.ID) != nil {
				// The type lost the attribute with a parent.
				u = unit{was.Prefix, 0}
			}
			if busy[u] == "" {
				busy[u] = c.Ref
			}
		}
		return nil
	})
	if errors.Is(err, graph.ErrStop) {
		return nil
	}
	return err
}
