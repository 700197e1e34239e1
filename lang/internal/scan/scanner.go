package scan

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Scanner is a place in a text. A copy scans on by itself.
//
// A mistake becomes an Invalid token, never an error, because the parser may
// yet ask for the same characters as a bare ref.
type Scanner struct {
	text   string
	offset int
	pos    fault.Pos
}

// New returns a scanner at the start of text, past any byte-order mark.
func New(text string) Scanner {
	const byteOrderMark = "\uFEFF"
	s := Scanner{text: text, pos: fault.Pos{Line: 1, Column: 1}}
	if strings.HasPrefix(text, byteOrderMark) {
		s.offset = len(byteOrderMark)
	}
	return s
}

// InvalidUTF8 returns the place of the first byte of text that is not UTF-8.
func InvalidUTF8(text string) (pos fault.Pos, found bool) {
	if utf8.ValidString(text) {
		return pos, false
	}
	s := New(text)
	for i, r := range text {
		if r == utf8.RuneError && !strings.HasPrefix(text[i:], "\uFFFD") {
			s.moveTo(i)
			break
		}
	}
	return s.pos, true
}

// Resume makes the scanner go on from length bytes after the start of t.
func (s *Scanner) Resume(t Token, length int) {
	s.offset, s.pos = t.Start, t.Pos
	s.moveTo(t.Start + length)
}

// Next returns the next token. At the end it returns EOF again and again.
func (s *Scanner) Next() Token {
	var t Token
	before, line := s.offset, s.pos.Line
	t.Doc = s.skipSpace()
	t.Start, t.Pos = s.offset, s.pos
	t.Spaced, t.NewLine = s.offset > before, s.pos.Line > line
	t.Kind, t.Text, t.End = s.token(s.offset)
	switch t.Kind {
	case Word:
		t.Key = Keyword(t.Text)
	case Symbol:
		t.Key = t.Text
	}
	s.moveTo(t.End)
	return t
}

// at returns the byte at offset i, or 0 past the end.
func (s *Scanner) at(i int) byte {
	if i < len(s.text) {
		return s.text[i]
	}
	return 0
}

func (s *Scanner) moveTo(end int) {
	for ; s.offset < end; s.offset++ {
		switch c := s.text[s.offset]; {
		case c == '\n', c == '\r' && s.at(s.offset+1) != '\n':
			s.pos.Line++
			s.pos.Column = 1
		case utf8.RuneStart(c):
			s.pos.Column++
		}
	}
}

// skipSpace passes white space and closed comments, and returns the text of
// the --- comments among them. A longer run of dashes is a plain comment.
func (s *Scanner) skipSpace() string {
	var doc []byte
	i := s.offset
	for i < len(s.text) {
		rest := s.text[i:]
		length := spaceLength(rest)
		if length == 0 {
			break
		}
		if strings.HasPrefix(rest, "---") && s.at(i+3) != '-' {
			doc = append(append(doc, docLine(rest[3:length])...), '\n')
		}
		i += length
	}
	s.moveTo(i)
	if doc == nil {
		return ""
	}
	return strings.Trim(string(doc), "\n")
}

// spaceLength measures the space character or closed comment that rest begins with.
func spaceLength(rest string) int {
	switch {
	case strings.HasPrefix(rest, "--"):
		if end := strings.IndexAny(rest, "\r\n"); end >= 0 {
			return end
		}
		return len(rest)
	case strings.HasPrefix(rest, "/*"):
		if end := strings.Index(rest[2:], "*/"); end >= 0 {
			return end + len("/**/")
		}
		return 0
	}
	if r, size := utf8.DecodeRuneInString(rest); unicode.IsSpace(r) {
		return size
	}
	return 0
}

// docLine blanks control characters, as a comment has no way to escape them.
func docLine(line string) string {
	line = strings.Map(func(r rune) rune {
		if r != '\t' && unicode.IsControl(r) {
			return ' '
		}
		return r
	}, line)
	return strings.TrimRightFunc(strings.TrimPrefix(line, " "), unicode.IsSpace)
}

// token scans at offset i. Like the functions that it calls, it returns the
// token's Kind, Text and End.
func (s *Scanner) token(i int) (Kind, string, int) {
	if i == len(s.text) {
		return EOF, "", i
	}
	r, size := utf8.DecodeRuneInString(s.text[i:])
	switch {
	case startsWord(r):
		end := wordEnd(s.text, i)
		return Word, s.text[i:end], end
	case isDigit(s.text[i]):
		return s.number(i)
	}
	switch r {
	case '"', '\'':
		return s.quotedString(i)
	case '`':
		return s.quotedName(i)
	case '@':
		return s.timestamp(i)
	case '$':
		return s.param(i)
	case '#':
		return s.id(i)
	case '“', '”', '‘', '’':
		return Invalid, "unexpected character " + Excerpt(string(r)) + "; strings take straight quotes", i + size
	}
	if i+2 <= len(s.text) {
		switch pair := s.text[i : i+2]; pair {
		case "/*":
			return Unclosed, `this comment is not closed; expected "*/"`, len(s.text)
		case "==":
			return Symbol, "=", i + 2
		case "<>":
			return Symbol, "!=", i + 2
		case "!=", "<=", ">=", "=>", "->", "++", "??", "..", "&&", "||", "//", "=~", "+=", "-=":
			return Symbol, pair, i + 2
		}
	}
	if strings.ContainsRune("()[]{},;:.=<>+-*/%|?!", r) {
		return Symbol, s.text[i : i+1], i + 1
	}
	return Invalid, "unexpected character " + Excerpt(string(r)), i + size
}

// tail scans the name after $ or #, which may begin with a digit.
func (s *Scanner) tail(i int, kind Kind, missing string) (Kind, string, int) {
	if s.at(i) == '`' {
		found, text, end := s.quotedName(i)
		if found != QuotedName {
			kind = found
		}
		return kind, text, end
	}
	end := wordEnd(s.text, i)
	if end == i {
		return Invalid, missing, i
	}
	return kind, s.text[i:end], end
}

// param = "$" tail ["?"]
func (s *Scanner) param(i int) (Kind, string, int) {
	kind, text, end := s.tail(i+1, Param, `expected a parameter's name after "$"`)
	// In $p??1 both marks belong to the operator.
	if kind == Param && s.at(end) == '?' && (s.at(end+1) != '?' || s.at(end+2) == '?') {
		return OptionalParam, text, end + 1
	}
	return kind, text, end
}

// id = "#" (tail | string)
//
// Before a parameter, "#" is a symbol by itself.
func (s *Scanner) id(i int) (Kind, string, int) {
	switch s.at(i + 1) {
	case '$':
		return Symbol, "#", i + 1
	case '"', '\'':
		kind, text, end := s.quotedString(i + 1)
		if kind == String {
			kind = QuotedID
		}
		return kind, text, end
	}
	return s.tail(i+1, ID, `expected an id after "#", such as #airport_AUS; a comment begins with --`)
}
