package format

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/parse"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

func (p *printer) stmt(s ast.Stmt) {
	switch s := s.(type) {
	case *ast.Query:
		p.query(s)
	case *ast.Inspect:
		p.asOf(s.AsOf)
		p.exprAfter("INSPECT ", s.Target)
		p.projectionAfter(" RETURN ", s.Return)
	case *ast.Show:
		p.asOf(s.AsOf)
		p.write("SHOW ", s.What)
		p.nameAfter(" ", s.Name)
	case *ast.Explain:
		p.explain(s)
	case *ast.Spawn:
		p.spawn(s)
	case *ast.Set:
		p.write("SET ")
		commas(p, s.Changes, p.change)
		p.returning(s.Returning)
	case *ast.Kill:
		p.exprAfter("KILL ", s.Target)
		p.writeIf(s.Mode == ast.KillCascade, " CASCADE")
		p.writeIf(s.Mode == ast.KillNoCascade, " NO CASCADE")
		p.returning(s.Returning)
	case *ast.Link:
		p.link(s)
	case *ast.Unlink:
		p.unlink(s)
	case *ast.For:
		p.loop(s)
	case *ast.MergeNode:
		p.mergeNode(s)
	case *ast.Keyed:
		p.keyed(s)
	case *ast.Assert:
		p.writeIf(s.None, "ASSERT NONE ")
		p.writeIf(!s.None, "ASSERT SOME ")
		p.subquery(s.Query)
	case *ast.Fire:
		p.nameAfter("TRIGGER ", s.Rule)
		p.exprAfter(" WHERE ", s.Where)
	case *ast.Run:
		p.nameAfter("RUN ", s.Name)
	case ast.Control:
		p.control(s)
	default:
		p.schemaChange(s)
	}
}

func (p *printer) explain(s *ast.Explain) {
	p.writeIf(s.Profile, "PROFILE ")
	p.writeIf(!s.Profile, "EXPLAIN ")
	p.statement(&ast.Statement{Body: s.Body}, true)
}

func (p *printer) returning(r *ast.Projection) { p.projectionAfter(" RETURNING ", r) }

func (p *printer) optionalFields(fields []ast.Field) {
	if len(fields) > 0 {
		p.write(" ")
		p.fields(fields)
	}
}

func (p *printer) spawn(s *ast.Spawn) {
	p.write("SPAWN")
	p.nameAfter(" ", s.Var)
	p.writeIf(s.Var.Text != "", ":")
	p.nameAfter(" ", s.Type)
	p.optionalFields(s.Fields)
	for _, next := range s.Chained {
		p.write(", ")
		p.spawn(next)
	}
	p.returning(s.Returning)
}

func (p *printer) change(c ast.Change) {
	p.receiver(c.Target)
	if len(c.Fields) == 1 && scan.IsQuotable(c.Fields[0].Name.Text) {
		p.nameAfter(".", c.Fields[0].Name)
		p.exprAfter(" = ", c.Fields[0].Value)
		return
	}
	p.write(" ")
	p.fields(c.Fields)
}

func (p *printer) link(s *ast.Link) {
	p.write("LINK")
	p.writeIf(s.IfNotExists, " IF NOT EXISTS")
	p.nameAfter(" ", s.Edge)
	p.write("(")
	commas(p, s.Targets, func(target ast.Expr) {
		if levelOf(target) <= parse.Comparison {
			p.quoteNextIf("SPAWN")
		}
		p.expr(target)
	})
	p.write(")")
	p.alias(s.Var)
	p.optionalFields(s.Fields)
	p.returning(s.Returning)
}

func (p *printer) unlink(s *ast.Unlink) {
	p.write("UNLINK ")
	if s.Pattern != nil {
		p.element(s.Pattern)
	} else {
		p.parenthesizedIf(readsAsEdge(s.Target), s.Target)
	}
	p.returning(s.Returning)
}

func (p *printer) loop(s *ast.For) {
	p.forHead(s.Var, s.List, s.Where)
	p.write(": ")
	if len(s.Body) == 1 && !needsBraces(s.Body[0]) {
		p.stmt(s.Body[0])
	} else {
		p.body(s.Body)
	}
}

// needsBraces reports whether a loop's only statement would be misread without
// them. In a rule, the first comma of a chain of SPAWNs would end the loop.
func needsBraces(s ast.Stmt) bool {
	_, isQuery := s.(*ast.Query)
	spawn, isSpawn := s.(*ast.Spawn)
	return isQuery || isSpawn && len(spawn.Chained) > 0
}

func (p *printer) body(body []ast.Stmt) { braces(p, body, ";", p.stmt) }

func (p *printer) mergeNode(s *ast.MergeNode) {
	p.exprAfter("MERGE NODE ", s.Duplicate)
	p.exprAfter(" INTO ", s.Survivor)
	if s.Keep {
		p.write(" KEEP ")
		p.fields(s.Fields)
	}
	p.returning(s.Returning)
}

func (p *printer) keyed(s *ast.Keyed) {
	p.write(string(s.Op), " ")
	if s.Op == ast.Ensure {
		p.quoteNextIf("NOT")
	}
	p.name(s.Type.Text)
	_, single := s.Rows.(*ast.Map)
	p.writeIf(!single || s.Op.Creates(), " FROM")
	p.exprAfter(" ", s.Rows)
	p.returning(s.Returning)
}
