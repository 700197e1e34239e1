package parse

import "github.com/ramusdb/ramus/internal/ast"

// atSearch reports whether the clause begins n tokens ahead. SEARCH is not among
// queryWords, so a variable or an edge type called search is read as one wherever it stands.
func (p *parser) atSearch(n int) bool {
	first := &p.tok
	if n > 0 {
		first = p.peek(n)
	}
	return first.Key == "SEARCH" && p.peek(n+1).IsName() && p.peek(n+2).Key == ":"
}

// search = SEARCH name ":" type [USING list(name)] [TEXT expr] [NEAR expr] [EXACT] [WHERE expr] [TOP expr]
//
// What follows the type may come in any order.
func (p *parser) search() *ast.Search {
	s := &ast.Search{}
	s.At = p.next()
	s.Var = p.name("a variable")
	p.expect(":")
	s.Type = p.typ()
	for {
		switch {
		case s.Using == nil && p.accept("USING"):
			for more := true; more; more = p.accept(",") {
				s.Using = append(s.Using, p.name("the name of an index or an attribute"))
			}
		case s.Text == nil && p.accept("TEXT"):
			s.Text = p.expr()
		case s.Near == nil && p.accept("NEAR"):
			s.Near = p.expr()
		case !s.Exact && p.accept("EXACT"):
			s.Exact = true
		case s.Where == nil && p.accept("WHERE"):
			s.Where = p.expr()
		case s.Top == nil && p.accept("TOP"):
			s.Top = p.expr()
		case p.at(","):
			p.unexpectedHint("the rest of the search", "a pattern goes in its WHERE, as in WHERE cites(d, _), or in a MATCH after it")
		case s.Text == nil && s.Near == nil:
			p.unexpected("TEXT and some words, or NEAR and a vector", "TEXT", "NEAR")
		case p.at("LIMIT"):
			p.unexpectedHint("RETURN", "a search is cut with TOP, as in TOP 5")
		default:
			return s
		}
	}
}
