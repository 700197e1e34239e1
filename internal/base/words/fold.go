package words

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// normalize folds the case and the width of a word, and drops all but its
// letters, numbers, marks and decimal points.
func (a *Analyzer) normalize(word string) string {
	if isASCII(word) {
		word = strings.ToLower(word)
	} else {
		word = norm.NFKC.String(a.folder.String(norm.NFKC.String(word)))
	}
	return strings.Map(func(r rune) rune {
		if isAlphanumeric(r) || r == '.' || unicode.IsMark(r) && !unicode.Is(unicode.Variation_Selector, r) {
			return r
		}
		return -1
	}, word)
}

// Fold returns a word as it is before stemming: in lower case, and without accents.
func (a *Analyzer) Fold(word string) string { return withoutAccents(clip(a.normalize(word))) }

// clip cuts a word to maxTerm bytes, between runes.
func clip(word string) string {
	if len(word) <= maxTerm {
		return word
	}
	return strings.ToValidUTF8(word[:maxTerm], "")
}

// withoutAccents drops the marks that writers often leave out. Those that make
// another letter, as in Cyrillic й, Japanese and the scripts of India, stay.
func withoutAccents(word string) string {
	if isASCII(word) {
		return word
	}
	var out strings.Builder
	var previous rune
	for _, r := range norm.NFD.String(word) {
		const breve = 0x306
		switch {
		case r == breve && previous == 'и':
			out.WriteRune(r)
		case isAccent(r):
		case plainLetters[r] != "":
			out.WriteString(plainLetters[r])
		default:
			out.WriteRune(r)
		}
		previous = r
	}
	return norm.NFC.String(out.String())
}

// isAccent reports whether r is a European accent, or a Hebrew or Arabic vowel sign.
func isAccent(r rune) bool {
	return 0x300 <= r && r <= 0x36F || 0x591 <= r && r <= 0x5C7 || 0x64B <= r && r <= 0x652
}

// plainLetters has the Latin letters that Unicode does not take apart.
var plainLetters = map[rune]string{'æ': "ae", 'œ': "oe", 'ø': "o", 'ł': "l", 'đ': "d", 'ð': "d", 'þ': "th", 'ı': "i", 'ħ': "h"}
