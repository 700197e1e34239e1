// Package parse owns the grammar: it builds a syntax tree by recursive descent,
// and words the syntax errors. It knows nothing of schemas or values.
//
// Keywords are contextual, so the parser looks up to four tokens ahead to
// tell one from a name. It goes back only to return the start of the next
// statement: a FOR after writes, a WITH, or semicolons after a declaration.
// None of those can hold another, so no token is parsed more than twice.
//
// In the grammar comments, [x] is optional, {x} repeats and list(x) is one or
// more x separated by commas, with an optional comma after the last.
package parse

import (
	"fmt"
	"strconv"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// The limits keep every recursion over a tree, here and later, within bounds.
const (
	maxText    = 64 << 20
	maxNesting = 200
	maxHeight  = 5000
)

// cursor is a place among the tokens. The parser backtracks by restoring a copy.
type cursor struct {
	scanner scan.Scanner
	tok     scan.Token
	// lookahead[:buffered] are the tokens after tok that have been scanned.
	lookahead [4]scan.Token
	buffered  int
	// prevKey and prevEnd describe the token before tok.
	prevKey string
	prevEnd int
}

type parser struct {
	cursor
	text    string
	nesting int
	// height is the height of the tallest subtree so far in the innermost expression.
	height int
	mode   mode
}

// mode says which token after an expression belongs to what surrounds it.
// Brackets restore the plain mode for what they enclose.
type mode uint8

const (
	plain     mode = iota
	inForList      // ":" ends the list, and tests no type
	inDefault      // "[" opens modifiers, and a word on a new line names an attribute
	inActions      // "," ends one of a rule's actions, and chains no SPAWN
)

// failure is the panic that unwinds the parser. It never leaves the package.
type failure struct {
	err *fault.Error
	// atEnd is set when the parser wanted more than the text holds.
	atEnd bool
}

// Script parses a whole text.
func Script(text string) (*ast.Script, error) {
	p := parser{text: text}
	script, failed := p.run()
	if failed != nil {
		return nil, failed.err
	}
	return script, nil
}

func (p *parser) run() (script *ast.Script, failed *failure) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case *failure:
			failed = r
		default:
			panic(r)
		}
	}()
	if len(p.text) > maxText {
		p.failWith(fault.LimitExceeded, fault.Pos{Line: 1, Column: 1},
			"the text is longer than %d MiB; split it, or load the data in bulk", maxText>>20)
	}
	if pos, found := scan.InvalidUTF8(p.text); found {
		p.failAt(pos, "the text is not valid UTF-8")
	}
	p.scanner = scan.New(p.text)
	p.next()
	return p.script(), nil
}

// next moves on by one token, and returns the place of the one it passed.
func (p *parser) next() ast.At {
	at := p.here()
	p.prevKey, p.prevEnd = p.tok.Key, p.tok.End
	if p.buffered == 0 {
		p.tok = p.scanner.Next()
		return at
	}
	p.tok = p.lookahead[0]
	copy(p.lookahead[:], p.lookahead[1:p.buffered])
	p.buffered--
	return at
}

// peek returns the token n after the current one. It is valid until next.
func (p *parser) peek(n int) *scan.Token {
	for ; p.buffered < n; p.buffered++ {
		p.lookahead[p.buffered] = p.scanner.Next()
	}
	return &p.lookahead[n-1]
}

// skipBytes passes length bytes from the start of the current token, wherever
// the token itself ends.
func (p *parser) skipBytes(length int) {
	p.scanner.Resume(p.tok, length)
	p.tok.Key, p.tok.End, p.buffered = "", p.tok.Start+length, 0
	p.next()
}

func (p *parser) here() ast.At { return ast.At{Pos: p.tok.Pos} }

func (p *parser) at(key string) bool { return p.tok.Key == key }

func (p *parser) atPair(first, second string) bool {
	return p.tok.Key == first && p.peek(1).Key == second
}

func (p *parser) accept(key string) bool {
	if p.tok.Key != key {
		return false
	}
	p.next()
	return true
}

func (p *parser) expect(key string) ast.At {
	if p.tok.Key != key {
		p.unexpected(spell(key), key)
	}
	return p.next()
}

// oneOf takes one of two or more keywords, and returns it.
func (p *parser) oneOf(keys ...string) string {
	for _, key := range keys {
		if p.accept(key) {
			return key
		}
	}
	last := len(keys) - 1
	wanted := keys[0]
	for _, key := range keys[1:last] {
		wanted += ", " + key
	}
	p.unexpected(wanted+" or "+keys[last], keys...)
	return ""
}

// name takes any word, or a name in backticks.
func (p *parser) name(what string) ast.Name {
	if p.atParam() {
		p.unexpectedHint(what, hintParam)
	}
	if !p.tok.IsName() {
		p.unexpected(what)
	}
	text := p.tok.Text
	return ast.Name{At: p.next(), Text: text}
}

// standsAsName reports whether t is a name, or a parameter that was meant as
// one. Looking ahead with it leads the parameter to name, which explains the mistake.
func standsAsName(t *scan.Token) bool { return t.IsName() || isParam(t) }

// unexpected fails at the current token. A word that is nearly one of the
// candidates gets it as a suggestion.
func (p *parser) unexpected(wanted string, candidates ...string) {
	hint := p.foreignHint()
	if hint == "" {
		hint = p.suggestion(candidates)
	}
	p.unexpectedHint(wanted, hint)
}

// unexpectedHint fails at the current token, with a hint that may be empty.
func (p *parser) unexpectedHint(wanted, hint string) {
	message := p.tok.Text
	if p.tok.Kind != scan.Invalid && p.tok.Kind != scan.Unclosed {
		message = fmt.Sprintf("expected %s, found %s", wanted, p.tok.Describe(p.text))
		if hint != "" {
			message += "; " + hint
		}
	}
	panic(&failure{
		err:   fault.At(p.tok.Pos, fault.SyntaxError, "%s", message),
		atEnd: p.tok.Kind == scan.EOF || p.tok.Kind == scan.Unclosed,
	})
}

func (p *parser) failAt(pos fault.Pos, format string, args ...any) {
	p.failWith(fault.SyntaxError, pos, format, args...)
}

func (p *parser) failWith(code fault.Code, pos fault.Pos, format string, args ...any) {
	panic(&failure{err: fault.At(pos, code, format, args...)})
}

// spell writes a keyword bare, and a symbol in quotes.
func spell(key string) string {
	if scan.IsWord(key) {
		return key
	}
	return strconv.Quote(key)
}
