package format

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
)

func (p *printer) procedureCall(c *ast.ProcedureCall) {
	p.write("CALL ")
	for i, part := range strings.Split(c.Name.Text, ".") {
		p.writeIf(i > 0, ".")
		p.name(part)
	}
	p.write("(")
	commas(p, c.Args, p.expr)
	p.write(")")
	p.writeIf(len(c.Yield) > 0, " YIELD ")
	commas(p, c.Yield, func(item ast.YieldItem) {
		p.variable(item.Column.Text)
		p.alias(item.Alias)
	})
	p.writeIf(len(c.Yield) == 0 && c.Where != nil, " YIELD *")
	p.exprAfter(" WHERE ", c.Where)
}
