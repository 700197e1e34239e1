package cypher

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// operators maps the text of each operator of one level to its meaning.
type operators map[string]ast.Op

var (
	logicLevels      = []operators{{"OR": ast.OpOr}, {"XOR": ast.OpXor}, {"AND": ast.OpAnd}}
	comparisons      = operators{"=": ast.OpEq, "<>": ast.OpNe, "!=": ast.OpNe, "<": ast.OpLt, "<=": ast.OpLe, ">": ast.OpGt, ">=": ast.OpGe}
	arithmeticLevels = []operators{
		{"+": ast.OpAdd, "-": ast.OpSub, "||": ast.OpConcat}, {"*": ast.OpMul, "/": ast.OpDiv, "%": ast.OpMod}, {"^": ast.OpPow},
	}
)

func (p *parser) exprAt() ast.ExprAt { return ast.ExprAt{At: p.here()} }

// operator returns the meaning of the current token, or "" if it is none of ops.
func (p *parser) operator(ops operators) ast.Op {
	if t := p.token(); t.kind != word && t.kind != symbol || int(t.end-t.start) > len(ast.OpAnd) {
		return ""
	}
	return ops[p.keyword()]
}

// binary parses levels of operators that group to the left, loosest first, over operand.
func (p *parser) binary(levels []operators, operand func(*parser) ast.Expr) ast.Expr {
	if len(levels) == 0 {
		return operand(p)
	}
	outer := p.height
	p.height = 0
	x := p.binary(levels[1:], operand)
	for op := p.operator(levels[0]); op != ""; op = p.operator(levels[0]) {
		at := ast.ExprAt{At: p.next()}
		x = &ast.Binary{ExprAt: at, Op: op, X: x, Y: p.binary(levels[1:], operand)}
		p.grow()
	}
	p.height = max(p.height, outer)
	return x
}

// grow notes that the present expression has become an operand of another.
func (p *parser) grow() {
	p.height++
	if p.height > maxHeight {
		failWith(fault.LimitExceeded, p.token().pos(), "the expression has more than %d operators in a row; use IN with a list, or a parameter", maxHeight)
	}
}

// expr = negation {(OR | XOR | AND) negation}
func (p *parser) expr() ast.Expr { return p.binary(logicLevels, (*parser).negation) }

// where = [WHERE expr]
func (p *parser) where() ast.Expr {
	if p.accept("WHERE") {
		return p.expr()
	}
	return nil
}

// negation = {NOT} comparison
func (p *parser) negation() ast.Expr {
	if !p.is("NOT") {
		return p.comparison()
	}
	n := &ast.Unary{ExprAt: ast.ExprAt{At: p.next()}, Op: ast.OpNot}
	p.nested(func() { n.X = p.negation() })
	return n
}

// comparison = predicate {comparator predicate}. The chain a < b < c means a < b AND b < c.
func (p *parser) comparison() ast.Expr {
	left, size := p.measured(p.predicate)
	var all ast.Expr
	for op := p.operator(comparisons); op != ""; op = p.operator(comparisons) {
		if all != nil {
			p.repeat(size)
		}
		n := &ast.Binary{ExprAt: ast.ExprAt{At: p.next()}, Op: op, X: left}
		left, size = p.measured(p.predicate)
		n.Y = left
		all = join(ast.OpAnd, all, n)
		p.grow()
	}
	if all == nil {
		return left
	}
	return all
}

// join returns a op b, or b alone if a is nil.
func join(op ast.Op, a, b ast.Expr) ast.Expr {
	if a == nil {
		return b
	}
	return &ast.Binary{ExprAt: ast.ExprAt{At: ast.At{Pos: b.Place()}}, Op: op, X: a, Y: b}
}

// measured also returns the size of what parse reads, in tokens, with those that its tree repeats.
func (p *parser) measured(parse func() ast.Expr) (ast.Expr, int) {
	before := p.at + p.repeated
	x := parse()
	return x, p.at + p.repeated - before
}

// repeat notes that the tree holds one more copy of an expression.
func (p *parser) repeat(size int) {
	p.repeated += size
	if p.repeated > maxRepeated {
		failWith(fault.LimitExceeded, p.token().pos(), "the statement repeats more than %d tokens in chained comparisons and CASEs; name the inner ones with WITH", maxRepeated)
	}
}

// predicate = arithmetic {test}
func (p *parser) predicate() ast.Expr {
	x := p.arithmetic()
	for tested := p.test(x); tested != nil; tested = p.test(x) {
		x = tested
		p.grow()
	}
	return x
}

func (p *parser) arithmetic() ast.Expr { return p.binary(arithmeticLevels, (*parser).signed) }

// test = IS [NOT] (NULL | "::" type) | ([NOT] IN | STARTS WITH | ENDS WITH | CONTAINS | "=~") arithmetic
//
// It returns nil if there is none.
func (p *parser) test(x ast.Expr) ast.Expr {
	n := ast.Binary{ExprAt: p.exprAt(), X: x}
	switch {
	case p.accept("IS"):
		return p.isTest(n.ExprAt, x)
	case p.accept("NOT", "IN"):
		n.Op, n.Y = ast.OpIn, p.arithmetic()
		return &ast.Unary{ExprAt: n.ExprAt, Op: ast.OpNot, X: new(n)}
	case p.accept("IN"):
		n.Op = ast.OpIn
	case p.accept("STARTS", "WITH"):
		n.Op = ast.OpStartsWith
	case p.accept("ENDS", "WITH"):
		n.Op = ast.OpEndsWith
	case p.accept("CONTAINS"):
		n.Op = ast.OpContains
	case p.accept("=~"):
		n.Op = ast.OpMatches
	default:
		return nil
	}
	n.Y = p.arithmetic()
	return new(n)
}

func (p *parser) isTest(at ast.ExprAt, x ast.Expr) ast.Expr {
	negated := p.accept("NOT")
	if !p.acceptAny("::", "TYPED") {
		p.expect("NULL")
		return &ast.IsNull{ExprAt: at, X: x, Not: negated}
	}
	types := ast.Name{At: p.here(), Text: p.typeName()}
	for !p.barEnds && p.accept("|") {
		types.Text += "|" + p.typeName()
	}
	var test ast.Expr = &ast.Call{ExprAt: at, Name: "is_typed", Args: []ast.Expr{x, stringOf(types)}}
	if negated {
		test = &ast.Unary{ExprAt: at, Op: ast.OpNot, X: test}
	}
	return test
}

// typeName = [ZONED | LOCAL] name ["<" typeName ">"] [NOT NULL]
func (p *parser) typeName() string {
	p.acceptAny("ZONED", "LOCAL")
	name := strings.ToUpper(p.name("a type").Text)
	if p.is("<") {
		p.enclosed("<", ">", func() { name += "<" + p.typeName() + ">" })
	}
	if p.accept("NOT", "NULL") {
		name += " NOT NULL"
	}
	return name
}

// signed = {"+" | "-"} postfix. A minus sign directly before a number is part of it.
func (p *parser) signed() ast.Expr {
	if !p.isAnyAt(0, "-", "+") {
		return p.postfix(true)
	}
	if p.is("-") && p.peek(1).kind == number {
		return p.number(true)
	}
	op := ast.Op(p.keyword())
	n := &ast.Unary{ExprAt: ast.ExprAt{At: p.next()}, Op: op}
	p.nested(func() { n.X = p.signed() })
	return n
}

// postfix = primary {"." name | "[" expr "]" | "[" [expr] ".." [expr] "]"} [labels]
func (p *parser) postfix(labelled bool) ast.Expr {
	x := p.primary()
	for {
		at := p.exprAt()
		switch {
		case p.accept("."):
			x = &ast.Attr{ExprAt: ast.ExprAt{At: ast.At{Pos: x.Place()}}, X: x, Name: p.key("a property")}
		case p.is("["):
			p.enclosed("[", "]", func() { x = p.subscript(at, x) })
		case labelled && p.is(":"):
			return &ast.LabelTest{ExprAt: at, X: x, Labels: p.labels()}
		default:
			return x
		}
		p.grow()
	}
}

func (p *parser) subscript(at ast.ExprAt, x ast.Expr) ast.Expr {
	n := &ast.Slice{ExprAt: at, X: x}
	if !p.is("..") {
		n.From = p.expr()
	}
	if !p.accept("..") {
		return &ast.Index{ExprAt: at, X: x, Index: n.From}
	}
	if !p.is("]") {
		n.To = p.expr()
	}
	return n
}
