// Package scan splits a text into tokens, on demand. It knows the words and
// literals of the language, and nothing of its grammar.
package scan

import (
	"strconv"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Kind is the class of a token.
type Kind uint8

// The kinds of token, each with what its Text holds.
const (
	EOF           Kind = iota
	Invalid            // what is wrong
	Unclosed           // what is wrong: the text ended in a string, name or comment
	Symbol             // the symbol
	Word               // a name or keyword as written
	QuotedName         // the name, without backticks
	String             // the value
	Int                // the digits
	Float              // the number as written
	Duration           // the number, a dot and the unit
	Timestamp          // what follows the @
	Param              // the name
	OptionalParam      // the name
	ID                 // what follows the #
	QuotedID           // the value of the string
)

// Token is one word, symbol or literal.
type Token struct {
	Kind Kind
	// NewLine is set for the first token of a line, and Spaced for any token
	// that does not touch the one before.
	NewLine, Spaced bool
	// Key is a symbol in its usual spelling or a keyword in upper case, and is
	// empty for every other token.
	Key  string
	Text string
	// Doc holds the --- comments between the token and the one before.
	Doc string
	// Start and End are byte offsets.
	Start, End int
	Pos        fault.Pos
}

// IsName reports whether the token can be a name. Every keyword can.
func (t Token) IsName() bool { return t.Kind == Word || t.Kind == QuotedName }

// Describe names the token for an error. Text is what it was scanned from.
func (t Token) Describe(text string) string {
	switch t.Kind {
	case EOF:
		return "the end of the text"
	case String:
		return "the string " + Excerpt(t.Text)
	}
	return Excerpt(text[t.Start:t.End])
}

// Excerpt quotes the start of s, so that an error stays short.
func Excerpt(s string) string {
	const longest = 40
	count := 0
	for i := range s {
		count++
		if count > longest {
			return strconv.Quote(s[:i] + "…")
		}
	}
	return strconv.Quote(s)
}
