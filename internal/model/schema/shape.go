package schema

import (
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// shape is a written type with the modifiers that its aliases bring along.
type shape struct {
	typ Type
	facets
	// item is the shape of a list's items, and options those of a union.
	item    *shape
	options []*shape
	// parts counts the shapes within, as often as aliases repeat them.
	parts int
	// broken stands in for a type that has already been reported as wrong.
	broken bool
}

const maxParts = 10_000

// BuiltinNames returns the names of the types that need no declaration.
func BuiltinNames() []string {
	names := []string{"Any", "ID"}
	for _, k := range value.Scalars {
		names = append(names, k.String())
	}
	return names
}

func builtinType(name string) (Type, bool) {
	switch name {
	case "Any":
		return Type{Kinds: storable &^ nullKind}, true
	case "ID":
		return Type{Kinds: KindsOf(value.String), ID: true}, true
	}
	k := value.ScalarNamed(name)
	return Of(k), k != value.Null
}

// TypeOf resolves a type that a query mentions.
func (s *Schema) TypeOf(t *ast.Type) (Type, error) {
	r := &resolver{Schema: s, at: &Entry{Decl: &ast.AliasDecl{}, Fresh: true}}
	sh := r.shapeOf(t)
	return sh.typ, fault.Join(r.errs...)
}

func (r *resolver) shapeOf(t *ast.Type) *shape {
	sh := &shape{}
	switch {
	case t.Elem != nil:
		sh.item = r.shapeOf(t.Elem)
		if t.Elem.Name == "Any" {
			sh.item.typ = sh.item.typ.Optional()
		}
		r.refuseVector(sh.item, t.Elem, "a list")
		sh.typ, sh.parts = ListOf(sh.item.typ), 1+sh.item.parts
	case t.Dims > 0:
		sh.typ = Type{Kinds: KindsOf(value.Vector), Dims: t.Dims}
	case t.Union != nil:
		for _, option := range t.Union {
			o := r.shapeOf(option)
			r.refuseVector(o, option, "a union")
			sh.options, sh.typ, sh.broken = append(sh.options, o), sh.typ.Union(o.typ), sh.broken || o.broken
			sh.parts += 1 + o.parts
		}
	default:
		*sh = *r.namedShape(t)
	}
	if sh.parts > maxParts {
		r.fail(t.Pos, fault.LimitExceeded, "with its aliases spelled out, the type has more than %d parts", maxParts)
		return brokenShape()
	}
	if t.Optional {
		sh.typ, sh.required = sh.typ.Optional(), false
	}
	return sh
}

func brokenShape() *shape { return &shape{typ: Type{Kinds: storable}, broken: true} }

func (r *resolver) namedShape(t *ast.Type) *shape {
	if t.Name == "any" || t.Name == "Any" && t.Edge {
		defs := slices.DeleteFunc(slices.Clone(r.Defs), func(d *Def) bool { return (d.Kind() == ast.KindEdge) != t.Edge })
		return &shape{typ: EntityOf(defs)}
	}
	if t.Edge {
		d, err := r.Lookup(ast.Name{At: t.At, Text: t.Name}, ast.KindEdge)
		if err != nil {
			r.report(err)
			return brokenShape()
		}
		return &shape{typ: EntityOf(d.Family)}
	}
	if builtin, ok := builtinType(t.Name); ok {
		return &shape{typ: builtin}
	}
	if d := r.byName[t.Name]; d != nil {
		return &shape{typ: EntityOf(d.Family)}
	}
	if sh := r.aliasShape(t.Name, t.Pos); sh != nil {
		return sh
	}
	names := slices.Concat(BuiltinNames(), slices.Collect(maps.Keys(r.byName)), slices.Collect(maps.Keys(r.alias)), slices.Collect(maps.Keys(r.aliases)))
	hint := fault.Suggest(t.Name, names)
	if usual, ok := foreignTypes[strings.ToLower(t.Name)]; ok {
		hint = `; did you mean "` + usual + `"?`
	}
	r.fail(t.Pos, fault.UnknownName, "there is no type %q%s", t.Name, hint)
	return brokenShape()
}

// foreignTypes maps the names that other languages use to ours.
var foreignTypes = map[string]string{
	"text": "String", "str": "String", "varchar": "String", "integer": "Int", "int64": "Int", "long": "Int", "bigint": "Int",
	"double": "Float", "real": "Float", "number": "Float", "boolean": "Bool", "date": "Timestamp", "datetime": "Timestamp",
	"json": "Any", "map": "Any", "blob": "Bytes", "vector": "Vector(384)",
}

// aliasShape returns what an alias stands for, or nil if there is no such alias.
func (r *resolver) aliasShape(name string, usedAt fault.Pos) *shape {
	e := r.alias[name]
	if sh := r.aliases[name]; sh != nil || e == nil {
		return sh
	}
	if r.active[e] {
		r.fail(usedAt, fault.InvalidInput, "the alias %s is defined by itself", name)
		return brokenShape()
	}
	r.within(e, func() {
		decl := e.Decl.(*ast.AliasDecl)
		r.aliases[name] = r.modify(r.shapeOf(decl.Type), decl.Modifiers)
	})
	return r.aliases[name]
}

func (sh *shape) mentionsEntities() bool {
	for t := &sh.typ; t != nil; t = t.Elem {
		if t.Has(value.Entity) {
			return true
		}
	}
	return false
}

// Constant returns the value of a literal, or of a list of literals.
func Constant(e ast.Expr) (value.Value, bool) {
	switch e := e.(type) {
	case *ast.Null:
		return value.Value{}, true
	case *ast.Bool:
		return value.NewBool(e.Value), true
	case *ast.Int:
		return value.NewInt(e.Value), true
	case *ast.Float:
		return value.NewFloat(e.Value).WithWritten(e.Written), true
	case *ast.String:
		return value.NewString(e.Value), true
	case *ast.Timestamp:
		return value.Number(value.Timestamp, e.Micros), true
	case *ast.Duration:
		return value.Number(value.Duration, e.Micros), true
	case *ast.List:
		items := make([]value.Value, len(e.Items))
		for i, item := range e.Items {
			v, ok := Constant(item)
			if !ok {
				return value.Value{}, false
			}
			items[i] = v
		}
		return value.NewList(items), true
	}
	return value.Value{}, false
}
