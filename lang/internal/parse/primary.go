package parse

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// primary = literal | parameter | id | named | "(" expr ")" | list | fields | subquery
func (p *parser) primary() ast.Expr {
	at, text := ast.ExprAt{At: p.here()}, p.tok.Text
	switch p.tok.Kind {
	case scan.Word, scan.QuotedName:
		return p.named()
	case scan.Int, scan.Float, scan.Duration:
		return p.number(at.At, "")
	case scan.String:
		p.next()
		return &ast.String{ExprAt: at, Value: text}
	case scan.Timestamp:
		return p.timestamp()
	case scan.Param, scan.OptionalParam:
		if p.peek(1).Key == "(" {
			p.unexpectedHint("a function or an edge type", hintParam)
		}
		return p.param()
	case scan.ID, scan.QuotedID:
		id := &ast.ID{ExprAt: at, Name: text, Quoted: p.tok.Kind == scan.QuotedID}
		p.next()
		return id
	}
	switch p.tok.Key {
	case "#":
		p.next()
		return &ast.ID{ExprAt: at, Param: p.param()}
	case "-":
		return p.number(p.next(), "-")
	case "(":
		return p.parenthesized()
	case "[":
		return p.list()
	case "{":
		if p.opensSubquery(0) {
			return &ast.Subquery{ExprAt: at, Query: p.subquery(asValue)}
		}
		return &ast.Map{ExprAt: at, Fields: p.fields()}
	}
	p.unexpected("an expression")
	return nil
}

// named = NULL | TRUE | FALSE | case | call | name
func (p *parser) named() ast.Expr {
	at, key := ast.ExprAt{At: p.here()}, p.tok.Key
	switch {
	case key == "NULL":
		p.next()
		return &ast.Null{ExprAt: at}
	case key == "TRUE" || key == "FALSE":
		p.next()
		return &ast.Bool{ExprAt: at, Value: key == "TRUE"}
	case !scan.Reserved[key] || p.atReservedVariable():
	case key == "CASE":
		return p.caseExpr()
	default:
		p.unexpected("an expression")
	}
	name := p.name("an expression")
	if p.at("(") {
		return p.call(name, key)
	}
	return &ast.Var{ExprAt: at, Name: name.Text}
}

func (p *parser) parenthesized() ast.Expr {
	outer := p.open("(")
	x := p.expr()
	if p.at(",") {
		p.unexpectedHint(`")"`, "a list is written [1, 2], and a path is tested with EXISTS(knows+(a, b))")
	}
	if v, ok := x.(*ast.Var); ok && !p.at(")") && (scan.Keyword(v.Name) == "MATCH" || strings.EqualFold(v.Name, "SELECT")) {
		p.unexpectedHint(`")"`, "a subquery is written { MATCH n: Person RETURN n }")
	}
	p.close(")", outer)
	return x
}

// case = CASE [expr] WHEN expr THEN expr {WHEN expr THEN expr} [ELSE expr] END
func (p *parser) caseExpr() ast.Expr {
	outer := p.enter()
	c := &ast.Case{ExprAt: ast.ExprAt{At: p.next()}}
	if !p.at("WHEN") {
		c.Subject = p.expr()
	}
	for more := true; more; more = p.at("WHEN") {
		p.expect("WHEN")
		when := p.expr()
		p.expect("THEN")
		c.Arms = append(c.Arms, ast.Arm{When: when, Then: p.expr()})
	}
	c.Else = p.exprAfter("ELSE")
	p.close("END", outer)
	return c
}

func isNumber(kind scan.Kind) bool {
	return kind == scan.Int || kind == scan.Float || kind == scan.Duration
}

// number = ["-"] (integer | float | duration)
//
// The sign has been taken. It is converted together with the digits, because the
// digits of the least Int alone would overflow.
func (p *parser) number(place ast.At, sign string) ast.Expr {
	at, kind, text := ast.ExprAt{At: place}, p.tok.Kind, sign+p.tok.Text
	p.next()
	n, _ := decimal.ParseWith(text, decimal.Point)
	switch kind {
	case scan.Int:
		value, ok := n.Int()
		if !ok {
			p.failAt(at.Pos, "%s does not fit in an Int, which has 64 bits; add .0 for a Float", scan.Excerpt(text))
		}
		return &ast.Int{ExprAt: at, Value: value}
	case scan.Float:
		value, ok := n.Float()
		if !ok {
			p.failAt(at.Pos, "%s is too large for a Float", scan.Excerpt(text))
		}
		if n.FitsFloat() {
			text = ""
		}
		return &ast.Float{ExprAt: at, Value: value, Written: text}
	}
	micros, ok := datetime.ParseDuration(text)
	if !ok {
		p.failAt(at.Pos, "%s is too long for a Duration", scan.Excerpt(text))
	}
	return &ast.Duration{ExprAt: at, Micros: micros}
}

func (p *parser) timestamp() *ast.Timestamp {
	micros, ok := datetime.Parse(p.tok.Text)
	if !ok {
		p.failAt(p.tok.Pos, "%s is not a real date and time in the years 0000 to 9999", p.tok.Describe(p.text))
	}
	return &ast.Timestamp{ExprAt: ast.ExprAt{At: p.next()}, Micros: micros}
}

func isParam(t *scan.Token) bool { return t.Kind == scan.Param || t.Kind == scan.OptionalParam }

func (p *parser) atParam() bool { return isParam(&p.tok) }

// parameter = "$" name ["?"]
func (p *parser) param() *ast.Param {
	if !p.atParam() {
		p.unexpected("a parameter")
	}
	param := &ast.Param{Name: p.tok.Text, Optional: p.tok.Kind == scan.OptionalParam}
	param.At = p.next()
	return param
}
