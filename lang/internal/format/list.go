package format

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/parse"
)

// rangeOver writes "x IN list". A list that is not an operand of IN is put in
// parentheses, since the two are first read as one expression.
func (p *printer) rangeOver(variable ast.Name, list ast.Expr) {
	p.variable(variable.Text)
	p.write(" IN ")
	p.operand(list, parse.Sum)
}

func (p *printer) comprehension(e *ast.Comprehension) {
	p.write("[")
	p.rangeOver(e.Var, e.List)
	p.exprAfter(" WHERE ", e.Where)
	p.exprAfter(" | ", e.Value)
	if e.Where == nil && e.Value == nil {
		p.write(" | ")
		p.variable(e.Var.Text)
	}
	p.write("]")
}

func (p *printer) quantifier(e *ast.Quantifier) {
	p.write(string(e.Kind), "(")
	p.rangeOver(e.Var, e.List)
	p.exprAfter(" WHERE ", e.Where)
	p.write(")")
}

func (p *printer) reduce(e *ast.Reduce) {
	p.write("REDUCE(")
	p.variable(e.Total.Text)
	p.write(" = ")
	p.operand(e.Start, parse.Sum)
	p.write(", ")
	p.rangeOver(e.Var, e.List)
	p.exprAfter(" | ", e.Step)
	p.write(")")
}

// slice puts spaces round the dots, where a number would take one for its own.
func (p *printer) slice(e *ast.Slice) {
	p.receiver(e.X)
	p.write("[")
	p.expr(e.From)
	_, plain := e.From.(*ast.Int)
	p.writeIf(e.From != nil && !plain, " ")
	p.write("..")
	p.writeIf(e.From != nil && !plain && e.To != nil, " ")
	p.expr(e.To)
	p.write("]")
}
