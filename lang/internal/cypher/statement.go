package cypher

import (
	"github.com/ramusdb/ramus/internal/ast"
)

// script = [statement] {";" [statement]}
func (p *parser) script() *ast.Script {
	script := &ast.Script{}
	for p.token().kind != endOfText {
		if !p.accept(";") {
			script.Statements = append(script.Statements, p.statement())
		}
	}
	return script
}

func (p *parser) atStatementEnd() bool { return p.is(";") || p.token().kind == endOfText }

// statement = options [EXPLAIN | PROFILE] options body
func (p *parser) statement() *ast.Statement {
	first, st := p.at, &ast.Statement{At: p.here(), Cypher: true}
	p.clauses, p.repeated, p.height, p.searches = 0, 0, 0, false
	p.options()
	profile := p.is("PROFILE")
	explained := p.acceptAny("EXPLAIN", "PROFILE")
	p.options()
	st.Body = p.body()
	if !p.atStatementEnd() {
		p.expected(`";" or the end of the text`, clauseWords...)
	}
	st.Source = p.since(first)
	if q, ok := st.Body.(*ast.Query); ok {
		q.Cypher, p.checking = true, true
		(&checker{bare: p.bare}).union(q)
		p.checking = false
	}
	if _, control := st.Body.(ast.Control); control && explained {
		fail(st.Pos, "a transaction statement has no plan to explain")
	}
	if explained {
		st.Body = &ast.Explain{StmtAt: ast.StmtAt{At: st.At}, Profile: profile, Body: st.Body}
	}
	return st
}

// options = {CYPHER [version] {name "=" name}}. They choose among Neo4j's planners, and change no result.
func (p *parser) options() {
	for p.accept("CYPHER") {
		if p.token().kind == number {
			p.next()
		}
		for p.isNameAt(0) && p.isAt(1, "=") && p.isNameAt(2) {
			p.at += 3
		}
	}
}

func (p *parser) body() ast.Stmt {
	at := ast.StmtAt{At: p.here()}
	switch {
	case p.accept("BEGIN"):
		return &ast.Begin{ControlAt: ast.ControlAt{StmtAt: at}, Serializable: p.accept("SERIALIZABLE")}
	case p.accept("COMMIT"):
		return &ast.Commit{ControlAt: ast.ControlAt{StmtAt: at}}
	case p.accept("ROLLBACK"):
		return &ast.Rollback{ControlAt: ast.ControlAt{StmtAt: at}}
	case p.is("CREATE") && p.peek(1).kind == word && !p.isAt(2, "="):
		return p.createIndex()
	case p.is("DROP"):
		return p.dropIndex()
	case p.is("SHOW"):
		return p.show()
	}
	return p.query(true)
}
