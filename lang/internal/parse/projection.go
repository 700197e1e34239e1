package parse

import "github.com/ramusdb/ramus/internal/ast"

// projection = [DISTINCT] ("*" ["," list(item)] | list(item)) [paging]
// paging     = [ORDER BY list(expr descending)] [LIMIT expr] [(OFFSET | SKIP) expr]
//
// It returns nil unless word comes first. OFFSET may also precede LIMIT.
func (p *parser) projectionAfter(word string) *ast.Projection {
	if !p.at(word) {
		return nil
	}
	r := &ast.Projection{At: p.next()}
	r.Distinct = p.acceptDistinct()
	r.Star = p.accept("*")
	for more := !r.Star || p.moreValues(); more; more = p.moreValues() {
		r.Items = append(r.Items, p.item())
	}
	if p.accept("ORDER") {
		p.expect("BY")
		for more := true; more; more = p.moreValues() {
			r.Order = append(r.Order, ast.Order{Value: p.expr(), Desc: p.descending()})
		}
	}
	r.Limit = p.exprAfter("LIMIT")
	if p.accept("OFFSET") || p.accept("SKIP") {
		r.Offset = p.expr()
		if r.Limit == nil {
			r.Limit = p.exprAfter("LIMIT")
		}
	}
	return r
}

func (p *parser) acceptDistinct() bool {
	return p.at("DISTINCT") && !p.atReservedVariable() && p.accept("DISTINCT")
}

// item = expr [AS name]
func (p *parser) item() ast.Item {
	start := p.tok.Start
	item := ast.Item{Value: p.expr()}
	item.Source = p.text[start:p.prevEnd]
	item.Alias = p.alias()
	return item
}

// alias = [AS name]
func (p *parser) alias() ast.Name {
	if !p.atAlias() {
		return ast.Name{}
	}
	p.next()
	return p.name("a name after AS")
}

// descending = [ASC | DESC]
func (p *parser) descending() bool { return !p.accept("ASC") && p.accept("DESC") }
