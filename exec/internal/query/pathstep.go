package query

import (
	"cmp"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// addStep adds the edge for one step of a path, between the variables on its left and its right.
func (pat *pathPattern) addStep(path *ast.PathPattern, n *ast.PathStep, left, right *Variable) *edge {
	c, defs := pat.c, pat.c.relationshipTypes(n.Labels)
	e := &edge{targets: []*Variable{left, right}, clause: path.Clause, stepped: true, text: describeStep(n, left, right)}
	pat.edges = append(pat.edges, e)
	if n.Length != nil || path.Shortest != ast.EveryPath {
		pat.addTrail(e, path, n, defs)
		return e
	}
	e.ways = waysOf(defs, n.Direction, left, right)
	if len(e.ways) == 0 && len(defs) == 1 && n.Labels != nil && !c.Schema.Open {
		c.Fail(n.Pos, fault.TypeMismatch, "%s cannot match: the edge is %s, and here it is between %s and %s", e.text, Signature(defs[0]), left.Type, right.Type)
	}
	pat.narrowEnd(e, 0, defs, n.Direction)
	pat.narrowEnd(e, 1, defs, n.Direction)
	if n.Var.Text != "" || path.Var.Text != "" || stepFilters("", n) != nil {
		if len(e.ways) > 0 {
			defs = slices.Compact(e.defs())
		}
		e.variable = pat.variable(&n.PathNode, schema.EntityOf(defs))
	}
	for _, way := range e.ways {
		way.variable = e.variable
	}
	return e
}

func describeStep(n *ast.PathStep, left, right *Variable) string {
	bare := *n
	bare.Properties, bare.Where = nil, nil
	ends := []*ast.PathNode{{Var: ast.Name{Text: left.Name}}, {Var: ast.Name{Text: right.Name}}}
	return lang.Print(&ast.PathPattern{Nodes: ends, Steps: []*ast.PathStep{&bare}})
}

// relationshipTypes returns the types of edge that a step's labels may allow.
func (c *Compiler) relationshipTypes(labels *ast.Labels) (defs []*schema.Def) {
	if labels == nil || !isChoiceOfNames(labels) {
		c.readsLabels(graph.EveryEdge)
		return slices.DeleteFunc(slices.Clone(c.Schema.Defs), func(d *schema.Def) bool { return !d.IsEdge() || !d.Binary() })
	}
	for _, choice := range labels.Split(ast.OpOr) {
		d := c.Schema.EdgeType(choice.Name)
		if d == nil {
			d = c.Def(&ast.Name{At: choice.At, Text: choice.Name}, ast.KindEdge)
		}
		switch {
		case d == nil || d.IsAbsent || slices.Contains(defs, d):
		case !d.Binary():
			c.Fail(choice.Pos, fault.TypeMismatch, "a relationship joins two nodes, and this edge is %s; match it in Ramus's own language", Signature(d))
		default:
			defs = append(defs, d)
		}
	}
	return defs
}

func admitsSome(p *schema.Position, v *Variable) bool {
	return p.Type.Intersect(v.Type).Has(value.Entity)
}

// waysOf returns an edge for each type and direction in which a step could join two variables.
func waysOf(defs []*schema.Def, direction ast.Direction, left, right *Variable) (ways []*edge) {
	for _, d := range defs {
		earlier := len(ways)
		for _, p := range hops(d, direction) {
			way := &edge{def: d, targets: []*Variable{left, right}, reversed: len(ways) > earlier}
			if p.Index == 1 {
				slices.Reverse(way.targets)
			}
			if admitsSome(d.Positions[0], way.targets[0]) && admitsSome(d.Positions[1], way.targets[1]) {
				ways = append(ways, way)
			}
		}
	}
	return ways
}

// narrowEnd limits one of the pattern's own variables to the types that can stand at its end of a step.
func (pat *pathPattern) narrowEnd(e *edge, end int, defs []*schema.Def, direction ast.Direction) {
	var t schema.Type
	for _, p := range (&trail{defs: defs, direction: direction}).positions(end) {
		if slices.Contains(e.defs(), p.Edge) {
			t = t.Union(p.Type)
		}
	}
	v := e.targets[end]
	if narrower := v.Type.Intersect(t); pat.bit(v) != 0 && narrower.Has(value.Entity) {
		v.Type = narrower
	}
}

// stepFilters is filtersOf for a step. Its types are tested only if they are more than a choice of names.
func stepFilters(name string, n *ast.PathStep) []ast.Expr {
	if n.Labels == nil || isChoiceOfNames(n.Labels) {
		return filtersOf(name, &n.PathNode, nil)
	}
	return filtersOf(name, &n.PathNode, []*ast.Labels{n.Labels})
}

func (pat *pathPattern) addTrail(e *edge, path *ast.PathPattern, n *ast.PathStep, defs []*schema.Def) {
	c := pat.c
	e.trail = &trail{Hops: ast.Hops{Min: 1, Max: 1}, defs: defs, direction: n.Direction, shortest: path.Shortest, unrepeated: path.Unrepeated}
	if n.Length != nil {
		e.trail.Hops = *n.Length
	}
	if path.Shortest != ast.EveryPath {
		// A shortest path is found by itself, whatever the rest of the pattern takes.
		e.clause, e.trail.searchesOn = 0, !path.Selected
	}
	if e.trail.Min > 0 {
		pat.narrowEnd(e, 0, defs, n.Direction)
		pat.narrowEnd(e, 1, defs, n.Direction)
	}
	if n.Var.Text == "" && path.Var.Text == "" {
		return
	}
	own := n.PathNode
	given := c.Lookup(own.Var.Text)
	if given != nil && own.Var.Text != "" {
		own.Var = ast.Name{}
	}
	e.variable = pat.variable(&own, schema.ListOf(schema.EntityOf(defs)))
	if own.Var != n.Var {
		at := ast.ExprAt{At: n.At}
		pat.where = append(pat.where, &ast.Binary{ExprAt: at, Op: ast.OpEq, X: &ast.Var{ExprAt: at, Name: e.variable.Name}, Y: &ast.Var{ExprAt: at, Name: given.Name}})
	}
}

func (pat *pathPattern) addStepConditions(path *ast.PathPattern, n *ast.PathStep, e *edge) {
	t := e.trail
	if t == nil {
		for _, term := range stepFilters(cmp.Or(e.variable, new(Variable)).Name, n) {
			pat.requireTerm(term)
		}
		return
	}
	name := cmp.Or(n.Var.Text, "(edge)")
	for _, term := range stepFilters(name, n) {
		t.edgeTests = append(t.edgeTests, pat.c.trailTest(name, schema.EntityOf(t.defs), term, true))
	}
	if t.shortest == ast.EveryPath || t.searchesOn {
		for _, term := range pat.where {
			pat.prune(t, path.Var.Text, n.Var.Text, term)
		}
	}
}

func (c *Compiler) trailTest(name string, t schema.Type, term ast.Expr, want bool) (test trailTest) {
	c.withLocals(func() { test = trailTest{c.Declare(name, t), c.Condition(term), want} })
	return test
}

// prune lets a term of the WHERE cut a trail's search short, if it bounds the length
// of the path or says something of each of its parts. The term is still tested afterwards.
func (pat *pathPattern) prune(t *trail, path, edges string, term ast.Expr) {
	isCall := func(e ast.Expr, function, variable string) bool {
		call, ok := e.(*ast.Call)
		return ok && call.Name == function && len(call.Args) == 1 && isVar(call.Args[0], variable)
	}
	switch n := term.(type) {
	case *ast.Binary:
		most, ok := n.Y.(*ast.Int)
		if ok && (n.Op == ast.OpLt || n.Op == ast.OpLe || n.Op == ast.OpEq) && (isCall(n.X, "length", path) || isCall(n.X, "size", edges)) {
			t.Max = min(t.Max, most.Value)
		}
	case *ast.Quantifier:
		tests, item := &t.edgeTests, AnyEntity
		if isCall(n.List, "nodes", path) {
			tests = &t.nodeTests
		} else if !isCall(n.List, "relationships", path) && !isVar(n.List, edges) {
			return
		}
		if n.Kind != ast.All && n.Kind != ast.None {
			return
		}
		if test := pat.c.trailTest(n.Var.Text, item, n.Where, n.Kind == ast.All); pat.mask(test.reads) == 0 && !test.volatile {
			*tests = append(*tests, test)
		}
	}
}

// followStep is follow for a step of a path.
func (pat *pattern) followStep(e *edge, bound uint64) (move, bool) {
	if e.trail != nil {
		return pat.followTrail(e, bound)
	}
	all := move{edge: e, binds: (pat.mask(e.targets) | pat.bit(e.variable)) &^ bound}
	for _, way := range e.ways {
		m, _ := pat.follow(way, bound) // One hop can always be made.
		if way.def.Symmetric {
			// The estimate is for both directions, and each is a way of its own.
			m.fanOut /= 2
		}
		all.fanOut, all.cost, all.fetched = all.fanOut+m.fanOut, all.cost+m.cost, m.fetched
	}
	if pat.known(e.variable, bound) {
		all.fanOut, all.cost = min(all.fanOut, 2), rowCost
	}
	return all, true
}
