package query

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// maxCopies bounds how often nested CASEs may compile one subject.
const maxCopies = 10_000

func (c *Compiler) caseExpr(n *ast.Case, want schema.Type) *Expr {
	var tests, results []*Expr
	copies := c.copies
	for _, arm := range n.Arms {
		when := arm.When
		if n.Subject != nil {
			// Each arm has a copy of the subject, so CASEs within subjects multiply.
			c.copies = max(1, copies) * len(n.Arms)
			if copies > 1 && c.copies > maxCopies {
				c.copies = copies
				return c.Fail(n.Pos, fault.LimitExceeded, "CASEs that are each other's subjects make more than %d tests; name the inner one with WITH", maxCopies)
			}
			when = &ast.Binary{ExprAt: ast.ExprAt{At: ast.At{Pos: when.Place()}}, Op: ast.OpEq, X: n.Subject, Y: when}
		}
		tests, c.copies = append(tests, c.Condition(when)), copies
		results = append(results, c.Expr(arm.Then, want))
	}
	otherwise := constant(value.Value{})
	if n.Else != nil {
		otherwise = c.Expr(n.Else, want)
	}
	t := otherwise.Type
	for _, r := range results {
		t = t.Union(r.Type)
	}
	return &Expr{Type: t, batches: choosing(tests, append(results, otherwise)), Eval: func(f *Frame) (value.Value, error) {
		for i, test := range tests {
			if v, err := test.Eval(f); err != nil {
				return v, err
			} else if v.True() {
				return results[i].Eval(f)
			}
		}
		return otherwise.Eval(f)
	}}
}
