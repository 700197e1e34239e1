package query

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Expr is a compiled expression.
type Expr struct {
	Type schema.Type
	Eval func(*Frame) (value.Value, error)

	// reads lists the variables from outside the expression that it uses.
	reads []*Variable
	// costly is set if it holds a pattern, and volatile if it can give different
	// results for one row.
	costly, volatile bool

	// What the planner can use. The expression is just variable, or an
	// attribute of owner, which is "_id" for its id.
	variable, owner *Variable
	attr            string
	// tests lists the ways to read the expression as a test of a variable.
	tests []test
	// unchecked, for an id, gives the entity even if it does not exist.
	unchecked *Expr

	// batches is how to compute it for many rows at once, or nil for a row at a time. kernel, if set, speeds that up.
	batches batchForm
	kernel  batch.Kernel
	// literal is the value, if the expression is one that is written out.
	literal *value.Value
	// plain is set if it is cheap and cannot fail, so that it does not matter when or how often it is computed.
	plain bool
}

var (
	boolType = schema.Of(value.Bool)
	intType  = schema.Of(value.Int)
	textType = schema.Of(value.String)
)

func constant(v value.Value) *Expr {
	return &Expr{Type: schema.Of(v.Kind()), literal: &v, Eval: func(*Frame) (value.Value, error) { return v, nil }}
}

// Read returns the expression that reads a variable.
func (c *Compiler) Read(v *Variable) *Expr {
	if v.derived != nil {
		c.reads = append(c.reads, v.derived.reads...)
		return new(*v.derived)
	}
	c.reads, v.read = append(c.reads, v), true
	return reading(v)
}

// reading is Read, without noting that the variable is read.
func reading(v *Variable) *Expr {
	slot := v.slot
	return &Expr{Type: v.Type, variable: v, reads: []*Variable{v}, Eval: func(f *Frame) (value.Value, error) {
		return f.Vals[slot], nil
	}}
}

// then returns the expression that applies step to e's value. Errors from step
// are placed at pos.
func (e *Expr) then(t schema.Type, pos fault.Pos, step func(*Frame, value.Value) (value.Value, error)) *Expr {
	eval := e.Eval
	batches := applying(func(f *Frame, args []value.Value) (value.Value, error) { return step(f, args[0]) }, e)
	return &Expr{Type: t, reads: e.reads, costly: e.costly, volatile: e.volatile, batches: batches, Eval: func(f *Frame) (value.Value, error) {
		v, err := eval(f)
		if err != nil {
			return v, err
		}
		v, err = step(f, v)
		return v, placed(err, pos)
	}}
}

// placed is fault.Place with a check for nil that is inlined, since it runs for every row.
func placed(err error, pos fault.Pos) error {
	if err == nil {
		return nil
	}
	return fault.Place(err, pos)
}

// Expr compiles an expression. want is the type that its use suggests, which
// decides the types of parameters, but is not enforced.
func (c *Compiler) Expr(node ast.Expr, want schema.Type) *Expr {
	reads, patterns, volatile, slots := len(c.reads), c.patterns, c.volatile, c.program.slots
	e := c.grouping.substitute(c, node)
	if e == nil {
		e = c.expr(node, want)
	}
	e.reads = nil
	for _, v := range c.reads[reads:] {
		if (v.slot < slots || c.grouping != nil) && !slices.Contains(e.reads, v) {
			e.reads = append(e.reads, v)
		}
	}
	c.reads = append(c.reads[:reads], e.reads...)
	e.costly, e.volatile = c.patterns > patterns, c.volatile > volatile
	if u := e.unchecked; u != nil {
		u.reads, u.costly, u.volatile = e.reads, e.costly, e.volatile
	}
	return e
}

// Typed compiles an expression that must be of type want. what names its use.
func (c *Compiler) Typed(node ast.Expr, want schema.Type, what string) *Expr {
	return c.checked(c.Expr(node, want), node, want, what)
}

// checked is Typed for an expression that has been compiled.
func (c *Compiler) checked(e *Expr, node ast.Expr, want schema.Type, what string) *Expr {
	if c.Cypher && e.Type.Has(value.Vector) && want.Has(value.List) && !want.Has(value.Vector) {
		// Cypher has no type for vectors, and takes them as lists.
		t := e.Type.Union(schema.Of(value.List))
		e = e.then(t, node.Place(), func(_ *Frame, v value.Value) (value.Value, error) { return v.Unpacked(), nil })
	}
	if want.Optional().Covers(e.Type) {
		return e
	}
	if e.Type.Kinds&want.Kinds&^schema.KindsOf(value.Null) == 0 {
		return c.Fail(node.Place(), fault.TypeMismatch, "%s must be %s, not %s", what, want, e.Type)
	}
	t := e.Type
	t.Kinds &= want.Optional().Kinds
	return e.then(t, node.Place(), func(_ *Frame, v value.Value) (value.Value, error) {
		if !t.Optional().Has(v.Kind()) {
			return v, fault.New(fault.TypeMismatch, "%s must be %s, got the %s %s", what, want, v.Kind(), v)
		}
		return v, nil
	}).withKernel(batch.Unchanged(t.Optional().Has))
}

// Condition compiles an expression that is true or false. Null counts as false.
func (c *Compiler) Condition(node ast.Expr) *Expr { return c.Typed(node, boolType, "a condition") }

func (c *Compiler) expr(node ast.Expr, want schema.Type) *Expr {
	if c.Cypher {
		if e := c.cypherExpr(node); e != nil {
			return e
		}
	}
	switch n := node.(type) {
	case *ast.List:
		return c.list(n, want)
	case *ast.Map:
		return c.mapLiteral(n)
	case *ast.Param:
		return c.param(n, want)
	case *ast.Var:
		return c.name(n)
	case *ast.ID:
		return c.id(n)
	case *ast.Attr:
		return c.attribute(n)
	case *ast.Index:
		return c.index(n)
	case *ast.Slice:
		return c.slice(n)
	case *ast.Comprehension:
		return c.comprehension(n)
	case *ast.Quantifier:
		return c.quantifier(n)
	case *ast.Reduce:
		return c.reduce(n)
	case *ast.Unary:
		return c.unary(n)
	case *ast.Binary:
		return c.binary(n, want)
	case *ast.IsNull:
		return c.Expr(n.X, schema.Dynamic).then(boolType, n.Pos, func(_ *Frame, v value.Value) (value.Value, error) {
			return value.NewBool(v.IsNull() != n.Not), nil
		}).withKernel(batch.NullTest(n.Not))
	case *ast.TypeTest:
		return c.typeTest(n)
	case *ast.Case:
		return c.caseExpr(n, want)
	case *ast.Call:
		return c.call(n, want)
	case *ast.Exists:
		return c.exists(&n.Pattern)
	case *ast.Count:
		return c.count(n)
	case *ast.Subquery:
		return c.subquery(n, want)
	}
	if v, ok := schema.Constant(node); ok {
		return constant(v)
	}
	return c.Fail(node.Place(), fault.SyntaxError, "SPAWN can stand inside a statement only as a target of LINK")
}

func (c *Compiler) name(n *ast.Var) *Expr {
	if v := c.Lookup(n.Name); v != nil {
		return c.Read(v)
	}
	if e := c.binding(n.Name); e != nil {
		return existing(e, n.Pos)
	}
	if c.grouping == nil && (attributeType(c.implicitDefs(), n.Name).Kinds != 0 || c.implicitIsOpen(n.Name)) {
		if c.Observe.Attr != nil {
			// Attribute is given a copy of the name, and a rename has to reach the original.
			c.Observe.Attr(&n.Name, c.Implicit.Type.Defs, c.Implicit)
		}
		return c.Attribute(c.Read(c.Implicit), &ast.Name{At: n.At, Text: n.Name})
	}
	return c.unknownVariable(n.Pos, n.Name)
}

// implicitDefs returns the types whose attributes a bare name may mean.
func (c *Compiler) implicitDefs() []*schema.Def {
	switch {
	case c.Implicit == nil:
		return nil
	case c.Implicit.Type.Defs == nil:
		return c.Schema.Defs
	}
	return c.Implicit.Type.Defs
}

func evalAll(f *Frame, exprs []*Expr, into []value.Value) (err error) {
	for i, e := range exprs {
		into[i], err = e.Eval(f)
		if err != nil {
			return err
		}
	}
	return nil
}

// both returns the expression that applies step to the values of x and y.
func both(t schema.Type, pos fault.Pos, x, y *Expr, step func(f *Frame, a, b value.Value) (value.Value, error)) *Expr {
	left, right := x.Eval, y.Eval
	batches := applying(func(f *Frame, args []value.Value) (value.Value, error) { return step(f, args[0], args[1]) }, x, y)
	return &Expr{Type: t, batches: batches, Eval: func(f *Frame) (value.Value, error) {
		a, err := left(f)
		if err != nil {
			return a, err
		}
		b, err := right(f)
		if err != nil {
			return b, err
		}
		v, err := step(f, a, b)
		return v, placed(err, pos)
	}}
}

// index compiles x[i]. A negative index counts from the end, and one out of
// range gives null.
func (c *Compiler) index(n *ast.Index) *Expr {
	x := c.Typed(n.X, schema.Of(value.Vector, value.List, value.Map, value.Record, value.Path), "what is indexed")
	t, want := schema.Dynamic, schema.Of(value.Int, value.String)
	if x.Type.Is(value.List) {
		t, want = x.Type.Item().Optional(), intType
	} else if x.Type.Is(value.Vector) {
		t, want = schema.Of(value.Float, value.Null), intType
	}
	return both(t, n.Pos, x, c.Typed(n.Index, want, "an index"), func(_ *Frame, a, i value.Value) (value.Value, error) {
		if a.IsNull() || i.IsNull() {
			return value.Value{}, nil
		}
		if a.HasFields() != (i.Kind() == value.String) {
			return a, fault.New(fault.TypeMismatch, "cannot index a %s by the %s %s", a.Kind(), i.Kind(), i)
		}
		if a.HasFields() {
			field, _ := a.Field(i.Str())
			return field, nil
		}
		return itemAt(a.Unpacked().Items(), i.Int()), nil
	})
}

func (c *Compiler) typeTest(n *ast.TypeTest) *Expr {
	x := c.Expr(n.X, schema.Dynamic)
	t, test, err := c.labelType(&ast.Type{At: n.Type.At, Name: n.Type.Text})
	c.Report(n.Type.Pos, err)
	if d := c.Schema.Def(n.Type.Text); d != nil {
		c.Def(&n.Type, "")
	}
	if test != nil {
		return c.hasLabel(x, test)
	}
	return isOfType(x, t)
}

func isOfType(x *Expr, t schema.Type) *Expr {
	return x.then(boolType, fault.Pos{}, func(f *Frame, v value.Value) (value.Value, error) {
		if v.Kind() == value.Entity || v.Kind() == value.Record {
			ref, err := f.Graph.Schema.RefOf(v)
			return value.NewBool(err == nil && t.Admits(ref.Type())), nil
		}
		return value.NewBool(!v.IsNull() && t.Has(v.Kind())), nil
	})
}

// once returns e, evaluated only once between writes if it reads no variable.
func (c *Compiler) once(e *Expr) *Expr {
	if len(e.reads) > 0 || e.volatile {
		return e
	}
	type memo struct {
		value value.Value
		// epoch is one more than that in which the value was computed.
		epoch int
	}
	state, cached := c.newState(), *e
	cached.Eval = func(f *Frame) (_ value.Value, err error) {
		m := stateOf[memo](f, state)
		if m.epoch != f.epoch+1 {
			m.value, err = e.Eval(f)
			if err == nil {
				m.epoch = f.epoch + 1
			}
		}
		return m.value, err
	}
	return &cached
}
