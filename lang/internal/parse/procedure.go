package parse

import "github.com/ramusdb/ramus/internal/ast"

// atCall reports whether the token n ahead begins a CALL clause. The word is not
// among queryWords, so that it ends no list in which it is a name.
func (p *parser) atCall(n int) bool {
	word := &p.tok
	if n > 0 {
		word = p.peek(n)
	}
	return word.Key == "CALL" && (standsAsName(p.peek(n+1)) || p.peek(n+1).Key == "{")
}

// procedureCall = CALL name {"." name} "(" [list(expr)] ")" [YIELD ("*" | list(name [AS name])) [WHERE expr]]
func (p *parser) procedureCall() *ast.ProcedureCall {
	const wanted = "a procedure's name"
	call := &ast.ProcedureCall{}
	call.At = p.next()
	call.Name = p.name(wanted)
	for p.accept(".") {
		call.Name.Text += "." + p.name(wanted).Text
	}
	p.bracketed("(", ")", func() { call.Args = append(call.Args, p.expr()) })
	if p.accept("YIELD") {
		for more := !p.accept("*"); more; more = p.moreValues() {
			if p.at("RETURN") || p.at("WHERE") {
				p.unexpected("a column's name after YIELD")
			}
			call.Yield = append(call.Yield, ast.YieldItem{Column: p.name("a column's name after YIELD"), Alias: p.alias()})
		}
	}
	call.Where = p.exprAfter("WHERE")
	return call
}
