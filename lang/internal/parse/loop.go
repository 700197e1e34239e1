package parse

import (
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
)

// forHeads = forHead {forHead}
// forHead  = FOR name IN expr [WHERE expr] [":"]
//
// What follows the last head decides whether they are all clauses or all loops.
func (p *parser) forHeads() []*ast.Unwind {
	var heads []*ast.Unwind
	for p.at("FOR") {
		head := &ast.Unwind{}
		head.At = p.next()
		head.Var = p.name("a variable after FOR")
		p.expect("IN")
		head.List = p.exprIn(inForList)
		if p.accept("WHERE") {
			head.Where = p.exprIn(inForList)
		}
		p.accept(":")
		heads = append(heads, head)
	}
	return heads
}

func (p *parser) atClauseAfterFor() bool { return p.atQuery() && !p.at("AS") }

// loop = forHeads (write | assert | body)
func (p *parser) loop(heads []*ast.Unwind) ast.Stmt {
	// The last head is not counted when its braces are.
	levels := len(heads)
	if p.at("{") {
		levels--
	}
	for range levels {
		p.descend()
	}
	var body []ast.Stmt
	switch {
	case p.at("{"):
		body = p.body()
	case p.at("ASSERT"):
		body = []ast.Stmt{p.assert()}
	case p.atWrite():
		body = []ast.Stmt{p.write()}
	case p.atClauseAfterFor():
		p.unexpected(`a write or "{"`)
	default:
		p.unexpected(`a write, "{", MATCH or RETURN`, partWords()...)
	}
	p.nesting -= levels
	for _, head := range slices.Backward(heads) {
		body = []ast.Stmt{&ast.For{StmtAt: ast.StmtAt{At: head.At}, Var: head.Var, List: head.List, Where: head.Where, Body: body}}
	}
	return body[0]
}
