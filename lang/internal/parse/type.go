package parse

import (
	"strconv"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/vector"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// type = suffixedType {"|" suffixedType}
func (p *parser) typ() *ast.Type {
	first := p.suffixedType()
	if !p.at("|") {
		return first
	}
	union := &ast.Type{At: first.At, Union: []*ast.Type{first}}
	for p.accept("|") {
		union.Union = append(union.Union, p.suffixedType())
	}
	return union
}

// suffixedType = baseType {"?" | "[" "]"}
func (p *parser) suffixedType() *ast.Type {
	t := p.baseType()
	for {
		switch {
		case p.accept("?"):
			t.Optional = true
		case p.atPair("[", "]"):
			t = &ast.Type{At: t.At, Elem: t}
			if listDepth(t) > maxNesting {
				p.failWith(fault.LimitExceeded, p.tok.Pos, "the type is nested more than %d deep", maxNesting)
			}
			p.next()
			p.next()
		default:
			return t
		}
	}
}

func listDepth(t *ast.Type) int {
	depth := 0
	for ; t.Elem != nil; t = t.Elem {
		depth++
	}
	return depth
}

// dims = "(" integer ")"
func (p *parser) dims() int {
	p.next()
	n, err := strconv.Atoi(p.tok.Text)
	if p.tok.Kind != scan.Int || err != nil || n < 1 || n > vector.MaxDims {
		p.failWith(fault.InvalidInput, p.tok.Pos, "a vector has 1 to %d floats, as in Vector(384)", vector.MaxDims)
	}
	p.next()
	p.expect(")")
	return n
}

// baseType = "Vector" dims | name | EDGE "<" name ">" | "(" type ")"
func (p *parser) baseType() *ast.Type {
	if p.at("(") {
		outer := p.open("(")
		t := p.typ()
		p.close(")", outer)
		return t
	}
	if p.at("[") {
		p.unexpectedHint("a type", "a list type is written String[]")
	}
	t := &ast.Type{At: p.here(), Edge: p.atPair("EDGE", "<")}
	if !t.Edge {
		t.Name = p.name("a type").Text
		// With no length after it, Vector is a name like any other.
		if t.Name == "Vector" && p.at("(") && !p.tok.NewLine {
			t.Dims = p.dims()
		}
		return t
	}
	p.next()
	p.next()
	t.Name = p.name("an edge type's name").Text
	if p.at(">=") {
		p.skipBytes(len(">"))
	} else {
		p.expect(">")
	}
	return t
}
