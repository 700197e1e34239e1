// Package cypher reads Cypher into the syntax tree that Ramus's own language
// has. It parses by recursive descent, and then checks the rules on scopes and
// aggregates that need no schema, rewriting what the tree says in another way.
// It knows nothing of schemas or values.
//
// In the grammar comments, [x] is optional, {x} repeats and list(x) is one or
// more x separated by commas.
package cypher

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// The limits keep every recursion over a tree, here and later, within bounds.
const (
	maxText    = 16 << 20
	maxNesting = 200
	maxHeight  = 5000
	maxClauses = 5000
	// maxRepeated bounds the tokens that the tree holds more than once, as it does the b of a < b < c.
	maxRepeated = 100_000
)

type parser struct {
	source string
	tokens []token
	// at is the index of the current token.
	at int
	// nesting counts the brackets around it, and repeated and clauses what the limits of those names bound.
	nesting, repeated, clauses int
	// height is that of the tallest part so far of the innermost expression.
	height int
	// searches is set once the statement has a pattern inside an expression.
	searches bool
	// checking is set while the checker has a statement that satisfied the grammar.
	checking bool
	// barEnds is set where "|" ends the expression, and so joins no labels.
	barEnds bool
	// bare holds the patterns that stand in an expression with no EXISTS around them.
	bare map[*ast.Exists]bool
}

// Failure says why a text is not Cypher.
type Failure struct {
	Err *fault.Error
	// Reached is how far the text reads as Cypher. It is past Err if the grammar was satisfied.
	Reached fault.Pos
	// Incomplete is set if the text ends inside a bracket, a string, a comment or a statement.
	Incomplete bool
}

// Announced reports whether a text begins with the word CYPHER.
func Announced(source string) bool {
	at := skipSpace(source, 0)
	return strings.EqualFold(source[at:wordEnd(source, at)], "CYPHER")
}

// Script parses and checks a whole text.
func Script(source string) (script *ast.Script, failed *Failure) {
	start := fault.Pos{Line: 1, Column: 1}
	if len(source) > maxText {
		return nil, &Failure{Err: fault.At(start, fault.LimitExceeded, "the text is longer than %d MiB; pass the data as parameters, or load it in bulk", maxText>>20)}
	}
	if pos, found := scan.InvalidUTF8(source); found {
		return nil, &Failure{Err: fault.At(pos, fault.SyntaxError, "the text is not valid UTF-8")}
	}
	p := parser{source: source, tokens: scanAll(source), bare: map[*ast.Exists]bool{}}
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case mistake:
			failed = &Failure{Err: cause.Error, Reached: fault.Pos{Line: cause.Line, Column: cause.Column}}
			if p.checking {
				failed.Reached = p.token().pos()
			}
			failed.Incomplete = cause.Code == fault.SyntaxError && (cause.atEnd || p.endsOpen())
		default:
			panic(cause)
		}
	}()
	return p.script(), nil
}

// mistake is the panic that unwinds the parser or the checker. It never leaves the package.
type mistake struct {
	*fault.Error
	atEnd bool
}

func fail(pos fault.Pos, format string, args ...any) {
	failWith(fault.SyntaxError, pos, format, args...)
}

func failWith(code fault.Code, pos fault.Pos, format string, args ...any) {
	panic(mistake{Error: fault.At(pos, code, format, args...)})
}

func (p *parser) endsOpen() bool {
	for _, t := range p.tokens {
		if t.kind == unclosed || t.kind == symbol && t.closer == 0 && strings.Contains("([{", p.textOf(t)) {
			return true
		}
	}
	return false
}

// expected fails at the current token. words are the keywords that it may be a slip for.
func (p *parser) expected(what string, words ...string) {
	t, hint := p.token(), ""
	found := fmt.Sprintf("%.40q", p.textOf(t))
	switch t.kind {
	case endOfText:
		found = "the end of the text"
	case unclosed:
		opened := cmp.Or(map[byte]string{'/': "comment", '`': "name"}[p.source[t.start]], "string")
		fail(t.pos(), "this %s is never closed", opened)
	case word, symbol:
		written := strings.ToUpper(p.textOf(t))
		hint = cmp.Or(foreignTokens[written], fault.Suggest(written, words))
	}
	panic(mistake{fault.At(t.pos(), fault.SyntaxError, "expected %s, found %s%s", what, found, hint), t.kind == endOfText})
}

const hintOneLanguage = "; that is Ramus's own language, and one text is in one language"

// foreignTokens holds a hint for words and symbols of other languages.
var foreignTokens = map[string]string{
	"GROUP":   "; there is no GROUP BY: the columns beside an aggregate are the key, as in RETURN p.city, count(*)",
	"HAVING":  "; filter groups with WITH p.city AS city, count(*) AS n WHERE n > 1",
	"LIKE":    "; use STARTS WITH, ENDS WITH, CONTAINS or =~",
	"BETWEEN": "; write 1 <= x <= 9",
	"&":       "; write AND",
	"!":       "; write NOT",
	"SPAWN":   hintOneLanguage, "LINK": hintOneLanguage, "KILL": hintOneLanguage, "UNLINK": hintOneLanguage,
}

func (p *parser) token() token { return p.tokens[p.at] }

// peek returns the token that is n after the current one.
func (p *parser) peek(n int) token { return p.tokens[min(p.at+n, len(p.tokens)-1)] }

func (p *parser) textOf(t token) string { return p.source[t.start:t.end] }

func (p *parser) here() ast.At { return ast.At{Pos: p.token().pos()} }

// next moves on by one token, and returns the place of the one that it passed.
func (p *parser) next() ast.At {
	at := p.here()
	p.at = min(p.at+1, len(p.tokens)-1)
	return at
}

// since returns the source from a token up to the current one.
func (p *parser) since(first int) string { return p.source[p.tokens[first].start:p.tokens[p.at-1].end] }

// isAt reports whether the token n ahead is a keyword, in any case, or a symbol.
func (p *parser) isAt(n int, key string) bool {
	t := p.peek(n)
	return int(t.end-t.start) == len(key) && (t.kind == word || t.kind == symbol) && strings.EqualFold(p.textOf(t), key)
}

// is reports whether the next tokens are keys.
func (p *parser) is(keys ...string) bool {
	for i, key := range keys {
		if !p.isAt(i, key) {
			return false
		}
	}
	return true
}

// isAnyAt reports whether the token n ahead is one of keys.
func (p *parser) isAnyAt(n int, keys ...string) bool {
	for _, key := range keys {
		if p.isAt(n, key) {
			return true
		}
	}
	return false
}

// accept passes the next tokens if they are keys.
func (p *parser) accept(keys ...string) bool {
	if !p.is(keys...) {
		return false
	}
	p.at += len(keys)
	return true
}

// acceptAny passes the current token if it is one of keys.
func (p *parser) acceptAny(keys ...string) bool {
	if !p.isAnyAt(0, keys...) {
		return false
	}
	p.next()
	return true
}

func (p *parser) expect(keys ...string) {
	for _, key := range keys {
		if p.accept(key) {
			continue
		}
		if scan.IsWord(key) {
			p.expected(key, key)
		}
		p.expected(`"` + key + `"`)
	}
}

func (p *parser) isNameAt(n int) bool { return p.peek(n).kind == word || p.peek(n).kind == quotedName }

// key = word | quotedName. Unlike a name, it may be empty.
func (p *parser) key(what string) ast.Name {
	if !p.isNameAt(0) {
		p.expected(what)
	}
	name := p.textOf(p.token())
	if p.token().kind == quotedName {
		name = strings.ReplaceAll(name[1:len(name)-1], "``", "`")
	}
	return ast.Name{At: p.next(), Text: name}
}

func (p *parser) name(what string) ast.Name {
	name := p.key(what)
	if name.Text == "" {
		fail(name.Pos, "%s cannot be empty", what)
	}
	return name
}

// nested runs parse one level deeper.
func (p *parser) nested(parse func()) {
	p.nesting++
	if p.nesting > maxNesting {
		failWith(fault.LimitExceeded, p.token().pos(), "the text nests more than %d deep", maxNesting)
	}
	parse()
	p.nesting--
}

// enclosed runs parse between two brackets.
func (p *parser) enclosed(opener, closer string, parse func()) {
	barEnds := p.barEnds
	p.barEnds = false
	p.expect(opener)
	p.nested(parse)
	p.expect(closer)
	p.barEnds = barEnds
}

// commas = list(item)
func commas[T any](p *parser, item func() T) []T {
	items := []T{item()}
	for p.accept(",") {
		items = append(items, item())
	}
	return items
}

// bracketed = opener [list(item)] closer
func bracketed[T any](p *parser, opener, closer string, item func() T) (items []T) {
	p.enclosed(opener, closer, func() {
		if !p.is(closer) {
			items = commas(p, item)
		}
	})
	return items
}
