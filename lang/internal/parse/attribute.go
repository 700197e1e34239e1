package parse

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// attributes = ["{" [list(attribute)] "}"]
//
// A line break will do for a comma.
func (p *parser) attributes() []*ast.AttrDecl {
	if !p.at("{") {
		return nil
	}
	var attrs []*ast.AttrDecl
	p.lines(func() {
		attrs = append(attrs, p.attribute(`an attribute's name or "}"`))
		if p.tok.Kind == scan.Word && !p.tok.NewLine && p.peek(1).Key != ":" {
			p.unexpectedHint(`"," or "}"`, `an attribute is written name: String [required, unique] = "default"`)
		}
	})
	return attrs
}

// attribute = name [":" type] typeModifiers ["=" expr modifiers]
func (p *parser) attribute(wanted string) *ast.AttrDecl {
	a := &ast.AttrDecl{Doc: p.tok.Doc}
	a.Name = p.name(wanted)
	if p.accept(":") {
		a.Type = p.typ()
	}
	a.Type, a.Modifiers = p.typeModifiers(a.Type)
	if p.accept("=") {
		a.Default = p.exprIn(inDefault)
		a.Modifiers = p.modifiers(a.Modifiers)
	}
	return a
}
