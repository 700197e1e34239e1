package history

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/ramusdb/ramus/manifest"
)

// Filter has the fields of ramus.LogOptions that select versions, and which it documents.
type Filter struct {
	Author, Grep string
	Since, Until time.Time
}

func (f Filter) admits(m *manifest.Manifest) bool {
	return !m.Time.Before(f.Since) && (f.Until.IsZero() || !m.Time.After(f.Until)) &&
		(f.Grep == "" || strings.Contains(strings.ToLower(m.Message), strings.ToLower(f.Grep))) &&
		(f.Author == "" || HasWords(strings.ToLower(m.Author), strings.ToLower(f.Author)))
}

// HasWords reports whether text has words, which must not be empty, standing alone.
func HasWords(text, words string) bool {
	for at := 0; ; at++ {
		i := strings.Index(text[at:], words)
		if i < 0 {
			return false
		}
		at += i
		if StandsAlone(text, at, at+len(words)) {
			return true
		}
	}
}

// StandsAlone reports whether a part of a text neither starts nor ends within a run of letters and digits.
func StandsAlone(text string, from, to int) bool {
	inWord := func(r rune, _ int) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }
	joined := func(at int) bool {
		return inWord(utf8.DecodeLastRuneInString(text[:at])) && inWord(utf8.DecodeRuneInString(text[at:]))
	}
	return !joined(from) && !joined(to)
}
