package parse

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// Level is how tightly an operator binds.
type Level uint8

// The levels, loosest first.
const (
	Loosest Level = iota + 1
	Or
	And
	Not
	Comparison
	Sum
	Product
	Negation
	Postfix
)

// LevelOf returns the level of a binary operator, or 0 for anything else.
func LevelOf(op ast.Op) Level {
	switch op {
	case ast.OpCoalesce:
		return Loosest
	case ast.OpOr:
		return Or
	case ast.OpAnd:
		return And
	case ast.OpEq, ast.OpNe, ast.OpLt, ast.OpLe, ast.OpGt, ast.OpGe,
		ast.OpIn, ast.OpNotIn, ast.OpStartsWith, ast.OpEndsWith, ast.OpContains:
		return Comparison
	case ast.OpAdd, ast.OpSub, ast.OpConcat:
		return Sum
	case ast.OpMul, ast.OpDiv, ast.OpMod:
		return Product
	}
	return 0
}

// IsOrdering reports whether op is <, <=, > or >=. These do not chain.
func IsOrdering(op ast.Op) bool {
	return op == ast.OpLt || op == ast.OpLe || op == ast.OpGt || op == ast.OpGe
}

func (p *parser) expr() ast.Expr { return p.binary(Loosest) }

func (p *parser) exprIn(m mode) ast.Expr {
	outer := p.mode
	p.mode = m
	x := p.expr()
	p.mode = outer
	return x
}

// exprAfter = [word expr]
func (p *parser) exprAfter(word string) ast.Expr {
	if !p.accept(word) {
		return nil
	}
	return p.expr()
}

// expr = unary {operator unary | IS [NOT] NULL | ":" name}
//
// It takes the operators of level lowest and tighter, grouping to the left.
func (p *parser) binary(lowest Level) ast.Expr {
	siblings := p.height
	p.height = 0
	x := p.unary()
	var last ast.Op
	for {
		level := p.operatorLevel()
		if level < lowest {
			break
		}
		op := ast.Op(p.tok.Key)
		if IsOrdering(op) && IsOrdering(last) {
			p.unexpectedHint("AND between two comparisons", "write a < b AND b < c")
		}
		x, last = p.operation(x, level), op
		p.addHeight(x)
	}
	p.height = max(p.height, siblings)
	return x
}

// addHeight accounts for x, a new node above all that its expression has so far.
func (p *parser) addHeight(x ast.Expr) {
	p.height++
	if p.height > maxHeight {
		p.failWith(fault.LimitExceeded, x.Place(),
			"the expression is more than %d operations deep; for a long run of OR, use IN with a list", maxHeight)
	}
}

// operatorLevel returns the level of the operator at the current token, or 0.
func (p *parser) operatorLevel() Level {
	level := Comparison
	switch p.tok.Key {
	case "", ",", ")":
		return 0
	case ":":
		if p.mode == inForList {
			return 0
		}
	case "IS", "NOT", "STARTS", "ENDS":
	default:
		level = LevelOf(ast.Op(p.tok.Key))
	}
	if level == 0 || p.atNameOfNextLine() {
		return 0
	}
	return level
}

// operation takes the operator at the current token, and what it needs after it.
func (p *parser) operation(x ast.Expr, level Level) ast.Expr {
	op := ast.Op(p.tok.Key)
	at := ast.ExprAt{At: p.next()}
	switch op {
	case ":":
		return &ast.TypeTest{ExprAt: at, X: x, Type: p.name(`a type's name after ":"`)}
	case "IS":
		not := p.accept("NOT")
		p.expect("NULL")
		return &ast.IsNull{ExprAt: at, X: x, Not: not}
	case "NOT":
		p.expect("IN")
		op = ast.OpNotIn
	case "STARTS":
		p.expect("WITH")
		op = ast.OpStartsWith
	case "ENDS":
		p.expect("WITH")
		op = ast.OpEndsWith
	}
	return &ast.Binary{ExprAt: at, Op: op, X: x, Y: p.binary(level + 1)}
}

// unary = NOT expr | "-" unary | postfix
func (p *parser) unary() ast.Expr {
	op, level := ast.OpSub, Negation
	switch {
	case p.at("NOT"):
		op, level = ast.OpNot, Not
	case !p.at("-") || isNumber(p.peek(1).Kind):
		return p.postfix()
	}
	p.descend()
	x := &ast.Unary{ExprAt: ast.ExprAt{At: p.next()}, Op: op}
	x.X = p.binary(level)
	p.nesting--
	p.addHeight(x)
	return x
}

// postfix = primary {"." name | subscript}
func (p *parser) postfix() ast.Expr {
	x := p.primary()
	for {
		p.addHeight(x)
		at := ast.ExprAt{At: ast.At{Pos: x.Place()}}
		switch {
		case p.accept("."):
			x = &ast.Attr{ExprAt: at, X: x, Name: p.name(`an attribute's name after "."`)}
		case p.atIndex():
			x = p.subscript(at, x)
		default:
			return x
		}
	}
}

// atIndex reports whether a "[" indexes what it follows. After a default it
// opens modifiers, unless it touches the value and holds one plain literal.
func (p *parser) atIndex() bool {
	if !p.at("[") || p.tok.NewLine {
		return false
	}
	if p.mode != inDefault {
		return true
	}
	kind := p.peek(1).Kind
	return !p.tok.Spaced && (kind == scan.Int || kind == scan.String) && p.peek(2).Key == "]"
}
