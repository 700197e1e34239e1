package format

import "github.com/ramusdb/ramus/internal/ast"

func (p *printer) storedQuery(d *ast.QueryDecl) {
	p.nameAfter("query ", d.Name)
	p.write("(")
	commas(p, d.Params, func(param *ast.AttrDecl) {
		if param.Doc != "" {
			p.newline()
			p.doc(param.Doc)
		}
		p.expr(&ast.Param{Name: param.Name.Text})
		p.write(": ")
		p.typ(param.Type)
		p.exprAfter(" = ", param.Default)
	})
	p.write(") ")
	if d.Source.Text != "" {
		p.write("{", d.Source.Text, "}")
	} else {
		p.body(d.Body)
	}
}
