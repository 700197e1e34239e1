package query

import (
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// graphFunction is one of Cypher's functions of one value that need the graph. It is not given null.
type graphFunction struct {
	param, result schema.Type
	apply         adapter
}

var graphFunctions = map[string]graphFunction{
	"labels":     {AnyEntity, schema.ListOf(textType), nodeLabels},
	"type":       {AnyEntity, textType, ofEdge(func(d *schema.Def, _ value.Ref) value.Value { return value.NewString(d.Label()) })},
	"startnode":  {AnyEntity, AnyEntity, ofEdge(func(_ *schema.Def, edge value.Ref) value.Value { return edge.Part(0) })},
	"endnode":    {AnyEntity, AnyEntity, ofEdge(func(_ *schema.Def, edge value.Ref) value.Value { return edge.Part(1) })},
	"id":         {AnyEntity, textType, idOrSelf},
	"elementid":  {AnyEntity, textType, idOrSelf},
	"properties": {keyedType, schema.Of(value.Map), (*Frame).Properties},
	"keys": {keyedType, schema.ListOf(textType), func(f *Frame, v value.Value) (value.Value, error) {
		all, err := f.Properties(v)
		if err != nil {
			return all, err
		}
		return fn.Lookup("keys").Apply([]value.Value{all})
	}},
}

func nodeLabels(f *Frame, v value.Value) (value.Value, error) {
	if d := f.Graph.Schema.ByID(v.Ref().Type()); d != nil && d.IsEdge() {
		return v, fault.New(fault.TypeMismatch, "labels takes a node, and this is a relationship; use type")
	}
	names, err := f.labelsOf(v.Ref())
	items := make([]value.Value, len(names))
	for i, name := range names {
		items[i] = value.NewString(name)
	}
	return value.NewList(items), err
}

func ofEdge(apply func(*schema.Def, value.Ref) value.Value) adapter {
	return func(f *Frame, v value.Value) (value.Value, error) {
		d := f.Graph.Schema.ByID(v.Ref().Type())
		if d == nil || !d.IsEdge() || !d.Binary() {
			return v, fault.New(fault.TypeMismatch, "expected a relationship, got %s", f.Graph.Schema.ID(v.Ref()))
		}
		return apply(d, v.Ref()), nil
	}
}

// absentFunctions says what to write in place of Cypher's functions for types that Ramus does not have.
var absentFunctions = map[string]string{
	"time": "use datetime()", "localtime": "use datetime()", "duration.inmonths": "write duration.inMonths(a, b).months",
	"point": "keep latitude and longitude as two numbers", "point.distance": "compute it with haversin",
}

// CypherFunctionNames returns the name of every function and aggregate that Cypher can call.
func CypherFunctionNames() []string {
	names := slices.AppendSeq(slices.Concat(FunctionNames(), fn.CypherNames()), maps.Keys(graphFunctions))
	slices.Sort(names)
	return slices.Compact(names)
}

func isCypherFunction(name string) bool {
	name = strings.ToLower(name)
	return graphFunctions[name].apply != nil || fn.LookupCypher(name) != nil
}

// cypherCall compiles a call of one of Cypher's own functions. It returns nil for any other name.
func (c *Compiler) cypherCall(n *ast.Call) *Expr {
	name := strings.ToLower(n.Name)
	if function, ok := graphFunctions[name]; ok {
		return c.graphCall(n, name, function)
	}
	now := &ast.Call{ExprAt: n.ExprAt, Name: "now"}
	switch kind, clock, _ := strings.Cut(name, "."); {
	case name == "timestamp" && len(n.Args) == 0:
		return c.Expr(&ast.Call{ExprAt: n.ExprAt, Name: "to_milliseconds", Args: []ast.Expr{now}}, intType)
	case name == "apoc.any.property" && len(n.Args) == 2:
		return c.subscript(&ast.Index{ExprAt: n.ExprAt, X: n.Args[0], Index: n.Args[1]})
	case kind != "datetime" && kind != "localdatetime" && kind != "date":
	case clock == "" || clock == "realtime" || clock == "statement" || clock == "transaction":
		if !c.arity(n, 0, boolToInt(clock == "")) {
			return invalidExpr()
		}
		args := slices.Concat(n.Args, []ast.Expr{now, now})[:2]
		return c.function(&ast.Call{ExprAt: n.ExprAt, Name: n.Name, Args: args}, kind, fn.LookupCypher(kind))
	}
	if function := fn.LookupCypher(name); function != nil {
		return c.function(n, name, function)
	}
	return nil
}

func (c *Compiler) graphCall(n *ast.Call, name string, function graphFunction) *Expr {
	if !c.arity(n, 1, 1) {
		return invalidExpr()
	}
	x := c.Typed(n.Args[0], function.param, "the argument of "+name)
	e := x.then(function.result.Optional(), n.Pos, func(f *Frame, v value.Value) (value.Value, error) {
		if v.IsNull() {
			return v, nil
		}
		return function.apply(f, v)
	})
	if (name == "id" || name == "elementid") && x.variable != nil {
		e.owner, e.attr = x.variable, "_id"
	}
	return e
}

func (c *Compiler) unknownCypherFunction(n *ast.Call) *Expr {
	hint := fault.Suggest(n.Name, CypherFunctionNames())
	if instead, ok := absentFunctions[n.Name]; ok {
		hint = "; " + instead
	}
	return c.Fail(n.Pos, fault.UnknownName, "there is no function %q%s", n.Name, hint)
}
