package format

import (
	"cmp"
	"strconv"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/lang/internal/parse"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

func (p *printer) expr(e ast.Expr) {
	switch e := e.(type) {
	case *ast.Null:
		p.write("null")
	case *ast.Bool:
		p.write(strconv.FormatBool(e.Value))
	case *ast.Int:
		p.write(strconv.FormatInt(e.Value, 10))
	case *ast.Float:
		p.write(cmp.Or(e.Written, decimal.Format(e.Value)))
	case *ast.String:
		p.quoted(e.Value)
	case *ast.Timestamp:
		p.timestamp(e.Micros)
	case *ast.Duration:
		p.duration(e.Micros)
	case *ast.List:
		p.write("[")
		commas(p, e.Items, p.expr)
		p.write("]")
	case *ast.Map:
		p.fields(e.Fields)
	case *ast.Param:
		p.param(e)
	case *ast.Var:
		p.variable(e.Name)
	case *ast.ID:
		p.id(e)
	case *ast.Attr:
		p.receiver(e.X)
		p.nameAfter(".", e.Name)
	case *ast.Index:
		p.index(e)
	case *ast.Slice:
		p.slice(e)
	case *ast.Comprehension:
		p.comprehension(e)
	case *ast.Quantifier:
		p.quantifier(e)
	case *ast.Reduce:
		p.reduce(e)
	case *ast.Unary:
		p.unary(e)
	case *ast.Binary:
		p.binary(e)
	case *ast.IsNull:
		p.operand(e.X, parse.Comparison)
		p.write(" IS ")
		p.writeIf(e.Not, "NOT ")
		p.write("NULL")
	case *ast.TypeTest:
		p.operand(e.X, parse.Comparison)
		p.nameAfter(":", e.Type)
	case *ast.Case:
		p.caseExpr(e)
	case *ast.Call:
		p.call(e)
	case *ast.Exists:
		p.write("EXISTS(")
		p.pattern(e.Pattern)
		p.write(")")
	case *ast.Count:
		p.count(e)
	case *ast.Subquery:
		p.write(string(e.Gives))
		p.subquery(e.Query)
	case *ast.LabelTest, *ast.MapProjection:
		p.cypherExpr(e)
	case *ast.InlineSpawn:
		p.nameAfter("SPAWN ", e.Spawn.Type)
		p.optionalFields(e.Spawn.Fields)
		p.alias(e.Spawn.Var)
	}
}

// exprAfter writes prefix and e, unless e is absent.
func (p *printer) exprAfter(prefix string, e ast.Expr) {
	if e != nil {
		p.write(prefix)
		p.expr(e)
	}
}

func (p *printer) parenthesizedIf(condition bool, e ast.Expr) {
	p.writeIf(condition, "(")
	p.expr(e)
	p.writeIf(condition, ")")
}

// operand writes e where only operators of level lowest or tighter may stand.
func (p *printer) operand(e ast.Expr, lowest parse.Level) { p.parenthesizedIf(levelOf(e) < lowest, e) }

// receiver writes what "." or "[" follows. A number would take the dot for a unit.
func (p *printer) receiver(e ast.Expr) {
	p.parenthesizedIf(levelOf(e) < parse.Postfix || isNumber(e), e)
}

func (p *printer) index(e *ast.Index) {
	p.receiver(e.X)
	p.write("[")
	if call, ok := e.X.(*ast.Call); ok && scan.Keyword(call.Name) == "COLLECT" {
		p.quoteNextIf("LIMIT")
	}
	p.expr(e.Index)
	p.write("]")
}

func (p *printer) unary(e *ast.Unary) {
	if e.Op == ast.OpNot {
		p.write("NOT ")
		p.operand(e.X, parse.Not)
		return
	}
	// A number would take the sign as its own, and two signs begin a comment.
	p.write(string(e.Op))
	inner, ok := e.X.(*ast.Unary)
	p.writeIf(ok && inner.Op == ast.OpSub, " ")
	p.parenthesizedIf(levelOf(e.X) < parse.Negation || isNumber(e.X), e.X)
}

func (p *printer) binary(e *ast.Binary) {
	level := parse.LevelOf(e.Op)
	left, ok := e.X.(*ast.Binary)
	p.parenthesizedIf(levelOf(e.X) < cmp.Or(level, parse.Postfix) || ok && parse.IsOrdering(left.Op) && parse.IsOrdering(e.Op), e.X)
	p.write(" ", string(e.Op), " ")
	// Cypher's own operators have no level here, so they bracket all that they could be confused with.
	p.operand(e.Y, cmp.Or(level, parse.Negation)+1)
}

func (p *printer) caseExpr(e *ast.Case) {
	p.write("CASE")
	p.exprAfter(" ", e.Subject)
	for _, arm := range e.Arms {
		p.exprAfter(" WHEN ", arm.When)
		p.exprAfter(" THEN ", arm.Then)
	}
	p.exprAfter(" ELSE ", e.Else)
	p.write(" END")
}

func (p *printer) call(e *ast.Call) {
	key := scan.Keyword(e.Name)
	if key == "EXISTS" || parse.IsQuantifier(key) && e.Where != nil {
		p.backticks(e.Name)
	} else {
		p.variable(e.Name)
	}
	p.write("(")
	p.writeIf(e.Star, "*")
	p.writeIf(e.Distinct, "DISTINCT ")
	for i, arg := range e.Args {
		p.writeIf(i > 0, ", ")
		p.parenthesizedIf(i == 0 && key == "COUNT" && !e.Distinct && readsAsPattern(arg), arg)
	}
	p.exprAfter(" WHERE ", e.Where)
	p.write(")")
	p.exprAfter(" [limit: ", e.Limit)
	p.writeIf(e.Limit != nil, "]")
}

func (p *printer) count(e *ast.Count) {
	p.write("COUNT(")
	p.quoteNextIf("COUNT", "EXISTS")
	p.pattern(e.Pattern)
	p.write(")")
}

func (p *printer) subquery(q *ast.Query) {
	outer := p.inline
	p.inline = true
	p.write("{ ")
	p.query(q)
	p.write(" }")
	p.inline = outer
}
