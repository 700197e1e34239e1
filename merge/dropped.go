package merge

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// droppedButWritten finds the types and attributes that one side has dropped, or
// given another key, while the other wrote to them. It gives one such row for each.
func (m *merger) droppedButWritten() (map[unit]value.Ref, error) {
	found := map[unit]value.Ref{}
	for _, was := range m.graphs[base].Schema.Defs {
		for _, writer := range []Side{Theirs, Ours} {
			if err := m.findWrites(found, was, writer); err != nil && !errors.Is(err, graph.ErrStop) {
				return nil, err
			}
		}
	}
	return found, nil
}

// findWrites adds to found what writer wrote to the base's type was, where the other side has no place for it.
func (m *merger) findWrites(found map[unit]value.Ref, was *schema.Def, writer Side) error {
	other := m.graphs[writer.other()].Schema
	kept, d := m.graphs[writer].Schema.ByID(was.ID), other.ByID(was.ID)
	if kept == nil {
		return nil
	}
	gone := d == nil || !d.SameKey(kept) && !d.SameKey(was) || d.Abstract && !kept.Abstract && !was.Abstract
	lost := slices.DeleteFunc(slices.Clone(was.Attrs), func(a *schema.Attr) bool {
		return gone || kept.Column(a.ID) == nil || d.DestinationOf(a, was) != nil
	})
	if !gone && len(lost) == 0 {
		return nil
	}
	// In a merge, a new row's value goes with the attribute, as it would have if the
	// row had come first. A cherry-pick or a revert comes last, and was asked for that row.
	newRowsCount := writer == Theirs && (m.CherryPick || m.Revert)
	return graph.Diff(m.ctx, m.graphs[base], m.graphs[writer], was.ID, func(c graph.Change) error {
		if gone {
			wrote, err := m.wrote(writer, c)
			// Under another key, a row that the writer removed would live on.
			if err == nil && (wrote || !c.After.Exists() && d != nil && !d.Abstract) {
				found[unit{was.Prefix, 0}] = c.Ref
				return graph.ErrStop
			}
			return err
		}
		for _, a := range lost {
			u := unit{a.Owner.Prefix, a.ID}
			if owner := other.ByID(a.Owner.ID); owner == nil || owner.Column(a.ID) != nil {
				// The type lost the attribute with a parent.
				u = unit{was.Prefix, 0}
			}
			if found[u] != "" || !c.Before.Exists() && !newRowsCount {
				continue
			}
			if wrote, err := m.wroteValue(writer, kept.Column(a.ID), c); err != nil {
				return err
			} else if wrote {
				found[u] = c.Ref
			}
		}
		return nil
	})
}

// warnOfDiscards adds a warning for each type and attribute that a side has
// written since the base, and that the merged schema has no place for.
func (m *merger) warnOfDiscards() (err error) {
	for side := Ours; side <= Theirs; side++ {
		for _, d := range m.graphs[side].Schema.Defs {
			t := m.types[d.ID]
			if t == nil || t.sources[side] == nil {
				err = m.warnOf(side, d, nil)
			} else if t.def != d {
				for _, a := range d.Attrs {
					if err == nil && t.def.DestinationOf(a, d) == nil {
						err = m.warnOf(side, d, a)
					}
				}
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// warnOf names the first few values that a side wrote to its attribute a or, if that is nil, the rows of d.
func (m *merger) warnOf(side Side, d *schema.Def, a *schema.Attr) error {
	const mostNamed = 5
	g, count := m.graphs[side], 0
	var named []string
	err := graph.Diff(m.ctx, m.graphs[base], g, d.ID, func(c graph.Change) (err error) {
		var wrote bool
		if a == nil {
			wrote, err = m.wrote(side, c)
		} else {
			wrote, err = m.wroteValue(side, a, c)
		}
		if err != nil || !wrote {
			return err
		}
		count++
		switch {
		case count > mostNamed:
			named = append(named[:mostNamed], "…")
		case a == nil:
			named = append(named, g.Schema.ID(c.Ref))
		default:
			var v value.Value
			v, err = g.Attr(m.ctx, c.Ref, c.After, a)
			named = append(named, fmt.Sprintf("%s in %s", v, g.Schema.ID(c.Ref)))
		}
		return err
	})
	if count > 0 {
		what := fault.Count(count, "row") + " of " + d.Name
		if a != nil {
			what = fault.Count(count, "value") + " of " + d.Name + "." + a.Name
		}
		m.Warnings = append(m.Warnings, fmt.Sprintf("the merged schema has no place for %s that %s wrote, so it discards %s", what, side, strings.Join(named, ", ")))
	}
	return err
}
