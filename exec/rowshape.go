package exec

import (
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// The methods here find the meanings and defects of a routine's keyed writes,
// whose rows are matched with attributes only when they run.

// column is one value of a row that a keyed write is given.
type column struct {
	// id tells the column from the write's others, under any schema.
	id, name string
	// node is nil unless the routine spells the value out.
	node ast.Expr
	typ  schema.Type
}

// rowShape is the columns that some of a keyed write's rows have.
type rowShape struct {
	columns []column
	// source is set if the rows are whole entities of that type.
	source *schema.Def
	// possible is set if the write may never be given such a row.
	possible bool
}

func (u *usage) checkKeyed(n *ast.Keyed, d *schema.Def) {
	name := &n.Type.Text
	for i, a := range d.Key {
		u.meanings[site{name, d.ID, fmt.Sprint("key", i)}] = meaning{subject: "the key of its " + string(n.Op), def: d, attr: a}
	}
	u.meanings[site{name, d.ID, "key"}] = meaning{subject: "the key of its " + string(n.Op), text: fault.Count(len(d.Key), "attribute")}
	shapes, known := u.shapesOf(n, d)
	for _, shape := range shapes {
		u.checkRow(n, d, shape)
	}
	if n.Op == ast.Put || n.Op.Creates() {
		u.checkRequiredEdges(name, d)
	}
	if !known {
		u.unknownRows[name] = d
	}
}

func (u *usage) checkRow(n *ast.Keyed, d *schema.Def, shape rowShape) {
	name, certain, stores := &n.Type.Text, !shape.possible, n.Op.Stores()
	has := func(field string) bool {
		return slices.ContainsFunc(shape.columns, func(c column) bool { return c.name == field })
	}
	identified, from := has("_id"), "its rows"
	if s := shape.source; s != nil {
		from = "the rows of " + s.Name
		if s.Is(d) {
			return
		}
		if s.IsEdge() && len(s.Positions) != len(d.Positions) {
			u.report(name, "targets", certain, "%s have targets that %s has no positions for", from, d.Name)
		}
	}
	_, block := n.Rows.(*ast.Map)
	for _, c := range shape.columns {
		m := meaningIn(d, c.name)
		m.subject = "a value that it writes to " + d.Name
		u.meanings[site{name, d.ID, c.id}] = m
		switch a := m.attr; {
		case a != nil && (stores || a.KeyPart >= 0):
			u.checkValue(name, d, a, c, schema.Lossless, !block)
			if a.Readonly && a.KeyPart < 0 && !n.Op.Creates() {
				u.report(name, "fixed"+c.id, false, "it may change %s.%s, which is readonly", d.Name, a.Name)
			}
		case a == nil && !d.Open && d.Position(c.name) == nil && !slices.Contains([]string{"_id", "_type", "_targets"}, c.name):
			u.report(name, "absent"+c.id, certain && !identified, "%s have %q, and %s has no such attribute", from, c.name, d.Name)
		}
	}
	for _, p := range d.Positions {
		if !identified && !has(p.Name) && !has("_targets") && (shape.source == nil || !shape.source.IsEdge()) {
			u.report(name, fmt.Sprint("target", p.Index), certain, "it gives no target for %s.%s", d.Name, p.Name)
		}
	}
	if len(d.Key) == 0 && !d.Unique && !identified && !n.Op.Creates() {
		u.report(name, "keyless", certain, "%s needs a key, and %s has none", n.Op, d.Name)
	}
	if d.Abstract && stores && !identified {
		u.report(name, "abstract", certain && n.Op != ast.Upsert, "%s is abstract, so it has no nodes of its own", d.Name)
	}
	given := func(a *schema.Attr) bool { return has(a.Name) || identified && a.KeyPart >= 0 }
	u.checkRequired(name, d.Key, d, certain, given)
	if stores {
		// An UPSERT needs the other attributes only for a row that is new.
		u.checkRequired(name, d.Attrs, d, certain && n.Op != ast.Upsert, given)
	}
}

// shapesOfUnion is shapesOf for a UNION, whose columns the first query names and all give values to.
func (u *usage) shapesOfUnion(n *ast.Keyed, d *schema.Def, q *ast.Query) ([]rowShape, bool) {
	first, alone := *q, *n
	first.Unions, alone.Rows = nil, &ast.Subquery{Query: &first}
	shapes, _ := u.shapesOf(&alone, d)
	return shapes, false
}

// shapesOf returns the shapes of a keyed write's rows, and whether those are all that it can have.
func (u *usage) shapesOf(n *ast.Keyed, d *schema.Def) (shapes []rowShape, known bool) {
	b, rows := u.b, []ast.Expr{n.Rows}
	switch source := n.Rows.(type) {
	case *ast.List:
		rows = source.Items
	case *ast.Subquery:
		if len(source.Query.Unions) > 0 {
			return u.shapesOfUnion(n, d, source.Query)
		}
		scope, outer := b.Scope(), b.Outer
		defer func() { b.SetScope(scope); b.Outer = outer }()
		b.Outer = scope
		var shape rowShape
		for i, c := range b.Query(query.NewPlan(), source.Query) {
			shape.columns = append(shape.columns, column{id: fmt.Sprint("column", i), name: c.Field, typ: c.Type()})
			if !source.Query.Return.Star {
				shape.columns[i].node = source.Query.Return.Items[i].Value
			}
		}
		if len(shape.columns) != 1 {
			return []rowShape{shape}, true
		}
		// A lone column may hold whole rows.
		c := shape.columns[0]
		whole := c.typ.Is(value.Entity) || c.typ.Is(value.Record) || c.typ.Is(value.Map) || returnsListRows(source.Query)
		if !whole {
			return []rowShape{shape}, true
		}
		b.SetScope(scope)
		b.Clauses(query.NewPlan(), source.Query.Clauses)
		return u.shapesOfRow(n, d, c.node, c.typ, "")
	}
	known = true
	for i, row := range rows {
		t := b.Expr(row, schema.Dynamic).Type
		if row == n.Rows && t.Is(value.List) {
			t = t.Item()
		}
		some, all := u.shapesOfRow(n, d, row, t, fmt.Sprint("row", i))
		shapes, known = append(shapes, some...), known && all
	}
	return shapes, known
}

// shapesOfRow is shapesOf for the rows of type t that one expression gives.
func (u *usage) shapesOfRow(n *ast.Keyed, d *schema.Def, node ast.Expr, t schema.Type, id string) (shapes []rowShape, known bool) {
	var shape rowShape
	add := func(name string, node ast.Expr) {
		want := schema.Dynamic
		if a := d.Attr(name); a != nil {
			want = a.Type
		}
		shape.columns = append(shape.columns, column{fmt.Sprint(id, ".", len(shape.columns)), name, node, u.b.Expr(node, want).Type})
	}
	switch row := node.(type) {
	case *ast.Map:
		for _, f := range row.Fields {
			add(f.Name.Text, f.Value)
		}
		return []rowShape{shape}, true
	case *ast.List:
		attrs, err := listedAttrs(n.Op, d, len(row.Items))
		if err != nil {
			return nil, true // The compiler reports it.
		}
		for i, p := range d.Positions {
			add(p.Name, row.Items[i])
		}
		for i, a := range attrs {
			add(a.Name, row.Items[len(d.Positions)+i])
		}
		return []rowShape{shape}, true
	}
	if _, scalar := t.Scalar(); scalar && len(d.Key) == 1 {
		return []rowShape{{columns: []column{{id: id, name: d.Key[0].Name, typ: t}}}}, true
	}
	defs := t.Defs
	if defs == nil && u.replaces && t.Is(value.Record) {
		defs = u.on.Family[:1]
	}
	v, _ := node.(*ast.Var)
	everyRow := v != nil && (v.Name == "_new" || v.Name == "_old")
	for i, source := range defs {
		// The first type is the one that the routine names, and the others descend from it.
		shape := rowShape{source: source, possible: !everyRow && (i > 0 || len(defs) > len(source.Family))}
		for _, a := range source.Declared() {
			c := column{id: fmt.Sprint(id, "#", a.ID), name: a.Name, typ: a.Type}
			if !a.Required {
				c.typ = c.typ.Optional()
			}
			shape.columns = append(shape.columns, c)
		}
		if !source.Abstract {
			shapes = append(shapes, shape)
		}
	}
	return shapes, defs != nil && !t.Has(value.Map)
}
