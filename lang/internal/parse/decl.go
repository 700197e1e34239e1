package parse

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
)

func (p *parser) atDecl() bool {
	switch p.tok.Key {
	case "TYPE", "NODE", "EDGE", "CONSTRAINT", "RULE", "ABSTRACT", "SEALED":
		return true
	case "TRIGGER":
		return p.peek(2).Key == "ON"
	case "ALTER":
		return p.peek(1).Key == "STORE"
	case "QUERY":
		return p.atQueryDecl()
	case "CREATE":
		next := p.peek(1).Key
		return next == "INDEX" || next == "UNIQUE" || next == "TEXT" || next == "VECTOR"
	}
	return false
}

func (p *parser) declHead() ast.DeclHead { return ast.DeclHead{At: p.here(), Doc: p.tok.Doc} }

// declaration = alias | node | edge | constraint | rule | trigger | storedQuery | index | store
func (p *parser) decl() ast.Decl {
	head := p.declHead()
	switch {
	case p.accept("TYPE"):
		return p.aliasDecl(head)
	case p.at("NODE"), p.at("ABSTRACT"), p.at("SEALED"):
		return p.node(head)
	case p.accept("EDGE"):
		return p.edge(head)
	case p.accept("CONSTRAINT"):
		return p.constraint(head)
	case p.accept("RULE"):
		return p.rule(head)
	case p.accept("TRIGGER"):
		return p.trigger(head)
	case p.accept("QUERY"):
		return p.storedQuery(head)
	case p.accept("CREATE"):
		return p.index(head)
	case p.atPair("ALTER", "STORE"):
		return p.store(head)
	}
	p.unexpected(`a declaration or "}"`, "type", "node", "edge", "constraint", "rule", "trigger", "abstract", "sealed")
	return nil
}

// store = ALTER STORE (OPEN | STRICT)
func (p *parser) store(head ast.DeclHead) ast.Decl {
	p.next()
	p.next()
	head.Name.At = p.here()
	head.Name.Text = strings.ToLower(p.oneOf("OPEN", "STRICT"))
	return &ast.StoreDecl{DeclHead: head, Open: head.Name.Text == "open"}
}

// alias = TYPE name "=" type typeModifiers
func (p *parser) aliasDecl(head ast.DeclHead) ast.Decl {
	d := &ast.AliasDecl{DeclHead: head}
	d.Name = p.name("an alias's name")
	if p.at("{") {
		p.unexpectedHint(`"="`, hintTable)
	}
	p.expect("=")
	d.Type, d.Modifiers = p.typeModifiers(p.typ())
	return d
}

// node = {ABSTRACT | SEALED} NODE nodeBody
func (p *parser) node(head ast.DeclHead) ast.Decl {
	for p.at("ABSTRACT") || p.at("SEALED") {
		name := strings.ToLower(p.tok.Key)
		head.Modifiers = append(head.Modifiers, ast.Modifier{At: p.next(), Name: name})
	}
	p.expect("NODE")
	return p.nodeBody(head)
}

// nodeBody = name modifiers parents modifiers [attributes]
func (p *parser) nodeBody(head ast.DeclHead) *ast.NodeDecl {
	d := &ast.NodeDecl{DeclHead: head}
	d.Name = p.name("a node type's name")
	d.Modifiers = p.modifiers(d.Modifiers)
	d.Parents = p.parents()
	d.Modifiers = p.modifiers(d.Modifiers)
	if p.at("(") || p.tok.IsName() && p.peek(1).Key == "(" && !p.tok.NewLine && !opensPart(p.tok.Key) && !p.at("FROM") {
		p.unexpectedHint(`"{"`, hintTable)
	}
	d.Attrs = p.attributes()
	return d
}

// parents = [":" list(name)]
func (p *parser) parents() []ast.Name {
	var parents []ast.Name
	for more := p.accept(":"); more; more = p.moreParents() {
		parents = append(parents, p.name("a parent's name"))
	}
	return parents
}

// moreParents takes a comma, and reports whether a parent follows it. A
// parent may be named like a keyword, such as Release or Link.
func (p *parser) moreParents() bool {
	return p.accept(",") && standsAsName(&p.tok) && (!p.tok.NewLine || p.peek(1).Key == "{" || !p.endsValues())
}

// edge = EDGE name "(" list(name ":" type) ")" modifiers [attributes]
func (p *parser) edge(head ast.DeclHead) ast.Decl {
	const wanted = "a position such as owner: Person"
	d := &ast.EdgeDecl{DeclHead: head}
	d.Name = p.name("an edge type's name")
	p.rejectEmptyParentheses(wanted)
	p.bracketed("(", ")", func() {
		name := p.name(wanted)
		if !p.accept(":") {
			p.unexpectedHint(`":"`, "each position has a name and a type, as in owner: Person")
		}
		d.Positions = append(d.Positions, ast.PositionDecl{Name: name, Type: p.typ()})
	})
	d.Modifiers = p.modifiers(nil)
	d.Attrs = p.attributes()
	return d
}

// ruleHead = name modifiers ":" pattern "=>"
func (p *parser) ruleHead(head *ast.DeclHead, what string) ast.Pattern {
	head.Name = p.name(what)
	head.Modifiers = p.modifiers(nil)
	p.expect(":")
	pattern := p.pattern()
	p.expect("=>")
	return pattern
}

// constraint = CONSTRAINT ruleHead expr
func (p *parser) constraint(head ast.DeclHead) ast.Decl {
	d := &ast.ConstraintDecl{DeclHead: head}
	d.Pattern = p.ruleHead(&d.DeclHead, "a constraint's name")
	d.Condition = p.expr()
	return d
}

// rule = RULE ruleHead list(write | loop)
func (p *parser) rule(head ast.DeclHead) ast.Decl {
	d := &ast.RuleDecl{DeclHead: head}
	d.Pattern = p.ruleHead(&d.DeclHead, "a rule's name")
	p.mode = inActions
	defer func() { p.mode = plain }()
	for {
		switch {
		case p.at("FOR"):
			d.Actions = append(d.Actions, p.loop(p.forHeads()))
		case p.atWrite():
			d.Actions = append(d.Actions, p.write())
		case len(d.Actions) == 0:
			p.unexpected("a write such as SET, LINK or SPAWN", "SET", "LINK", "SPAWN", "KILL", "UNLINK")
		default:
			return d
		}
		// An action that ends in a list has taken the comma as its own.
		if p.prevKey != "," && !p.accept(",") {
			return d
		}
	}
}

// trigger = TRIGGER name ON (PUT | REMOVE | REPLACE) name body
func (p *parser) trigger(head ast.DeclHead) *ast.TriggerDecl {
	d := &ast.TriggerDecl{DeclHead: head}
	d.Name = p.name("a trigger's name")
	p.expect("ON")
	if !p.accept("PUT") && !p.accept("REMOVE") && !p.accept("REPLACE") {
		p.unexpectedHint("put, remove or replace", "SPAWN, SET and LINK count as put, and KILL and UNLINK as remove")
	}
	d.Event = ast.Event(strings.ToLower(p.prevKey))
	d.Type = p.name("a type's name")
	d.Body = p.body()
	return d
}

// index = CREATE [UNIQUE] INDEX [name] ON name "(" list(name descending) ")"
// index = CREATE (TEXT | VECTOR) INDEX [name] ON name "(" list(name modifiers) ")" modifiers
func (p *parser) index(head ast.DeclHead) ast.Decl {
	const wanted = "an attribute's name"
	d := &ast.IndexDecl{DeclHead: head, Unique: p.accept("UNIQUE")}
	if !d.Unique && (p.accept("TEXT") || p.accept("VECTOR")) {
		d.Kind = ast.IndexKind(p.prevKey)
	}
	p.expect("INDEX")
	if !p.at("ON") || p.peek(1).Key == "ON" && p.peek(2).Key != "(" {
		d.Name = p.name("an index's name or ON")
	}
	p.expect("ON")
	d.Type = p.name("a type's name")
	p.rejectEmptyParentheses(wanted)
	p.bracketed("(", ")", func() {
		column := ast.IndexColumn{Attr: p.name(wanted)}
		if d.Kind == ast.ValueIndex {
			column.Desc = p.descending()
		} else {
			column.Modifiers = p.modifiers(nil)
		}
		d.Columns = append(d.Columns, column)
	})
	if d.Kind != ast.ValueIndex {
		d.Modifiers = p.modifiers(nil)
	}
	return d
}
