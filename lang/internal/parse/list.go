package parse

import "github.com/ramusdb/ramus/internal/ast"

// list          = "[" [list(expr)] "]" | comprehension
// comprehension = "[" name IN expr [WHERE expr] ["|" expr] "]" | "[" expr FOR name IN expr [WHERE expr] "]"
//
// With neither WHERE nor "|", [x IN y] is a list of one test.
func (p *parser) list() ast.Expr {
	at := ast.ExprAt{At: p.here()}
	list := &ast.List{ExprAt: at}
	var c *ast.Comprehension
	p.bracketed("[", "]", func() {
		first, ranges := len(list.Items) == 0, p.atRange()
		item := p.expr()
		switch {
		case first && ranges && (p.at("WHERE") || p.at("|")):
			c = &ast.Comprehension{ExprAt: at}
			c.Var, c.List = p.splitAt(ast.OpIn, item)
			c.Where = p.exprAfter("WHERE")
			c.Value = p.exprAfter("|")
		case first && p.accept("FOR"):
			c = &ast.Comprehension{ExprAt: at, Value: item, Var: p.name("a variable after FOR")}
			p.expect("IN")
			c.List = p.expr()
			c.Where = p.exprAfter("WHERE")
		default:
			list.Items = append(list.Items, item)
		}
		if c != nil && !p.at("]") {
			p.unexpected(`"]"`)
		}
	})
	if c != nil {
		return c
	}
	return list
}

// atRange reports whether the text begins like "x IN list".
func (p *parser) atRange() bool { return p.tok.IsName() && p.peek(1).Key == "IN" }

// splitAt takes apart "x IN list" or "x = start", which has been parsed as an expression.
// Looser operators belong to the right side, so that x IN a ?? b ranges over a ?? b.
func (p *parser) splitAt(op ast.Op, e ast.Expr) (ast.Name, ast.Expr) {
	for left := &e; ; {
		switch n := (*left).(type) {
		case *ast.Binary:
			if v, ok := n.X.(*ast.Var); ok && n.Op == op {
				*left = n.Y
				return ast.Name{At: v.At, Text: v.Name}, e
			}
			left = &n.X
		case *ast.IsNull:
			left = &n.X
		case *ast.TypeTest:
			left = &n.X
		default:
			p.failAt(e.Place(), "expected a variable, and %s after it", op)
		}
	}
}

// IsQuantifier reports whether a keyword names a quantifier.
func IsQuantifier(key string) bool {
	kind := ast.QuantifierKind(key)
	return kind == ast.Any || kind == ast.All || kind == ast.None || kind == ast.Single
}

// quantifier = (ANY | ALL | NONE | SINGLE) "(" name IN expr WHERE expr ")"
//
// It has been parsed as a call, which it stays if it has another shape.
func (p *parser) quantifier(call *ast.Call, key string) ast.Expr {
	if len(call.Args) != 1 || call.Where == nil {
		return call
	}
	q := &ast.Quantifier{ExprAt: call.ExprAt, Kind: ast.QuantifierKind(key), Where: call.Where}
	q.Var, q.List = p.splitAt(ast.OpIn, call.Args[0])
	return q
}

// reduce = REDUCE "(" name "=" expr "," name IN expr "|" expr ")"
//
// What precedes the "|" has been parsed as a call's arguments.
func (p *parser) reduce(call *ast.Call) ast.Expr {
	if len(call.Args) != 2 || call.Distinct || call.Where != nil {
		p.unexpectedHint(`"," or ")"`, "write REDUCE(total = 0, x IN list | total + x)")
	}
	r := &ast.Reduce{ExprAt: call.ExprAt}
	r.Total, r.Start = p.splitAt(ast.OpEq, call.Args[0])
	r.Var, r.List = p.splitAt(ast.OpIn, call.Args[1])
	p.expect("|")
	r.Step = p.expr()
	return r
}

// subscript = "[" (expr | [expr] ".." [expr]) "]"
func (p *parser) subscript(at ast.ExprAt, x ast.Expr) ast.Expr {
	outer := p.open("[")
	var from ast.Expr
	if !p.at("..") {
		from = p.expr()
	}
	if !p.accept("..") {
		p.close("]", outer)
		return &ast.Index{ExprAt: at, X: x, Index: from}
	}
	slice := &ast.Slice{ExprAt: at, X: x, From: from}
	if !p.at("]") {
		slice.To = p.expr()
	}
	p.close("]", outer)
	return slice
}
