package schema

import (
	"slices"

	"github.com/ramusdb/ramus/internal/model/value"
)

// The methods here compare a type with was, the same type in another schema, to
// say what becomes of its rows.

// SourceOf returns the attribute of was whose values a, an attribute of d, takes
// over, or nil. That is the one with its id, or else the one with its name, for an
// attribute that has moved to or from a parent. No two attributes have the same source.
func (d *Def) SourceOf(a *Attr, was *Def) *Attr {
	named := was.Attr(a.Name)
	if named != nil && named.ID == a.ID {
		return named
	}
	if old := was.Column(a.ID); old != nil {
		return old
	}
	if named != nil && d.Column(named.ID) == nil {
		return named
	}
	return nil
}

// DestinationOf is the inverse of SourceOf. It returns nil if the values of old are dropped.
func (d *Def) DestinationOf(old *Attr, was *Def) *Attr {
	for _, a := range []*Attr{d.Attr(old.Name), d.Column(old.ID)} {
		if a != nil && d.SourceOf(a, was) == old {
			return a
		}
	}
	return nil
}

// SameKey reports whether the refs of was's entities mean the same in d.
func (d *Def) SameKey(was *Def) bool {
	sameKinds := func(a, b Type) bool { return a.Kinds|nullKind == b.Kinds|nullKind }
	return (was.Symmetric || !d.Symmetric) &&
		slices.EqualFunc(d.Key, was.Key, func(a, old *Attr) bool { return d.SourceOf(a, was) == old && sameKinds(a.Type, old.Type) }) &&
		slices.EqualFunc(d.Positions, was.Positions, func(p, old *Position) bool { return sameKinds(p.Type, old.Type) })
}

// Stores reports whether each row of was is, as it stands, a valid row of d.
func (d *Def) Stores(was *Def) bool {
	kept := 0
	for _, a := range d.Attrs {
		old := d.SourceOf(a, was)
		if old == nil && (a.Required || a.Default != nil) || old != nil && (old.ID != a.ID || !a.Accepts(old)) {
			return false
		}
		if old != nil {
			kept++
		}
	}
	return kept == len(was.Attrs)
}

// Stricter reports whether rows that are each valid might, together or by their
// targets, break something that d asks and was did not. was is nil for a new type.
func (d *Def) Stricter(was *Def) bool {
	if was == nil {
		return slices.ContainsFunc(d.Positions, func(p *Position) bool { return p.Min > 0 })
	}
	if d.Unique && !was.Unique || d.NoSelf && !was.NoSelf || d.Acyclic && !was.Acyclic || d.Symmetric != was.Symmetric ||
		!slices.Equal(d.ancestors(), was.ancestors()) || len(d.Positions) != len(was.Positions) {
		return true
	}
	for i, p := range d.Positions {
		if old := was.Positions[i]; !p.Accepts(old) || p.Min > old.Min || p.Max < old.Max {
			return true
		}
	}
	for _, p := range d.Incoming {
		if p.Min > 0 && !slices.ContainsFunc(was.Incoming, func(old *Position) bool { return old.Edge.ID == p.Edge.ID && old.Index == p.Index }) {
			return true
		}
	}
	return slices.ContainsFunc(d.Indexes, func(use IndexUse) bool {
		return use.Unique && !slices.ContainsFunc(was.Indexes, func(old IndexUse) bool {
			return old.Unique && old.On.ID == use.On.ID && slices.EqualFunc(use.Attrs, old.Attrs, func(a, b *Attr) bool { return a.ID == b.ID })
		})
	})
}

func (d *Def) ancestors() (ids []value.TypeID) {
	for queue := slices.Clone(d.Parents); len(queue) > 0; queue = queue[1:] {
		if !slices.Contains(ids, queue[0].ID) {
			ids, queue = append(ids, queue[0].ID), append(queue, queue[0].Parents...)
		}
	}
	slices.Sort(ids)
	return ids
}
