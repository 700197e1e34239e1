package format

import (
	"strconv"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/parse"
)

func (p *printer) attributes(attrs []*ast.AttrDecl) {
	p.write(" ")
	braces(p, attrs, ",", func(a *ast.AttrDecl) {
		p.doc(a.Doc)
		p.attribute(a)
	})
}

func (p *printer) attribute(a *ast.AttrDecl) {
	p.name(a.Name.Text)
	if a.Type != nil {
		p.write(": ")
		p.typ(a.Type)
	}
	p.modifiers(a.Modifiers)
	if a.Default != nil {
		p.write(" = ")
		p.parenthesizedIf(outsideBrackets(a.Default, isComputedIndex), a.Default)
	}
}

func (p *printer) typ(t *ast.Type) {
	switch {
	case t.Elem != nil:
		p.typeOperand(t.Elem)
		p.write("[]")
	case len(t.Union) > 0:
		p.writeIf(t.Optional, "(")
		for i, alternative := range t.Union {
			p.writeIf(i > 0, " | ")
			p.typeOperand(alternative)
		}
		p.writeIf(t.Optional, ")")
	case t.Dims > 0:
		p.write(t.Name, "(", strconv.Itoa(t.Dims), ")")
	default:
		p.writeIf(t.Edge, "edge<")
		p.name(t.Name)
		p.writeIf(t.Edge, ">")
	}
	p.writeIf(t.Optional, "?")
}

func (p *printer) typeOperand(t *ast.Type) {
	open := len(t.Union) > 0 && !t.Optional
	p.writeIf(open, "(")
	p.typ(t)
	p.writeIf(open, ")")
}

func (p *printer) modifiers(modifiers []ast.Modifier) {
	if len(modifiers) > 0 {
		p.write(" [")
		commas(p, modifiers, p.modifier)
		p.write("]")
	}
}

func (p *printer) modifier(m ast.Modifier) {
	switch {
	case parse.IsOrdering(ast.Op(m.Name)):
		p.write(m.Name, " ")
		p.operand(m.Value, parse.Sum)
	case m.Name == "range":
		p.write(bound(m.Min), "..", bound(m.Max))
	case m.Name == "length":
		p.write("length: ")
		p.extent(m)
	case m.Name == "->":
		p.name(m.Word)
		p.write(" -> ")
		p.extent(m)
	case m.Word != "":
		p.write(m.Name, ": ", m.Word)
	case m.Value != nil:
		p.write(m.Name, ": ")
		p.parenthesizedIf(readsAsWord(m), m.Value)
	default:
		p.write(m.Name)
	}
}

// readsAsWord reports whether the Value of m would be read as its Word.
func readsAsWord(m ast.Modifier) bool {
	switch m.Value.(type) {
	case *ast.Var:
		return !parse.TakesValue(m.Name)
	case *ast.String:
		return m.Name == "format"
	}
	return false
}

func (p *printer) extent(m ast.Modifier) {
	low, high := bound(m.Min), bound(m.Max)
	p.write(low)
	p.writeIf(low != high, ".."+high)
}

func bound(e ast.Expr) string {
	if e == nil {
		return "*"
	}
	var p printer
	p.parenthesizedIf(levelOf(e) < parse.Sum || readsAsModifier(e), e)
	return p.out.String()
}
