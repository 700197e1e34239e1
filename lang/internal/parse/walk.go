package parse

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// walk = WALK FROM expr [TO expr] FOLLOW ("*" | list(follow)) [WHERE expr] [DEPTH depth] [UNTIL expr] [WEIGHT name]
//
// The last four may come in any order.
func (p *parser) walk() *ast.Walk {
	w := &ast.Walk{}
	w.At = p.next()
	p.expect("FROM")
	w.From = p.expr()
	w.To = p.exprAfter("TO")
	p.expect("FOLLOW")
	for more := !p.accept("*"); more; more = p.accept(",") && !p.endsFollows() {
		w.Follow = append(w.Follow, p.follow())
	}
	for {
		switch {
		case w.Depth == nil && p.accept("DEPTH"):
			w.Depth = p.depth()
		case w.Until == nil && p.accept("UNTIL"):
			w.Until = p.expr()
		case w.Weight.Text == "" && p.accept("WEIGHT"):
			w.Weight = p.name("an attribute's name after WEIGHT")
		case w.Where == nil && p.accept("WHERE"):
			w.Where = p.expr()
		case p.at("WHERE"):
			p.unexpectedHint("RETURN", "a walk has one WHERE, which tests each hop; filter its rows with WITH * WHERE …")
		default:
			return w
		}
	}
}

func (p *parser) endsFollows() bool {
	if p.at("DEPTH") || p.at("UNTIL") || p.at("WEIGHT") {
		next := p.peek(1).Key
		return next != "," && next != "<" && next != "->"
	}
	return p.endsValues()
}

// follow = name ["->" | "<-" | "<->"]
//
// The last two are no tokens, because x<-1 is a comparison.
func (p *parser) follow() ast.Follow {
	f := ast.Follow{Edge: p.name(`an edge type or "*"`)}
	if !p.accept("->") && p.accept("<") {
		f.Direction = ast.Both
		if !p.accept("->") {
			f.Direction = ast.Backward
			p.expect("-")
		}
	}
	return f
}

// depth = depthBound [".." (depthBound | "*")]
func (p *parser) depth() *ast.Depth {
	first := p.depthBound()
	switch {
	case !p.accept(".."):
		return &ast.Depth{Max: first}
	case p.accept("*"):
		return &ast.Depth{Min: first}
	}
	return &ast.Depth{Min: first, Max: p.depthBound()}
}

// depthBound = integer | parameter
func (p *parser) depthBound() ast.Expr {
	if p.atParam() {
		return p.param()
	}
	if p.tok.Kind != scan.Int {
		p.unexpected("a whole number or a parameter for the depth")
	}
	return p.number(p.here(), "")
}

var yieldVariables = map[ast.Yield]string{
	ast.YieldNodes: "node", ast.YieldEdges: "edge", ast.YieldPath: "path", ast.YieldTerminal: "node",
}

// setYield recognises a RETURN of one of the yield words straight after WALK.
// The column takes the name of the variable, however the word was spelt.
func setYield(q *ast.Query) {
	if len(q.Clauses) == 0 || len(q.Writes) > 0 || q.Return.Star || len(q.Return.Items) != 1 {
		return
	}
	walk, ok := q.Clauses[len(q.Clauses)-1].(*ast.Walk)
	if !ok {
		return
	}
	item := &q.Return.Items[0]
	yield := ast.Yield(scan.Keyword(item.Source))
	if v, ok := item.Value.(*ast.Var); ok && yieldVariables[yield] != "" {
		walk.Yield = yield
		v.Name, item.Source = yieldVariables[yield], yieldVariables[yield]
	}
}
