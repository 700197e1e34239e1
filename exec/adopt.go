package exec

import (
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// A type that a write introduced can be declared later, with a key if it is a node
// type. The declaration adopts its rows: they move to the ids that it would have
// given them, and so do the edges on them.

// adoption moves rows from one snapshot into a session's draft.
type adoption struct {
	s      *Session
	source *graph.Graph
	// order lists the entities that move. moved has each one's new ref, or "" until it has one.
	order []value.Ref
	moved map[value.Ref]value.Ref
}

// adopts reports whether d is a declaration for the introduced type was, under which its rows have to move.
func adopts(d, was *schema.Def) bool {
	if d == nil || d.Kind() != was.Kind() || !was.IsFirstUse() || d.IsFirstUse() {
		return false
	}
	return d.ID != was.ID || !d.SameKey(was) || slices.ContainsFunc(was.Attrs, func(old *schema.Attr) bool {
		a := d.Attr(old.Name)
		return a != nil && a.ID != old.ID
	})
}

// startAdoption takes out of the draft the rows that have to move for next. It
// returns next with a place for their undeclared attributes.
func (s *Session) startAdoption(next *schema.Schema) (*adoption, *schema.Schema, error) {
	draft, ctx := s.config.Draft, s.run.Ctx
	a := &adoption{s: s, moved: map[value.Ref]value.Ref{}}
	var growth schema.Growth
	for _, was := range s.schema().Defs {
		d := next.Def(was.Name)
		if !adopts(d, was) {
			continue
		}
		err := keepUndeclared(&growth, was, d)
		if err == nil {
			err = s.run.Graph.Each(ctx, was, func(ref value.Ref, _ storage.Row) error { return a.add(ref) })
		}
		if err != nil {
			return nil, nil, err
		}
	}
	if len(a.order) > 0 {
		a.source = draft.Snapshot()
	}
	for i := 0; i < len(a.order); i++ {
		ref := a.order[i]
		edges, err := a.source.EdgesOn(ctx, ref)
		for j := 0; err == nil && j < len(edges); j++ {
			err = a.add(edges[j])
		}
		var row storage.Row
		if err == nil {
			row, err = a.source.Row(ctx, ref)
		}
		if err == nil {
			err = draft.Delete(ctx, a.source.Schema.ByID(ref.Type()), ref, row)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	next, err := growth.Apply(next)
	return a, next, err
}

// keepUndeclared asks for the attributes and labels of was that an open d lacks.
func keepUndeclared(growth *schema.Growth, was, d *schema.Def) (err error) {
	for _, old := range was.Attrs {
		switch {
		case err != nil || !d.Open || d.Attr(old.Name) != nil:
		case old.Label != "":
			err = growth.AddLabel(d, old.Label)
		default:
			err = growth.AddAttr(d, old.Name)
		}
	}
	return err
}

func (a *adoption) add(ref value.Ref) error {
	if _, listed := a.moved[ref]; listed {
		return nil
	}
	a.order, a.moved[ref] = append(a.order, ref), ""
	return a.s.Charge(changeBytes + 2*len(ref))
}

// finish puts the rows back, once the draft has its new schema. No trigger hears of them.
func (a *adoption) finish() error {
	events := slices.Clone(a.s.events)
	for _, ref := range a.order {
		if _, err := a.place(ref); err != nil {
			return err
		}
	}
	a.s.events = events
	return nil
}

// place returns the ref that an entity has from now on, after moving it if it has to.
func (a *adoption) place(ref value.Ref) (value.Ref, error) {
	to, moves := a.moved[ref]
	if !moves {
		return ref, nil
	}
	was := a.source.Schema.ByID(ref.Type())
	d := a.s.schema().Def(was.Name)
	if to != "" || d == nil {
		return to, nil
	}
	r, err := a.rowFor(ref, was, d)
	if err == nil {
		a.moved[ref], _, err = a.s.put(r, insertMode)
	}
	if err != nil {
		return "", fault.Prefix(err, "%s does not fit %s", a.source.Schema.ID(ref), schema.Title(d.Decl()))
	}
	return a.moved[ref], a.s.run.Ctx.Err()
}

// rowFor returns an entity of the type was as a row of d.
func (a *adoption) rowFor(ref value.Ref, was, d *schema.Def) (*givenRow, error) {
	ctx := a.s.run.Ctx
	row, err := a.source.Row(ctx, ref)
	if err != nil {
		return nil, err
	}
	r := &givenRow{Def: d, Values: make([]givenValue, len(d.Attrs)), How: schema.Lossless, Sparse: true}
	for _, old := range was.Attrs {
		v, err := a.source.Attr(ctx, ref, row, old)
		switch attr := d.Attr(old.Name); {
		case err != nil:
			return nil, err
		case attr == nil && !v.IsNull():
			return nil, fault.New(fault.InvalidInput, "there is no place for its attribute %q", old.Name)
		case attr != nil && !v.IsNull():
			r.give(attr, v)
		}
	}
	// A key never comes from a default, so that every branch gives a row the same id.
	for _, attr := range d.Key {
		r.Values[attr.Index].Set = true
	}
	if parts := ref.Parts(); len(parts) > len(was.Positions) && !d.Unique {
		r.Mark = parts[len(parts)-1]
	}
	if len(d.Positions) != len(was.Positions) {
		return nil, fault.New(fault.InvalidInput, "it has %s", fault.Count(len(was.Positions), "target"))
	}
	r.Targets = graph.Targets(was, ref)
	for i, target := range r.Targets {
		if target.Kind() != value.Entity {
			continue
		}
		to, err := a.place(target.Ref())
		if err != nil {
			return nil, err
		}
		r.Targets[i] = value.NewEntity(to)
	}
	return r, nil
}
