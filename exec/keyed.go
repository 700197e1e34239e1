package exec

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

func (b *builder) keyed(n *ast.Keyed) action {
	d := b.Def(&n.Type, createdKinds[n.Op])
	if d == nil {
		return nil
	}
	rows := b.rowsFor(d, n.Rows)
	b.checkLists(n, d)
	_, block := n.Rows.(*ast.Map)
	returning := b.returning(n.Returning, schema.EntityOf(d.Family))
	b.reports |= reportRows
	return func(s *Session, f *query.Frame) error {
		items, err := rows(f)
		var removed []value.Ref
		for i := 0; err == nil && i < len(items); i++ {
			if i%prefetchBatch == 0 {
				s.prefetchRows(d, items[i:min(i+prefetchBatch, len(items))])
			}
			ref, created, rowErr := s.keyedRow(n.Op, d, items[i], !block || n.Op.Creates())
			switch {
			case rowErr != nil && block:
				return rowErr
			case rowErr != nil:
				return fault.Prefix(rowErr, "row %d", i+1)
			case ref != "" && n.Op == ast.Remove:
				removed = append(removed, ref)
			case ref != "":
				s.stats.rows++
				err = returning.add(s, f, ref, created)
			}
			if err == nil {
				err = f.Tick(16)
			}
		}
		removed = distinct(removed)
		if err != nil || len(removed) == 0 {
			return err
		}
		s.stats.rows += int64(len(removed))
		if _, _, err := s.Remove(removed, ast.KillDefault); err != nil {
			return err
		}
		return returning.addAll(s, f, removed)
	}
}

// rowsFor compiles the rows of a keyed write to d, which is nil if it is not declared yet.
func (b *builder) rowsFor(d *schema.Def, node ast.Expr) func(*query.Frame) ([]value.Value, error) {
	var e *query.Expr
	if n, ok := node.(*ast.Subquery); ok {
		e = b.Rows(n.Query, !returnsListRows(n.Query))
		if d != nil && e.Type.Item().Is(value.Map) {
			b.checkColumns(d, n.Query.Return)
		}
	} else if block, ok := node.(*ast.Map); ok && d != nil {
		e = b.block(d, block)
	} else {
		e = b.Typed(node, schema.Of(value.List, value.Map, value.Record, value.Entity), "the rows")
	}
	return func(f *query.Frame) ([]value.Value, error) {
		v, err := e.Eval(f)
		items := slices.Clone(v.Items())
		if v.Kind() != value.List && !v.IsNull() {
			items = []value.Value{v}
		}
		for i := 0; err == nil && i < len(items); i++ {
			if items[i].Kind() == value.Entity {
				items[i], err = f.Materialize(items[i])
			}
		}
		return items, err
	}
}

// checkColumns reports the columns that no row of d can have, even if the query finds no rows.
func (b *builder) checkColumns(d *schema.Def, n *ast.Projection) {
	// A lone column may hold whole rows.
	for i := 0; n != nil && len(n.Items) > 1 && i < len(n.Items); i++ {
		name := query.FieldOf(n.Items[i])
		if t, _ := assignedType(d.Family, name); t.Kinds == 0 && !d.Open && d.Position(name) == nil && name != "_id" && name != "_type" && name != "_targets" {
			b.Report(n.Items[i].Value.Place(), schema.NoAttr(d.Name, d.Family, ast.Name{Text: name}))
		}
	}
}

// block compiles one row in braces, whose parameters take the types of d's attributes.
func (b *builder) block(d *schema.Def, n *ast.Map) *query.Expr {
	fields := make([]field, len(n.Fields))
	for i, node := range n.Fields {
		if p := d.Position(node.Name.Text); p != nil && !p.Type.Has(value.Entity) {
			fields[i] = field{node.Name, b.Expr(node.Value, p.Type)}
		} else if p != nil || node.Name.Text == "_id" {
			fields[i] = field{node.Name, b.Expr(node.Value, targetType(p))}
		} else {
			fields[i] = b.fields(n.Fields[i:i+1], []*schema.Def{d}, schema.Lossless)[0]
		}
	}
	return &query.Expr{Eval: func(f *query.Frame) (_ value.Value, err error) {
		row := make([]value.Field, len(fields))
		for i := 0; err == nil && i < len(fields); i++ {
			row[i].Name = fields[i].name.Text
			row[i].Value, err = fields[i].value.Eval(f)
		}
		return value.NewMap(row), err
	}}
}

// targetType returns what may stand for an entity in a row: the entity, its id
// or its key. p is nil for the row's own _id.
func targetType(p *schema.Position) schema.Type {
	t := schema.Of(value.Entity, value.Record, value.String, value.Int)
	if p == nil {
		return t
	}
	for _, d := range p.Type.Defs {
		if len(d.Key) == 1 && d.Key[0].IsUntypedKey() {
			t.Kinds |= d.Key[0].Type.Kinds
		}
	}
	return t
}

// prefetchBatch is how many rows of a keyed write have their pages read together.
const prefetchBatch = 64

// prefetchRows reads the pages that some rows of a node type will need, where their
// keys are plain to see.
func (s *Session) prefetchRows(d *schema.Def, items []value.Value) {
	if len(items) < 4 || len(d.Key) == 0 || d.Abstract {
		return
	}
	keys, parts := make([]string, len(items)), make([]value.Value, len(d.Key))
	for i, item := range items {
		for j, a := range d.Key {
			switch {
			case item.HasFields():
				parts[j], _ = item.Field(a.Name)
			case len(item.Items()) == len(d.Declared()):
				parts[j] = item.Items()[a.Index]
			default:
				parts[j] = item
			}
			if !a.Type.Has(parts[j].Kind()) {
				return
			}
		}
		keys[i] = string(value.NewRef(d.ID, parts...))
	}
	s.run.Graph.Tree(d.Trees[0]).Fetch(s.run.Ctx, keys)
}

// keyedRow does op for one row, short of removing it. It returns the entity, if there is one.
func (s *Session) keyedRow(op ast.KeyedOp, d *schema.Def, item value.Value, sparse bool) (ref value.Ref, created bool, err error) {
	r, err := s.rowOf(op, d, item)
	if err != nil {
		return "", false, err
	}
	r.Sparse = sparse
	if op.Creates() {
		return s.createRow(op, r)
	}
	if len(d.Key) == 0 && !d.Unique && r.Mark.IsNull() {
		hint := "mark an attribute [key], or use SPAWN " + d.Name + " FROM rows"
		if d.IsEdge() {
			hint = "declare it [unique], or use LINK " + d.Name + " FROM rows, and UNLINK"
		}
		return "", false, fault.New(fault.InvalidInput, "%s needs a key, and %s has none; %s", op, d.Name, hint)
	}
	switch op {
	case ast.Put:
		return s.put(r, overwriteMode)
	case ast.Upsert:
		return s.put(r, updateMode)
	}
	ref, row, err := s.locate(r, false)
	if err != nil {
		return "", false, err
	}
	s.recordKeyRead(r, ref, op != ast.Remove)
	if !s.schema().ByID(ref.Type()).Is(d) {
		row = storage.Row{}
	}
	if op == ast.Remove {
		// Triggers hear of every key that was asked for, in order.
		s.record(ast.OnRemove, r.Def, graph.Change{Ref: ref, Before: row})
	} else {
		err = s.ensure(op, r, ref, row)
	}
	if !row.Exists() {
		ref = ""
	}
	return ref, false, err
}

func newKeyedRow(d *schema.Def) *givenRow {
	return &givenRow{Def: d, Values: make([]givenValue, len(d.Attrs)), Targets: make([]value.Value, len(d.Positions)), How: schema.Lossless}
}

// rowOf reads a map, a list, a lone key or an entity's record as a row of d, or
// of a subtype that its _id names.
func (s *Session) rowOf(op ast.KeyedOp, d *schema.Def, item value.Value) (*givenRow, error) {
	if item.Kind() == value.List {
		return s.rowOfList(op, d, item.Items())
	}
	names := s.schema()
	if !item.HasFields() {
		if len(d.Key) != 1 || item.IsNull() {
			return nil, fault.New(fault.TypeMismatch, "a row is a map such as { name = \"x\" } or a list of values, got the %s %s", item.Kind(), item)
		}
		item = value.NewMap([]value.Field{{Name: d.Key[0].Name, Value: item}})
	}
	var id value.Ref
	if _, ok := item.Field("_id"); ok {
		// The id of another type's entity says nothing about this row.
		if ref, err := names.RefOf(item); err == nil && names.ByID(ref.Type()).Is(d) {
			id, d = ref, names.ByID(ref.Type())
		} else if err != nil && item.Kind() != value.Record {
			return nil, err
		}
	}
	r := newKeyedRow(d)
	if id != "" {
		r.identify(id)
	}
	for _, f := range item.Fields() {
		if a := d.Attr(f.Name); a != nil && a.Label == "" {
			r.Values[a.Index] = givenValue{f.Value, true}
		} else if p := d.Position(f.Name); p != nil {
			r.Targets[p.Index] = s.keyedTarget(p, f.Value)
		} else if f.Name == "_targets" && len(f.Value.Items()) == len(r.Targets) {
			copy(r.Targets, f.Value.Items())
		} else if f.Name != "_id" && f.Name != "_type" {
			if err := s.undeclaredField(op, r, f); err != nil {
				return nil, err
			}
		}
	}
	return r, nil
}

// undeclaredField handles a field of a keyed write's row that is no attribute of its type.
func (s *Session) undeclaredField(op ast.KeyedOp, r *givenRow, f value.Field) error {
	d, name := r.Def, ast.Name{Text: f.Name}
	switch {
	case isLabels(d, f.Name) && op.Stores() && s.schema().Open:
		// The row may be a record of another type, whose labels then come with the row's own.
		return s.assignLabels(d, f.Value, false, r.give)
	case isLabels(d, f.Name):
		return nil
	case !d.Open:
		return schema.NoAttr(d.Name, []*schema.Def{d}, name)
	case op.Stores():
		_, err := s.writable(d, name, f.Value)
		return err
	case op == ast.Ensure && !f.Value.IsNull():
		return fault.New(fault.AssertionFailed, "ENSURE failed: no %s has a value for %s", d.Name, f.Name)
	}
	return nil
}

// identify gives a row the key of an entity of its type.
func (r *givenRow) identify(id value.Ref) {
	parts := id.Parts()
	for i, a := range r.Def.Key {
		r.Values[a.Index] = givenValue{parts[i], true}
	}
	copy(r.Targets, parts)
	if len(r.Def.Key) == 0 {
		r.Mark = id.Part(len(r.Targets))
	}
}

// keyedTarget lets a key stand for its node, where it is not an id already.
func (s *Session) keyedTarget(p *schema.Position, v value.Value) value.Value {
	if _, err := s.schema().Convert(v, p.Type, schema.Lossless); err == nil {
		return v
	}
	for _, d := range p.Type.Defs {
		if len(d.Key) != 1 {
			continue
		}
		if key, err := s.schema().Convert(v, d.Key[0].Type, schema.Lossless); err == nil {
			ref := value.NewRef(d.ID, d.Key[0].Canonical(key))
			// If the lookup fails, so will the write.
			if exists, _ := s.run.Graph.Exists(s.run.Ctx, ref); exists || len(p.Type.Defs) == 1 {
				return value.NewEntity(ref)
			}
		}
	}
	return v
}

// recordKeyRead records that the statement depends on whether a key is there. With
// guard, no one else may write it before the commit.
func (s *Session) recordKeyRead(r *givenRow, ref value.Ref, guard bool) {
	d := r.Def
	for _, relative := range d.Family {
		keys := storage.Prefix(string(ref.WithType(relative.ID)))
		if d.Unique {
			keys = storage.Prefix(string(graph.AppendTargets(nil, d, r.Targets)))
		}
		if relative.Abstract {
			continue
		}
		s.run.Graph.Reading(relative.Trees[0], keys)
		if guard && s.config.Guards != nil {
			s.config.Guards.Add(s.schema().Trees[relative.Trees[0]].Name, keys)
		}
	}
}

func (s *Session) ensure(op ast.KeyedOp, r *givenRow, ref value.Ref, row storage.Row) error {
	g := s.run.Graph
	id := g.Schema.ID(ref)
	switch {
	case op == ast.EnsureNot && row.Exists():
		return fault.New(fault.AssertionFailed, "ENSURE NOT failed: %s exists", id)
	case op == ast.EnsureNot:
		return nil
	case !row.Exists():
		return fault.New(fault.AssertionFailed, "ENSURE failed: %s does not exist", id)
	}
	r = r.as(g.Schema.ByID(ref.Type()))
	for i, a := range r.Def.Attrs {
		if !r.Values[i].Set {
			continue
		}
		want, err := g.Schema.Convert(r.Values[i].Value, a.Type.Optional(), r.How)
		if err != nil {
			return fault.Prefix(err, "%s.%s", r.Def.Name, a.Name)
		}
		got, err := g.Attr(s.run.Ctx, ref, row, a)
		if err != nil {
			return err
		}
		if value.Compare(got, want) != 0 {
			return fault.New(fault.AssertionFailed, "ENSURE failed: the %s of %s is %s, not %s", a.Name, id, got, want)
		}
	}
	return nil
}
