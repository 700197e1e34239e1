package cypher

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
)

// notOperands are the keywords that show an operand to be missing, unless what follows makes them names.
var notOperands = []string{"MATCH", "RETURN", "WHERE", "WITH", "UNWIND", "CREATE", "MERGE", "DELETE", "AND", "OR", "XOR", "AS", "WHEN", "THEN", "ELSE"}

func (p *parser) primary() ast.Expr {
	at := p.exprAt()
	switch {
	case p.token().kind == number:
		return p.number(false)
	case p.token().kind == text:
		return p.stringLiteral()
	case p.is("$"):
		return p.parameter()
	case p.is("{"):
		return p.mapLiteral()
	case p.is("["):
		return p.list()
	case p.isPathAt(0):
		n := &ast.Exists{ExprAt: at, Pattern: ast.Pattern{Elements: []ast.Element{p.path()}}}
		p.bare[n], p.searches = true, true
		return n
	case p.is("("):
		var x ast.Expr
		p.enclosed("(", ")", func() { x = p.expr() })
		return x
	case p.accept("NULL"):
		return &ast.Null{ExprAt: at}
	case p.accept("TRUE"):
		return &ast.Bool{ExprAt: at, Value: true}
	case p.accept("FALSE"):
		return &ast.Bool{ExprAt: at}
	}
	return p.named()
}

// named parses what begins with a word: a variable, a call, or a form such as CASE.
func (p *parser) named() ast.Expr {
	at := p.exprAt()
	isVariable := p.isAnyAt(1, ".", ",", ")", "]", "}", ";", "AS") || p.peek(1).kind == endOfText && !p.isAnyAt(0, "WHERE", "AND", "OR", "RETURN")
	switch {
	case !p.isNameAt(0), !isVariable && p.isAnyAt(0, notOperands...):
		p.expected("an expression")
	case p.is("CASE") && !isVariable:
		return p.caseExpr()
	case p.isAnyAt(0, "EXISTS", "COUNT", "COLLECT") && p.isAt(1, "{"):
		return p.subquery()
	case p.isAnyAt(0, "ALL", "ANY", "NONE", "SINGLE") && p.isAt(1, "(") && p.isAt(3, "IN"):
		return p.quantified()
	case p.is("REDUCE", "("):
		return p.reduce()
	case p.isAnyAt(0, string(ast.OneShortest), string(ast.AllShortest)) && p.isAt(1, "("):
		return p.shortestPaths()
	case p.isAt(1, "{"):
		return p.mapProjection(p.name("a variable"))
	}
	length := 1
	for p.isAt(length, ".") && p.isNameAt(length+1) {
		length += 2
	}
	if p.isAt(length, "(") {
		return p.call(at)
	}
	return varOf(p.name("a variable"))
}

// dottedName = name {"." name}
func (p *parser) dottedName(what string) ast.Name {
	at, parts := p.here(), []string{p.name(what).Text}
	for p.accept(".") {
		parts = append(parts, p.name(what).Text)
	}
	return ast.Name{At: at, Text: strings.Join(parts, ".")}
}

// aggregateNames maps Cypher's names for aggregates to the executor's, where they differ.
var aggregateNames = map[string]string{"stdev": "stddev", "stdevp": "stddev_pop", "percentilecont": "percentile", "percentiledisc": "percentile_disc"}

// call = dottedName "(" ("*" | [DISTINCT] [list(expr)]) ")"
func (p *parser) call(at ast.ExprAt) ast.Expr {
	n := &ast.Call{ExprAt: at, Name: strings.ToLower(p.dottedName("a function").Text)}
	p.enclosed("(", ")", func() {
		n.Star = n.Name == "count" && p.accept("*")
		n.Distinct = !n.Star && p.accept("DISTINCT")
		if !n.Star && !p.is(")") {
			n.Args = commas(p, p.expr)
		}
	})
	if n.Name == "exists" && len(n.Args) == 1 {
		if pattern, ok := n.Args[0].(*ast.Exists); ok {
			delete(p.bare, pattern)
			return pattern
		}
		return &ast.IsNull{ExprAt: at, X: n.Args[0], Not: true}
	}
	written := n.Name
	if ours, ok := aggregateNames[written]; ok {
		n.Name = ours
	}
	if written == "stdev" || written == "stdevp" {
		// In Cypher, too few values have a deviation of 0.
		return &ast.Call{ExprAt: at, Name: "coalesce", Args: []ast.Expr{n, &ast.Float{ExprAt: at}}}
	}
	return n
}

// iteration = name IN expr
func (p *parser) iteration() (ast.Name, ast.Expr) {
	variable := p.name("a variable")
	p.expect("IN")
	p.barEnds = true
	return variable, p.expr()
}

// list = "[" (iteration [WHERE expr] ["|" expr] | path [WHERE expr] "|" expr | [list(expr)]) "]"
func (p *parser) list() (x ast.Expr) {
	at := p.exprAt()
	switch {
	case p.isNameAt(1) && p.isAt(2, "IN") && !p.isAnyAt(1, "NULL", "TRUE", "FALSE") && !p.directlyHolds(","):
		n := &ast.Comprehension{ExprAt: at}
		p.enclosed("[", "]", func() {
			n.Var, n.List = p.iteration()
			n.Where, p.barEnds = p.where(), false
			if p.accept("|") {
				n.Value = p.expr()
			}
		})
		return n
	case (p.isPathAt(1) || p.isAt(2, "=") && p.isPathAt(3)) && p.directlyHolds("|"):
		p.enclosed("[", "]", func() {
			pattern := ast.Pattern{Elements: []ast.Element{p.path()}}
			p.barEnds = true
			pattern.Where, p.barEnds = p.where(), false
			p.expect("|")
			x = p.collected(at, pattern, p.expr())
		})
		return x
	}
	return &ast.List{ExprAt: at, Items: bracketed(p, "[", "]", p.expr)}
}

// directlyHolds reports whether the bracket at the current token has a symbol in it, outside other brackets.
func (p *parser) directlyHolds(key string) bool {
	for i := p.at + 1; i < int(p.token().closer); i = max(i, int(p.tokens[i].closer)) + 1 {
		if p.isAt(i-p.at, key) {
			return true
		}
	}
	return false
}

// collected returns the list of an expression's values for the matches of a pattern.
func (p *parser) collected(at ast.ExprAt, pattern ast.Pattern, item ast.Expr) *ast.Subquery {
	p.searches = true
	return &ast.Subquery{ExprAt: at, Gives: ast.GivesList, Query: &ast.Query{
		StmtAt:  ast.StmtAt(at),
		Clauses: []ast.Clause{&ast.Match{ClauseAt: ast.ClauseAt(at), Pattern: pattern}},
		Return:  &ast.Projection{At: at.At, Items: []ast.Item{{Value: item, Source: "item"}}},
	}}
}

// shortestPaths parses shortestPath(…) or allShortestPaths(…) as a value.
func (p *parser) shortestPaths() ast.Expr {
	at, path := p.exprAt(), p.path()
	path.Var = ast.Name{At: at.At, Text: "shortest path"}
	paths := p.collected(at, ast.Pattern{Elements: []ast.Element{path}}, varOf(path.Var))
	if path.Shortest == ast.AllShortest {
		return paths
	}
	return &ast.Index{ExprAt: at, X: paths, Index: &ast.Int{ExprAt: at}}
}

// quantified = (ALL | ANY | NONE | SINGLE) "(" iteration WHERE expr ")"
func (p *parser) quantified() ast.Expr {
	kind := ast.QuantifierKind(p.keyword())
	n := &ast.Quantifier{ExprAt: ast.ExprAt{At: p.next()}, Kind: kind, ThreeValued: true}
	p.enclosed("(", ")", func() {
		n.Var, n.List = p.iteration()
		p.barEnds = false
		p.expect("WHERE")
		n.Where = p.expr()
	})
	return n
}

// reduce = REDUCE "(" name "=" expr "," iteration "|" expr ")"
func (p *parser) reduce() ast.Expr {
	n := &ast.Reduce{ExprAt: ast.ExprAt{At: p.next()}}
	p.enclosed("(", ")", func() {
		n.Total = p.name("a variable")
		p.expect("=")
		n.Start = p.expr()
		p.expect(",")
		n.Var, n.List = p.iteration()
		p.barEnds = false
		p.expect("|")
		n.Step = p.expr()
	})
	return n
}

// subquery = (EXISTS | COUNT | COLLECT) "{" (query | pattern) "}"
func (p *parser) subquery() ast.Expr {
	p.searches = true
	gives := ast.Gives(p.keyword())
	n := &ast.Subquery{ExprAt: ast.ExprAt{At: p.next()}, Gives: gives}
	p.enclosed("{", "}", func() {
		if !p.is("(") && !p.isAt(1, "=") && !p.isAnyAt(0, string(ast.OneShortest), string(ast.AllShortest)) {
			n.Query = p.query(false)
			return
		}
		match := &ast.Match{ClauseAt: ast.ClauseAt{At: p.here()}, Pattern: p.pattern()}
		n.Query = &ast.Query{StmtAt: ast.StmtAt{At: match.At}, Clauses: []ast.Clause{match}}
	})
	if q := n.Query; gives != ast.GivesList && len(q.Clauses) == 1 && q.Return == nil && q.Unions == nil {
		match, ok := q.Clauses[0].(*ast.Match)
		switch {
		case !ok || match.Optional:
		case gives == ast.GivesExists:
			return &ast.Exists{ExprAt: n.ExprAt, Pattern: match.Pattern}
		default:
			return &ast.Count{ExprAt: n.ExprAt, Pattern: match.Pattern}
		}
	}
	return n
}

// caseExpr = CASE [expr] WHEN list(choice) THEN expr {WHEN …} [ELSE expr] END
//
// A subject is copied into each condition.
func (p *parser) caseExpr() ast.Expr {
	n := &ast.Case{ExprAt: ast.ExprAt{At: p.next()}}
	p.nested(func() {
		when := p.expr
		if !p.is("WHEN") {
			subject, size := p.measured(p.expr)
			when = func() (either ast.Expr) {
				for _, choice := range commas(p, func() ast.Expr { return p.choice(subject) }) {
					p.repeat(size)
					if either != nil {
						p.grow()
					}
					either = join(ast.OpOr, either, choice)
				}
				return either
			}
		}
		for len(n.Arms) == 0 || p.is("WHEN") {
			p.expect("WHEN")
			condition := when()
			p.expect("THEN")
			n.Arms = append(n.Arms, ast.Arm{When: condition, Then: p.expr()})
		}
		if p.accept("ELSE") {
			n.Else = p.expr()
		}
		p.expect("END")
	})
	return n
}

// choice = comparator predicate | test | expr
func (p *parser) choice(subject ast.Expr) ast.Expr {
	if op := p.operator(comparisons); op != "" {
		return &ast.Binary{ExprAt: ast.ExprAt{At: p.next()}, Op: op, X: subject, Y: p.predicate()}
	}
	if tested := p.test(subject); tested != nil {
		return tested
	}
	return join(ast.OpEq, subject, p.expr())
}

var aggregates = []string{
	"count", "sum", "avg", "min", "max", "collect", "stddev", "stddev_pop", "variance", "variance_pop", "median", "percentile", "percentile_disc",
}

func isAggregate(n *ast.Call) bool {
	return slices.Contains(aggregates, n.Name) && (len(n.Args) < 2 || n.Name != "min" && n.Name != "max")
}
