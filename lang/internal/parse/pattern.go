package parse

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// pattern = list(element) [WHERE expr]
func (p *parser) pattern() ast.Pattern { return p.patternFrom(p.element()) }

func (p *parser) patternFrom(first ast.Element) ast.Pattern {
	pattern := ast.Pattern{Elements: []ast.Element{first}}
	for p.accept(",") && !p.endsElements() {
		pattern.Elements = append(pattern.Elements, p.element())
	}
	pattern.Where = p.exprAfter("WHERE")
	return pattern
}

// element = name ":" type | edgePattern
func (p *parser) element() ast.Element {
	const wanted = "a pattern such as n: Person or knows(a, b)"
	if p.at("(") {
		p.unexpectedHint(wanted, hintPattern)
	}
	name := p.name(wanted)
	switch p.tok.Key {
	case "(", "+", "*":
		return p.edgePattern(name)
	case ":":
		p.next()
		node := &ast.NodePattern{At: name.At, Var: name, Type: p.typ()}
		if p.at("{") {
			p.unexpectedHint("WHERE or the rest of the query", hintFilter)
		}
		return node
	}
	hint := p.foreignHint()
	switch {
	case p.at("="):
		hint = "to get a path, write WALK FROM a TO b FOLLOW knows RETURN PATH"
	case p.at("."):
		hint = "a condition goes after WHERE, and x.name IS NOT NULL tests for a value"
	case p.prevKey == "MATCH":
		hint = "give the pattern without MATCH"
	}
	p.unexpectedHint(`":" and a type, or "(" and an edge's targets, after `+scan.Excerpt(name.Text), hint)
	return nil
}

// edgePattern = name ["+" | "*"] "(" list(expr) ")" [AS name] ["[" [DEPTH ":" depth] [WHERE expr] "]"]
func (p *parser) edgePattern(edge ast.Name) *ast.EdgePattern {
	e := &ast.EdgePattern{At: edge.At, Edge: edge}
	if p.accept("+") || p.accept("*") {
		e.Closure = ast.Closure(p.prevKey)
	}
	e.Targets = p.targets(p.expr)
	e.Var = p.alias()
	if !p.at("[") {
		return e
	}
	if e.Closure == ast.OneHop {
		p.failAt(p.tok.Pos, "only a path has a depth or a condition on each hop; put + or * after %s", scan.Excerpt(edge.Text))
	}
	outer := p.open("[")
	for more := true; more; more = !p.at("]") && (e.Depth == nil || e.Where == nil) && (p.at("WHERE") || p.at("DEPTH")) {
		if e.Where == nil && p.accept("WHERE") {
			p.accept(":")
			e.Where = p.expr()
		} else if e.Depth == nil && p.accept("DEPTH") {
			p.expectAssign()
			e.Depth = p.depth()
		} else {
			p.unexpected("DEPTH or WHERE, once each", "DEPTH", "WHERE")
		}
		p.accept(",")
	}
	p.close("]", outer)
	if e.Var.Text == "" {
		e.Var = p.alias()
	}
	return e
}

// targets = "(" list(target) ")"
func (p *parser) targets(target func() ast.Expr) []ast.Expr {
	p.rejectEmptyParentheses("an edge's targets")
	var targets []ast.Expr
	p.bracketed("(", ")", func() { targets = append(targets, target()) })
	return targets
}
