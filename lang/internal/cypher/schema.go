package cypher

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
)

var indexKinds = map[string]ast.IndexType{
	"RANGE": ast.TypeRange, "BTREE": ast.TypeRange, "TEXT": ast.TypeRange, "POINT": ast.TypeRange,
	"LOOKUP": ast.TypeLookup, "FULLTEXT": ast.TypeFulltext, "VECTOR": ast.TypeVector,
}

func (p *parser) keyword() string { return strings.ToUpper(p.textOf(p.token())) }

// createIndex = CREATE ([kind] INDEX | CONSTRAINT) [name] [IF NOT EXISTS] FOR subject (ON indexed | REQUIRE requirement) [OPTIONS map]
func (p *parser) createIndex() *ast.CreateIndex {
	n := &ast.CreateIndex{StmtAt: ast.StmtAt{At: p.next()}, Kind: ast.TypeRange}
	constraint := p.accept("CONSTRAINT")
	if kind, ok := indexKinds[p.keyword()]; ok && !constraint {
		n.Kind = kind
		p.next()
	}
	if !constraint && !p.accept("INDEX") {
		p.expected("a pattern such as (n:Person), or INDEX or CONSTRAINT", "INDEX", "CONSTRAINT")
	}
	if !p.is("IF", "NOT") && !p.is("FOR", "(") && !p.is("ON", "(") {
		n.Name = p.indexName()
	}
	n.IfNotExists = p.accept("IF", "NOT", "EXISTS")
	if !p.accept("FOR") && (!constraint || !p.accept("ON")) {
		p.expected("FOR, as in FOR (n:Person)", "FOR")
	}
	variable := p.indexSubject(n)
	if constraint {
		p.requirement(n, variable)
	} else {
		p.indexed(n, variable)
	}
	if p.accept("OPTIONS") {
		n.Options = p.expr()
		(&checker{bare: p.bare, context: context{scope: &scope{}}}).value(&n.Options)
	}
	return n
}

// indexName = name | parameter
func (p *parser) indexName() ast.Expr {
	if p.is("$") {
		return p.parameter()
	}
	return stringOf(p.name("a name"))
}

func stringOf(name ast.Name) *ast.String {
	return &ast.String{ExprAt: ast.ExprAt{At: name.At}, Value: name.Text}
}

// indexSubject = "(" name ":" labels ")" | "()-[" name ":" labels "]-()". It returns the variable.
func (p *parser) indexSubject(n *ast.CreateIndex) string {
	path := p.path()
	subject := path.Nodes[0]
	if len(path.Steps) > 0 {
		subject, n.OnEdges = &path.Steps[0].PathNode, true
	}
	for _, label := range subject.Labels.Split(ast.OpOr) {
		n.Labels = append(n.Labels, ast.Name{At: label.At, Text: label.Name})
		if label.Name == "" || len(n.Labels) > 1 && n.Kind != ast.TypeFulltext {
			fail(label.Pos, "an index or a constraint is for one label or type, and a FULLTEXT index for some joined by |")
		}
	}
	if len(path.Steps) > 1 || subject.Properties != nil || subject.Where != nil || n.Labels == nil && n.Kind != ast.TypeLookup {
		fail(path.Pos, "write FOR (n:Label) or FOR ()-[r:TYPE]-()")
	}
	return subject.Var.Text
}

// indexed = ON [EACH] (properties | "[" list(property) "]" | function "(" name ")")
func (p *parser) indexed(n *ast.CreateIndex, variable string) {
	p.expect("ON")
	if !p.isAt(1, ".") {
		p.accept("EACH")
	}
	if n.Kind == ast.TypeLookup {
		p.primary()
		return
	}
	p.properties(n, variable)
}

// properties = property | "(" list(property) ")" | "[" list(property) "]"
func (p *parser) properties(n *ast.CreateIndex, variable string) {
	property := func() ast.Name {
		if owner := p.name("a property such as n.name"); owner.Text != variable {
			undefined(owner, []string{variable})
		}
		p.expect(".")
		return p.name("a property")
	}
	list := func() { n.Properties = commas(p, property) }
	switch {
	case p.is("("):
		p.enclosed("(", ")", list)
	case p.is("["):
		p.enclosed("[", "]", list)
	default:
		n.Properties = []ast.Name{property()}
	}
}

// requirement = REQUIRE properties IS ([NODE | RELATIONSHIP] (UNIQUE | KEY) | NOT NULL)
func (p *parser) requirement(n *ast.CreateIndex, variable string) {
	if !p.acceptAny("REQUIRE", "ASSERT") {
		p.expected("REQUIRE", "REQUIRE")
	}
	p.properties(n, variable)
	if p.is("::") || p.is("IS", "::") || p.is("IS", "TYPED") {
		fail(p.token().pos(), "a property's type is declared in Ramus's own language, as in node Person [open] { age: Int? }")
	}
	p.expect("IS")
	p.acceptAny("NODE", "RELATIONSHIP", "REL")
	switch {
	case p.accept("UNIQUE"):
		n.Kind = ast.TypeUnique
	case p.accept("KEY"):
		n.Kind = ast.TypeKey
	case p.accept("NOT", "NULL"):
		n.Kind = ast.TypeExists
	default:
		p.expected("UNIQUE, NODE KEY or NOT NULL", "UNIQUE", "KEY")
	}
}

// dropIndex = DROP (INDEX | CONSTRAINT) indexName [IF EXISTS]
func (p *parser) dropIndex() *ast.DropIndex {
	n := &ast.DropIndex{StmtAt: ast.StmtAt{At: p.next()}, Constraint: p.is("CONSTRAINT")}
	if !p.acceptAny("INDEX", "CONSTRAINT") {
		p.expected("INDEX or CONSTRAINT", "INDEX", "CONSTRAINT")
	}
	n.Name = p.indexName()
	n.IfExists = p.accept("IF", "EXISTS")
	return n
}

// listings maps what can be shown to the procedure that lists it.
var listings = map[string]string{
	"INDEX": "show.indexes", "INDEXES": "show.indexes", "CONSTRAINT": "show.constraints", "CONSTRAINTS": "show.constraints",
	"PROCEDURE": "show.procedures", "PROCEDURES": "show.procedures", "FUNCTION": "show.functions", "FUNCTIONS": "show.functions",
}

// show = SHOW {kind} listing [YIELD ("*" | list(yieldItem)) paging] [WHERE expr] [RETURN projection]
//
// It becomes a call of the procedure that has the rows.
func (p *parser) show() *ast.Query {
	at := p.next()
	var kinds []string
	for p.token().kind == word && listings[p.keyword()] == "" && len(kinds) < 3 {
		kinds = append(kinds, p.keyword())
		p.next()
	}
	listing, known := listings[p.keyword()]
	if !known {
		fail(at.Pos, "in Cypher, SHOW takes INDEXES, CONSTRAINTS, PROCEDURES or FUNCTIONS")
	}
	call := &ast.ProcedureCall{ClauseAt: ast.ClauseAt{At: at}, Name: ast.Name{At: p.next(), Text: listing}}
	if listing == listings["INDEX"] || listing == listings["CONSTRAINT"] {
		call.Args = []ast.Expr{stringOf(ast.Name{At: at, Text: strings.Join(kinds, " ")})}
	}
	with := &ast.With{ClauseAt: call.ClauseAt, Projection: ast.Projection{At: at, Star: true}}
	if p.accept("YIELD") {
		call.Yield = p.yieldItems()
		p.paging(&with.Projection)
	}
	with.Where = p.where()
	q := &ast.Query{StmtAt: ast.StmtAt{At: at}, Clauses: []ast.Clause{call, with}, Return: &ast.Projection{At: at, Star: call.Yield == nil}}
	for _, item := range call.Yield {
		q.Return.Items = append(q.Return.Items, itemOf(item.Variable()))
	}
	if p.accept("RETURN") {
		q.Return = p.projection(at)
	}
	return q
}
