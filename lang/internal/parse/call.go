package parse

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// call = (EXISTS | COUNT) "(" pattern ")" | name "(" arguments ")" ["[" LIMIT ":" expr "]"]
//
// The name has been taken, and key is its keyword. Only COLLECT has a limit.
func (p *parser) call(name ast.Name, key string) ast.Expr {
	at := ast.ExprAt{At: name.At}
	outer := p.open("(")
	if key == "EXISTS" {
		exists := &ast.Exists{ExprAt: at, Pattern: p.pattern()}
		p.close(")", outer)
		return exists
	}
	call := &ast.Call{ExprAt: at, Name: name.Text}
	if key == "COUNT" {
		if element := p.countedPattern(call); element != nil {
			count := &ast.Count{ExprAt: at, Pattern: p.patternFrom(element)}
			p.close(")", outer)
			return count
		}
	}
	ranges := p.atRange()
	p.arguments(call, key)
	if key == "REDUCE" && p.at("|") {
		r := p.reduce(call)
		p.close(")", outer)
		return r
	}
	p.close(")", outer)
	if ranges && IsQuantifier(key) {
		return p.quantifier(call, key)
	}
	if scan.Keyword(name.Text) == "COLLECT" && p.atPair("[", "LIMIT") && (p.peek(2).Key == ":" || p.peek(2).Key == "=") {
		outer = p.open("[")
		p.next()
		p.next()
		call.Limit = p.expr()
		p.accept(",")
		p.close("]", outer)
	}
	return call
}

// countedPattern returns the first element if COUNT holds a pattern, or else nil.
// Text that begins like f(x) is parsed only once, as an expression. A plain call
// then becomes an edge pattern, and anything else the first argument of call.
func (p *parser) countedPattern(call *ast.Call) ast.Element {
	if !p.tok.IsName() {
		return nil
	}
	next := p.peek(1)
	switch {
	case next.Key == ":":
		return p.element()
	case scan.Reserved[p.tok.Key]:
		return nil
	case next.Key == "+" || next.Key == "*":
		// With space on both sides, as in a * (b + c), the sign is arithmetic.
		if after := p.peek(2); after.Key == "(" && (!next.Spaced || !after.Spaced) {
			return p.element()
		}
		return nil
	case next.Key != "(":
		return nil
	}
	x := p.expr()
	if f, ok := x.(*ast.Call); ok && LooksLikeEdge(f) {
		return &ast.EdgePattern{At: f.At, Edge: ast.Name{At: f.At, Text: f.Name}, Targets: f.Args, Var: p.alias()}
	}
	call.Args = []ast.Expr{x}
	return nil
}

// LooksLikeEdge reports whether c reads the same as an edge pattern.
func LooksLikeEdge(c *ast.Call) bool {
	return len(c.Args) > 0 && !c.Distinct && c.Where == nil && c.Limit == nil
}

// arguments = ["*" | [DISTINCT] list(expr)] [WHERE expr]
func (p *parser) arguments(call *ast.Call, key string) {
	if len(call.Args) == 0 {
		if p.at(")") {
			return
		}
		call.Star = p.accept("*")
		if !call.Star {
			call.Distinct = p.acceptDistinct()
			call.Args = []ast.Expr{p.expr()}
		}
	}
	for !call.Star && p.accept(",") && !p.at(")") && (!p.at("WHERE") || p.atReservedVariable()) {
		call.Args = append(call.Args, p.expr())
	}
	call.Where = p.exprAfter("WHERE")
	if !p.at(")") && !call.Star && call.Where == nil && (key != "REDUCE" || !p.at("|")) {
		p.unexpected(`"," or ")"`, "WHERE")
	}
}
