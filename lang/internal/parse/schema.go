package parse

import (
	"cmp"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

func (p *parser) atSchemaChange() bool {
	switch p.tok.Key {
	case "ONTOLOGY", "LOAD", "EXTEND", "CREATE", "REPLACE", "ALTER", "RENAME":
		return true
	case "DROP":
		return p.peek(1).Key != "BRANCH"
	}
	return p.atSetTriggers() || p.atDecl()
}

func (p *parser) atSetTriggers() bool { return p.atPair("SET", "TRIGGERS") && standsAsName(p.peek(2)) }

// schemaChange = declarations | ontology | load | createNode | alter | rename | drop | setTriggers
func (p *parser) schemaChange() ast.Stmt {
	at := ast.StmtAt{At: p.here()}
	switch {
	case p.atDecl():
		return &ast.Declare{StmtAt: at, Decls: p.declarations()}
	case p.at("ONTOLOGY"):
		return &ast.Declare{StmtAt: at, Decls: p.ontology(nil)}
	case p.at("LOAD") || p.at("EXTEND"):
		return &ast.Declare{StmtAt: at, Decls: p.load()}
	case p.accept("ALTER"):
		return p.alter(at)
	case p.accept("RENAME"):
		return p.rename(at)
	case p.accept("DROP"):
		return p.drop(at)
	case p.accept("SET"):
		return p.setTriggers(at)
	}
	return p.createNode(at)
}

// declarations = declaration {{";"} declaration}
func (p *parser) declarations() []ast.Decl {
	var decls []ast.Decl
	for p.atDecl() {
		decls = append(decls, p.decl())
		end := p.cursor
		for p.at(";") {
			p.next()
		}
		if !p.atDecl() {
			p.cursor = end
			break
		}
	}
	return decls
}

// ontology = ONTOLOGY name [":" list(name)] ontologyBody
//
// The names mean nothing to the schema, and are dropped.
func (p *parser) ontology(decls []ast.Decl) []ast.Decl {
	p.next()
	if !p.at("{") {
		p.name("an ontology's name")
		p.parents()
	}
	return p.ontologyBody(decls)
}

// ontologyBody = "{" {declaration | ontology | ";"} "}"
func (p *parser) ontologyBody(decls []ast.Decl) []ast.Decl {
	p.block(func() {
		if p.at("ONTOLOGY") {
			decls = p.ontology(decls)
		} else {
			decls = append(decls, p.decl())
		}
	})
	return decls
}

// load = (LOAD | EXTEND) ONTOLOGY [name] ontologyBody
func (p *parser) load() []ast.Decl {
	p.next()
	if !p.at("ONTOLOGY") && (p.peek(1).Key == "FROM" || p.peek(1).Key == "WITH") {
		p.unexpectedHint("ONTOLOGY", hintFile+"; pass rows as a parameter, as in PUT Person FROM $rows")
	}
	p.expect("ONTOLOGY")
	if standsAsName(&p.tok) && (!p.at("FROM") || p.peek(1).Key == "{") {
		p.name("an ontology's name")
	}
	if p.at("FROM") || p.tok.Kind == scan.String {
		p.unexpectedHint(`"{"`, hintFile+", so send the file's text as the query")
	}
	return p.ontologyBody(nil)
}

// createNode = CREATE NODE nodeBody [FROM expr] | REPLACE NODE nodeBody FROM expr
func (p *parser) createNode(at ast.StmtAt) ast.Stmt {
	s := &ast.CreateNode{StmtAt: at, Replace: p.at("REPLACE")}
	head := ast.DeclHead{At: at.At, Doc: p.tok.Doc}
	p.next()
	wanted := "NODE or INDEX"
	if s.Replace {
		wanted = "NODE"
	}
	switch {
	case p.accept("NODE"):
	case p.at("("):
		p.unexpectedHint(wanted, hintCreate)
	case p.foreignHint() == foreignTokens["TABLE"]:
		p.unexpectedHint(wanted, hintTable)
	case p.at("BRANCH"):
		p.unexpectedHint(wanted, "write BRANCH name")
	case declarationWords[p.tok.Key]:
		p.unexpectedHint(wanted, "a declaration stands by itself, as in edge knows(a: Person, b: Person)")
	default:
		p.unexpected(wanted, "NODE", "INDEX", "UNIQUE")
	}
	s.Node = p.nodeBody(head)
	s.Rows = p.exprAfter("FROM")
	if s.Rows == nil && s.Replace {
		p.unexpected("FROM and the new rows", "FROM")
	}
	return s
}

// alter = ALTER (NODE | EDGE) name list(action)
//
// After a comma, an action that leaves out its verb has that of the one before.
func (p *parser) alter(at ast.StmtAt) ast.Stmt {
	s := &ast.Alter{StmtAt: at, Kind: ast.Kind(p.oneOf("NODE", "EDGE"))}
	s.Type = p.name("a type's name")
	for more := true; more; more = p.atAlterAction() {
		doc := p.tok.Doc
		op := ast.AlterOp(p.oneOf("ADD", "DROP", "RENAME", "CHANGE"))
		s.Actions = append(s.Actions, p.alterAction(op, doc))
		for p.accept(",") && p.atAlteredAttribute() {
			s.Actions = append(s.Actions, p.alterAction(op, ""))
		}
	}
	return s
}

// atAlteredAttribute tells an attribute's name from the verb of another action,
// and from the start of another statement.
func (p *parser) atAlteredAttribute() bool {
	if !standsAsName(&p.tok) {
		return false
	}
	next := p.peek(1).Key
	return next == ":" || next == "=" || next == "," || !opensPart(p.tok.Key) && !p.atAlterAction()
}

var droppable = scan.Words(`NODE EDGE TYPE CONSTRAINT RULE TRIGGER QUERY INDEX BRANCH`)

// atAlterAction tells DROP node, an action, from DROP NODE T, a statement.
func (p *parser) atAlterAction() bool {
	switch p.tok.Key {
	case "ADD", "CHANGE":
		return true
	case "DROP", "RENAME":
		// After an attribute named query, another action or statement may follow on the same line.
		if next := p.peek(2).Key; p.peek(1).Key == "QUERY" && (opensPart(next) || next == "ADD" || next == "CHANGE") || !droppable[p.peek(1).Key] {
			return true
		}
		after := p.peek(2)
		return after.NewLine || after.Kind == scan.EOF || after.Kind == scan.Symbol || after.Key == "TO"
	}
	return false
}

// action = (ADD | CHANGE) attribute | DROP name | RENAME name TO name
//
// The verb has been taken, and doc is the comment that stood before it.
func (p *parser) alterAction(op ast.AlterOp, doc string) ast.AlterAction {
	const wanted = "an attribute's name"
	action := ast.AlterAction{Op: op}
	switch op {
	case ast.AlterDrop:
		action.Name = p.name(wanted)
	case ast.AlterRename:
		action.Name = p.name(wanted)
		p.expect("TO")
		action.To = p.name(wanted)
	default:
		action.Attr = p.attribute(wanted)
		action.Attr.Doc = cmp.Or(doc, action.Attr.Doc)
	}
	return action
}

// rename = RENAME (NODE | EDGE) name TO name
func (p *parser) rename(at ast.StmtAt) ast.Stmt {
	s := &ast.Rename{StmtAt: at, Kind: ast.Kind(p.oneOf("NODE", "EDGE"))}
	s.From = p.name("a type's name")
	p.expect("TO")
	s.To = p.name("the type's new name")
	return s
}

// drop = DROP (NODE | EDGE | TYPE | CONSTRAINT | RULE | TRIGGER | QUERY | INDEX) name
func (p *parser) drop(at ast.StmtAt) ast.Stmt {
	// DROP BRANCH never comes here. It is listed for the error's sake.
	kind := p.oneOf("NODE", "EDGE", "TYPE", "CONSTRAINT", "RULE", "TRIGGER", "QUERY", "INDEX", "BRANCH")
	return &ast.Drop{StmtAt: at, Kind: ast.Kind(kind), Name: p.name("a name")}
}

// setTriggers = SET TRIGGERS name "{" {trigger | ";"} "}"
func (p *parser) setTriggers(at ast.StmtAt) ast.Stmt {
	p.next()
	s := &ast.SetTriggers{StmtAt: at, Type: p.name("a type's name")}
	p.block(func() {
		head := p.declHead()
		if !p.accept("TRIGGER") {
			p.unexpected(`a trigger or "}"`, "TRIGGER")
		}
		s.Triggers = append(s.Triggers, p.trigger(head))
	})
	return s
}
