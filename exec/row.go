package exec

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// givenRow is an entity to be written. Its values are converted in place.
type givenRow struct {
	Def *schema.Def
	// Targets is for an edge.
	Targets []value.Value
	// Mark tells apart the entities of a type with no key. Null gives a new one.
	Mark value.Value
	// Values is parallel to Def.Attrs.
	Values []givenValue
	How    schema.Conversion
	// Sparse lets null stand for a plain attribute that was left out.
	Sparse bool
}

// givenValue is the value of one attribute, if it is Set.
type givenValue struct {
	Value value.Value
	Set   bool
}

// putMode says what put does about an entity that is already there.
type putMode uint8

// The modes.
const (
	// insertMode fails.
	insertMode putMode = iota
	// overwriteMode gives the omitted attributes their defaults, unless they are readonly.
	overwriteMode
	// updateMode leaves the omitted attributes alone.
	updateMode
)

// put writes a row, inside Write. It reports whether the entity is new.
func (s *Session) put(r *givenRow, mode putMode) (ref value.Ref, created bool, err error) {
	ref, before, err := s.locate(r, true)
	if err != nil {
		return ref, false, err
	}
	d := r.Def
	if before.Exists() {
		holder := s.schema().ByID(ref.Type())
		if mode == insertMode || holder != d && (mode == overwriteMode || !holder.Is(d)) {
			return ref, false, s.duplicate(d, ref)
		}
		if err := s.checkUndeclared(r, holder); err != nil {
			return ref, false, err
		}
		r, d = r.as(holder), holder
	} else if d.Abstract {
		return ref, false, abstractError(d)
	}
	cells := make([]storage.Cell, 0, len(d.Attrs))
	for i, a := range d.Attrs {
		if a.KeyPart >= 0 || a.Undeclared && !r.Values[i].Set && !before.Exists() {
			continue
		}
		if before.Exists() && !r.Values[i].Set && (mode == updateMode || a.Readonly) {
			cells = append(cells, before.Cell(a.ID))
			continue
		}
		cell, err := s.cellFor(r, a, before, mode)
		if err == nil && before.Exists() {
			err = s.assigning(d, a, ref, before, cell)
		}
		if err != nil {
			return ref, false, err
		}
		cells = append(cells, cell)
	}
	if before.Exists() && s.config.Wrote != nil {
		s.config.Wrote(ref, 0)
	}
	return ref, !before.Exists(), s.store(d, ref, before, cells)
}

// as returns r as a row of one of its subtypes.
func (r *givenRow) as(d *schema.Def) *givenRow {
	if d == r.Def {
		return r
	}
	sub := *r
	sub.Def, sub.Values = d, make([]givenValue, len(d.Attrs))
	for i, a := range r.Def.Attrs {
		if own := d.Attr(a.Name); own != nil {
			sub.Values[own.Index] = r.Values[i]
		}
	}
	return &sub
}

func (s *Session) cellFor(r *givenRow, a *schema.Attr, before storage.Row, mode putMode) (_ storage.Cell, err error) {
	d, given := r.Def, r.Values[a.Index]
	v := given.Value
	switch {
	case !given.Set && a.Default != nil:
		v, err = s.Default(d, a)
	case !given.Set && s.stats.updates.creating:
		// A later SET may give it, so checkComplete looks at the end of the statement.
	case a.Required || a.Type.Has(value.Null) || !v.IsNull():
		v, err = s.schema().Accept(d, a, v, r.How)
	case !given.Set:
		s.warn("%s.%s was left out, so it reads as null; declare it %s? or give it a default", d.Name, a.Name, a.Type)
	case !r.Sparse || mode == updateMode && before.Cell(a.ID).Kind != storage.Null:
		v, err = s.schema().Accept(d, a, v, r.How)
	}
	return graph.CellOf(a.ID, v), err
}

// assigning checks and records that a cell of an existing row is being written.
func (s *Session) assigning(d *schema.Def, a *schema.Attr, ref value.Ref, before storage.Row, cell storage.Cell) error {
	s.wrote(ref, a)
	if !a.Readonly || s.stats.updates.isDraft[ref] {
		return nil
	}
	same, err := s.run.Graph.SameCell(s.run.Ctx, before.Cell(a.ID), cell)
	if err == nil && !same {
		err = readonly(d, a)
	}
	return err
}

// wrote records that an attribute of an existing row is being written.
func (s *Session) wrote(ref value.Ref, a *schema.Attr) {
	if s.config.Wrote != nil {
		s.config.Wrote(ref, a.ID)
	}
}

func abstractError(d *schema.Def) error {
	return fault.New(fault.TypeMismatch, "%s is abstract, so it has no nodes of its own; use one of its subtypes", d.Name)
}

func readonly(d *schema.Def, a *schema.Attr) error {
	if a.KeyPart >= 0 {
		return fault.Violation(schema.CheckName(a.Owner, a.Name, "key"), "%s.%s is part of the key, so it cannot change; create a new node, and MERGE NODE the old one into it", d.Name, a.Name)
	}
	return fault.Violation(schema.CheckName(a.Owner, a.Name, "readonly"), "%s.%s is readonly, so it cannot change", d.Name, a.Name)
}

func (s *Session) duplicate(d *schema.Def, ref value.Ref) error {
	s.run.Graph.Revealing(ref)
	if d.IsEdge() && d.Unique {
		return fault.Violation(schema.CheckName(d, "unique"), "%s is unique, and %s exists already; LINK IF NOT EXISTS would accept that", d.Name, describeEdge(s.schema(), ref))
	}
	err := fault.New(fault.AlreadyExists, "the %s with the id %s exists already", s.schema().TypeName(ref), value.NewString(s.schema().ID(ref)))
	if d.KeyOwner != nil {
		err.Constraint = schema.CheckName(d.KeyOwner, "key")
	}
	return err
}

// locate returns the ref of a row's entity, and its present row. The entity may
// be of another type that shares the key. Unless creating, the key must be given whole.
func (s *Session) locate(r *givenRow, creating bool) (ref value.Ref, row storage.Row, err error) {
	d, g, ctx := r.Def, s.run.Graph.Tracked(nil), s.run.Ctx
	switch {
	case d.IsEdge():
		return s.locateEdge(r, creating)
	case len(d.Key) == 0 && r.Mark.IsNull():
		return value.NewRef(d.ID, s.run.Generator.Token(d.ID)), row, nil
	case len(d.Key) == 0:
		ref = value.NewRef(d.ID, r.Mark)
		row, err = g.Row(ctx, ref)
		return ref, row, err
	}
	parts := make([]value.Value, len(d.Key))
	for i, a := range d.Key {
		switch given := r.Values[a.Index]; {
		case creating && !given.Set && a.Default != nil:
			parts[i], err = s.Default(d, a)
		case creating || given.Value.IsNull():
			parts[i], err = g.Schema.Accept(d, a, given.Value, r.How)
		default:
			parts[i], err = g.Schema.Convert(given.Value, a.Type, r.How)
			parts[i], err = a.Canonical(parts[i]), fault.Prefix(err, "%s.%s", d.Name, a.Name)
		}
		if err != nil {
			return "", row, err
		}
	}
	ref = value.NewRef(d.ID, parts...)
	for _, relative := range d.KeyOwner.Family {
		same := ref.WithType(relative.ID)
		row, err = g.Row(ctx, same)
		if err != nil || row.Exists() {
			return same, row, err
		}
	}
	return ref, row, nil
}

func (s *Session) locateEdge(r *givenRow, creating bool) (ref value.Ref, row storage.Row, err error) {
	d, g, ctx := r.Def, s.run.Graph.Tracked(nil), s.run.Ctx
	if err := s.acceptTargets(d, r.Targets, r.How, creating); err != nil {
		return "", row, err
	}
	if !d.Unique && r.Mark.IsNull() {
		return graph.EdgeRef(d, r.Targets, s.run.Generator.Token(d.ID)), row, nil
	}
	ref = graph.EdgeRef(d, r.Targets, r.Mark)
	if d.Unique {
		// The edge may have a mark, from a file or from before its type was unique.
		edges, err := g.Parallel(ctx, d, r.Targets, 1)
		if err != nil || len(edges) == 0 {
			return ref, row, err
		}
		ref = edges[0]
	}
	row, err = g.Row(ctx, ref)
	return ref, row, err
}

// acceptTargets converts targets in place. With linking, it also checks that
// an edge may have them.
func (s *Session) acceptTargets(d *schema.Def, targets []value.Value, how schema.Conversion, linking bool) (err error) {
	g := s.run.Graph
	for i, p := range d.Positions {
		targets[i], err = g.Schema.AcceptTarget(p, targets[i], how)
		if err != nil {
			return err
		}
		if !linking || targets[i].Kind() != value.Entity {
			continue
		}
		if exists, err := g.Exists(s.run.Ctx, targets[i].Ref()); err != nil {
			return err
		} else if !exists {
			return g.Missing(targets[i].Ref())
		}
	}
	if self := selfTarget(d, targets); linking && self != "" {
		return selfLoop(g.Schema, d, self)
	}
	return nil
}

// selfTarget returns the entity that stands twice among the targets of a no_self edge, or "".
func selfTarget(d *schema.Def, targets []value.Value) value.Ref {
	for i := 0; d.NoSelf && i < len(targets); i++ {
		for _, other := range targets[:i] {
			if other.Kind() == value.Entity && value.Identical(other, targets[i]) {
				return other.Ref()
			}
		}
	}
	return ""
}

func selfLoop(names *schema.Schema, d *schema.Def, self value.Ref) *fault.Error {
	return fault.Violation(schema.CheckName(d, "no_self"), "%s is no_self, so it cannot link %s to itself", d.Name, names.ID(self))
}

// changeBytes is about what a draft holds for one changed row, apart from its values.
const changeBytes = 200

// store writes the cells of an entity, whose present row is before.
func (s *Session) store(d *schema.Def, ref value.Ref, before storage.Row, cells []storage.Cell) error {
	size := changeBytes + len(ref)*len(d.Trees)
	for _, c := range cells {
		size += 32 + len(c.Data)
	}
	if err := s.grown(); err != nil {
		return err
	}
	after, err := s.config.Draft.Put(s.run.Ctx, d, ref, before, cells)
	if err != nil {
		return err
	}
	s.record(ast.OnPut, d, graph.Change{Ref: ref, Before: before, After: after})
	return s.Charge(size)
}

// erase removes an entity, if it is there, and leaves the edges on it.
func (s *Session) erase(ref value.Ref) (erased bool, err error) {
	draft := s.config.Draft
	row, err := draft.Row(s.run.Ctx, ref)
	if err != nil || !row.Exists() {
		return false, err
	}
	d := draft.Schema.ByID(ref.Type())
	if s.run.Gone == nil {
		s.run.Gone = map[value.Ref]storage.Row{}
	}
	s.run.Gone[ref] = row
	s.record(ast.OnRemove, d, graph.Change{Ref: ref, Before: row})
	if err := draft.Delete(s.run.Ctx, d, ref, row); err != nil {
		return false, err
	}
	return true, s.run.Ctx.Err()
}

// present returns the row of a write's target. One that this statement has
// removed has no row, and one that was never there is an error.
func (s *Session) present(ref value.Ref) (storage.Row, error) {
	row, err := s.config.Draft.Row(s.run.Ctx, ref)
	if _, gone := s.run.Gone[ref]; err == nil && !row.Exists() && !gone {
		err = s.run.Graph.Missing(ref)
	}
	return row, err
}

// describeEdge returns an edge as a pattern would match it.
func describeEdge(names *schema.Schema, edge value.Ref) string {
	d := names.ByID(edge.Type())
	text := d.Name + "("
	for i, t := range graph.Targets(d, edge) {
		if i > 0 {
			text += ", "
		}
		text += describeTarget(names, t)
	}
	return text + ")"
}

func describeTarget(names *schema.Schema, t value.Value) string {
	if t.Kind() == value.Entity {
		return names.ID(t.Ref())
	}
	return t.String()
}
