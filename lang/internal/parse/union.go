package parse

import "github.com/ramusdb/ramus/internal/ast"

// unions = {UNION [ALL] {clause} RETURN projection}
func (p *parser) unions(q *ast.Query) {
	for p.at("UNION") {
		if len(q.Writes) > 0 {
			p.failAt(p.tok.Pos, "UNION joins queries that only read; put the writes after CALL { … UNION … }")
		}
		u := ast.Union{At: p.next(), All: p.accept("ALL")}
		if p.at("AS") {
			p.unexpectedHint("a query", "AS OF stands before the first query and holds for all; to mix versions, write FOR row IN { AS OF ref … }")
		}
		if !p.atQuery() {
			p.unexpected("a query after UNION", "MATCH", "RETURN", "ALL")
		}
		u.Query, _ = p.query(p.here(), nil, asBranch).(*ast.Query)
		q.Unions = append(q.Unions, u)
	}
}

// subcall = CALL subquery
func (p *parser) subcall() *ast.Subcall {
	call := &ast.Subcall{}
	call.At = p.next()
	call.Query = p.subquery(asValue)
	return call
}
