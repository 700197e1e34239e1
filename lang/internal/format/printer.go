// Package format writes syntax trees as canonical text. Schemas are stored as
// this text and compared by it, so a change of layout is a change of format.
//
// A name never begins a line inside a statement, and a keyword that begins one
// is in upper case. The parser relies on both to find where a list ends.
package format

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

type printer struct {
	out    strings.Builder
	indent int
	// inline is set inside an expression, where a query keeps to one line.
	inline bool
	// A name written at offset quoteAt takes backticks if it is one of shunned.
	quoteAt int
	quoteIf []string
}

// Node returns the text of node.
func Node(node ast.Node) string {
	var p printer
	switch n := node.(type) {
	case *ast.Statement:
		p.statement(n, false)
	case ast.Stmt:
		p.stmt(n)
	case ast.Decl:
		p.decl(n)
	case ast.Expr:
		p.expr(n)
	case ast.Clause:
		p.clause(n)
	case ast.Element:
		p.element(n)
	case *ast.Type:
		p.typ(n)
	case *ast.Ref:
		p.ref(n)
	case *ast.Projection:
		p.projection(n)
	case *ast.Modifier:
		p.modifier(*n)
	case ast.Modifier:
		p.modifier(n)
	case ast.Name:
		p.variable(n.Text)
	}
	return p.out.String()
}

// Script returns the text of every statement.
func Script(script *ast.Script) string {
	var p printer
	inRun := false
	for _, s := range script.Statements {
		// Bare declarations would join those of the statement before.
		p.statement(s, inRun)
		d, declares := s.Body.(*ast.Declare)
		declares = declares && len(s.With) == 0
		inRun = declares && !inRun && len(d.Decls) > 0
		if !declares {
			p.write(";")
		}
		p.write("\n")
	}
	return p.out.String()
}

func (p *printer) statement(s *ast.Statement, wrapped bool) {
	if d, ok := s.Body.(*ast.Declare); ok && wrapped {
		p.extendOntology(d)
	} else {
		p.stmt(s.Body)
	}
	if len(s.With) > 0 {
		p.newline()
		p.write("WITH ")
		commas(p, s.With, func(f ast.Field) {
			p.name(f.Name.Text)
			p.exprAfter(" = ", f.Value)
		})
	}
}

func (p *printer) write(parts ...string) {
	for _, part := range parts {
		p.out.WriteString(part)
	}
}

func (p *printer) writeIf(condition bool, text string) {
	if condition {
		p.write(text)
	}
}

func (p *printer) newline() {
	if p.inline {
		p.write(" ")
		return
	}
	p.write("\n")
	for range p.indent {
		p.write("  ")
	}
}

func commas[T any](p *printer, items []T, item func(T)) {
	for i, each := range items {
		p.writeIf(i > 0, ", ")
		item(each)
	}
}

// indented writes each item on a line of its own, one level in.
func indented[T any](p *printer, items []T, separator string, item func(T)) {
	p.indent++
	for i, each := range items {
		p.writeIf(i > 0, separator)
		p.newline()
		item(each)
	}
	p.indent--
}

// braces writes the items indented, between braces.
func braces[T any](p *printer, items []T, separator string, item func(T)) {
	p.write("{")
	if len(items) > 0 {
		indented(p, items, separator, item)
		p.newline()
	}
	p.write("}")
}

// QuoteName returns name as a variable is written.
func QuoteName(name string) string {
	var p printer
	p.variable(name)
	return p.out.String()
}

// quoteNextIf puts the name that is written next in backticks if it is one of
// some keywords, which the parser would misread at this place.
func (p *printer) quoteNextIf(keywords ...string) { p.quoteAt, p.quoteIf = p.out.Len(), keywords }

// name writes a name where the grammar expects nothing else.
func (p *printer) name(name string) {
	if scan.IsWord(name) && (p.out.Len() != p.quoteAt || !slices.Contains(p.quoteIf, scan.Keyword(name))) {
		p.write(name)
	} else {
		p.backticks(name)
	}
}

// variable writes a name where an expression could begin.
func (p *printer) variable(name string) {
	if scan.Reserved[scan.Keyword(name)] {
		p.backticks(name)
	} else {
		p.name(name)
	}
}

func (p *printer) backticks(name string) { p.write("`", strings.ReplaceAll(name, "`", "``"), "`") }

// nameAfter writes prefix and name, unless the name is absent.
func (p *printer) nameAfter(prefix string, name ast.Name) {
	if name.Text != "" {
		p.write(prefix)
		p.name(name.Text)
	}
}

func (p *printer) alias(name ast.Name) {
	if name.Text != "" {
		p.write(" AS ")
		p.quoteNextIf("OF")
		p.name(name.Text)
	}
}
