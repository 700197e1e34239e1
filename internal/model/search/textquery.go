package search

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxQueryBytes is the longest text that can be searched for.
const MaxQueryBytes = 64 << 10

// clauseKind is what a piece of a query asks for.
type clauseKind uint8

const (
	plainWords clauseKind = iota
	// exactPhrase is "words in quotes", and excluded is -word or -"words in quotes".
	exactPhrase
	excluded
	// wordPrefix is word*, and nearWord is word~, word~1 or word~2.
	wordPrefix
	nearWord
)

type clause struct {
	kind clauseKind
	text string
	// edits is the number after a ~, or 0.
	edits int
}

// parseClauses reads a query. It cannot fail: whatever is not a well-formed
// operator is plain words, from which the analyser drops the punctuation.
func parseClauses(text string) (clauses []clause) {
	for {
		text = strings.TrimLeftFunc(text, unicode.IsSpace)
		if text == "" {
			return clauses
		}
		var c clause
		c, text = nextClause(text)
		clauses = append(clauses, c)
	}
}

func nextClause(text string) (c clause, rest string) {
	if inside, rest, ok := cutQuoted(strings.TrimPrefix(text, "-")); ok && text[0] == '-' {
		return clause{kind: excluded, text: inside}, rest
	} else if ok {
		return clause{kind: exactPhrase, text: inside}, rest
	}
	// A phrase can also open after a bracket, or in a script with no spaces.
	for at, r := range text {
		if unicode.IsSpace(r) {
			return wordClause(text[:at]), text[at:]
		}
		if at == 0 || isASCIIAlphanumeric(text[at-1]) {
			continue
		}
		if _, _, opens := cutQuoted(text[at:]); opens {
			return clause{text: text[:at]}, text[at:]
		}
	}
	return wordClause(text), ""
}

func isQuote(r rune) bool { return r == '"' || r == '“' || r == '”' }

func isASCIIAlphanumeric(c byte) bool { return c < utf8.RuneSelf && isWordRune(rune(c)) }

func isWordRune(r rune) bool { return unicode.IsLetter(r) || unicode.IsNumber(r) || unicode.IsMark(r) }

// cutQuoted takes a phrase from the start of text. Its closing quote must not
// look like an opening one, by standing directly before a word.
func cutQuoted(text string) (inside, rest string, ok bool) {
	first, size := utf8.DecodeRuneInString(text)
	if !isQuote(first) {
		return "", "", false
	}
	text = text[size:]
	end := strings.IndexFunc(text, isQuote)
	if end < 0 {
		return "", "", false
	}
	_, size = utf8.DecodeRuneInString(text[end:])
	inside, rest = text[:end], text[end+size:]
	return inside, rest, rest == "" || !isASCIIAlphanumeric(rest[0])
}

// wordClause reads a run of text with no space in it. So that a sentence keeps its
// meaning, -5, --force, -aside-, *stress* and 2*3 are all plain.
func wordClause(run string) clause {
	word := strings.TrimRight(strings.TrimLeft(run, "(["), ")].,;:!?")
	if name, negated := strings.CutPrefix(word, "-"); negated {
		first, _ := utf8.DecodeRuneInString(name)
		if unicode.IsLetter(first) && !strings.HasSuffix(name, "-") {
			return clause{kind: excluded, text: name}
		}
	}
	at := strings.IndexAny(word, "*~")
	if at < 0 {
		return clause{text: run}
	}
	if last, _ := utf8.DecodeLastRuneInString(word[:at]); !isWordRune(last) {
		return clause{text: run}
	}
	switch word[at:] {
	case "*":
		return clause{kind: wordPrefix, text: word[:at]}
	case "~":
		return clause{kind: nearWord, text: word[:at]}
	case "~1", "~2":
		return clause{kind: nearWord, text: word[:at], edits: int(word[at+1] - '0')}
	}
	return clause{text: run}
}
