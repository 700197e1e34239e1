package parse

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// script = {statement [bindings] | ";"}
func (p *parser) script() *ast.Script {
	script := &ast.Script{}
	for p.tok.Kind != scan.EOF {
		if p.accept(";") {
			continue
		}
		start := p.tok.Start
		s := &ast.Statement{At: p.here()}
		s.Body = p.statement()
		s.With = p.bindings()
		s.Source = p.text[start:p.prevEnd]
		script.Statements = append(script.Statements, s)
	}
	return script
}

// bindings = WITH list(name "=" expr)
//
// WITH a = 1 AS same is no binding: it begins the next query.
func (p *parser) bindings() []ast.Field {
	if !p.at("WITH") || !p.peek(1).IsName() || p.peek(2).Key != "=" {
		return nil
	}
	start := p.cursor
	p.next()
	var fields fieldList
	for p.tok.IsName() && p.peek(1).Key == "=" {
		name := p.name("a parameter's name")
		p.next()
		p.addField(&fields, name, p.expr())
		if len(fields.all) == 1 && p.atAlias() {
			p.cursor = start
			return nil
		}
		if !p.accept(",") {
			break
		}
	}
	return fields.all
}

// statement = explain | read | write | assert | fire | run | schemaChange | control
func (p *parser) statement() ast.Stmt {
	switch {
	case p.atQuery() || p.at("INSPECT") || p.at("SHOW"):
		return p.read()
	case p.atWrite():
		return p.write()
	case p.at("EXPLAIN") || p.at("PROFILE"):
		return p.explain()
	case p.at("ASSERT"):
		return p.assert()
	case p.atSchemaChange():
		return p.schemaChange()
	case p.at("TRIGGER"):
		return p.fire()
	case p.at("RUN"):
		return p.runStatement()
	}
	control := p.control()
	if control == nil {
		p.failNoStatement("a statement")
	}
	return control
}

// failNoStatement fails at a token that neither continues the last statement nor
// begins another.
func (p *parser) failNoStatement(wanted string) {
	if p.at("WHERE") {
		p.unexpectedHint(wanted, "WHERE follows a MATCH pattern or a WITH, before any write or RETURN")
	}
	if p.prevEnd > 0 && !p.tok.NewLine && p.prevKey != ";" && p.prevKey != "{" && !opensPart(p.tok.Key) &&
		p.prevKey != "EXPLAIN" && p.prevKey != "PROFILE" {
		wanted = "the end of the statement"
	}
	if opensPart(p.tok.Key) {
		p.unexpected(wanted)
	}
	p.unexpected(wanted, partWords()...)
}

// explain = (EXPLAIN | PROFILE) statement
func (p *parser) explain() ast.Stmt {
	word := p.tok.Key
	s := &ast.Explain{Profile: word == "PROFILE"}
	s.At = p.next()
	if p.at("EXPLAIN") || p.at("PROFILE") {
		p.unexpected("a statement with a plan after " + word)
	}
	s.Body = p.statement()
	if _, ok := s.Body.(ast.Control); ok {
		p.failAt(s.Body.Place(), "expected a statement with a plan after %s, found a transaction or version statement", word)
	}
	return s
}

// read = [AS OF ref] (query | inspect | show)
func (p *parser) read() ast.Stmt {
	at := p.here()
	asOf := p.asOf()
	switch {
	case p.at("INSPECT"):
		return p.inspect(at, asOf)
	case p.at("SHOW"):
		return p.show(at, asOf)
	}
	return p.query(at, asOf, asStatement)
}

// asOf = [AS OF ref]
func (p *parser) asOf() *ast.Ref {
	if !p.accept("AS") {
		return nil
	}
	p.expect("OF")
	ref := p.ref()
	switch {
	case p.at("INSPECT"), p.at("SHOW"), p.atQuery() && !p.at("AS"):
	case p.atWrite(), p.atSchemaChange(), p.at("TRIGGER"):
		p.failPastWrite(p.tok.Pos)
	default:
		const wanted = "MATCH, WALK, RETURN, INSPECT or SHOW"
		if p.atCloser() {
			p.unexpectedHint(wanted, hintAsOf)
		}
		p.unexpected(wanted, "MATCH", "WALK", "RETURN", "INSPECT", "SHOW")
	}
	return ref
}

func (p *parser) failPastWrite(pos fault.Pos) {
	p.failWith(fault.ReadOnly, pos,
		"the past is read-only, so a write cannot follow AS OF; to restore rows, write PUT T FROM { AS OF ref MATCH … RETURN … }")
}

// inspect = INSPECT expr [RETURN projection]
func (p *parser) inspect(at ast.At, asOf *ast.Ref) ast.Stmt {
	p.next()
	s := &ast.Inspect{AsOf: asOf, Target: p.expr()}
	s.At = at
	s.Return = p.projectionAfter("RETURN")
	return s
}

// show = SHOW (TYPES | EDGES | … | BRANCHES | TYPE name | EDGE name)
func (p *parser) show(at ast.At, asOf *ast.Ref) ast.Stmt {
	p.next()
	s := &ast.Show{AsOf: asOf}
	s.At = at
	s.What = p.oneOf("TYPES", "EDGES", "CONSTRAINTS", "RULES", "TRIGGERS", "INDEXES", "STATISTICS", "BRANCHES",
		"PROCEDURES", "QUERIES", "TYPE", "EDGE")
	if s.What == "TYPE" || s.What == "EDGE" {
		s.Name = p.name("a type's name")
	}
	return s
}

// body = "{" {write | query | assert | ";"} "}"
func (p *parser) body() []ast.Stmt {
	var body []ast.Stmt
	p.block(func() {
		switch {
		case p.atQuery():
			at := p.here()
			body = append(body, p.query(at, p.asOf(), asStatement))
		case p.atWrite():
			body = append(body, p.write())
		case p.at("ASSERT"):
			body = append(body, p.assert())
		default:
			p.unexpected(`a write, a query, ASSERT or "}"`, partWords()...)
		}
	})
	return body
}
