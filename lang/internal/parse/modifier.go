package parse

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// modifiers = {"[" [list(modifier)] "]"}
func (p *parser) modifiers(all []ast.Modifier) []ast.Modifier {
	for p.at("[") {
		p.bracketed("[", "]", func() { all = append(all, p.modifier()) })
	}
	return all
}

// typeModifiers = modifiers ["?" modifiers]
//
// Float [>= 0]? is Float? [>= 0], so the "?" goes to t, the type before the
// modifiers. An attribute may have none, which stands for Any.
func (p *parser) typeModifiers(t *ast.Type) (*ast.Type, []ast.Modifier) {
	all := p.modifiers(nil)
	if !p.at("?") {
		return t, all
	}
	at := p.next()
	if t == nil {
		t = &ast.Type{At: at, Name: "Any"}
	}
	t.Optional = true
	return t, p.modifiers(all)
}

// modifier = ("<" | "<=" | ">" | ">=") bound | name "->" extent | namedModifier | range
func (p *parser) modifier() ast.Modifier {
	m := ast.Modifier{At: p.here()}
	switch {
	case IsOrdering(ast.Op(p.tok.Key)):
		m.Name = p.tok.Key
		p.next()
		m.Value = p.binary(Sum)
	case standsAsName(&p.tok) && p.peek(1).Key == "->":
		m.Name, m.Word = "->", p.name("a position").Text
		p.next()
		p.extent(&m)
	case p.tok.Kind == scan.Word && p.peek(1).Key != "(":
		p.namedModifier(&m)
	case p.at(",") || p.atCloser():
		p.unexpected(`a modifier or "]"`)
	default:
		m.Name = "range"
		if p.extent(&m) {
			p.unexpectedHint(`".."`, "a range is written 1..4, and a choice of values in: [1, 2]")
		}
	}
	return m
}

// namedModifier = word [":" (extent | word | expr)]
func (p *parser) namedModifier(m *ast.Modifier) {
	m.Name = strings.ToLower(p.tok.Text)
	p.next()
	if !p.accept(":") && !p.accept("=") && (m.Name != "in" || !p.at("[")) {
		return
	}
	switch {
	case m.Name == "length" || m.Name == "range":
		p.extent(m)
	case p.atModifierWord(m.Name):
		m.Word = strings.ToLower(p.tok.Text)
		p.next()
	default:
		m.Value = p.expr()
	}
}

// TakesValue reports whether a bare word after the named modifier is an
// expression, and so not the modifier's Word.
func TakesValue(modifier string) bool {
	return modifier == "in" || modifier == "match" || modifier == "message" || modifier == "priority" || modifier == "embed"
}

func (p *parser) atModifierWord(modifier string) bool {
	isWord := p.tok.Kind == scan.Word || modifier == "format" && p.tok.Kind == scan.String && scan.IsWord(p.tok.Text)
	switch scan.Keyword(strings.ToLower(p.tok.Text)) {
	case "TRUE", "FALSE", "NULL":
		return false
	}
	return isWord && !TakesValue(modifier) && (p.peek(1).Key == "," || p.peek(1).Key == "]")
}

// extent = bound | range
// range  = [bound] ".." [bound]
//
// It reports whether there was one bound alone, which is then Min and Max.
func (p *parser) extent(m *ast.Modifier) (single bool) {
	if !p.at("..") {
		m.Min = p.bound()
	}
	if !p.accept("..") {
		m.Max = m.Min
		return true
	}
	if !p.at(",") && !p.at("]") {
		m.Max = p.bound()
	}
	return false
}

// bound = "*" | expr, with no operator looser than "+"
func (p *parser) bound() ast.Expr {
	if p.accept("*") {
		return nil
	}
	return p.binary(Sum)
}
