package query

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// specialForms are the functions that need more than their arguments' values, and
// so have a case in call. Every other function is declared in package fn alone.
var specialForms = []string{"coalesce", "now", "snippet", "to_string", "type_of"}

// foreignFunctions maps the names that other languages use to what is written here.
var foreignFunctions = map[string]string{
	"len": "length(x)", "concat": "a ++ b", "ifnull": "a ?? b", "slice": "list[from..to]", "strftime": "format_time(time, format)",
	"any": "ANY(x IN list WHERE …)", "all": "ALL(x IN list WHERE …)", "none": "NONE(x IN list WHERE …)",
	"stdev": "STDDEV(x)", "percentile_cont": "PERCENTILE(x, 0.95)", "quantile": "PERCENTILE(x, 0.95)",
	"shortestpath": "WALK FROM a TO b FOLLOW edge RETURN path",
}

// FunctionNames returns the name of every function and aggregate.
func FunctionNames() []string {
	names := slices.Concat(fn.Names(), specialForms, aggregateNames)
	slices.Sort(names)
	return slices.Compact(names)
}

func isFunction(name string) bool {
	name = strings.ToLower(name)
	return fn.Lookup(name) != nil || slices.Contains(specialForms, name) || slices.Contains(aggregateNames, name)
}

// isEdgeCall reports whether name(args) is an edge pattern and not a call. An
// edge type may share a function's name, and is then meant if it is given an entity.
func (c *Compiler) isEdgeCall(name string, args []ast.Expr) bool {
	if d := c.Schema.Def(name); d == nil || !d.IsEdge() || c.Cypher {
		return false
	}
	return !isFunction(name) || len(args) == len(c.Schema.Def(name).Positions) && slices.ContainsFunc(args, func(arg ast.Expr) bool {
		if !isFirstFunction(name) {
			return true
		}
		if name, ok := arg.(*ast.Var); ok {
			v := c.Lookup(name.Name)
			return v == nil || v.Type.Is(value.Entity)
		}
		_, id := arg.(*ast.ID)
		return id
	})
}

func (c *Compiler) call(n *ast.Call, want schema.Type) *Expr {
	name := strings.ToLower(n.Name)
	plain := !n.Star && !n.Distinct && n.Where == nil && n.Limit == nil
	// Ramus's own language has those of Cypher's functions whose names it does not use.
	if plain && (c.Cypher || !isFunction(name) && !c.isEdgeCall(n.Name, n.Args)) {
		if e := c.cypherCall(n); e != nil {
			return e
		}
	}
	switch {
	case plain && c.isEdgeCall(n.Name, n.Args):
		if c.Observe.Type != nil {
			c.Observe.Type(&n.Name, c.Schema.Def(n.Name))
		}
		edge := &ast.EdgePattern{At: n.At, Edge: ast.Name{At: n.At, Text: n.Name}, Targets: n.Args}
		return c.exists(&ast.Pattern{Elements: []ast.Element{edge}})
	case c.isAggregate(n):
		return c.aggregate(n)
	case !isFunction(name) && c.Cypher:
		return c.unknownCypherFunction(n)
	case !isFunction(name):
		return c.unknownFunction(n)
	case !plain:
		return c.Fail(n.Pos, fault.SyntaxError, "%s is no aggregate, so it takes no *, DISTINCT, WHERE or limit", name)
	}
	switch {
	case name == "coalesce" && c.arity(n, 1, -1):
		return c.coalesce(n.Args, want)
	case name == "now" && c.arity(n, 0, 0):
		c.unstable(n)
		return &Expr{Type: schema.Of(value.Timestamp), Eval: func(f *Frame) (value.Value, error) { return f.Now, nil }}
	case name == "to_string" && c.arity(n, 1, 1):
		sizeState := c.newState()
		return c.Expr(n.Args[0], schema.Dynamic).then(textType.Optional(), n.Pos, func(f *Frame, v value.Value) (_ value.Value, err error) {
			v, err = toString(f, v)
			if err == nil {
				err = f.checkSize(sizeState, v)
			}
			return v, err
		})
	case name == "snippet" && c.arity(n, 2, 5):
		return c.snippet(n)
	case name == "type_of" && c.arity(n, 1, 1):
		return c.Expr(n.Args[0], schema.Dynamic).then(textType, n.Pos, typeOf)
	case fn.Lookup(name) == nil:
		return invalidExpr()
	}
	return c.function(n, name, fn.Lookup(name))
}

func (c *Compiler) unknownFunction(n *ast.Call) *Expr {
	names := FunctionNames()
	for _, d := range c.Schema.Defs {
		if d.IsEdge() {
			names = append(names, d.Name)
		}
	}
	hint := fault.Suggest(n.Name, names)
	if ours, ok := foreignFunctions[strings.ToLower(n.Name)]; ok {
		hint = "; write " + ours
	}
	return c.Fail(n.Pos, fault.UnknownName, "there is no function or edge type %q%s", n.Name, hint)
}

func (c *Compiler) unstable(n *ast.Call) {
	if c.Observe.Unstable != nil {
		c.Observe.Unstable(n)
	}
}

// arity checks the number of arguments. most is -1 for no limit.
func (c *Compiler) arity(n *ast.Call, least, most int) bool {
	switch got := len(n.Args); {
	case got < least && least != most:
		c.Fail(n.Pos, fault.TypeMismatch, "%s takes at least %s, got %d", n.Name, fault.Count(least, "argument"), got)
	case most >= 0 && got > most && least != most:
		c.Fail(n.Pos, fault.TypeMismatch, "%s takes at most %s, got %d", n.Name, fault.Count(most, "argument"), got)
	case least == most && got != least:
		c.Fail(n.Pos, fault.TypeMismatch, "%s takes %s, got %d", n.Name, fault.Count(least, "argument"), got)
	default:
		return true
	}
	return false
}

func (c *Compiler) function(n *ast.Call, name string, function *fn.Function) *Expr {
	most := len(function.Params)
	if function.Variadic {
		most = -1
	}
	if !c.arity(n, len(function.Params)-function.Optional, most) {
		return invalidExpr()
	}
	if function.Volatile {
		c.volatile++
		c.unstable(n)
	}
	if function.Draw != nil {
		return &Expr{Type: function.Result, Eval: func(f *Frame) (value.Value, error) { return function.Draw(f.Generator) }}
	}
	args, t := make([]*Expr, len(n.Args)), function.Result
	for i, node := range n.Args {
		args[i] = c.Typed(node, function.Param(i), "an argument of "+name)
		if function.TakesRecords {
			args[i] = args[i].then(args[i].Type, n.Pos, recordOrSelf)
		}
		if function.Result.Kinds == 0 && (i == 0 || function.Variadic) {
			t = t.Union(args[i].Type)
		}
		if args[i].Type.Has(value.Null) && !t.Is(value.Bool) {
			t = t.Optional()
		}
	}
	state, sizeState := c.newState(), c.newState()
	var missed func(f *Frame, list, part value.Value)
	if name == "contains" && args[0].Type.Has(value.List) {
		missed = c.warnOfSubstring(n.Args[0], n.Args[1])
	}
	apply := func(f *Frame, values []value.Value) (value.Value, error) {
		v, err := function.Call(name, values)
		if missed != nil && !v.True() {
			missed(f, values[0], values[1])
		}
		if err == nil {
			err = f.checkSize(sizeState, v)
		}
		return v, placed(err, n.Pos)
	}
	return &Expr{Type: t, batches: applying(apply, args...), Eval: func(f *Frame) (value.Value, error) {
		values := stateOf[[]value.Value](f, state)
		if *values == nil {
			*values = make([]value.Value, len(args))
		}
		if err := evalAll(f, args, *values); err != nil {
			return value.Value{}, err
		}
		return apply(f, *values)
	}}
}

func recordOrSelf(f *Frame, v value.Value) (value.Value, error) {
	if v.Kind() != value.Entity {
		return v, nil
	}
	return f.Materialize(v)
}

func toString(f *Frame, v value.Value) (value.Value, error) {
	if v.IsNull() {
		return v, nil
	}
	v, err := mapEntities(v, func(ref value.Ref) (value.Value, error) { return value.NewString(f.Graph.Schema.ID(ref)), nil })
	return value.NewString(v.Text()), err
}

func typeOf(f *Frame, v value.Value) (value.Value, error) {
	if v.Kind() == value.Entity || v.Kind() == value.Record {
		return f.field(v, "_type", -1)
	}
	return value.NewString(v.Kind().String()), nil
}
