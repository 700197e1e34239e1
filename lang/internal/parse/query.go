package parse

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// role is where a query stands, which decides how it may end.
type role uint8

const (
	asStatement role = iota // with writes, RETURN or both
	asValue                 // with RETURN
	asAssertion             // with RETURN or nothing
	asBranch                // with RETURN, after UNION
)

// queryWords holds the words that can begin a query. A new clause adds its word
// here, and its case to clauses.
var queryWords = scan.Words(`MATCH OPTIONAL WALK WITH FOR RETURN AS`)

func (p *parser) atQuery() bool { return queryWords[p.tok.Key] || p.atCall(0) || p.atSearch(0) }

// opensSubquery tells a subquery from a map, at the "{" that is n tokens ahead.
func (p *parser) opensSubquery(n int) bool {
	return queryWords[p.peek(n+1).Key] && p.peek(n+2).Key != "=" && p.peek(n+2).Key != ":" || p.atCall(n+1) || p.atSearch(n+1)
}

// subquery = "{" [AS OF ref] query [";"] "}"
func (p *parser) subquery(r role) *ast.Query {
	outer := p.open("{")
	if !p.atQuery() {
		p.unexpected("MATCH", "MATCH")
	}
	at := p.here()
	// In these roles query refuses writes, so it cannot return a loop.
	q, _ := p.query(at, p.asOf(), r).(*ast.Query)
	p.accept(";")
	p.close("}", outer)
	return q
}

// query  = {clause} {write} [RETURN projection unions]
// clause = match | search | with | walk | forHead | procedureCall | subcall
//
// A loop with no clause before it is returned by itself, as an *ast.For.
func (p *parser) query(at ast.At, asOf *ast.Ref, r role) ast.Stmt {
	q := &ast.Query{AsOf: asOf}
	q.At = at
	heads := p.clauses(q)
	if len(heads) > 0 || p.atWrite() {
		switch {
		case asOf != nil && (p.atWrite() || p.at("{")):
			p.failPastWrite(p.tok.Pos)
		case r == asBranch && p.atWrite():
			p.unexpectedHint("RETURN", "UNION joins queries that only read")
		case r != asStatement && p.atWrite():
			p.unexpectedHint("RETURN", "a query in braces only reads")
		case r != asStatement, asOf != nil:
			p.unexpected("RETURN", "RETURN")
		}
	}
	if len(heads) > 0 {
		loop := p.loop(heads)
		if len(q.Clauses) == 0 {
			return loop
		}
		q.Writes = append(q.Writes, loop)
	}
	p.writes(q)
	q.Return = p.projectionAfter("RETURN")
	switch {
	case q.Return != nil:
		setYield(q)
		if r != asBranch {
			p.unions(q)
		}
	case r == asStatement && q.FinalCall() != nil:
	case len(q.Writes) == 0 && r != asAssertion:
		p.failUnfinished(r)
	}
	return q
}

// clauses adds the leading clauses to q. If it ends on FOR heads that no
// clause follows, it returns them: they begin a loop.
func (p *parser) clauses(q *ast.Query) []*ast.Unwind {
	for {
		switch p.tok.Key {
		case "MATCH", "OPTIONAL":
			q.Clauses = append(q.Clauses, p.match())
		case "WITH":
			q.Clauses = append(q.Clauses, p.with())
		case "SEARCH":
			if !p.atSearch(0) {
				return nil
			}
			q.Clauses = append(q.Clauses, p.search())
		case "WALK":
			q.Clauses = append(q.Clauses, p.walk())
		case "CALL":
			if p.peek(1).Key == "{" {
				q.Clauses = append(q.Clauses, p.subcall())
			} else {
				q.Clauses = append(q.Clauses, p.procedureCall())
			}
		case "FOR":
			heads := p.forHeads()
			if !p.atClauseAfterFor() {
				return heads
			}
			for _, head := range heads {
				q.Clauses = append(q.Clauses, head)
			}
		default:
			return nil
		}
	}
}

// writes adds to q every write up to the next other statement.
func (p *parser) writes(q *ast.Query) {
	for {
		switch {
		case p.atWrite():
			q.Writes = append(q.Writes, p.write())
		case p.at("FOR"):
			start := p.cursor
			heads := p.forHeads()
			if p.atClauseAfterFor() {
				p.cursor = start
				return
			}
			q.Writes = append(q.Writes, p.loop(heads))
		default:
			return
		}
	}
}

func (p *parser) failUnfinished(r role) {
	wanted, hint := "RETURN or a write", p.foreignHint()
	if r == asValue || r == asBranch {
		wanted = "RETURN"
	}
	switch {
	case hint != "":
	case p.atPair("CREATE", "("):
		hint = hintCreate
	case p.atPair("MERGE", "("):
		hint = hintMerge
	case p.atCloser() || opensPart(p.tok.Key) && !clauseWords[p.tok.Key]:
		hint = "say what to do with the rows, as in MATCH n: Person RETURN n"
	default:
		hint = p.suggestion(partWords())
	}
	p.unexpectedHint(wanted, hint)
}

// match = [OPTIONAL] MATCH pattern
func (p *parser) match() *ast.Match {
	m := &ast.Match{}
	m.At = p.here()
	m.Optional = p.accept("OPTIONAL")
	p.expect("MATCH")
	m.Pattern = p.pattern()
	return m
}

// with = WITH projection [WHERE expr]
func (p *parser) with() *ast.With {
	w := &ast.With{}
	w.At = p.here()
	w.Projection = *p.projectionAfter("WITH")
	for _, item := range w.Projection.Items {
		if _, isVar := item.Value.(*ast.Var); isVar || item.Alias.Text != "" {
			continue
		}
		hint := "write WITH expression AS name"
		if b, ok := item.Value.(*ast.Binary); ok && b.Op == ast.OpEq {
			hint += ", or put WITH name = value at the end of a statement to bind $name"
		}
		p.failAt(item.Value.Place(), "expected AS and a name after %s; %s", scan.Excerpt(item.Source), hint)
	}
	w.Where = p.exprAfter("WHERE")
	return w
}
