package query

import (
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// pathPattern turns Cypher's paths into the variables, edges and conditions that the planner takes.
type pathPattern struct {
	*pattern
	// where has the terms of the WHERE that are yet to be compiled.
	where []ast.Expr
	// unnamed lists the variables that were given names only so that conditions can be written for them.
	unnamed []*Variable
	// named lists the variables of whole paths.
	named []*Variable
}

// matchPaths is Match for Cypher.
func (c *Compiler) matchPaths(p *Plan, node *ast.Pattern) {
	c.patterns++
	pat := &pathPattern{pattern: &pattern{c: c}, where: conjuncts(nil, node.Where)}
	var later []func()
	for _, element := range node.Elements {
		later = append(later, pat.addPath(element.(*ast.PathPattern)))
	}
	// Conditions come after all declarations, by when each variable has its narrowest type.
	for _, addConditions := range later {
		addConditions()
	}
	for _, term := range pat.where {
		pat.requireTerm(term)
	}
	if len(pat.variables) > maxPattern || len(pat.edges) > maxPattern {
		c.Fail(node.Elements[0].Place(), fault.LimitExceeded, "a pattern may have %d variables and as many relationships; split it with WITH", maxPattern)
	}
	if !c.Failed() {
		pat.addTo(p)
	}
	c.scope = slices.DeleteFunc(slices.Clone(c.scope), func(v *Variable) bool { return slices.Contains(pat.unnamed, v) })
	for _, v := range pat.named {
		c.addCompute(p, []assignment{{v, v.derived}}, []Column{{Variable: v}})
		v.derived = nil
	}
}

// variable declares the variable of a node or a step, which may have no name, or else narrows it.
func (pat *pathPattern) variable(n *ast.PathNode, t schema.Type) *Variable {
	c, name := pat.c, n.Var
	for i := len(pat.unnamed) + 1; name.Text == "" || n.Var.Text == "" && c.Lookup(name.Text) != nil; i++ {
		name = ast.Name{At: n.At, Text: fmt.Sprintf("#%d", i)}
	}
	v := c.Lookup(name.Text)
	if v == nil {
		v = c.Declare(name.Text, t)
		pat.variables = append(pat.variables, v)
		if n.Var.Text == "" {
			pat.unnamed = append(pat.unnamed, v)
		}
		return v
	}
	if v.Type.Kinds&^nullKind == 0 {
		// It can only be null, and so matches nothing.
		v.Type = AnyEntity.Optional()
	}
	return pat.declare(name, t)
}

// addPath declares a path's variables and edges, and returns the function that adds its conditions.
func (pat *pathPattern) addPath(n *ast.PathPattern) func() {
	c, nodes := pat.c, make([]*Variable, len(n.Nodes))
	tests := make([][]*ast.Labels, len(n.Nodes))
	for i, node := range n.Nodes {
		nodes[i] = pat.variable(node, c.Schema.AnyNode())
		tests[i] = pat.addLabels(nodes[i], slices.Concat(node.Labels.Split(ast.OpAnd), pat.takeLabelTests(node.Var.Text)))
	}
	edges, steps := make([]*edge, len(n.Steps)), make([]*Variable, len(n.Steps))
	for i, step := range n.Steps {
		edges[i] = pat.addStep(n, step, nodes[i], nodes[i+1])
		steps[i] = edges[i].variable
	}
	if n.Var.Text != "" {
		v := c.Declare(n.Var.Text, schema.Of(value.Path))
		v.derived, pat.named = c.PathOf(nodes[0], steps), append(pat.named, v)
	} else if len(edges) > 0 {
		pat.dropUnusedEnd(n.Nodes[0], nodes[0], edges[0])
		pat.dropUnusedEnd(n.Nodes[len(edges)], nodes[len(edges)], edges[len(edges)-1])
	}
	return func() {
		for i, node := range n.Nodes {
			for _, term := range filtersOf(nodes[i].Name, node, tests[i]) {
				pat.requireTerm(term)
			}
		}
		for i, step := range n.Steps {
			pat.addStepConditions(n, step, edges[i])
		}
	}
}

// addLabels narrows a node's variable by the labels that are names or choices of names, and returns the others.
func (pat *pathPattern) addLabels(v *Variable, labels []*ast.Labels) (rest []*ast.Labels) {
	for _, label := range labels {
		t := &ast.Type{At: label.At}
		for _, choice := range label.Split(ast.OpOr) {
			t.Union = append(t.Union, &ast.Type{At: choice.At, Name: schema.LabelMark + choice.Name})
		}
		if isChoiceOfNames(label) {
			pat.node(ast.Name{At: label.At, Text: v.Name}, t)
		} else {
			rest = append(rest, label)
		}
	}
	return rest
}

func isChoiceOfNames(n *ast.Labels) bool {
	return !slices.ContainsFunc(n.Split(ast.OpOr), func(choice *ast.Labels) bool { return choice.Name == "" })
}

// takeLabelTests takes from the WHERE the terms such as name:Label, so that they can choose what is scanned.
func (pat *pathPattern) takeLabelTests(name string) (labels []*ast.Labels) {
	pat.where = slices.DeleteFunc(pat.where, func(term ast.Expr) bool {
		test, ok := term.(*ast.LabelTest)
		if !ok || !isVar(test.X, name) {
			return false
		}
		labels = append(labels, test.Labels.Split(ast.OpAnd)...)
		return true
	})
	return labels
}

func isVar(e ast.Expr, name string) bool {
	v, ok := e.(*ast.Var)
	return ok && v.Name == name
}

// filtersOf returns the conditions that a node or a step puts on the variable with a name.
func filtersOf(name string, n *ast.PathNode, labels []*ast.Labels) (terms []ast.Expr) {
	subject := &ast.Var{ExprAt: ast.ExprAt{At: n.At}, Name: name}
	for _, label := range labels {
		terms = append(terms, &ast.LabelTest{ExprAt: ast.ExprAt{At: label.At}, X: subject, Labels: label})
	}
	if properties, ok := n.Properties.(*ast.Map); ok {
		for _, field := range properties.Fields {
			at := ast.ExprAt{At: field.Name.At}
			terms = append(terms, &ast.Binary{ExprAt: at, Op: ast.OpEq, X: &ast.Attr{ExprAt: at, X: subject, Name: field.Name}, Y: field.Value})
		}
	}
	return conjuncts(terms, n.Where)
}

// dropUnusedEnd makes a wildcard of a bare () at the end of a path.
func (pat *pathPattern) dropUnusedEnd(n *ast.PathNode, v *Variable, e *edge) {
	if *n != (ast.PathNode{At: n.At}) || e.trail != nil {
		return
	}
	pat.variables = slices.DeleteFunc(pat.variables, func(other *Variable) bool { return other == v })
	for _, way := range append([]*edge{e}, e.ways...) {
		way.targets[slices.Index(way.targets, v)] = nil
	}
}

// PathOf returns the path that starts at a node and follows some variables, each an edge or a list of edges.
func (c *Compiler) PathOf(start *Variable, steps []*Variable) *Expr {
	return &Expr{Type: schema.Of(value.Path), reads: append([]*Variable{start}, steps...), Eval: func(f *Frame) (value.Value, error) {
		var edges []value.Value
		for _, v := range steps {
			if step := f.Get(v); step.Kind() == value.List {
				edges = append(edges, step.Items()...)
			} else {
				edges = append(edges, step)
			}
		}
		nodes := append(make([]value.Value, 0, len(edges)+1), f.Get(start))
		for i, edge := range edges {
			other := edge.Ref().Part(0)
			if other.Str() == nodes[i].Str() {
				other = edge.Ref().Part(1)
			}
			nodes = append(nodes, other)
		}
		return procedure.NewPath(nodes, slices.Clip(edges)), nil
	}}
}
