package query

import (
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

var (
	idType = schema.Type{Kinds: schema.KindsOf(value.String), ID: true}
	// hasAttributes is the kinds that ".name" can follow.
	hasAttributes = schema.KindsOf(value.Map, value.Entity, value.Record, value.Path)
)

func (c *Compiler) attribute(n *ast.Attr) *Expr {
	// In #row.field, the # applies to the field.
	if id, ok := n.X.(*ast.ID); ok && !id.Quoted && id.Param == nil {
		if v := c.Lookup(id.Name); v != nil && !v.Type.Is(value.Entity) && v.Type.Kinds&hasAttributes != 0 {
			row := c.Read(v)
			field := c.Attribute(row, &n.Name)
			e := &Expr{Type: schema.Dynamic, Eval: func(f *Frame) (value.Value, error) {
				x, err := field.Eval(f)
				if err != nil || f.Vals[v.slot].Kind() == value.Entity {
					return x, err
				}
				x, err = asEntity(f, x)
				return x, placed(err, n.Pos)
			}}
			return existing(e, n.Pos)
		}
	}
	return c.Attribute(c.Expr(n.X, schema.Dynamic).withoutCheck(), &n.Name)
}

// Attribute compiles x.name.
func (c *Compiler) Attribute(x *Expr, name *ast.Name) *Expr {
	if x.Type.ID && x.Type.Is(value.String) {
		x = c.toEntity(x, name.Pos)
	}
	text, defs := name.Text, x.Type.Defs
	if x.Type.Kinds&hasAttributes == 0 && !x.Type.IsNull() {
		return c.Fail(name.Pos, fault.TypeMismatch, "%s has no attributes, so it has no %q", x.Type, text)
	}
	if x.Type.Kinds&schema.KindsOf(value.Entity, value.Record) != 0 && c.Observe.Attr != nil {
		c.Observe.Attr(&name.Text, defs, x.variable)
		c.observeLabels(text, defs, x.variable)
	}
	t := schema.Dynamic
	if defs != nil && !x.Type.Has(value.Map) && !x.Type.Has(value.Path) {
		t = attributeType(defs, text)
		if t.Kinds == 0 {
			t = c.absentAttr(x.Type, *name)
		}
		if t.Kinds == 0 {
			c.Report(name.Pos, schema.NoAttr(x.Type.String(), defs, *name))
			return invalidExpr()
		}
		if x.Type.Has(value.Null) {
			t = t.Optional()
		}
	} else if x.Type.Is(value.Path) && text != "nodes" && text != "edges" {
		return c.Fail(name.Pos, fault.UnknownName, "a path has nodes and edges, and no %q", text)
	}
	e := x.then(t, name.Pos, func(f *Frame, v value.Value) (value.Value, error) { return f.field(v, text, -1) })
	v := x.variable
	if v == nil || !v.Type.Is(value.Entity) {
		return e
	}
	e.owner, e.attr = v, text
	if text == "id" && !slices.ContainsFunc(defs, func(d *schema.Def) bool { return d.Attr(text) != nil || d.Position(text) != nil }) {
		e.attr = "_id"
	}
	if e.attr == text && isStored(defs, text) {
		e.batches, e.plain = readAttribute, true
	}
	slot := v.slot
	e.Eval = func(f *Frame) (value.Value, error) {
		x, err := f.field(f.Vals[slot], text, slot)
		return x, placed(err, name.Pos)
	}
	if a := commonAttr(defs, text); a != nil {
		e.Eval = readAttr(slot, a)
		v.noteColumn(a)
	}
	return e
}

// attributeType returns the type of an attribute across defs, with no kinds if
// none of them has it.
func attributeType(defs []*schema.Def, name string) (t schema.Type) {
	everywhere := true
	for _, d := range defs {
		a, p := d.Attr(name), d.Position(name)
		switch {
		case a != nil && a.Required:
			t = t.Union(a.Type)
		case a != nil:
			t = t.Union(a.Type.Optional())
		case p != nil:
			t = t.Union(p.Type)
		case name == "_id" || name == "id":
			t = t.Union(idType)
		case name == "_type":
			t = t.Union(textType)
		case name == schema.LabelsAttr && !d.IsEdge():
			t = t.Union(schema.ListOf(textType))
		case name == "_targets" && d.IsEdge():
			var target schema.Type
			for _, p := range d.Positions {
				target = target.Union(p.Type)
			}
			t = t.Union(schema.ListOf(target))
		default:
			everywhere = false
		}
	}
	if !everywhere && t.Kinds != 0 {
		t = t.Optional()
	}
	return t
}

// commonAttr returns the attribute with a name if all of defs store it alike.
func commonAttr(defs []*schema.Def, name string) (common *schema.Attr) {
	for _, d := range defs {
		a := d.Attr(name)
		if a == nil || common != nil && (a.ID != common.ID || a.KeyPart != common.KeyPart) {
			return nil
		}
		common = a
	}
	return common
}

// readAttr is the fast way to read an attribute of a variable.
func readAttr(slot int, a *schema.Attr) func(*Frame) (value.Value, error) {
	if part := a.KeyPart; part >= 0 {
		return func(f *Frame) (value.Value, error) {
			if v := f.Vals[slot]; !v.IsNull() {
				return v.Ref().Part(part), nil
			}
			return value.Value{}, nil
		}
	}
	column := a.ID
	return func(f *Frame) (value.Value, error) {
		if !f.rows[slot].Exists() {
			if f.Vals[slot].IsNull() {
				return value.Value{}, nil
			}
			if _, err := f.row(slot); err != nil {
				return value.Value{}, err
			}
		}
		cell := f.rows[slot].Cell(column)
		if cell.Kind < storage.String {
			return value.Number(value.Kind(cell.Kind), cell.Num), nil
		}
		return f.Graph.Value(f.Ctx, cell)
	}
}

// field returns v.name for a value of any kind. slot is where v is, or -1.
func (f *Frame) field(v value.Value, name string, slot int) (value.Value, error) {
	switch v.Kind() {
	case value.Null:
		return v, nil
	case value.Entity:
		return f.entityField(v.Ref(), name, slot)
	case value.Map, value.Path:
		x, _ := v.Field(name)
		return x, nil
	case value.Record:
		return f.recordField(v, name), nil
	}
	return v, fault.New(fault.TypeMismatch, "the %s %s has no attributes, so it has no %q", v.Kind(), v, name)
}

func (f *Frame) recordField(record value.Value, name string) value.Value {
	if x, ok := record.Field(name); ok {
		return x
	}
	if name == "id" {
		return record.Fields()[0].Value
	}
	if ref, err := f.Graph.Schema.RefOf(record); err == nil {
		if name == schema.LabelsAttr && !f.Graph.Schema.ByID(ref.Type()).IsEdge() {
			// A record lists its labels unless they are its type's.
			return f.Graph.LabelList(ref, storage.Row{})
		}
		if p := f.Graph.Schema.ByID(ref.Type()).Position(name); p != nil {
			return ref.Part(p.Index)
		}
	}
	return value.Value{}
}

func (f *Frame) entityField(ref value.Ref, name string, slot int) (_ value.Value, err error) {
	d := f.Graph.Schema.ByID(ref.Type())
	if d == nil {
		return value.Value{}, f.Graph.Missing(ref)
	}
	a := d.Attr(name)
	var row storage.Row
	if slot < 0 {
		row, err = f.Row(ref)
	} else if a != nil || name == schema.LabelsAttr && len(d.LabelAttrs) > 0 {
		row, err = f.row(slot)
	}
	switch p := d.Position(name); {
	case err != nil:
		return value.Value{}, err
	case a != nil:
		return f.Graph.Attr(f.Ctx, ref, row, a)
	case p != nil:
		return ref.Part(p.Index), nil
	case name == "_id" || name == "id":
		return value.NewString(f.Graph.Schema.ID(ref)), nil
	case name == "_type":
		return value.NewString(d.Name), nil
	case name == schema.LabelsAttr && !d.IsEdge():
		return f.Graph.LabelList(ref, row), nil
	case name == "_targets" && d.IsEdge():
		return value.NewList(graph.Targets(d, ref)), nil
	}
	return value.Value{}, nil
}
