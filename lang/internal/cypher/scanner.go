package cypher

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/fault"
)

type tokenKind uint8

const (
	endOfText tokenKind = iota
	word
	quotedName
	number
	text
	symbol
	// unclosed is a string, a quoted name or a comment that the text ends inside.
	unclosed
)

// token is a part of the source. A whole text is scanned before it is parsed, so
// that the parser can look past a bracket and never has to go back.
type token struct {
	kind         tokenKind
	start, end   int32
	line, column int32
	// closer is, for an opening bracket, the index of the token that closes it, or 0.
	closer int32
}

func (t token) pos() fault.Pos { return fault.Pos{Line: int(t.line), Column: int(t.column)} }

var longSymbols = []string{"<>", "<=", ">=", "!=", "=~", "+=", "..", "::", "||"}

// scanAll returns the tokens of source, the last of which is endOfText. It refuses
// nothing: a character that Cypher has no use for is a symbol that no rule expects.
func scanAll(source string) (tokens []token) {
	var open []int
	line, column, counted := int32(1), int32(1), 0
	for at := 0; ; {
		at = skipSpace(source, at)
		for _, r := range source[counted:at] {
			column++
			if r == '\n' {
				line, column = line+1, 1
			}
		}
		kind, end := scanToken(source, at)
		tokens = append(tokens, token{kind: kind, start: int32(at), end: int32(end), line: line, column: column})
		switch {
		case kind == endOfText:
			return tokens
		case kind != symbol:
		case strings.Contains("([{", source[at:end]):
			open = append(open, len(tokens)-1)
		case strings.Contains(")]}", source[at:end]) && len(open) > 0:
			tokens[open[len(open)-1]].closer, open = int32(len(tokens)-1), open[:len(open)-1]
		}
		counted, at = at, end
	}
}

// skipSpace passes over white space and whole comments.
func skipSpace(source string, at int) int {
	for at < len(source) {
		rest := source[at:]
		r, size := utf8.DecodeRuneInString(rest)
		switch {
		case unicode.IsSpace(r) || r == '\uFEFF':
			at += size
		case strings.HasPrefix(rest, "//"):
			comment, _, _ := strings.Cut(rest, "\n")
			at += len(comment)
		case strings.HasPrefix(rest, "/*"):
			end := strings.Index(rest[2:], "*/")
			if end < 0 {
				return at
			}
			at += end + len("/**/")
		default:
			return at
		}
	}
	return at
}

func scanToken(source string, at int) (kind tokenKind, end int) {
	rest := source[at:]
	r, size := utf8.DecodeRuneInString(rest)
	switch {
	case rest == "":
		return endOfText, at
	case r == '_' || unicode.IsLetter(r):
		return word, wordEnd(source, at)
	case digitAt(source, at) || r == '.' && digitAt(source, at+1):
		return number, numberEnd(source, at)
	case r == '\'' || r == '"' || r == '`':
		return scanQuoted(source, at)
	case strings.HasPrefix(rest, "/*"):
		return unclosed, len(source)
	}
	for _, long := range longSymbols {
		if strings.HasPrefix(rest, long) {
			return symbol, at + len(long)
		}
	}
	return symbol, at + size
}

func digitAt(source string, at int) bool {
	return at < len(source) && '0' <= source[at] && source[at] <= '9'
}

func wordEnd(source string, at int) int {
	for i, r := range source[at:] {
		if r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) {
			return at + i
		}
	}
	return len(source)
}

// numberEnd takes in any letters that touch the number, so that 12ab is one mistake and not two tokens.
func numberEnd(source string, start int) int {
	at := wordEnd(source, start)
	if strings.HasPrefix(source[at:], ".") && digitAt(source, at+1) {
		at = wordEnd(source, at+1)
	}
	signed := at < len(source) && (source[at] == '-' || source[at] == '+') && digitAt(source, at+1)
	if written := strings.ToLower(source[start:at]); signed && strings.HasSuffix(written, "e") && !strings.HasPrefix(written, "0x") {
		at = wordEnd(source, at+1)
	}
	return at
}

func scanQuoted(source string, start int) (kind tokenKind, end int) {
	quote := source[start]
	for at := start + 1; at < len(source); at++ {
		switch c := source[at]; {
		case c == '\\' && quote != '`', c == '`' && quote == '`' && strings.HasPrefix(source[at+1:], "`"):
			at++
		case c == quote && quote == '`':
			return quotedName, at + 1
		case c == quote:
			return text, at + 1
		}
	}
	return unclosed, len(source)
}
