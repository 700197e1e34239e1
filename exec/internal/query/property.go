package query

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// keyedType is that of the values that have properties in Cypher.
var keyedType = schema.Of(value.Map, value.Entity, value.Record)

// property compiles Cypher's x.name.
func (c *Compiler) property(n *ast.Attr) *Expr {
	name := n.Name.Text
	if e := c.calendarPart(n); e != nil {
		return e
	}
	x := c.Expr(n.X, schema.Dynamic)
	if x.Type.Kinds&(keyedType.Kinds|timeKinds) == 0 && x.Type.Kinds&^nullKind != 0 {
		return c.Fail(n.Name.Pos, fault.TypeMismatch, "%s has no properties, so it has no %q", x.Type, name)
	}
	byName := x.then(schema.Dynamic, n.Name.Pos, func(f *Frame, v value.Value) (value.Value, error) { return f.property(v, name) })
	if !x.Type.Is(value.Entity) {
		return byName.withKernel(batch.TimePart(name))
	}
	e := c.Attribute(x, &n.Name)
	lacksID := x.Type.Defs == nil || slices.ContainsFunc(x.Type.Defs, func(d *schema.Def) bool { return d.Attr("id") == nil })
	if name == "id" && lacksID && (c.Schema.Open || e.attr != "_id") {
		// Here id is a property like any other, and no second name for _id.
		e.Type, e.Eval, e.attr, e.batches = schema.Dynamic, byName.Eval, name, byName.batches
		if e.owner != nil && x.Type.Defs != nil && !slices.ContainsFunc(x.Type.Defs, func(d *schema.Def) bool { return d.Position(name) != nil }) {
			e.batches, e.plain = readAttribute, true
		}
	}
	if c.deletes {
		e.Eval = byName.Eval
	}
	return e
}

// calendarPart compiles duration.between(a, b).months or .years, which a Duration could not tell. It returns nil for anything else.
func (c *Compiler) calendarPart(n *ast.Attr) *Expr {
	call, ok := n.X.(*ast.Call)
	months := map[string]int64{"years": 12, "quarters": 3, "months": 1}[strings.ToLower(n.Name.Text)]
	if !ok || months == 0 || len(call.Args) != 2 || call.Name != "duration.between" && call.Name != "duration.inmonths" {
		return nil
	}
	moment := func(i int) *Expr {
		return c.Typed(call.Args[i], schema.Of(value.Timestamp), "an argument of "+call.Name)
	}
	return both(intType.Optional(), n.Pos, moment(0), moment(1), func(_ *Frame, from, to value.Value) (value.Value, error) {
		if from.IsNull() || to.IsNull() {
			return value.Value{}, nil
		}
		return value.NewInt(fn.MonthsBetween(from.Time(), to.Time()) / months), nil
	})
}

// property is field by Cypher's rules.
func (f *Frame) property(v value.Value, name string) (value.Value, error) {
	switch v.Kind() {
	case value.Timestamp, value.Duration:
		return fn.Component(v, name)
	case value.Path:
		return v, fault.New(fault.TypeMismatch, "a path has no properties, so it has no %q", name)
	case value.Entity:
		if err := f.stillThere(v.Ref()); err != nil {
			return v, err
		}
		if d := f.Graph.Schema.ByID(v.Ref().Type()); name == "id" && d != nil && d.Attr(name) == nil {
			return value.Value{}, nil
		}
	}
	return f.field(v, name, -1)
}

// stillThere fails for an entity that the statement has deleted.
func (f *Frame) stillThere(ref value.Ref) error {
	if _, gone := f.Gone[ref]; !gone {
		return nil
	}
	// It may have been made again, with the same key.
	if exists, err := f.Graph.Exists(f.Ctx, ref); exists || err != nil {
		return err
	}
	return fault.New(fault.NotFound, "%s has been deleted by this statement; keep what you need of it first, as in WITH n, n.name AS name DELETE n", f.Graph.Schema.ID(ref))
}

// Properties returns a map as it is, and the properties of a node or an edge as a map.
func (f *Frame) Properties(v value.Value) (value.Value, error) {
	switch v.Kind() {
	case value.Map, value.Null:
		return v, nil
	case value.Entity, value.Record:
	default:
		return v, fault.New(fault.TypeMismatch, "expected a map, a node or a relationship, got the %s %s", v.Kind(), v)
	}
	ref, err := f.Graph.Schema.RefOf(v)
	if err == nil {
		err = f.stillThere(ref)
	}
	if err != nil {
		return v, err
	}
	row, err := f.Row(ref)
	if err != nil {
		return v, err
	}
	return f.Graph.Properties(f.Ctx, ref, row)
}

// subscript compiles Cypher's x[i], which also reads a property by its name.
func (c *Compiler) subscript(n *ast.Index) *Expr {
	x := c.Typed(n.X, keyedType.Union(schema.Of(value.List)), "what is indexed")
	t := schema.Dynamic
	if x.Type.Is(value.List) {
		t = x.Type.Item().Optional()
	}
	return both(t, n.Pos, x, c.Expr(n.Index, schema.Dynamic), func(f *Frame, a, i value.Value) (value.Value, error) {
		switch {
		case a.IsNull() || i.IsNull():
			return value.Value{}, nil
		case a.Kind() != value.List && i.Kind() == value.String:
			return f.property(a, i.Str())
		case a.Kind() != value.List || i.Kind() != value.Int:
			return a, fault.New(fault.TypeMismatch, "a list is indexed by an Int and a map by a String, and this is a %s indexed by the %s %s", a.Kind(), i.Kind(), i)
		}
		return itemAt(a.Items(), i.Int()), nil
	})
}

// itemAt counts from the end if at is negative, and gives null if it is out of range.
func itemAt(items []value.Value, at int64) value.Value {
	if at < 0 {
		at += int64(len(items))
	}
	if at < 0 || at >= int64(len(items)) {
		return value.Value{}
	}
	return items[at]
}

func (c *Compiler) mapProjection(n *ast.MapProjection) *Expr {
	x := c.Typed(n.X, keyedType, "what a map is projected from")
	fields := c.mapLiteral(&ast.Map{ExprAt: n.ExprAt, Fields: n.Fields})
	return both(schema.Of(value.Map, value.Null), n.Pos, x, fields, func(f *Frame, v, given value.Value) (value.Value, error) {
		if v.IsNull() {
			return v, nil
		}
		if !n.All {
			return given, nil
		}
		all, err := f.Properties(v)
		return fn.Overlay(all, given.Fields()), err
	})
}

// labelsOf returns the labels of a node, or the type of an edge as its only one.
func (f *Frame) labelsOf(ref value.Ref) ([]string, error) {
	if d := f.Graph.Schema.ByID(ref.Type()); d != nil && d.IsEdge() {
		return []string{d.Label()}, nil
	}
	if err := f.stillThere(ref); err != nil {
		return nil, err
	}
	row, err := f.Row(ref)
	if err != nil {
		return nil, err
	}
	return f.Graph.Labels(ref, row), nil
}

// labelExpr compiles x:labels, which is null if x is.
func (c *Compiler) labelExpr(x *Expr, labels *ast.Labels) *Expr {
	holds := c.labelCondition(labels)
	return x.then(truthType, labels.Pos, func(f *Frame, v value.Value) (value.Value, error) {
		if v.IsNull() {
			return v, nil
		}
		own, err := f.labelsOf(v.Ref())
		if err != nil {
			return v, err
		}
		has, err := holds(f, own)
		return value.NewBool(has), err
	}).readingFrame()
}

type labelCondition func(f *Frame, own []string) (bool, error)

func (c *Compiler) labelCondition(n *ast.Labels) labelCondition {
	if n.Name == "" && n.Computed == nil && n.Op == "" {
		return func(_ *Frame, own []string) (bool, error) { return len(own) > 0, nil }
	}
	if n.Op == "" {
		if n.Computed == nil && c.Schema.EdgeType(n.Name) == nil {
			_, _, err := c.labelType(&ast.Type{At: n.At, Name: schema.LabelMark + n.Name})
			c.Report(n.Pos, err)
		}
		names := c.WrittenLabels(n)
		return func(f *Frame, own []string) (bool, error) {
			wanted, err := names(f)
			return !slices.ContainsFunc(wanted, func(name string) bool { return !slices.Contains(own, name) }), err
		}
	}
	parts := make([]labelCondition, len(n.Parts))
	for i, part := range n.Parts {
		parts[i] = c.labelCondition(part)
	}
	return func(f *Frame, own []string) (bool, error) {
		for _, part := range parts {
			// AND is decided by a part that is false, and OR and NOT by one that is true.
			if has, err := part(f, own); err != nil || has != (n.Op == ast.OpAnd) {
				return n.Op == ast.OpOr, err
			}
		}
		return n.Op != ast.OpOr, nil
	}
}

// WrittenLabels compiles labels that are joined by ":" or "&" to the list of their names, which must not be changed.
func (c *Compiler) WrittenLabels(n *ast.Labels) func(*Frame) ([]string, error) {
	var written []string
	var computed []*Expr
	for _, label := range n.Split(ast.OpAnd) {
		if label.Computed == nil {
			written = append(written, label.Name)
		} else {
			computed = append(computed, c.Expr(label.Computed, schema.Dynamic))
		}
	}
	return func(f *Frame) ([]string, error) {
		names := slices.Clip(written)
		for _, e := range computed {
			v, err := e.Eval(f)
			if err != nil {
				return nil, err
			}
			items := v.Items()
			if v.Kind() != value.List {
				items = []value.Value{v}
			}
			for _, item := range items {
				if item.Kind() != value.String || item.Str() == "" {
					return nil, fault.At(n.Pos, fault.TypeMismatch, "a label or a type is text that is not empty, got %s", item)
				}
				names = append(names, item.Str())
			}
		}
		return names, nil
	}
}
