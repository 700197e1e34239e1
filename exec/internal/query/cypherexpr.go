package query

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// truthType is that of a condition in Cypher, where null means that the answer is not known.
var truthType = boolType.Optional()

// cypherExpr compiles the expressions to which Cypher gives a meaning of its own. It returns nil for the others.
func (c *Compiler) cypherExpr(node ast.Expr) *Expr {
	switch n := node.(type) {
	case *ast.Unary:
		if n.Op == ast.OpAdd {
			return c.Typed(n.X, signedType, "what + stands before")
		}
		if n.Op == ast.OpNot {
			return c.Condition(n.X).then(truthType, n.Pos, func(_ *Frame, v value.Value) (value.Value, error) { return fn.Not(v), nil }).withKernel(batch.Not)
		}
	case *ast.Binary:
		return c.cypherBinary(n)
	case *ast.Attr:
		return c.property(n)
	case *ast.Index:
		return c.subscript(n)
	case *ast.LabelTest:
		return c.labelExpr(c.Typed(n.X, AnyEntity, "what is tested for a label"), n.Labels)
	case *ast.MapProjection:
		return c.mapProjection(n)
	case *ast.Subquery:
		return c.cypherSubquery(n)
	}
	return nil
}

func (c *Compiler) cypherBinary(n *ast.Binary) *Expr {
	switch n.Op {
	case ast.OpAnd, ast.OpOr:
		return c.connective(n)
	case ast.OpXor:
		return both(truthType, n.Pos, c.Condition(n.X), c.Condition(n.Y), func(_ *Frame, a, b value.Value) (value.Value, error) {
			return fn.Ternary(ast.OpNe, a, b), nil
		})
	case ast.OpAdd, ast.OpSub, ast.OpMul, ast.OpDiv, ast.OpMod, ast.OpPow, ast.OpConcat:
		return c.cypherArithmetic(n)
	case ast.OpIn:
		return c.ternaryIn(n)
	case ast.OpMatches:
		return both(truthType, n.Pos, c.Expr(n.X, textType), c.Expr(n.Y, textType), func(_ *Frame, a, b value.Value) (value.Value, error) {
			return fn.MatchesWhole(a, b)
		})
	}
	return c.ternaryComparison(n)
}

func (c *Compiler) connective(n *ast.Binary) *Expr {
	x, y := c.Condition(n.X), c.Condition(n.Y)
	left, right, decisive := x.Eval, y.Eval, n.Op == ast.OpOr
	return &Expr{Type: truthType, batches: connecting(x, y, decisive, true), Eval: func(f *Frame) (value.Value, error) {
		a, err := left(f)
		if err != nil || !a.IsNull() && a.True() == decisive {
			return a, err
		}
		b, err := right(f)
		if err == nil && a.IsNull() && b.True() != decisive {
			return a, nil
		}
		return b, err
	}}
}

func (c *Compiler) cypherArithmetic(n *ast.Binary) *Expr {
	op, x := n.Op, c.Expr(n.X, schema.Dynamic)
	if call, ok := n.Y.(*ast.Call); ok && call.Name == "duration" && len(call.Args) == 1 && (op == ast.OpAdd || op == ast.OpSub) {
		period := c.Typed(call.Args[0], fn.PeriodType, "the argument of duration")
		return both(x.Type.Union(schema.Of(value.Null, value.Duration)), n.Pos, x, period, func(_ *Frame, a, b value.Value) (value.Value, error) {
			return fn.Shift(op, a, b)
		}).withKernel(batch.Shift(op))
	}
	y := c.Expr(n.Y, schema.Dynamic)
	t := schema.Type{Kinds: (x.Type.Kinds | y.Type.Kinds) & nullKind}
	for a := value.Bool; a <= value.Path; a++ {
		for b := value.Bool; b <= value.Path && x.Type.Has(a); b++ {
			if result := fn.CypherKind(op, a, b); y.Type.Has(b) && result != value.Null {
				t.Kinds |= schema.KindsOf(result)
			}
		}
	}
	if t.Kinds&^nullKind == 0 && x.Type.Kinds&^nullKind != 0 && y.Type.Kinds&^nullKind != 0 {
		return c.Fail(n.Pos, fault.TypeMismatch, "cannot apply %s to %s and %s", op, x.Type, y.Type)
	}
	sizeState := c.newState()
	return both(t, n.Pos, x, y, func(f *Frame, a, b value.Value) (value.Value, error) {
		v, err := fn.CypherArithmetic(op, a, b)
		if err == nil && v.Kind() >= value.String {
			err = f.checkSize(sizeState, v)
		}
		return v, err
	}).withKernel(batch.Arithmetic(op))
}

// ternaryComparison gives the planner the same tests as comparison does, so that both languages get the same plans.
func (c *Compiler) ternaryComparison(n *ast.Binary) *Expr {
	op := n.Op
	_, ordinary := mirrored[op]
	x, y := c.operands(n, schema.Dynamic, func(t schema.Type, _ bool) schema.Type {
		if ordinary {
			return comparableWith(t)
		}
		return textType
	})
	c.warnOfMismatch(n, x, y)
	toX, toY := c.adapterFor(x, op), c.adapterFor(y, op)
	x, y = c.subject(x, op), c.subject(y, op)
	if toX != nil && y.owner == nil && !y.Type.Is(value.Entity) {
		y = y.then(schema.Dynamic, n.Pos, toX)
	} else if toY != nil && x.owner == nil && !x.Type.Is(value.Entity) {
		x = x.then(schema.Dynamic, n.Pos, toY)
	}
	if x.costly {
		x = c.once(x)
	}
	if y.costly {
		y = c.once(y)
	}
	e := both(truthType, n.Pos, x, y, func(_ *Frame, a, b value.Value) (value.Value, error) { return fn.Ternary(op, a, b), nil })
	e.withKernel(batch.Comparison(op, true)).addTernaryTest(x, op, y)
	if ordinary {
		e.addTernaryTest(y, mirrored[op], x)
	}
	return e
}

// adapterFor returns how to read the values that e is compared with, or nil. An id
// is compared as its entity, and a declared time with the text that JSON has for one.
func (c *Compiler) adapterFor(e *Expr, op ast.Op) adapter {
	switch {
	case e.owner == nil:
	case c.subject(e, op) != e:
		return entityOrSelf
	case e.Type.Is(value.Timestamp) || e.Type.Is(value.Duration):
		return toKindOf(e.Type, schema.Dynamic)
	}
	return nil
}

// addTernaryTest is addTest for a comparison that is never true of null.
func (e *Expr) addTernaryTest(subject *Expr, op ast.Op, with *Expr) {
	if subject.variable != nil && !subject.Type.Is(value.Entity) {
		return
	}
	known := len(e.tests)
	e.addTest(subject, op, with)
	if len(e.tests) > known {
		e.tests[known].ternary = true
	}
}

// warnOfMismatch points out a declared attribute that is compared with what it can never be.
func (c *Compiler) warnOfMismatch(n *ast.Binary, x, y *Expr) {
	_, ordinary := mirrored[n.Op]
	switch {
	case x.owner == nil && y.owner == nil:
	case !ordinary && x.Type.Is(value.List):
		c.warn("%s is a list, so %s is null; to look for an item, write item IN list", lang.Print(n.X), n.Op)
	case ordinary && !related(x.Type, y.Type) && (x.Type.Kinds|y.Type.Kinds)&timeKinds == 0:
		c.warn("%s compares %s with %s, which are never equal or in order", lang.Print(n), x.Type, y.Type)
	}
}

func (c *Compiler) ternaryIn(n *ast.Binary) *Expr {
	x := c.Expr(n.X, schema.Dynamic)
	list := c.checked(c.Expr(n.Y, schema.ListOf(comparableWith(x.Type).Optional())), n.Y, schema.Of(value.List), "what follows IN")
	if adapt := c.adapterFor(x, n.Op); adapt != nil {
		list = list.then(schema.Of(value.List, value.Null), n.Pos, func(f *Frame, v value.Value) (value.Value, error) {
			return v.MapParts(func(_ int, item value.Value) (value.Value, error) { return adapt(f, item) })
		})
	}
	x, list = c.subject(x, n.Op), c.once(list)
	fixed := len(list.reads) == 0 && !list.volatile
	member := c.memberTest(fixed, true)
	// ifAbsent is the result for a value that no item equals.
	ifAbsent := c.once(list.then(truthType, n.Pos, func(_ *Frame, v value.Value) (value.Value, error) {
		if v.IsNull() || slices.ContainsFunc(v.Items(), value.Value.IsNull) {
			return value.Value{}, nil
		}
		return value.NewBool(false), nil
	}))
	e := both(truthType, n.Pos, x, list, func(f *Frame, v, items value.Value) (value.Value, error) {
		if !fixed || v.IsNull() || v.Kind() == value.List || v.Kind() == value.Map {
			return fn.In(v, items), nil
		}
		if found, err := member(f, v, items); err != nil || found.True() {
			return found, err
		}
		return ifAbsent.Eval(f)
	})
	e.addTernaryTest(x, n.Op, list)
	return e
}

// ranked returns the keys that give Cypher's order. One that can be of several kinds
// becomes two: the rank of its kind, and then its value. ordered has each key's variable.
func (c *Compiler) ranked(keys []sortKey, ordered []*Variable, assign func(*Expr) *Variable) (ranked []sortKey) {
	for i, key := range keys {
		t := ordered[i].Type
		if _, scalar := t.Scalar(); !scalar && t.Kinds&^(numberKinds|nullKind) != 0 {
			derive := func(t schema.Type, kernel batch.Kernel, step func(value.Value) value.Value) int {
				e := c.Read(ordered[i]).then(t, fault.Pos{}, func(_ *Frame, v value.Value) (value.Value, error) { return step(v), nil })
				e.kernel, e.plain = kernel, true
				return assign(e).slot
			}
			rank := derive(intType, batch.Rank, func(v value.Value) value.Value { return value.NewInt(fn.Rank(v)) })
			ranked = append(ranked, sortKey{slot: rank, desc: key.desc, text: "kind of " + key.text})
			key.slot = derive(t, batch.Unchanged(func(k value.Kind) bool { return k != value.List && k != value.Map }), fn.Ranked)
		}
		ranked = append(ranked, key)
	}
	return ranked
}

// unwound compiles what UNWIND goes through. Any value but a list or null is a list of one.
func (c *Compiler) unwound(node ast.Expr) *Expr {
	e := c.Expr(node, schema.Dynamic)
	if e.Type.Is(value.List) {
		return e
	}
	return e.then(schema.Of(value.List), node.Place(), func(_ *Frame, v value.Value) (value.Value, error) {
		if v.IsNull() {
			return v, nil
		}
		return fn.AsList(v), nil
	})
}
