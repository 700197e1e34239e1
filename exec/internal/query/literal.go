package query

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

func (c *Compiler) list(n *ast.List, want schema.Type) *Expr {
	items := make([]*Expr, len(n.Items))
	var item schema.Type
	for i, node := range n.Items {
		items[i] = c.Expr(node, want.Item())
		item = item.Union(items[i].Type)
	}
	if v, ok := schema.Constant(n); ok {
		return &Expr{Type: schema.ListOf(item), Eval: constant(v).Eval}
	}
	sizeState := c.newState()
	build := func(items []*Expr) *Expr {
		return &Expr{Type: schema.ListOf(item), Eval: func(f *Frame) (value.Value, error) {
			values := make([]value.Value, len(items))
			if err := evalAll(f, items, values); err != nil {
				return value.Value{}, err
			}
			return value.NewList(values), placed(f.checkSize(sizeState, value.NewList(values)), n.Pos)
		}}
	}
	e, unchecked := build(items), make([]*Expr, len(items))
	for i := range items {
		unchecked[i] = items[i].withoutCheck()
	}
	e.unchecked = build(unchecked)
	return e
}

func (c *Compiler) mapLiteral(n *ast.Map) *Expr {
	values := make([]*Expr, len(n.Fields))
	for i, field := range n.Fields {
		values[i] = c.Expr(field.Value, schema.Dynamic)
	}
	sizeState := c.newState()
	return &Expr{Type: schema.Of(value.Map), Eval: func(f *Frame) (_ value.Value, err error) {
		fields := make([]value.Field, len(values))
		for i := 0; err == nil && i < len(fields); i++ {
			fields[i].Name = n.Fields[i].Name.Text
			fields[i].Value, err = values[i].Eval(f)
		}
		v := value.NewMap(fields)
		if err == nil {
			err = placed(f.checkSize(sizeState, v), n.Pos)
		}
		return v, err
	}}
}
