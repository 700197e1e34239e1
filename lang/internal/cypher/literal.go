package cypher

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/ast"
)

// number = ["-"] (decimal | hexadecimal | octal | float)
func (p *parser) number(negative bool) ast.Expr {
	at, sign := p.exprAt(), ""
	if negative {
		sign = "-"
		p.next()
	}
	written := p.textOf(p.token())
	p.next()
	lower := strings.ToLower(written)
	prefixed := strings.HasPrefix(lower, "0x") || strings.HasPrefix(lower, "0o")
	var literal ast.Expr
	var err error
	switch {
	case !prefixed && strings.ContainsAny(lower, ".e"):
		n := &ast.Float{ExprAt: at}
		n.Value, err = strconv.ParseFloat(sign+written, 64)
		literal = n
	case !prefixed && len(written) > 1 && written[0] == '0':
		fail(at.Pos, "%.40s is not a number; leave out the leading zero, or write an octal number as 0o17", written)
	default:
		n := &ast.Int{ExprAt: at}
		n.Value, err = strconv.ParseInt(sign+written, 0, 64)
		literal = n
	}
	if p.is(".") {
		fail(at.Pos, "a number has no properties")
	}
	if errors.Is(err, strconv.ErrRange) {
		fail(at.Pos, "the number %s%.40s does not fit in 64 bits", sign, written)
	} else if err != nil {
		fail(at.Pos, "%.40s is not a number", written)
	}
	return literal
}

var escapes = map[byte]byte{'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t', '\\': '\\', '\'': '\'', '"': '"', '`': '`'}

func (p *parser) stringLiteral() ast.Expr {
	written := p.textOf(p.token())
	n := &ast.String{ExprAt: ast.ExprAt{At: p.next()}}
	var out strings.Builder
	for rest := written[1 : len(written)-1]; ; {
		plain, after, escaped := strings.Cut(rest, `\`)
		out.WriteString(plain)
		if !escaped {
			n.Value = out.String()
			return n
		}
		switch c, known := escapes[after[0]]; {
		case known:
			out.WriteByte(c)
			rest = after[1:]
		case after[0] == 'u':
			r, size := unicodeEscape(after)
			if size == 0 {
				fail(n.Pos, `\u takes the four hexadecimal digits of a character; for a backslash, write \\`)
			}
			out.WriteRune(r)
			rest = after[size:]
		default:
			fail(n.Pos, `this string has an unknown escape, a backslash before %.1q; write \\ for a backslash, as in '\\d+'`, after)
		}
	}
}

// unicodeEscape reads uXXXX, or two of them that are a surrogate pair. The size is 0 if s begins with neither.
func unicodeEscape(s string) (r rune, size int) {
	const one, two = len("uXXXX"), len(`uXXXX\uXXXX`)
	unit := func(s string) rune {
		if len(s) < one || s[0] != 'u' {
			return -1
		}
		code, err := strconv.ParseUint(s[1:one], 16, 16)
		if err != nil {
			return -1
		}
		return rune(code)
	}
	r = unit(s)
	if utf8.ValidRune(r) {
		return r, one
	}
	if r >= 0 && strings.HasPrefix(s[one:], `\`) {
		if pair := utf16.DecodeRune(r, unit(s[one+1:])); pair != utf8.RuneError {
			return pair, two
		}
	}
	return 0, 0
}

// parameter = "$" (name | integer)
func (p *parser) parameter() ast.Expr {
	n := &ast.Param{ExprAt: ast.ExprAt{At: p.next()}}
	if p.token().kind == number {
		n.Name = p.textOf(p.token())
		p.next()
	} else {
		n.Name = p.name("the name of a parameter").Text
	}
	return n
}

// mapLiteral = "{" [list(name ":" expr)] "}"
func (p *parser) mapLiteral() ast.Expr {
	at := p.exprAt()
	return &ast.Map{ExprAt: at, Fields: lastOfEach(bracketed(p, "{", "}", p.field))}
}

func (p *parser) field() ast.Field {
	name := p.key("a key, as in {name: 'x'}")
	p.expect(":")
	return ast.Field{Name: name, Value: p.expr()}
}

// lastOfEach drops each field that a later one of the same name overrides.
func lastOfEach(fields []ast.Field) []ast.Field {
	last := map[string]ast.Name{}
	for _, f := range fields {
		last[f.Name.Text] = f.Name
	}
	return slices.DeleteFunc(fields, func(f ast.Field) bool { return last[f.Name.Text] != f.Name })
}

// mapProjection = name "{" [list("." name | ".*" | name ":" expr | name)] "}"
func (p *parser) mapProjection(owner ast.Name) ast.Expr {
	n := &ast.MapProjection{ExprAt: ast.ExprAt{At: owner.At}, X: varOf(owner)}
	fields := bracketed(p, "{", "}", func() ast.Field {
		switch {
		case p.accept(".", "*"):
			n.All = true
			return ast.Field{}
		case p.accept("."):
			name := p.key("a property")
			return ast.Field{Name: name, Value: &ast.Attr{ExprAt: ast.ExprAt{At: name.At}, X: varOf(owner), Name: name}}
		case p.isAt(1, ":"):
			return p.field()
		}
		name := p.name("a property such as .name, or a key")
		return ast.Field{Name: name, Value: varOf(name)}
	})
	n.Fields = lastOfEach(slices.DeleteFunc(fields, func(f ast.Field) bool { return f.Value == nil }))
	return n
}

func varOf(name ast.Name) *ast.Var { return &ast.Var{ExprAt: ast.ExprAt{At: name.At}, Name: name.Text} }
