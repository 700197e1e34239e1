package query

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Variable is a name with a slot in the frame.
type Variable struct {
	Name string
	Type schema.Type
	slot int
	// read is set once anything reads the variable.
	read bool
	// columns lists the attributes that are read from it.
	columns []uint32
	// labelled is set if a pattern asks for its nodes to have some label.
	labelled bool
	// alias keeps the variable out of RETURN *.
	alias bool
	// named is where a pattern first names it.
	named fault.Pos
	// numbered is set for an edge that batches hold as a number.
	numbered bool
	// derived is set for a path while its pattern is being compiled. Reading it then computes it from its parts.
	derived *Expr
}

// Is reports whether v and other always hold the same value, as a variable does before and after WITH.
func (v *Variable) Is(other *Variable) bool { return v.slot == other.slot }

// Observer hears what a Compiler resolves. Any of its functions may be nil.
type Observer struct {
	// Type is told of each name of a type, outside an ast.Type.
	Type func(name *string, d *schema.Def)
	// Attr is told of each name of an attribute of defs, which is nil if they
	// are not known. v is the variable that it is read from, if any.
	Attr func(name *string, defs []*schema.Def, v *Variable)
	// Written is told of each name of an attribute that is assigned.
	Written func(name *string, defs []*schema.Def)
	// Pattern is told of each pattern as it begins, and returns a function to
	// tell at its end of its new variables, the others that it reads, and the conditions
	// with no pattern in them.
	Pattern func(p *ast.Pattern) func(variables, outside []*Variable, plain []ast.Expr)
	// Subquery is told of each { MATCH … }.
	Subquery func(q *ast.Query)
	// Unstable is told of each call whose result does not depend on the graph alone.
	Unstable func(call *ast.Call)
}

// Compiler turns syntax into closures that share one Program. It goes on after
// a mistake, so that Program can report several.
type Compiler struct {
	Schema  *schema.Schema
	Observe Observer
	// Profile makes operators count their rows and time.
	Profile bool
	// Stored is set for a declaration's text. That can have no parameters, apart
	// from those of a stored query, for which Params is not nil.
	Stored bool
	Params map[string]schema.Type
	// Cypher gives expressions and patterns the meaning that they have in that language.
	Cypher bool
	// Update adds a clause that writes to a plan. It is set wherever Cypher is.
	Update func(p *Plan, clause ast.Update)
	// BindingsMeant is set where a bare name in a pattern cannot be a new variable.
	BindingsMeant bool
	// Implicit, if set, is the entity whose attributes can be read by bare names.
	Implicit *Variable
	// Outer is the Scope around the present query, which WITH and grouping keep.
	Outer []*Variable

	run      *Run
	bindings Bindings
	program  *Program
	scope    []*Variable
	// reads lists each variable that has been resolved, in order, with repeats.
	reads []*Variable
	// patterns and volatile count the patterns and volatile calls compiled so far.
	patterns, volatile int
	// updates counts the operators that write, and deletes is set once one of them deletes.
	updates int
	deletes bool
	// calling is set in a nested query that may write.
	calling bool
	// copies is how many times the present expression is compiled, or 0 for once.
	copies int
	// gainsByBatches is set once an operator can work on arrays. The other two are as in batchPlan.
	gainsByBatches, stopsEarly, hasShortcut bool
	// readsPast is set once a subquery names another version. Its ref could move between two starts of a plan.
	readsPast bool
	// subplans holds the plans inside expressions, until an operator claims them.
	subplans []*Plan
	grouping *grouping
	errs     []error
}

// NewCompiler returns a compiler that plans for run's graph and parameters.
func NewCompiler(run *Run, bindings Bindings) *Compiler {
	s := run.Graph.Schema
	return &Compiler{Schema: s, run: run, bindings: bindings, program: &Program{schema: s}}
}

// Program returns what has been compiled, or all the mistakes found.
func (c *Compiler) Program() (*Program, error) { return c.program, fault.InOrder(c.errs) }

// Failed reports whether there has been a mistake.
func (c *Compiler) Failed() bool { return len(c.errs) > 0 }

// Report records an error, at pos unless it has a place. It ignores nil.
func (c *Compiler) Report(pos fault.Pos, err error) {
	const most = 20
	if err != nil && len(c.errs) < most {
		c.errs = append(c.errs, fault.Place(err, pos))
	}
}

// Fail records a mistake, and returns an expression to go on with.
func (c *Compiler) Fail(pos fault.Pos, code fault.Code, format string, args ...any) *Expr {
	c.Report(pos, fault.New(code, format, args...))
	return invalidExpr()
}

// invalidExpr stands in for an expression with a mistake, so that compiling can go on.
func invalidExpr() *Expr { return &Expr{Type: schema.Dynamic, Eval: constant(value.Value{}).Eval} }

func (c *Compiler) context() context.Context { return c.run.Ctx }

func (c *Compiler) graph() *graph.Graph { return c.run.Graph }

// Def resolves the name of a type. It returns nil after a mistake. In an open
// store, a name that is not declared gives an absent type, with a warning.
func (c *Compiler) Def(name *ast.Name, kind ast.Kind) *schema.Def {
	d, err := c.Schema.Lookup(*name, kind)
	if d == nil && c.mayBeAbsent() && kind != "" {
		label := ast.Name{At: name.At, Text: strings.TrimPrefix(name.Text, schema.LabelMark)}
		if d := c.Schema.Typed(label.Text, kind); d != nil {
			return d
		}
		return c.absent(label, kind)
	}
	c.Report(name.Pos, err)
	if d != nil && c.Observe.Type != nil {
		c.Observe.Type(&name.Text, d)
	}
	return d
}

// Temporary returns a variable that no text can name.
func (c *Compiler) Temporary(t schema.Type) *Variable {
	c.program.slots++
	return &Variable{Type: t, slot: c.program.slots - 1}
}

// Declare brings a new variable into scope. It hides any other of that name.
func (c *Compiler) Declare(name string, t schema.Type) *Variable {
	v := c.Temporary(t)
	v.Name = name
	c.scope = append(c.scope, v)
	return v
}

// Scope returns the variables in scope, oldest first.
func (c *Compiler) Scope() []*Variable { return slices.Clip(c.scope) }

// SetScope replaces the variables in scope, usually with an earlier Scope.
func (c *Compiler) SetScope(scope []*Variable) { c.scope = slices.Clip(scope) }

// Lookup returns the variable in scope with a name, or nil.
func (c *Compiler) Lookup(name string) *Variable {
	for _, v := range slices.Backward(c.scope) {
		if v.Name == name {
			return v
		}
	}
	return nil
}

// Sibling returns a compiler for another program of the same declaration, with no observer.
func (c *Compiler) Sibling() *Compiler {
	sibling := NewCompiler(c.run, nil)
	sibling.Stored, sibling.Params = c.Stored, c.Params
	return sibling
}

func (c *Compiler) newState() int {
	c.program.states++
	return c.program.states - 1
}

// binding returns the connection's entity with a name, or nil.
func (c *Compiler) binding(name string) *Expr {
	if c.Stored {
		return nil
	}
	if c.program.bound == nil {
		c.program.bound = map[string]value.TypeID{}
	}
	ref, ok := c.bindings[name]
	if !ok {
		c.program.bound[name] = 0
		return nil
	}
	c.program.bound[name] = ref.Type()
	t := schema.Of(value.Entity)
	if d := c.Schema.ByID(ref.Type()); d != nil {
		t = schema.EntityOf([]*schema.Def{d})
	}
	return c.input(input{name: name, binding: true, want: t})
}

// Bound reports whether the connection has bound a name.
func (c *Compiler) Bound(name string) bool { return c.binding(name) != nil }

func (c *Compiler) input(in input) *Expr {
	i := len(c.program.inputs)
	c.program.inputs = append(c.program.inputs, in)
	return &Expr{Type: in.want, Eval: func(f *Frame) (value.Value, error) { return f.params[i], nil }}
}

func (c *Compiler) param(p *ast.Param, want schema.Type) *Expr {
	if t, declared := c.Params[p.Name]; declared {
		return c.input(input{name: p.Name, want: t, pos: p.Pos})
	} else if c.Params != nil {
		return c.Fail(p.Pos, fault.UnknownName, "the query has no parameter $%s; declare it in the parentheses, as in ($%[1]s: String)", p.Name)
	}
	if c.Stored {
		return c.Fail(p.Pos, fault.InvalidInput, "a declaration is stored, so it cannot use the parameter $%s", p.Name)
	}
	if want.Kinds == 0 || want.IsNull() {
		want = schema.Dynamic
	}
	e := c.input(input{name: p.Name, want: want.Optional(), lenient: c.Cypher, pos: p.Pos})
	if c.Cypher {
		e.Type = schema.Dynamic
	}
	return e
}

func (c *Compiler) unknownVariable(pos fault.Pos, name string) *Expr {
	names := slices.Collect(maps.Keys(c.bindings))
	hint := ""
	for _, d := range c.implicitDefs() {
		for _, a := range d.Attrs {
			names = append(names, a.Name)
		}
	}
	for _, v := range c.scope {
		names = append(names, v.Name)
		if slices.ContainsFunc(v.Type.Defs, func(d *schema.Def) bool { return d.Attr(name) != nil }) {
			hint = "; write " + v.Name + "." + name + " for the attribute"
		}
	}
	if g := c.grouping; g != nil && slices.ContainsFunc(g.before, func(v *Variable) bool { return v.Name == name }) {
		return c.Fail(pos, fault.InvalidInput, "%s has many values in one group or DISTINCT row; return it as a column, or put it in an aggregate", name)
	}
	if name == "_" {
		return c.Fail(pos, fault.SyntaxError, "_ stands only for a target in a pattern")
	}
	if hint == "" {
		hint = fault.Suggest(name, names)
	}
	return c.Fail(pos, fault.UnknownName, "there is no variable %q%s", name, hint)
}

// size returns the number of rows that the planner should assume for a tree.
func (c *Compiler) size(tree int) float64 {
	for _, s := range c.program.sizes {
		if s.tree == tree {
			return s.rows
		}
	}
	rows, err := sizeOf(c.context(), c.graph(), tree)
	c.Report(fault.Pos{}, err)
	c.program.sizes = append(c.program.sizes, treeSize{tree, rows})
	return rows
}

// population returns the number of entities that the planner should assume for a type.
func (c *Compiler) population(t schema.Type) float64 {
	total := 0.0
	for _, d := range t.Defs {
		if !d.Abstract {
			total += c.size(d.Trees[0])
		}
	}
	return max(total, smallTree)
}

// Peek evaluates, while compiling, an expression that reads no variable. It
// returns false if that cannot be done.
func (c *Compiler) Peek(e *Expr) (value.Value, bool) {
	if len(e.reads) > 0 || e.costly || e.volatile {
		return value.Value{}, false
	}
	f, ok := c.trialFrame()
	if !ok {
		return value.Value{}, false
	}
	v, err := e.Eval(f)
	return v, err == nil
}

// trialFrame returns a frame for what has been compiled so far. It records no reads.
func (c *Compiler) trialFrame() (*Frame, bool) {
	run := *c.run
	run.Graph = run.Graph.Tracked(nil)
	f, err := c.program.Frame(&run, c.bindings)
	return f, err == nil && !c.Failed()
}
