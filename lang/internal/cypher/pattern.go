package cypher

import (
	"github.com/ramusdb/ramus/internal/ast"
)

// pattern = list(path) {hint} [WHERE expr]
func (p *parser) pattern() ast.Pattern {
	pattern := ast.Pattern{Elements: commas(p, func() ast.Element { return p.path() })}
	p.hints()
	pattern.Where = p.where()
	return pattern
}

// hints passes over USING INDEX, USING SCAN and USING JOIN. The planner has exact counts to choose by.
func (p *parser) hints() {
	for p.accept("USING") {
		p.acceptAny("RANGE", "TEXT", "POINT")
		switch {
		case p.accept("JOIN", "ON"):
			commas(p, func() ast.Name { return p.name("a variable") })
		case p.acceptAny("INDEX", "SCAN"):
			if p.isNameAt(1) {
				p.expect("SEEK")
			}
			p.name("a variable")
			p.labels()
			if p.is("(") {
				bracketed(p, "(", ")", func() ast.Name { return p.name("a property") })
			}
		default:
			p.expected("INDEX, SCAN or JOIN ON")
		}
	}
}

// path = [name "="] ([selector] chain | (shortestPath | allShortestPaths) "(" chain ")")
func (p *parser) path() *ast.PathPattern {
	n := &ast.PathPattern{At: p.here()}
	if p.isNameAt(0) && p.isAt(1, "=") {
		n.Var = p.name("a variable")
		p.next()
	}
	for _, shortest := range []ast.Shortest{ast.OneShortest, ast.AllShortest} {
		if p.accept(string(shortest)) {
			n.Shortest = shortest
			p.enclosed("(", ")", func() { p.chain(n) })
			return n
		}
	}
	n.Shortest = p.selector()
	n.Selected = n.Shortest != ast.EveryPath
	p.chain(n)
	return n
}

// selector = (ANY SHORTEST | SHORTEST 1 | ALL SHORTEST) [PATH | PATHS]
func (p *parser) selector() (shortest ast.Shortest) {
	switch {
	case p.accept("ANY", "SHORTEST"):
		shortest = ast.OneShortest
	case p.accept("ALL", "SHORTEST"):
		shortest = ast.AllShortest
	case p.accept("SHORTEST"):
		if p.textOf(p.token()) != "1" {
			fail(p.token().pos(), "write SHORTEST 1 or ALL SHORTEST; for the best k paths, CALL shortest_paths")
		}
		shortest = ast.OneShortest
		p.next()
	default:
		return ast.EveryPath
	}
	p.acceptAny("PATH", "PATHS")
	return shortest
}

// chain = node {step node}
func (p *parser) chain(n *ast.PathPattern) {
	if p.is("(", "(") {
		p.enclosed("(", ")", func() { p.chain(n) })
		if p.isAnyAt(0, "{", "+", "*") {
			fail(p.token().pos(), "only one relationship can be repeated, as in (a)-[r:KNOWS WHERE r.since > 2020]->{1,3}(b)")
		}
		return
	}
	n.Nodes = append(n.Nodes, p.node())
	for p.is("-") || p.is("<", "-") {
		n.Steps = append(n.Steps, p.step())
		n.Nodes = append(n.Nodes, p.node())
	}
}

// node = "(" [name] [labels] [map | parameter] [WHERE expr] ")"
func (p *parser) node() *ast.PathNode {
	n := &ast.PathNode{At: p.here()}
	if !p.is("(") {
		p.expected("a node such as (n:Person)")
	}
	p.enclosed("(", ")", func() {
		p.nameAndLabels(n)
		p.filters(n)
	})
	return n
}

func (p *parser) nameAndLabels(n *ast.PathNode) {
	if p.isNameAt(0) && (!p.is("WHERE") || p.isAnyAt(1, ":", ")", "]")) {
		n.Var = p.name("a variable")
	}
	if p.accept("IS") {
		n.Labels = p.labelUnion()
	} else if p.is(":") {
		n.Labels = p.labels()
	}
}

func (p *parser) filters(n *ast.PathNode) {
	if p.is("{") {
		n.Properties = p.mapLiteral()
	} else if p.is("$") {
		n.Properties = p.parameter()
	}
	n.Where = p.where()
}

// step = ["<"] "-" ["[" [name] [labels] ["*" length] [map | parameter] [WHERE expr] "]"] "-" [">"] [quantifier]
func (p *parser) step() *ast.PathStep {
	n := &ast.PathStep{PathNode: ast.PathNode{At: p.here()}, Direction: ast.Both}
	left := p.accept("<")
	p.expect("-")
	if p.is("[") {
		p.enclosed("[", "]", func() {
			p.nameAndLabels(&n.PathNode)
			if p.accept("*") {
				n.Length = p.hops("..", 1)
			}
			p.filters(&n.PathNode)
		})
	}
	if p.is(">") {
		fail(p.token().pos(), "an arrow has two dashes, as in (a)-->(b) or (a)-[:KNOWS]->(b)")
	}
	p.expect("-")
	if right := p.accept(">"); right && !left {
		n.Direction = ast.Forward
	} else if left && !right {
		n.Direction = ast.Backward
	}
	if n.Length == nil {
		n.Length = p.quantifier()
		n.Quantified = n.Length != nil
	}
	return n
}

// quantifier = "+" | "*" | "{" hops "}"
func (p *parser) quantifier() (length *ast.Hops) {
	switch {
	case p.accept("+"):
		length = &ast.Hops{Min: 1, Max: ast.Unlimited}
	case p.accept("*"):
		length = &ast.Hops{Max: ast.Unlimited}
	case p.is("{"):
		p.enclosed("{", "}", func() { length = p.hops(",", 0) })
	}
	return length
}

// hops = [integer] [separator [integer]]. least is the lower bound if there is none.
func (p *parser) hops(separator string, least int64) *ast.Hops {
	bound := func(absent int64) int64 {
		if p.is("$") {
			fail(p.token().pos(), "the length of a relationship cannot be a parameter; write a number, and filter by length(path) if you must")
		}
		if p.token().kind != number {
			return absent
		}
		literal := p.number(false)
		n, whole := literal.(*ast.Int)
		if !whole {
			fail(literal.Place(), "the length of a relationship is a whole number")
		}
		return n.Value
	}
	exact := p.token().kind == number
	length := &ast.Hops{Min: bound(least), Max: ast.Unlimited}
	if p.accept(separator) {
		length.Max = bound(ast.Unlimited)
	} else if exact {
		length.Max = length.Min
	}
	return length
}

// labels = ":" labelUnion {":" labelUnion}
func (p *parser) labels() *ast.Labels {
	p.expect(":")
	return p.joinedLabels(ast.OpAnd, func() bool { return p.accept(":") }, p.labelUnion)
}

func (p *parser) joinedLabels(op ast.Op, joined func() bool, operand func() *ast.Labels) *ast.Labels {
	parts := []*ast.Labels{operand()}
	for joined() {
		parts = append(parts, operand())
	}
	if len(parts) == 1 {
		return parts[0]
	}
	return &ast.Labels{At: parts[0].At, Op: op, Parts: parts}
}

// labelUnion = label {"&" label} {"|" [":"] label {"&" label}}
func (p *parser) labelUnion() *ast.Labels {
	bar := func() bool {
		// In [x IN list WHERE x:A|B | x.name], only the first bar joins labels.
		joins := !p.barEnds || p.isAt(2, "|") || p.isAnyAt(2, "AND", "OR")
		return joins && (p.accept("|", ":") || p.accept("|"))
	}
	return p.joinedLabels(ast.OpOr, bar, func() *ast.Labels {
		return p.joinedLabels(ast.OpAnd, func() bool { return p.accept("&") }, p.label)
	})
}

// label = name | "%" | "!" label | "(" labelUnion ")" | "$(" expr ")"
func (p *parser) label() *ast.Labels {
	n := &ast.Labels{At: p.here()}
	switch {
	case p.accept("%"):
	case p.accept("!"):
		p.nested(func() { n.Op, n.Parts = ast.OpNot, []*ast.Labels{p.label()} })
	case p.is("("):
		p.enclosed("(", ")", func() { n = p.labelUnion() })
	case p.accept("$"):
		if !p.is("(") {
			fail(n.Pos, "a label or a type that comes from a parameter is written $($name)")
		}
		p.enclosed("(", ")", func() { n.Computed = p.expr() })
	default:
		n.Name = p.name("a label or a type").Text
	}
	return n
}

// isPathAt reports whether the token n ahead opens a node that a step and another
// node follow, and so no expression in brackets.
func (p *parser) isPathAt(n int) bool {
	named := p.isNameAt(n+1) && p.isAnyAt(n+2, ")", ":", "{", "$", "WHERE", "IS")
	if !p.isAt(n, "(") || p.peek(n).closer == 0 || !named && !p.isAnyAt(n+1, ")", ":", "{") {
		return false
	}
	pass := func(key string) bool {
		if !p.isAt(n, key) {
			return false
		}
		n = max(n, int(p.peek(n).closer)-p.at) + 1
		return true
	}
	pass("(")
	pass("<")
	if !pass("-") {
		return false
	}
	pass("[")
	return pass("-") && p.isAnyAt(n, ">", "(", "{", "*")
}
