package cypher

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
)

var clauseWords = []string{
	"MATCH", "OPTIONAL", "WHERE", "WITH", "RETURN", "UNWIND", "CALL", "CREATE", "MERGE", "SET", "REMOVE", "DELETE", "DETACH",
	"FOREACH", "UNION", "ORDER", "SKIP", "LIMIT",
}

// query = singleQuery {UNION [ALL | DISTINCT] singleQuery}
//
// If it must conclude, each part ends with RETURN, a write or a CALL.
func (p *parser) query(concludes bool) *ast.Query {
	q := p.singleQuery(concludes)
	for p.is("UNION") {
		u := ast.Union{At: p.next(), All: p.is("ALL")}
		p.acceptAny("ALL", "DISTINCT")
		if len(q.Unions) > 0 && q.Unions[0].All != u.All {
			fail(u.Pos, "a query cannot mix UNION and UNION ALL; put one of them inside CALL { }")
		}
		u.Query = p.singleQuery(concludes)
		q.Unions = append(q.Unions, u)
	}
	return q
}

// singleQuery = {clause} [RETURN projection | FINISH]
func (p *parser) singleQuery(concludes bool) *ast.Query {
	q := &ast.Query{StmtAt: ast.StmtAt{At: p.here()}}
	for clause := p.clause(q.Clauses != nil); clause != nil; clause = p.clause(true) {
		q.Clauses = p.appendClause(q.Clauses, clause)
	}
	at := p.here()
	switch {
	case p.accept("RETURN"):
		q.Return = p.projection(at)
	case p.accept("FINISH"):
	case q.Clauses == nil:
		p.expected("a clause such as MATCH, CREATE or RETURN", clauseWords...)
	case concludes && !isConclusion(q.Clauses[len(q.Clauses)-1]):
		p.expected("RETURN or another clause", clauseWords...)
	}
	return q
}

func isConclusion(clause ast.Clause) bool {
	switch n := clause.(type) {
	case ast.Update, *ast.ProcedureCall:
		return true
	case *ast.Subcall:
		return n.Query.Return == nil
	}
	return false
}

// appendClause joins CREATEs that follow each other, so that a script of thousands runs
// as one. They stay apart if an expression could tell the difference.
func (p *parser) appendClause(clauses []ast.Clause, clause ast.Clause) []ast.Clause {
	if next, ok := clause.(*ast.Create); ok && len(clauses) > 0 {
		if last, ok := clauses[len(clauses)-1].(*ast.Create); ok && !p.searches {
			last.Paths = append(last.Paths, next.Paths...)
			return clauses
		}
	}
	p.clauses++
	if p.clauses > maxClauses {
		failWith(fault.LimitExceeded, clause.Place(), "a statement may have %d clauses; pass the data as a parameter and UNWIND it, or split the statement with semicolons", maxClauses)
	}
	return append(clauses, clause)
}

// clause returns nil if there is none. Unless it follows another, it cannot be a bare ORDER BY, SKIP or LIMIT.
func (p *parser) clause(follows bool) ast.Clause {
	at := ast.ClauseAt{At: p.here()}
	optional := p.accept("OPTIONAL")
	switch {
	case p.accept("MATCH"):
		return &ast.Match{ClauseAt: at, Optional: optional, Pattern: p.pattern()}
	case p.is("CALL") && p.isAnyAt(1, "{", "("):
		return p.subcall(at, optional)
	case optional:
		p.expected("MATCH, or CALL and a subquery", "MATCH")
	case p.accept("CALL"):
		return p.procedureCall(at)
	case p.accept("WITH"):
		return &ast.With{ClauseAt: at, Projection: *p.projection(at.At), Where: p.where()}
	case p.accept("UNWIND"):
		list := p.expr()
		p.expect("AS")
		return &ast.Unwind{ClauseAt: at, List: list, Var: p.name("a variable")}
	case follows && p.isAnyAt(0, "ORDER", "SKIP", "OFFSET", "LIMIT"):
		n := &ast.With{ClauseAt: at, Projection: ast.Projection{At: at.At, Star: true}}
		p.paging(&n.Projection)
		return n
	case p.is("LOAD", "CSV"):
		fail(at.Pos, "no statement reads a file or a URL; use `ramus load`, or pass the rows as a parameter and UNWIND it")
	case p.is("USE"):
		fail(at.Pos, "choose a branch with -b, or by the name of the database over Bolt")
	}
	return p.update()
}

// projection = [DISTINCT] ("*" ["," list(item)] | list(item)) paging
func (p *parser) projection(at ast.At) *ast.Projection {
	n := &ast.Projection{At: at, Distinct: p.accept("DISTINCT"), Star: p.accept("*")}
	if !n.Star || p.accept(",") {
		n.Items = commas(p, p.item)
	}
	p.paging(n)
	return n
}

// item = expr [AS name]
func (p *parser) item() ast.Item {
	first := p.at
	item := ast.Item{Value: p.expr()}
	item.Source = p.since(first)
	if p.accept("AS") {
		item.Alias = p.name("a name for the column")
	}
	return item
}

func itemOf(variable ast.Name) ast.Item {
	return ast.Item{Value: varOf(variable), Source: variable.Text}
}

// paging = [ORDER BY list(expr [ASC | DESC])] [(SKIP | OFFSET) expr] [LIMIT expr]
func (p *parser) paging(n *ast.Projection) {
	if p.accept("ORDER") {
		p.expect("BY")
		n.Order = commas(p, func() ast.Order {
			order := ast.Order{Value: p.expr(), Desc: p.isAnyAt(0, "DESC", "DESCENDING")}
			p.acceptAny("ASC", "ASCENDING", "DESC", "DESCENDING")
			return order
		})
	}
	if p.acceptAny("SKIP", "OFFSET") {
		n.Offset = p.expr()
	}
	if p.accept("LIMIT") {
		n.Limit = p.expr()
	}
}

// procedureCall = CALL dottedName ["(" [list(expr)] ")"] [YIELD yieldItems [WHERE expr]]
func (p *parser) procedureCall(at ast.ClauseAt) ast.Clause {
	n := &ast.ProcedureCall{ClauseAt: at, Name: p.dottedName("a procedure")}
	if p.is("(") {
		n.Args = bracketed(p, "(", ")", p.expr)
	}
	if p.accept("YIELD") {
		n.Yield = p.yieldItems()
		n.Where = p.where()
	}
	return n
}

// yieldItems = "*" | list(name [AS name])
func (p *parser) yieldItems() []ast.YieldItem {
	if p.accept("*") {
		return nil
	}
	return commas(p, func() ast.YieldItem {
		item := ast.YieldItem{Column: p.name("a column")}
		if p.accept("AS") {
			item.Alias = p.name("a variable")
		}
		return item
	})
}

// subcall = CALL ["(" ["*" | list(name)] ")"] "{" query "}" [IN TRANSACTIONS [OF expr ROWS]]
//
// A statement commits whole or not at all, so IN TRANSACTIONS changes nothing.
func (p *parser) subcall(at ast.ClauseAt, optional bool) ast.Clause {
	p.expect("CALL")
	n := &ast.Subcall{ClauseAt: at, Optional: optional}
	all := p.accept("(", "*", ")")
	imports := ast.Import{ClauseAt: at, Lasting: p.is("(")}
	if imports.Lasting {
		imports.Names = bracketed(p, "(", ")", func() ast.Name { return p.name("a variable") })
	}
	p.enclosed("{", "}", func() { n.Query = p.query(true) })
	if !all {
		addImport(n.Query, imports)
		for _, u := range n.Query.Unions {
			addImport(u.Query, imports)
		}
	}
	if !p.accept("IN") {
		return n
	}
	if p.token().kind == number {
		p.next()
	}
	p.accept("CONCURRENT")
	p.expect("TRANSACTIONS")
	if p.accept("OF") {
		p.primary()
		if !p.accept("ROW") {
			p.expect("ROWS")
		}
	}
	if !p.accept("ON", "ERROR", "FAIL") && (p.is("ON", "ERROR") || p.is("REPORT")) {
		fail(p.token().pos(), "a statement commits whole or not at all, so it cannot go on after an error; send each batch as a statement of its own")
	}
	return n
}

// addImport opens one part of a subquery. With no list in brackets, an opening WITH chooses the variables.
func addImport(q *ast.Query, imports ast.Import) {
	if len(q.Clauses) > 0 && !imports.Lasting {
		_, imports.All = q.Clauses[0].(*ast.With)
	}
	q.Clauses = append([]ast.Clause{&imports}, q.Clauses...)
}
