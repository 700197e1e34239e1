package combine

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// lines splits a text after each "\n".
func lines(text string) []string {
	all := make([]string, 0, strings.Count(text, "\n")+1)
	for line := range strings.Lines(text) {
		all = append(all, line)
	}
	return all
}

// unspaced holds the scripts that put no space between words. Each of their characters counts as one.
var unspaced = []*unicode.RangeTable{unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar, unicode.Tibetan}

func standsAlone(r rune) bool {
	const firstUnspaced = 0xE00
	return r >= firstUnspaced && (unicode.In(r, unspaced...) || r >= 0x3000 && unicode.IsPunct(r))
}

func isBlank(r rune) bool { return r != '\n' && r != '\r' && unicode.IsSpace(r) }

// words splits a text into line ends, runs of blanks, words, and the punctuation that
// ends a word. Punctuation inside one does not split it, so a number, a date or an
// address is never pieced together from two sides.
func words(text string) []string {
	all := make([]string, 0, len(text)/3+1)
	for text != "" {
		first, size := utf8.DecodeRuneInString(text)
		switch {
		case strings.HasPrefix(text, "\r\n"):
			size = 2
		case first == '\n' || first == '\r':
		case isBlank(first):
			size += span(text[size:], isBlank)
		case standsAlone(first):
			size += span(text[size:], unicode.IsMark)
		default:
			size += span(text[size:], func(r rune) bool { return !unicode.IsSpace(r) && !standsAlone(r) })
			if word := strings.TrimRight(text[:size], ".,;:!?"); word != "" {
				size = len(word)
			}
		}
		all, text = append(all, text[:size]), text[size:]
	}
	return all
}

// span returns the length of the start of text whose characters all pass a test.
func span(text string, test func(rune) bool) int {
	for i, r := range text {
		if !test(r) {
			return i
		}
	}
	return len(text)
}
