package query

import (
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// AnyEntity is the type of a node or an edge of a type that is not known.
var AnyEntity = schema.Of(value.Entity)

func (c *Compiler) id(n *ast.ID) *Expr {
	if n.Param != nil {
		return existing(c.param(n.Param, AnyEntity), n.Pos)
	}
	if !n.Quoted {
		if v := c.Lookup(n.Name); v != nil && v.Type.Is(value.Entity) {
			return c.Read(v)
		} else if v != nil {
			return existing(c.toEntity(c.Read(v), n.Pos), n.Pos)
		}
		if e := c.binding(n.Name); e != nil {
			return existing(e, n.Pos)
		}
	}
	ref, err := c.Schema.ParseID(n.Name)
	if err != nil && !n.Quoted && !strings.Contains(n.Name, "_") {
		return c.Fail(n.Pos, fault.NotFound, "#%s is neither a binding on this connection nor an id%s",
			n.Name, fault.Suggest(n.Name, slices.Collect(maps.Keys(c.bindings))))
	}
	if err != nil {
		c.Report(n.Pos, err)
		return invalidExpr()
	}
	e := constant(value.NewEntity(ref))
	e.Type = schema.EntityOf([]*schema.Def{c.Schema.ByID(ref.Type())})
	return existing(e, n.Pos)
}

// existing returns e, failing if it gives an entity that is not there.
func existing(e *Expr, pos fault.Pos) *Expr {
	checked := e.then(e.Type, pos, func(f *Frame, v value.Value) (_ value.Value, err error) {
		if v.Kind() == value.Entity {
			_, err = f.Row(v.Ref())
		}
		return v, err
	})
	checked.unchecked = e
	return checked
}

// withoutCheck returns e without its check that an id's entity exists.
func (e *Expr) withoutCheck() *Expr {
	if e.unchecked != nil {
		return e.unchecked
	}
	return e
}

func asEntity(f *Frame, v value.Value) (value.Value, error) {
	if v.IsNull() || v.Kind() == value.Entity {
		return v, nil
	}
	ref, err := f.Graph.Schema.RefOf(v)
	return value.NewEntity(ref), err
}

// entityType returns the type of the entities that values of t stand for.
func entityType(t schema.Type) schema.Type {
	out := AnyEntity
	out.Kinds |= t.Kinds & schema.KindsOf(value.Null)
	if !t.Has(value.String) && !t.Has(value.Map) {
		out.Defs = t.Defs
	}
	return out
}

var standsForEntity = schema.KindsOf(value.Entity, value.Record, value.String, value.Map)

func (c *Compiler) toEntity(e *Expr, pos fault.Pos) *Expr {
	switch {
	case e.Type.Is(value.Entity):
		return e
	case e.Type.Kinds&standsForEntity == 0 && !e.Type.IsNull():
		return c.Fail(pos, fault.TypeMismatch, "expected a node, an edge or an id, not %s", e.Type)
	}
	return e.then(entityType(e.Type), pos, asEntity)
}

// Entity compiles an expression that gives an entity, an id or null. The
// entity need not exist.
func (c *Compiler) Entity(node ast.Expr) *Expr {
	if s, ok := node.(*ast.String); ok {
		node = &ast.ID{ExprAt: s.ExprAt, Name: s.Value, Quoted: true}
	}
	return c.toEntity(c.Expr(node, AnyEntity).withoutCheck(), node.Place())
}

// Entities compiles an expression that gives one entity or id, or a list of
// them. It always gives a list, with no nulls. The entities need not exist.
func (c *Compiler) Entities(node ast.Expr) *Expr {
	var e *Expr
	switch node.(type) {
	case *ast.String:
		e = c.Entity(node)
	case *ast.Param:
		e = c.Expr(node, schema.Dynamic)
	default:
		e = c.Expr(node, schema.ListOf(AnyEntity)).withoutCheck()
	}
	item := e.Type
	if item.Is(value.List) {
		item = item.Item()
	} else if item.Has(value.List) {
		item = schema.Dynamic
	}
	if item.Kinds&standsForEntity == 0 && item.Kinds != 0 && !item.IsNull() {
		return c.Fail(node.Place(), fault.TypeMismatch, "expected a node, an edge or an id, not %s", e.Type)
	}
	return e.then(schema.ListOf(entityType(item)), node.Place(), func(f *Frame, v value.Value) (value.Value, error) {
		items := v.Items()
		if v.Kind() != value.List {
			items = []value.Value{v}
		}
		entities := make([]value.Value, 0, len(items))
		for _, item := range items {
			entity, err := asEntity(f, item)
			if err != nil {
				return entity, err
			}
			if !entity.IsNull() {
				entities = append(entities, entity)
			}
		}
		return value.NewList(entities), nil
	})
}
