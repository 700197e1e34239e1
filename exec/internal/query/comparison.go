package query

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// test is a comparison seen from one variable's side: variable.attr op with.
// With no attr it compares the variable itself.
type test struct {
	variable *Variable
	attr     string
	op       ast.Op
	with     *Expr
	// ternary is set if the comparison is Cypher's, which never fails and is never true of null.
	ternary bool
}

var mirrored = map[ast.Op]ast.Op{
	ast.OpEq: ast.OpEq, ast.OpNe: ast.OpNe, ast.OpLt: ast.OpGt, ast.OpLe: ast.OpGe, ast.OpGt: ast.OpLt, ast.OpGe: ast.OpLe,
}

var (
	numberKinds = schema.KindsOf(value.Int, value.Float)
	timeKinds   = schema.KindsOf(value.Timestamp, value.Duration)
	entityKinds = schema.KindsOf(value.Entity, value.Record)
	nullKind    = schema.KindsOf(value.Null)
)

// comparableWith returns the type that a parameter must have to be compared with t.
func comparableWith(t schema.Type) schema.Type {
	if t.IsNull() {
		return schema.Dynamic
	}
	if t.Kinds&numberKinds != 0 {
		t.Kinds |= numberKinds
	}
	if t.Has(value.Vector) {
		t.Kinds |= schema.KindsOf(value.List)
	}
	if t.Elem != nil {
		t.Elem = new(comparableWith(*t.Elem).Optional())
	}
	if t.Kinds&entityKinds != 0 && !t.IsAny() {
		// Text that is no id then equals nothing, instead of failing.
		t.Kinds |= schema.KindsOf(value.String, value.Map) | entityKinds
	}
	t.Defs = nil
	return t
}

func related(x, y schema.Type) bool {
	half := func(x, y schema.Type) bool {
		return x.Kinds&^nullKind == 0 || comparableWith(x).Kinds&y.Kinds&^nullKind != 0 || x.Has(value.Int) && y.Kinds&timeKinds != 0
	}
	if x.Is(value.List) && y.Is(value.List) {
		return related(x.Item(), y.Item())
	}
	return half(x, y) || half(y, x)
}

func isEntity(t schema.Type) bool {
	return t.Kinds&entityKinds != 0 && t.Kinds&^(entityKinds|nullKind) == 0
}

type adapter func(*Frame, value.Value) (value.Value, error)

// toKindOf returns how to bring values of type from to those of type to, so that
// value.Equal can compare them, or nil if they need nothing.
func toKindOf(to, from schema.Type) adapter {
	for _, k := range []value.Kind{value.Timestamp, value.Duration} {
		if to.Is(k) && from.Has(value.Int) {
			return func(_ *Frame, v value.Value) (value.Value, error) {
				// Inside a parameter, JSON can send a time only as text.
				if v.Kind() == value.String {
					if parsed, ok := value.Parse(k, v.Str()); ok {
						return parsed, nil
					}
				}
				return fn.AsTime(v, k), nil
			}
		}
	}
	switch {
	case to.Is(value.Int) && from.Kinds == schema.Dynamic.Kinds:
		// The value may come from inside a parameter, where a large Int can be text.
		return func(_ *Frame, v value.Value) (value.Value, error) { return v.LargeInt(), nil }
	case to.Is(value.Vector) && from.Has(value.List):
		return vectorOrSelf
	case isEntity(to) && !from.Is(value.Entity) && !from.IsNull():
		return entityOrSelf
	case to.Is(value.String) && from.Kinds&entityKinds != 0:
		return idOrSelf
	}
	return nil
}

func entityOrSelf(f *Frame, v value.Value) (value.Value, error) {
	if entity, err := asEntity(f, v); err == nil {
		return entity, nil
	}
	return v, nil
}

func vectorOrSelf(_ *Frame, v value.Value) (value.Value, error) {
	if packed, err := value.ToVector(v); err == nil {
		return packed, nil
	}
	return v, nil
}

func idOrSelf(f *Frame, v value.Value) (value.Value, error) {
	switch v.Kind() {
	case value.Entity:
		return value.NewString(f.Graph.Schema.ID(v.Ref())), nil
	case value.Record:
		return v.Fields()[0].Value, nil
	}
	return v, nil
}

// adapted returns e brought to the kind of values of type to.
func adapted(e *Expr, to schema.Type) *Expr {
	step := toKindOf(to, e.Type)
	if step == nil {
		return e
	}
	to.Kinds |= nullKind
	return e.then(to, fault.Pos{}, step).withKernel(batch.Unchanged(func(k value.Kind) bool { return k != value.Null && to.Has(k) && k != value.Record }))
}

// subject returns the variable behind e if e is only its id, since comparing
// entities is quicker than spelling them. Otherwise it returns e.
func (c *Compiler) subject(e *Expr, op ast.Op) *Expr {
	e = e.withoutCheck()
	if e.attr == "_id" && (op == ast.OpEq || op == ast.OpNe || op == ast.OpIn || op == ast.OpNotIn) {
		return c.Read(e.owner)
	}
	return e
}

func (c *Compiler) comparison(n *ast.Binary) *Expr {
	op := n.Op
	_, ordinary := mirrored[op]
	x, y := c.operands(n, schema.Dynamic, func(t schema.Type, left bool) schema.Type {
		switch {
		case ordinary:
			return comparableWith(t)
		case op == ast.OpContains && left:
			return schema.Of(value.String, value.List)
		case op == ast.OpContains && t.Has(value.List):
			return comparableWith(t.Item().Union(schema.Type{Kinds: t.Kinds & textType.Kinds}))
		}
		return textType
	})
	fits := related(x.Type, y.Type)
	if !ordinary {
		fits = related(x.Type, textType) && related(y.Type, textType) ||
			op == ast.OpContains && x.Type.Has(value.List) && related(x.Type.Item(), y.Type)
	}
	if !fits {
		return c.incomparable(n, x.Type, y.Type)
	}
	x, y = c.subject(x, op), c.subject(y, op)
	if ordinary {
		// An attribute stays as it is, if it can, so that an index can serve.
		if x.owner == nil && x.variable == nil && (y.owner != nil || y.variable != nil) || x.Type.Is(value.Record) {
			x = adapted(x, y.Type)
		}
		y = adapted(y, x.Type)
		x = adapted(x, y.Type)
	}
	// A seek and its filter both evaluate the operand. Without caching it, the work
	// would double at each level of nested subqueries.
	if x.costly {
		x = c.once(x)
	}
	if y.costly {
		y = c.once(y)
	}
	var missed func(f *Frame, list, part value.Value)
	if op == ast.OpContains && x.Type.Has(value.List) {
		missed = c.warnOfSubstring(n.X, n.Y)
	}
	e := both(boolType, n.Pos, x, y, func(f *Frame, a, b value.Value) (value.Value, error) {
		holds, err := fn.Compare(op, a, b)
		if missed != nil && !holds {
			missed(f, a, b)
		}
		return value.NewBool(holds), err
	})
	e.withKernel(batch.Comparison(op, false)).addTest(x, op, y)
	if ordinary {
		e.addTest(y, mirrored[op], x)
	}
	return e
}

func (c *Compiler) incomparable(n *ast.Binary, x, y schema.Type) *Expr {
	hint := ""
	if x.Union(y).Has(value.Timestamp) && x.Union(y).Has(value.String) {
		hint = "; write a time as @2026-03-01, or use timestamp(text)"
	}
	return c.Fail(n.Pos, fault.TypeMismatch, "cannot compare %s with %s by %s%s", x, y, n.Op, hint)
}

func (e *Expr) addTest(subject *Expr, op ast.Op, with *Expr) {
	t := test{variable: subject.owner, attr: subject.attr, op: op, with: with}
	if subject.variable != nil {
		t.variable = subject.variable
	}
	if t.variable != nil && !with.volatile && !slices.Contains(with.reads, t.variable) {
		e.tests = append(e.tests, t)
	}
}

func (c *Compiler) membership(n *ast.Binary) *Expr {
	first := schema.Dynamic
	if _, subquery := n.Y.(*ast.Subquery); typeDependsOnUse(n.X) && !typeDependsOnUse(n.Y) && !subquery {
		first = schema.Of(value.List)
	}
	x, list := c.operands(n, first, func(t schema.Type, left bool) schema.Type {
		if left {
			return comparableWith(t.Item())
		}
		return schema.ListOf(comparableWith(t).Optional())
	})
	if !list.Type.Has(value.List) && !list.Type.IsNull() {
		return c.Fail(n.Y.Place(), fault.TypeMismatch, "%s takes a list, as in [1, 2], not %s", n.Op, list.Type)
	}
	if !related(x.Type, list.Type.Item()) {
		return c.incomparable(n, x.Type, list.Type)
	}
	x = c.subject(x, n.Op)
	if x.Type.Is(value.Record) {
		x = adapted(x, AnyEntity)
	}
	step := toKindOf(x.Type, list.Type.Item())
	if step == nil {
		x = adapted(x, list.Type.Item())
	}
	list = c.once(list.withoutCheck().then(list.Type, n.Y.Place(), func(f *Frame, v value.Value) (_ value.Value, err error) {
		if v.Kind() != value.List && !v.IsNull() {
			return v, fault.New(fault.TypeMismatch, "%s takes a list, got the %s %s", n.Op, v.Kind(), v)
		}
		if step == nil {
			return v, nil
		}
		items := slices.Clone(v.Items())
		for i := 0; err == nil && i < len(items); i++ {
			items[i], err = step(f, items[i])
		}
		return value.NewList(items), err
	}))
	e := both(boolType, n.Pos, x, list, c.memberTest(len(list.reads) == 0 && !list.volatile, n.Op == ast.OpIn))
	e.addTest(x, n.Op, list)
	return e
}

// memberTest returns the step of IN or NOT IN. A long list that does not change
// from row to row is hashed.
func (c *Compiler) memberTest(fixed, want bool) func(f *Frame, v, list value.Value) (value.Value, error) {
	type hashed struct {
		set   tupleSet
		epoch int
	}
	const short = 8
	state := c.newState()
	return func(f *Frame, v, list value.Value) (value.Value, error) {
		if !fixed || len(list.Items()) <= short {
			return value.NewBool(fn.Contains(list.Items(), v) == want), nil
		}
		h := stateOf[hashed](f, state)
		if h.epoch != f.epoch+1 {
			h.set, h.epoch = tupleSet{}, f.epoch+1
			for _, item := range list.Items() {
				h.set.addOne(item)
			}
		}
		return value.NewBool((h.set.findOne(v) >= 0 && !v.IsNaN()) == want), nil
	}
}
