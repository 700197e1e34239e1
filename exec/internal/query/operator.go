package query

import (
	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

var signedType = schema.Of(value.Int, value.Float, value.Duration)

func (c *Compiler) unary(n *ast.Unary) *Expr {
	if n.Op == ast.OpNot {
		return c.Condition(n.X).then(boolType, n.Pos, func(_ *Frame, v value.Value) (value.Value, error) {
			return value.NewBool(!v.True()), nil
		}).withKernel(batch.Not)
	}
	x := c.Typed(n.X, signedType, "what is negated")
	return x.then(x.Type, n.Pos, func(_ *Frame, v value.Value) (value.Value, error) { return fn.Negate(v) })
}

func (c *Compiler) binary(n *ast.Binary, want schema.Type) *Expr {
	switch n.Op {
	case ast.OpAnd, ast.OpOr:
		x, y := c.Condition(n.X), c.Condition(n.Y)
		left, right, decisive := x.Eval, y.Eval, n.Op == ast.OpOr
		return &Expr{Type: boolType, batches: connecting(x, y, decisive, false), Eval: func(f *Frame) (value.Value, error) {
			v, err := left(f)
			if err == nil && v.True() != decisive {
				v, err = right(f)
			}
			return value.NewBool(v.True()), err
		}}
	case ast.OpCoalesce:
		return c.coalesce([]ast.Expr{n.X, n.Y}, want)
	case ast.OpAdd, ast.OpSub, ast.OpMul, ast.OpDiv, ast.OpMod, ast.OpConcat:
		return c.arithmetic(n)
	case ast.OpIn, ast.OpNotIn:
		return c.membership(n)
	}
	return c.comparison(n)
}

// typeDependsOnUse reports whether an expression's type depends on its use.
func typeDependsOnUse(node ast.Expr) bool {
	switch n := node.(type) {
	case *ast.Param, *ast.Subquery:
		return true
	case *ast.List:
		return len(n.Items) > 0 && typeDependsOnUse(n.Items[0])
	case *ast.Binary:
		return n.Op == ast.OpCoalesce && typeDependsOnUse(n.X)
	}
	return false
}

// operands compiles two operands, the second in the light of the first. If only
// the left takes its type from its use, the right goes first.
func (c *Compiler) operands(n *ast.Binary, first schema.Type, other func(t schema.Type, left bool) schema.Type) (x, y *Expr) {
	if typeDependsOnUse(n.X) && !typeDependsOnUse(n.Y) {
		y = c.Expr(n.Y, first)
		return c.Expr(n.X, other(y.Type, true)), y
	}
	x = c.Expr(n.X, first)
	return x, c.Expr(n.Y, other(x.Type, false))
}

// eachPair visits the pairs of kinds that op takes from two types, with the result's kind.
func eachPair(op ast.Op, x, y schema.Type, visit func(a, b, result value.Kind)) {
	for a := value.Bool; a <= value.List; a++ {
		for b := value.Bool; b <= value.List && x.Has(a); b++ {
			if result := fn.ResultKind(op, a, b); y.Has(b) && result != value.Null {
				visit(a, b, result)
			}
		}
	}
}

func (c *Compiler) arithmetic(n *ast.Binary) *Expr {
	x, y := c.operands(n, schema.Dynamic, func(t schema.Type, left bool) (want schema.Type) {
		if left {
			eachPair(n.Op, schema.Dynamic, t, func(a, _, _ value.Kind) { want.Kinds |= schema.KindsOf(a) })
		} else {
			eachPair(n.Op, t, schema.Dynamic, func(_, b, _ value.Kind) { want.Kinds |= schema.KindsOf(b) })
		}
		want.Elem = t.Elem
		return want
	})
	var t schema.Type
	eachPair(n.Op, x.Type, y.Type, func(_, _, result value.Kind) { t.Kinds |= schema.KindsOf(result) })
	if t.Kinds == 0 && !x.Type.IsNull() && !y.Type.IsNull() {
		c.Report(n.Pos, fn.Mismatch(n.Op, x.Type.String(), y.Type.String()))
		return invalidExpr()
	}
	if t.Has(value.List) {
		t.Elem = x.Type.Union(y.Type).Elem
	}
	if x.Type.Has(value.Null) || y.Type.Has(value.Null) {
		t = t.Optional()
	}
	op := n.Op
	if t.Kinds&schema.KindsOf(value.String, value.Bytes, value.List) != 0 {
		sizeState := c.newState()
		return both(t, n.Pos, x, y, func(f *Frame, a, b value.Value) (value.Value, error) {
			v, err := fn.Arithmetic(op, a, b)
			if err == nil {
				err = f.checkSize(sizeState, v)
			}
			return v, err
		}).withKernel(batch.Arithmetic(op))
	}
	return both(t, n.Pos, x, y, func(_ *Frame, a, b value.Value) (value.Value, error) { return fn.Arithmetic(op, a, b) }).withKernel(batch.Arithmetic(op))
}

func (c *Compiler) coalesce(nodes []ast.Expr, want schema.Type) *Expr {
	options := make([]*Expr, len(nodes))
	var known schema.Type
	for i, node := range nodes {
		if !typeDependsOnUse(node) {
			options[i] = c.Expr(node, want)
			known = known.Union(options[i].Type)
		}
	}
	if want.IsAny() && known.Kinds != 0 {
		want = comparableWith(known)
	}
	var t schema.Type
	for i, node := range nodes {
		if options[i] == nil {
			options[i] = c.Expr(node, want)
		}
		t.Kinds &^= schema.KindsOf(value.Null)
		t = t.Union(options[i].Type)
	}
	return &Expr{Type: t, batches: choosing(nil, options), Eval: func(f *Frame) (v value.Value, err error) {
		for i := 0; i < len(options) && err == nil && v.IsNull(); i++ {
			v, err = options[i].Eval(f)
		}
		return v, err
	}}
}

// Items compiles an expression that gives a list. Null counts as an empty one.
func (c *Compiler) Items(node ast.Expr, what string) *Expr {
	return c.Typed(node, schema.Of(value.List), what)
}

// counter compiles an expression that gives a number of rows or hops. It reads no variable.
func (c *Compiler) counter(node ast.Expr, what string, absent int64) func(*Frame) (int64, error) {
	if node == nil {
		return func(*Frame) (int64, error) { return absent, nil }
	}
	scope, grouping := c.Scope(), c.grouping
	c.scope, c.grouping = nil, nil
	e := c.Typed(node, intType, what)
	c.scope, c.grouping = scope, grouping
	return func(f *Frame) (int64, error) {
		v, err := e.Eval(f)
		if err == nil && v.Int() < 0 {
			err = fault.At(node.Place(), fault.InvalidInput, "%s cannot be negative, got %d", what, v.Int())
		}
		if v.IsNull() {
			return absent, err
		}
		return v.Int(), err
	}
}
