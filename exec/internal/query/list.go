package query

import (
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// withLocals runs compile, and then forgets the variables that it declared with local.
func (c *Compiler) withLocals(compile func()) {
	scope, g := c.Scope(), c.grouping
	if g != nil {
		defer func(locals []string) { g.locals = locals }(g.locals)
	}
	compile()
	c.SetScope(scope)
}

// local declares a variable that lasts for one expression.
func (c *Compiler) local(name ast.Name, t schema.Type) *Variable {
	if g := c.grouping; g != nil {
		g.locals = append(slices.Clip(g.locals), name.Text)
	}
	return c.Declare(name.Text, t)
}

// mentions reports whether an expression has one of some names as a variable.
func mentions(e ast.Expr, names []string) (found bool) {
	ast.Visit(e, func(node ast.Node) bool {
		v, ok := node.(*ast.Var)
		found = found || ok && slices.Contains(names, v.Name)
		return !found
	})
	return found
}

// evalFor evaluates e with a variable set to one item of a list.
func (e *Expr) evalFor(f *Frame, variable *Variable, item value.Value) (value.Value, error) {
	if err := f.Tick(1); err != nil {
		return value.Value{}, err
	}
	f.Set(variable, item)
	return e.Eval(f)
}

func (c *Compiler) comprehension(n *ast.Comprehension) *Expr {
	list := c.Items(n.List, "what a comprehension goes through")
	var item *Variable
	where, result := constant(value.NewBool(true)), (*Expr)(nil)
	c.withLocals(func() {
		item = c.local(n.Var, list.Type.Item())
		if n.Where != nil {
			where = c.Condition(n.Where)
		}
		if n.Value != nil {
			result = c.Expr(n.Value, schema.Dynamic)
		} else {
			result = c.Read(item)
		}
	})
	t, sizeState := schema.ListOf(result.Type), c.newState()
	t.Kinds |= list.Type.Kinds & nullKind
	return list.then(t, n.Pos, func(f *Frame, v value.Value) (value.Value, error) {
		if v.IsNull() {
			return v, nil
		}
		var items []value.Value
		size := 0
		for _, x := range v.Items() {
			kept, err := where.evalFor(f, item, x)
			if err == nil && kept.True() {
				x, err = result.Eval(f)
				items, size = append(items, x), size+boundedSize(x, int(f.Memory.Limit), maxComputedDepth)
			}
			if err == nil && size > 1<<16 {
				err = f.Memory.fits(size)
			}
			if err != nil {
				return x, err
			}
		}
		v = value.NewList(slices.Clip(items))
		return v, f.checkSize(sizeState, v)
	}).readingFrame()
}

func (c *Compiler) quantifier(n *ast.Quantifier) *Expr {
	list := c.Items(n.List, "what "+string(n.Kind)+" goes through")
	var item *Variable
	var where *Expr
	c.withLocals(func() {
		item = c.local(n.Var, list.Type.Item())
		where = c.Condition(n.Where)
	})
	t := boolType
	if n.ThreeValued {
		t = t.Optional()
	}
	// The search is for items whose condition is sought. So many of them decide the result.
	sought, enough := n.Kind != ast.All, 1+boolToInt(n.Kind == ast.Single)
	return list.then(t, n.Pos, func(f *Frame, v value.Value) (value.Value, error) {
		found, unknown := 0, v.IsNull()
		for i := 0; i < len(v.Items()) && found < enough; i++ {
			holds, err := where.evalFor(f, item, v.Items()[i])
			if err != nil {
				return holds, err
			}
			if holds.IsNull() && n.ThreeValued {
				unknown = true
			} else if holds.True() == sought {
				found++
			}
		}
		if found < enough && unknown && n.ThreeValued {
			return value.Value{}, nil
		}
		return value.NewBool(found == boolToInt(n.Kind == ast.Any || n.Kind == ast.Single)), nil
	}).readingFrame()
}

func (c *Compiler) reduce(n *ast.Reduce) *Expr {
	start, list := c.Expr(n.Start, schema.Dynamic), c.Items(n.List, "what REDUCE goes through")
	var total, item *Variable
	var step *Expr
	c.withLocals(func() {
		total, item = c.local(n.Total, schema.Dynamic), c.local(n.Var, list.Type.Item())
		step = c.Expr(n.Step, schema.Dynamic)
	})
	t := start.Type.Union(step.Type)
	t.Kinds |= list.Type.Kinds & nullKind
	return both(t, n.Pos, start, list, func(f *Frame, sum, v value.Value) (_ value.Value, err error) {
		if v.IsNull() {
			return v, nil
		}
		for i := 0; err == nil && i < len(v.Items()); i++ {
			f.Set(total, sum)
			sum, err = step.evalFor(f, item, v.Items()[i])
		}
		return sum, err
	}).readingFrame()
}

// slice compiles x[from..to], for a list or for text. A negative bound counts from
// the end, and one out of range is taken as that end.
func (c *Compiler) slice(n *ast.Slice) *Expr {
	x := c.Typed(n.X, schema.Of(value.List, value.String), "what is sliced")
	parts := []*Expr{x, constant(value.NewInt(0)), constant(value.NewInt(math.MaxInt64))}
	for i, bound := range [...]ast.Expr{n.From, n.To} {
		if bound != nil {
			parts[1+i] = c.Typed(bound, intType, "a bound of a slice")
		}
	}
	return &Expr{Type: x.Type.Optional(), Eval: func(f *Frame) (value.Value, error) {
		var values [3]value.Value
		if err := evalAll(f, parts, values[:]); err != nil || slices.ContainsFunc(values[:], value.Value.IsNull) {
			return value.Value{}, err
		}
		whole := values[0]
		length := int64(len(whole.Items()) + utf8.RuneCountInString(whole.Str()))
		within := func(bound value.Value) int64 {
			if bound.Int() < 0 {
				return max(0, length+bound.Int())
			}
			return min(length, bound.Int())
		}
		from := within(values[1])
		to := max(from, within(values[2]))
		if whole.Kind() == value.List {
			return value.NewList(whole.Items()[from:to:to]), nil
		}
		return fn.Lookup("substring").Apply([]value.Value{whole, value.NewInt(from), value.NewInt(to - from)})
	}}
}

// warnOfSubstring returns what to call when "list CONTAINS part" is false. That warns,
// once, if an item has part inside it.
func (c *Compiler) warnOfSubstring(listText, partText ast.Expr) func(f *Frame, list, part value.Value) {
	state := c.newState()
	stored := c.Stored
	return func(f *Frame, list, part value.Value) {
		if stored || part.Kind() != value.String || part.Str() == "" || *stateOf[bool](f, state) {
			return
		}
		holds := func(item value.Value) bool {
			return item.Kind() == value.String && strings.Contains(item.Str(), part.Str())
		}
		if slices.ContainsFunc(list.Items(), holds) {
			*stateOf[bool](f, state) = true
			f.Warn("%s is a list, so CONTAINS looks for a whole item, and %s is only part of one; to match parts, write ANY(item IN %[1]s WHERE item CONTAINS %[2]s)",
				lang.Print(listText), lang.Print(partText))
		}
	}
}
