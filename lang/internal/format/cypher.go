package format

import (
	"strconv"

	"github.com/ramusdb/ramus/internal/ast"
)

// The nodes that only Cypher can spell are never stored. Their text is for plans
// and messages, and to tell whether two expressions are the same.

func (p *printer) cypherExpr(e ast.Expr) {
	switch e := e.(type) {
	case *ast.LabelTest:
		p.receiver(e.X)
		p.labelsAfterColon(e.Labels)
	case *ast.MapProjection:
		p.receiver(e.X)
		p.writeIf(e.All, " { .* } +")
		p.write(" ")
		p.fields(e.Fields)
	}
}

func (p *printer) labelsAfterColon(n *ast.Labels) {
	if n != nil {
		p.write(":")
		p.labels(n)
	}
}

func (p *printer) labels(n *ast.Labels) {
	switch {
	case n.Name != "":
		p.name(n.Name)
	case n.Computed != nil:
		p.exprAfter("$(", n.Computed)
		p.write(")")
	case n.Op == "":
		p.write("%")
	}
	for i, part := range n.Parts {
		p.writeIf(n.Op == ast.OpNot, "!")
		p.writeIf(i > 0 && n.Op == ast.OpAnd, "&")
		p.writeIf(i > 0 && n.Op == ast.OpOr, "|")
		p.writeIf(part.Parts != nil, "(")
		p.labels(part)
		p.writeIf(part.Parts != nil, ")")
	}
}

func (p *printer) path(n *ast.PathPattern) {
	p.nameAfter("", n.Var)
	p.writeIf(n.Var.Text != "", " = ")
	p.writeIf(n.Shortest != ast.EveryPath, string(n.Shortest)+"(")
	for i, node := range n.Nodes {
		if i > 0 {
			p.step(n.Steps[i-1])
		}
		p.write("(")
		p.pathPart(node, nil)
		p.write(")")
	}
	p.writeIf(n.Shortest != ast.EveryPath, ")")
}

func (p *printer) step(n *ast.PathStep) {
	p.writeIf(n.Direction == ast.Backward, "<")
	p.write("-[")
	p.pathPart(&n.PathNode, n.Length)
	p.write("]-")
	p.writeIf(n.Direction == ast.Forward, ">")
}

func (p *printer) pathPart(n *ast.PathNode, length *ast.Hops) {
	p.nameAfter("", n.Var)
	p.labelsAfterColon(n.Labels)
	if length != nil {
		p.write("*", strconv.FormatInt(length.Min, 10), "..")
		p.writeIf(length.Max != ast.Unlimited, strconv.FormatInt(length.Max, 10))
	}
	p.exprAfter(" ", n.Properties)
	p.exprAfter(" WHERE ", n.Where)
}

// update writes what a clause does, without the SETs of a MERGE or the body of a FOREACH.
func (p *printer) update(clause ast.Update) {
	switch n := clause.(type) {
	case *ast.Create:
		commas(p, n.Paths, p.path)
	case *ast.MergePath:
		p.path(n.Path)
	case *ast.Assign:
		commas(p, n.Items, p.assignment)
	case *ast.Delete:
		commas(p, n.Targets, p.expr)
	case *ast.ForEach:
		p.rangeOver(n.Var, n.List)
	}
}

func (p *printer) assignment(n *ast.Assignment) {
	p.writeIf(n.Op == ast.RemoveLabels, "REMOVE ")
	p.receiver(n.Target)
	p.labelsAfterColon(n.Labels)
	if key, ok := n.Key.(*ast.String); ok {
		p.write(".")
		p.name(key.Value)
	} else if n.Key != nil {
		p.exprAfter("[", n.Key)
		p.write("]")
	}
	if n.Op == ast.AddProperties {
		p.exprAfter(" += ", n.Value)
	} else {
		p.exprAfter(" = ", n.Value)
	}
}
