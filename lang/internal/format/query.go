package format

import "github.com/ramusdb/ramus/internal/ast"

// query writes one clause or write to a line.
func (p *printer) query(q *ast.Query) {
	p.asOf(q.AsOf)
	start := p.out.Len()
	separate := func() {
		if p.out.Len() > start {
			p.newline()
		}
	}
	var walk *ast.Walk
	for _, c := range q.Clauses {
		separate()
		p.clause(c)
		walk, _ = c.(*ast.Walk)
	}
	for _, w := range q.Writes {
		separate()
		p.stmt(w)
		walk = nil
	}
	if q.Return == nil {
		return
	}
	separate()
	p.write("RETURN ")
	if walk == nil {
		p.projection(q.Return)
	} else {
		p.walkProjection(q.Return, walk.Yield)
	}
	for _, u := range q.Unions {
		p.newline()
		p.write("UNION")
		p.writeIf(u.All, " ALL")
		p.newline()
		p.query(u.Query)
	}
}

func (p *printer) asOf(ref *ast.Ref) {
	p.refAfter("AS OF ", ref)
	p.writeIf(ref != nil, " ")
}

func (p *printer) clause(c ast.Clause) {
	switch c := c.(type) {
	case *ast.Match:
		p.writeIf(c.Optional, "OPTIONAL ")
		p.write("MATCH ")
		p.pattern(c.Pattern)
	case *ast.With:
		p.projectionAfter("WITH ", &c.Projection)
		p.exprAfter(" WHERE ", c.Where)
	case *ast.Unwind:
		p.forHead(c.Var, c.List, c.Where)
	case *ast.Subcall:
		p.write("CALL ")
		p.subquery(c.Query)
	case *ast.Walk:
		p.walk(c)
	case ast.Update:
		p.update(c)
	case *ast.Search:
		p.search(c)
	case *ast.ProcedureCall:
		p.procedureCall(c)
	}
}

func (p *printer) search(s *ast.Search) {
	p.nameAfter("SEARCH ", s.Var)
	p.write(": ")
	p.typ(s.Type)
	p.writeIf(len(s.Using) > 0, " USING ")
	commas(p, s.Using, func(name ast.Name) { p.name(name.Text) })
	p.exprAfter(" TEXT ", s.Text)
	p.exprAfter(" NEAR ", s.Near)
	p.writeIf(s.Exact, " EXACT")
	p.exprAfter(" WHERE ", s.Where)
	p.exprAfter(" TOP ", s.Top)
}

func (p *printer) forHead(variable ast.Name, list, where ast.Expr) {
	p.nameAfter("FOR ", variable)
	p.write(" IN ")
	p.parenthesizedIf(outsideBrackets(list, isTypeTest), list)
	p.writeIf(where != nil, " WHERE ")
	p.parenthesizedIf(outsideBrackets(where, isTypeTest), where)
}

func (p *printer) walk(w *ast.Walk) {
	p.exprAfter("WALK FROM ", w.From)
	p.exprAfter(" TO ", w.To)
	p.write(" FOLLOW ")
	p.writeIf(len(w.Follow) == 0, "*")
	for i, f := range w.Follow {
		if i > 0 {
			p.write(", ")
			p.quoteNextIf("DEPTH", "UNTIL", "WEIGHT")
		}
		p.variable(f.Edge.Text)
		p.writeIf(f.Direction == ast.Backward, " <-")
		p.writeIf(f.Direction == ast.Both, " <->")
	}
	p.exprAfter(" WHERE ", w.Where)
	if w.Depth != nil {
		p.write(" DEPTH ")
		p.depth(w.Depth)
	}
	p.exprAfter(" UNTIL ", w.Until)
	p.nameAfter(" WEIGHT ", w.Weight)
}

func (p *printer) depth(d *ast.Depth) {
	if d.Min != nil {
		p.expr(d.Min)
		p.write("..")
	}
	p.expr(d.Max)
	p.writeIf(d.Max == nil, "*")
}

func (p *printer) pattern(pattern ast.Pattern) {
	commas(p, pattern.Elements, p.element)
	p.exprAfter(" WHERE ", pattern.Where)
}

func (p *printer) element(e ast.Element) {
	switch e := e.(type) {
	case *ast.PathPattern:
		p.path(e)
	case *ast.NodePattern:
		p.name(e.Var.Text)
		p.write(": ")
		p.typ(e.Type)
	case *ast.EdgePattern:
		p.variable(e.Edge.Text)
		p.write(string(e.Closure), "(")
		commas(p, e.Targets, p.expr)
		p.write(")")
		p.alias(e.Var)
		if e.Depth != nil {
			p.write(" [depth: ")
			p.depth(e.Depth)
			p.exprAfter(", WHERE ", e.Where)
		} else {
			p.exprAfter(" [WHERE ", e.Where)
		}
		p.writeIf(e.Depth != nil || e.Where != nil, "]")
	}
}

// projectionAfter writes prefix and r, unless r is absent.
func (p *printer) projectionAfter(prefix string, r *ast.Projection) {
	if r != nil {
		p.write(prefix)
		p.projection(r)
	}
}

func (p *printer) projection(r *ast.Projection) {
	p.writeIf(r.Distinct, "DISTINCT ")
	p.writeIf(r.Star, "*")
	p.writeIf(r.Star && len(r.Items) > 0, ", ")
	commas(p, r.Items, func(item ast.Item) {
		p.expr(item.Value)
		p.alias(item.Alias)
	})
	p.paging(r)
}

// walkProjection writes the RETURN straight after a WALK, where one word alone
// may say what it yields.
func (p *printer) walkProjection(r *ast.Projection, yield ast.Yield) {
	if r.Star || len(r.Items) != 1 {
		p.projection(r)
		return
	}
	item := r.Items[0]
	p.writeIf(r.Distinct, "DISTINCT ")
	if _, alone := item.Value.(*ast.Var); alone {
		p.quoteNextIf("NODES", "EDGES", "PATH", "TERMINAL")
	}
	if yield == ast.YieldDefault {
		p.expr(item.Value)
	}
	p.write(string(yield))
	p.alias(item.Alias)
	p.paging(r)
}

func (p *printer) paging(r *ast.Projection) {
	p.writeIf(len(r.Order) > 0, " ORDER BY ")
	commas(p, r.Order, func(order ast.Order) {
		p.expr(order.Value)
		p.writeIf(order.Desc, " DESC")
	})
	p.exprAfter(" LIMIT ", r.Limit)
	p.exprAfter(" OFFSET ", r.Offset)
}
