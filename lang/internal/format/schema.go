package format

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
)

func (p *printer) schemaChange(s ast.Stmt) {
	switch s := s.(type) {
	case *ast.Declare:
		if len(s.Decls) == 0 {
			p.extendOntology(s)
		}
		for i, d := range s.Decls {
			p.writeIf(i > 0, "\n\n")
			p.decl(d)
		}
	case *ast.CreateNode:
		p.doc(s.Node.Doc)
		p.writeIf(s.Replace, "REPLACE NODE ")
		p.writeIf(!s.Replace, "CREATE NODE ")
		p.nodeBody(s.Node, s.Node.Modifiers)
		p.exprAfter(" FROM ", s.Rows)
	case *ast.Alter:
		p.nameAfter("ALTER "+string(s.Kind)+" ", s.Type)
		indented(p, s.Actions, ",", p.alterAction)
	case *ast.Rename:
		p.nameAfter("RENAME "+string(s.Kind)+" ", s.From)
		p.nameAfter(" TO ", s.To)
	case *ast.Drop:
		p.nameAfter("DROP "+string(s.Kind)+" ", s.Name)
	case *ast.SetTriggers:
		p.nameAfter("SET TRIGGERS ", s.Type)
		p.write(" ")
		braces(p, s.Triggers, "\n", func(t *ast.TriggerDecl) { p.decl(t) })
	}
}

func (p *printer) extendOntology(d *ast.Declare) {
	p.write("EXTEND ONTOLOGY ")
	braces(p, d.Decls, "\n", p.decl)
}

func (p *printer) alterAction(a ast.AlterAction) {
	if a.Attr != nil {
		p.doc(a.Attr.Doc)
		p.write(string(a.Op), " ")
		p.attribute(a.Attr)
		return
	}
	p.nameAfter(string(a.Op)+" ", a.Name)
	p.nameAfter(" TO ", a.To)
}

func (p *printer) doc(doc string) {
	if doc == "" {
		return
	}
	for line := range strings.SplitSeq(doc, "\n") {
		p.write("---")
		p.writeIf(line != "", " "+line)
		p.newline()
	}
}

func (p *printer) decl(d ast.Decl) {
	p.doc(d.Head().Doc)
	switch d := d.(type) {
	case *ast.AliasDecl:
		p.nameAfter("type ", d.Name)
		p.write(" = ")
		p.typ(d.Type)
		p.modifiers(d.Modifiers)
	case *ast.NodeDecl:
		p.node(d)
	case *ast.EdgeDecl:
		p.edge(d)
	case *ast.ConstraintDecl:
		p.ruleHead("constraint ", &d.DeclHead, d.Pattern)
		indented(p, []ast.Expr{d.Condition}, "", func(e ast.Expr) { p.exprAfter("=> ", e) })
	case *ast.RuleDecl:
		p.rule(d)
	case *ast.TriggerDecl:
		p.nameAfter("trigger ", d.Name)
		p.nameAfter(" on "+string(d.Event)+" ", d.Type)
		p.write(" ")
		p.body(d.Body)
	case *ast.QueryDecl:
		p.storedQuery(d)
	case *ast.IndexDecl:
		p.indexDecl(d)
	case *ast.StoreDecl:
		p.write("ALTER STORE ", strings.ToUpper(d.Name.Text))
	}
}

func (p *printer) node(d *ast.NodeDecl) {
	rest := d.Modifiers
	for len(rest) > 0 && (rest[0].Name == "abstract" || rest[0].Name == "sealed") && rest[0].Word == "" && rest[0].Value == nil {
		p.write(rest[0].Name, " ")
		rest = rest[1:]
	}
	p.write("node ")
	p.nodeBody(d, rest)
}

func (p *printer) nodeBody(d *ast.NodeDecl, modifiers []ast.Modifier) {
	p.name(d.Name.Text)
	p.writeIf(len(d.Parents) > 0, " : ")
	commas(p, d.Parents, func(parent ast.Name) { p.name(parent.Text) })
	p.modifiers(modifiers)
	p.attributes(d.Attrs)
}

func (p *printer) edge(d *ast.EdgeDecl) {
	p.nameAfter("edge ", d.Name)
	p.write("(")
	commas(p, d.Positions, func(position ast.PositionDecl) {
		p.name(position.Name.Text)
		p.write(": ")
		p.typ(position.Type)
	})
	p.write(")")
	p.modifiers(d.Modifiers)
	if len(d.Attrs) > 0 {
		p.attributes(d.Attrs)
	}
}

func (p *printer) ruleHead(word string, head *ast.DeclHead, pattern ast.Pattern) {
	p.nameAfter(word, head.Name)
	p.modifiers(head.Modifiers)
	p.write(":")
	indented(p, []ast.Pattern{pattern}, "", p.pattern)
}

// rule lines later actions up with the first.
func (p *printer) rule(d *ast.RuleDecl) {
	p.ruleHead("rule ", &d.DeclHead, d.Pattern)
	lead := "=> "
	indented(p, d.Actions, ",", func(action ast.Stmt) {
		p.write(lead)
		lead = "   "
		p.stmt(action)
	})
}

func (p *printer) indexDecl(d *ast.IndexDecl) {
	p.write("CREATE ")
	p.writeIf(d.Unique, "UNIQUE ")
	p.writeIf(d.Kind != ast.ValueIndex, string(d.Kind)+" ")
	p.write("INDEX")
	p.nameAfter(" ", d.Name)
	p.nameAfter(" ON ", d.Type)
	p.write("(")
	commas(p, d.Columns, func(column ast.IndexColumn) {
		p.name(column.Attr.Text)
		p.writeIf(column.Desc, " DESC")
		p.modifiers(column.Modifiers)
	})
	p.write(")")
	p.modifiers(d.Modifiers)
}
