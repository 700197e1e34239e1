package cypher

import (
	"github.com/ramusdb/ramus/internal/ast"
)

// update = CREATE list(path) | merge | SET list(setItem) | REMOVE list(removeItem) | [DETACH] DELETE list(expr) | forEach
//
// It returns nil if there is none.
func (p *parser) update() ast.Clause {
	at := ast.UpdateAt{ClauseAt: ast.ClauseAt{At: p.here()}}
	switch {
	case p.accept("CREATE"):
		return &ast.Create{UpdateAt: at, Paths: commas(p, p.path)}
	case p.accept("MERGE"):
		return p.merge(at)
	case p.accept("SET"):
		return &ast.Assign{UpdateAt: at, Items: commas(p, p.setItem)}
	case p.accept("REMOVE"):
		return &ast.Assign{UpdateAt: at, Items: commas(p, p.removeItem)}
	case p.is("DELETE", "FROM") && p.isNameAt(2) && !p.isAnyAt(2, clauseWords...):
		fail(at.Pos, "that is SQL; write MATCH (n:Label) DETACH DELETE n")
	case p.isAnyAt(0, "DELETE", "DETACH", "NODETACH"):
		detach := p.is("DETACH")
		p.acceptAny("DETACH", "NODETACH")
		p.expect("DELETE")
		return &ast.Delete{UpdateAt: at, Detach: detach, Targets: commas(p, p.expr)}
	case p.accept("FOREACH"):
		return p.forEach(at)
	}
	return nil
}

// merge = MERGE path {ON (CREATE | MATCH) SET list(setItem)}
func (p *parser) merge(at ast.UpdateAt) ast.Clause {
	n := &ast.MergePath{UpdateAt: at, Path: p.path()}
	for p.accept("ON") {
		items := &n.OnMatch
		if p.is("CREATE") {
			items = &n.OnCreate
		}
		if !p.acceptAny("CREATE", "MATCH") {
			p.expected("CREATE or MATCH", "CREATE", "MATCH")
		}
		p.expect("SET")
		*items = append(*items, commas(p, p.setItem)...)
	}
	return n
}

// setItem = property "=" expr | name ("=" | "+=") expr | name labels
func (p *parser) setItem() *ast.Assignment {
	n := p.assigned()
	switch {
	case n.Key != nil && p.is("+="):
		fail(p.token().pos(), "+= adds a map to a node or a relationship; to change one property, write n.count = n.count + 1")
	case n.Key != nil:
		p.expect("=")
	case p.is(":"):
		n.Op, n.Labels = ast.AddLabels, p.labels()
		return n
	case p.accept("+="):
		n.Op = ast.AddProperties
	default:
		n.Op = ast.ReplaceProperties
		p.expect("=")
	}
	n.Value = p.expr()
	return n
}

// removeItem = property | name labels
func (p *parser) removeItem() *ast.Assignment {
	n := p.assigned()
	switch {
	case n.Key != nil:
		n.Value = &ast.Null{ExprAt: ast.ExprAt{At: n.At}}
	case p.is(":"):
		n.Op, n.Labels = ast.RemoveLabels, p.labels()
	default:
		p.expected("a property or a label, as in REMOVE n.age or REMOVE n:Draft; to remove a node, write DELETE")
	}
	return n
}

// assigned reads what SET or REMOVE changes. The result has a Key if that is a property.
func (p *parser) assigned() *ast.Assignment {
	n := &ast.Assignment{At: p.here()}
	switch target := p.postfix(false).(type) {
	case *ast.Attr:
		n.Target, n.Key = target.X, stringOf(target.Name)
	case *ast.Index:
		n.Target, n.Key = target.X, target.Index
	default:
		n.Target = target
	}
	return n
}

// forEach = FOREACH "(" name IN expr "|" update {update} ")"
func (p *parser) forEach(at ast.UpdateAt) ast.Clause {
	n := &ast.ForEach{UpdateAt: at}
	p.enclosed("(", ")", func() {
		n.Var, n.List = p.iteration()
		p.expect("|")
		for len(n.Body) == 0 || !p.is(")") {
			clause := p.update()
			if clause == nil {
				p.expected("CREATE, MERGE, SET, REMOVE, DELETE or FOREACH", clauseWords...)
			}
			n.Body = p.appendClause(n.Body, clause)
		}
	})
	return n
}
