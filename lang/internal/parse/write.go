package parse

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// atWrite reports whether a write other than FOR begins here.
func (p *parser) atWrite() bool {
	switch p.tok.Key {
	case "SPAWN", "KILL", "LINK", "UNLINK", "PUT", "UPSERT", "REMOVE", "ENSURE":
		return true
	case "SET":
		return !p.atSetTriggers()
	case "MERGE":
		return p.atMergeNode()
	}
	return false
}

// write = (spawns | set | kill | link | unlink | mergeNode | keyed) [RETURNING projection]
func (p *parser) write() ast.Stmt {
	key := p.tok.Key
	at := ast.StmtAt{At: p.next()}
	switch key {
	case "SPAWN":
		if p.atRowsOfType() {
			return p.keyed(at, ast.SpawnRows)
		}
		return p.spawns(at)
	case "SET":
		return p.set(at)
	case "KILL":
		return p.kill(at)
	case "LINK":
		return p.link(at)
	case "UNLINK":
		return p.unlink(at)
	case "MERGE":
		return p.mergeNode(at)
	}
	return p.keyed(at, ast.KeyedOp(key))
}

// atRowsOfType reports whether "T FROM" follows a SPAWN or a LINK.
func (p *parser) atRowsOfType() bool { return p.tok.IsName() && p.peek(1).Key == "FROM" }

func (p *parser) returning() *ast.Projection { return p.projectionAfter("RETURNING") }

// spawns = spawn {"," spawn}
func (p *parser) spawns(at ast.StmtAt) ast.Stmt {
	s := p.spawn(at)
	for p.mode != inActions && p.accept(",") {
		if !p.at("SPAWN") {
			p.unexpectedHint("SPAWN", "a comma joins one SPAWN to the next, and other statements follow without it")
		}
		s.Chained = append(s.Chained, p.spawn(ast.StmtAt{At: p.next()}))
	}
	s.Returning = p.returning()
	return s
}

// spawn = SPAWN name ":" name [fields] | SPAWN name [fields] [AS name]
func (p *parser) spawn(at ast.StmtAt) *ast.Spawn {
	const wanted = "a node type's name"
	if p.at("(") {
		p.unexpectedHint(wanted, hintCreate)
	}
	s := &ast.Spawn{StmtAt: at, Type: p.name(wanted)}
	if p.accept(":") {
		s.Var, s.Type = s.Type, p.name(wanted)
	}
	s.Fields = p.optionalFields()
	if s.Var.Text == "" {
		s.Var = p.alias()
	}
	return s
}

// set = SET list(change)
func (p *parser) set(at ast.StmtAt) ast.Stmt {
	s := &ast.Set{StmtAt: at}
	for more := true; more; more = p.accept(",") && !p.endsChanges() {
		s.Changes = append(s.Changes, p.change())
	}
	s.Returning = p.returning()
	return s
}

// change = postfix "." name "=" expr | postfix fields
func (p *parser) change() ast.Change {
	target := p.binary(Postfix)
	if p.at("{") {
		return ast.Change{Target: target, Fields: p.fields()}
	}
	attr, ok := target.(*ast.Attr)
	if !ok {
		const wanted = `"." and an attribute, or "{"`
		switch {
		case p.at(":"):
			p.unexpectedHint(wanted, "a node has no labels, and its type never changes")
		case p.at("="):
			p.unexpectedHint(wanted, "write SET n.age = 30, or SET n { age = 30 }")
		}
		p.unexpected(wanted)
	}
	p.expect("=")
	return ast.Change{Target: attr.X, Fields: []ast.Field{{Name: attr.Name, Value: p.expr()}}}
}

// kill = KILL expr [CASCADE | NO CASCADE]
func (p *parser) kill(at ast.StmtAt) ast.Stmt {
	s := &ast.Kill{StmtAt: at, Target: p.expr()}
	if p.accept("CASCADE") {
		s.Mode = ast.KillCascade
	} else if p.accept("NO") {
		p.expect("CASCADE")
		s.Mode = ast.KillNoCascade
	}
	s.Returning = p.returning()
	return s
}

// link = LINK [IF NOT EXISTS] name "(" list(linkTarget) ")" ([AS name] [fields] | fields AS name)
func (p *parser) link(at ast.StmtAt) ast.Stmt {
	s := &ast.Link{StmtAt: at}
	s.IfNotExists = p.atPair("IF", "NOT")
	if s.IfNotExists {
		p.next()
		p.next()
		p.expect("EXISTS")
	}
	if p.atRowsOfType() && s.IfNotExists {
		return p.keyed(at, ast.LinkMissingRows)
	} else if p.atRowsOfType() {
		return p.keyed(at, ast.LinkRows)
	}
	if p.at("(") {
		p.unexpectedHint("an edge type's name", "write LINK knows(a, b)")
	}
	s.Edge = p.name("an edge type's name")
	s.Targets = p.targets(p.linkTarget)
	s.Var = p.alias()
	s.Fields = p.optionalFields()
	if s.Var.Text == "" {
		s.Var = p.alias()
	}
	s.Returning = p.returning()
	return s
}

// linkTarget = spawn | expr
func (p *parser) linkTarget() ast.Expr {
	if !p.at("SPAWN") || !standsAsName(p.peek(1)) {
		return p.expr()
	}
	at := p.next()
	return &ast.InlineSpawn{ExprAt: ast.ExprAt{At: at}, Spawn: p.spawn(ast.StmtAt{At: at})}
}

// unlink = UNLINK (name "(" list(expr) ")" [AS name] | expr)
func (p *parser) unlink(at ast.StmtAt) ast.Stmt {
	s := &ast.Unlink{StmtAt: at}
	if p.tok.IsName() && p.peek(1).Key == "(" {
		s.Pattern = p.edgePattern(p.name("an edge type's name"))
	} else {
		s.Target = p.expr()
	}
	s.Returning = p.returning()
	return s
}

// atMergeNode tells MERGE NODE from the merge of a branch named node or node-x.
func (p *parser) atMergeNode() bool {
	word := p.peek(1)
	if word.Key != "NODE" || scan.RefLength(p.text[word.Start:]) > len(word.Text) {
		return false
	}
	switch p.peek(2).Key {
	case "INTO", ";":
		return false
	case "RESOLVE":
		return p.peek(3).Key != "OURS" && p.peek(3).Key != "THEIRS"
	case "DRY":
		return p.peek(3).Key != "RUN"
	}
	return p.peek(2).Kind != scan.EOF || word.Text == word.Key
}

// mergeNode = MERGE NODE expr INTO expr [KEEP [fields]]
func (p *parser) mergeNode(at ast.StmtAt) ast.Stmt {
	p.next()
	s := &ast.MergeNode{StmtAt: at, Duplicate: p.expr()}
	p.expect("INTO")
	s.Survivor = p.expr()
	s.Keep = p.accept("KEEP")
	if s.Keep {
		s.Fields = p.optionalFields()
	}
	s.Returning = p.returning()
	return s
}

// keyed = (PUT | UPSERT | REMOVE | ENSURE [NOT]) name (fields | FROM expr) | (SPAWN | LINK [IF NOT EXISTS]) name FROM expr
func (p *parser) keyed(at ast.StmtAt, op ast.KeyedOp) ast.Stmt {
	const wanted = `"{" or FROM`
	if op == ast.Ensure && p.accept("NOT") {
		op = ast.EnsureNot
	}
	s := &ast.Keyed{StmtAt: at, Op: op, Type: p.name("a type's name")}
	switch {
	case p.accept("FROM"):
		s.Rows = p.expr()
	case p.at("{") && p.opensSubquery(0), p.at("["), p.atParam():
		p.unexpectedHint("FROM", "only a single row goes without it")
	case p.at("{"):
		at := ast.ExprAt{At: p.here()}
		s.Rows = &ast.Map{ExprAt: at, Fields: p.fields()}
	case p.at(".") && op == ast.Remove:
		p.unexpectedHint(wanted, "clear an attribute with SET n.age = null")
	default:
		p.unexpected(wanted, "FROM")
	}
	s.Returning = p.returning()
	return s
}

// assert = ASSERT (SOME | NONE) subquery
func (p *parser) assert() ast.Stmt {
	s := &ast.Assert{StmtAt: ast.StmtAt{At: p.next()}}
	s.None = p.oneOf("SOME", "NONE") == "NONE"
	s.Query = p.subquery(asAssertion)
	return s
}

// fire = TRIGGER name [WHERE expr]
func (p *parser) fire() ast.Stmt {
	s := &ast.Fire{StmtAt: ast.StmtAt{At: p.next()}}
	s.Rule = p.name("a rule's name")
	s.Where = p.exprAfter("WHERE")
	return s
}
