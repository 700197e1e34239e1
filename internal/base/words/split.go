package words

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	segments "github.com/clipperhouse/uax29/v2/words"
)

// split adds the tokens of a chunk to a.fresh. It parts the scripts that have no
// spaces from the rest, which Unicode's rules break into words.
func (a *Analyzer) split(chunk string) {
	for start := 0; start < len(chunk); {
		end := start + prefixOf(chunk[start:], func(r rune) bool { return !unspaced(r) })
		for it := segments.FromString(chunk[start:end]); it.Next(); {
			a.addWord(it.Value(), start+it.Start())
		}
		start = end + a.addCharacters(chunk[end:], end)
	}
}

// prefixOf returns the length of the longest start of text whose runes all pass a test.
func prefixOf(text string, test func(rune) bool) int {
	return len(text) - len(strings.TrimLeftFunc(text, test))
}

var unspacedScripts = []*unicode.RangeTable{
	unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar,
}

// unspaced reports whether r is a letter of a script in which spaces do not mark the words.
func unspaced(r rune) bool {
	const firstThai = 0xE00
	return r >= firstThai && (r == 'ー' || r == 'ｰ' || r == '〇' || unicode.IsLetter(r) && unicode.In(r, unspacedScripts...))
}

// extendsLetter reports whether r belongs to the letter before it: a mark, a
// half-width voicing sign, or the vowel or the end of a decomposed Hangul syllable.
func extendsLetter(r rune) bool {
	return unicode.IsMark(r) || r == 'ﾞ' || r == 'ﾟ' || 0x1160 <= r && r <= 0x11FF
}

// addCharacters adds each unspaced letter at the start of text, and each pair of
// them, since finding their words would take a dictionary. It returns the bytes that it took.
func (a *Analyzer) addCharacters(text string, offset int) (taken int) {
	previous, previousStart := "", 0
	for taken < len(text) {
		r, size := utf8.DecodeRuneInString(text[taken:])
		if !unspaced(r) {
			break
		}
		size += prefixOf(text[taken+size:], extendsLetter)
		letter, start, end := clip(a.normalize(text[taken:taken+size])), offset+taken, offset+taken+size
		taken += size
		if letter == "" {
			continue
		}
		if previous != "" {
			a.add(previous+letter, Pair, previousStart, end, a.place-1, a.place+1)
		}
		a.add(letter, Character, start, end, a.place, a.place+1)
		previous, previousStart, a.place = letter, start, a.place+1
	}
	return taken
}

func (a *Analyzer) add(term string, kind Kind, start, end int, from, to int32) {
	a.fresh = append(a.fresh, Token{Term: a.Term(term), Kind: kind, Start: int32(start), End: int32(end), From: from, To: to})
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isAlphanumeric(r rune) bool { return unicode.IsLetter(r) || unicode.IsNumber(r) }

// addWord adds a segment, if it is a word, and then its parts.
func (a *Analyzer) addWord(word string, offset int) {
	word = withoutClitic(word)
	var room [8]piece
	pieces := appendPieces(room[:0], word)
	if len(pieces) == 0 {
		return
	}
	first, last := pieces[0], pieces[len(pieces)-1]
	if len(pieces) == 1 {
		a.addStems(word[first.start:first.end], Word, offset+first.start, offset+first.end, 1)
		a.place++
		return
	}
	var joined strings.Builder
	for i, p := range pieces {
		// Digits must not run together, or 1,2 would be 12.
		if i > 0 && isDigit(word[p.start]) && isDigit(word[pieces[i-1].end-1]) {
			joined.WriteByte('.')
		}
		joined.WriteString(word[p.start:p.end])
	}
	pieces = slices.DeleteFunc(pieces, func(p piece) bool { return p.slight })
	end := a.place + int32(max(1, len(pieces)))
	a.addStems(joined.String(), Word, offset+first.start, offset+last.end, end-a.place)
	for _, p := range pieces {
		a.addStems(word[p.start:p.end], Part, offset+p.start, offset+p.end, 1)
		a.place++
	}
	a.place = end
}

// addStems adds a word that takes up some places. Accents go before stemming, so
// that a word is found without them. The stemmers of other languages than
// English need them, so there the stem of the accented word is added too.
func (a *Analyzer) addStems(word string, kind Kind, start, end int, places int32) {
	accented := clip(a.normalize(word))
	term := a.Stem(withoutAccents(accented))
	if term == "" {
		return
	}
	a.add(term, kind, start, end, a.place, a.place+places)
	if a.language.name == English || isASCII(accented) {
		return
	}
	if variant := withoutAccents(a.Stem(accented)); variant != term && variant != "" {
		a.add(variant, Variant, start, end, a.place, a.place+places)
	}
}

var clitics = []string{"s", "m", "d", "ll", "re", "ve"}

func isApostrophe(r rune) bool { return r == '\'' || r == '’' }

// withoutClitic takes the ending off "Anna's" and "we'll".
func withoutClitic(word string) string {
	at := strings.LastIndexFunc(word, isApostrophe)
	if at > 0 && slices.Contains(clitics, strings.ToLower(strings.TrimLeftFunc(word[at:], isApostrophe))) {
		return word[:at]
	}
	return word
}

// piece is the bytes of one part of a word.
type piece struct {
	start, end int
	// slight marks one letter that only a change of case sets apart, as in iPhone.
	slight bool
}

// appendPieces cuts a word at its separators, and where its case changes.
func appendPieces(pieces []piece, word string) []piece {
	start, letters, afterCase := 0, 0, false
	cut := func(end, next int, atCase bool) {
		if letters > 0 {
			pieces = append(pieces, piece{start, end, letters == 1 && (atCase || afterCase)})
		}
		start, letters, afterCase = next, 0, atCase
	}
	var previous rune
	for at := 0; at < len(word); {
		r, size := utf8.DecodeRuneInString(word[at:])
		rest := word[at+size:]
		switch {
		case isAlphanumeric(r):
			if letters > 0 && startsPart(previous, r, rest) {
				cut(at, at, true)
			}
			letters, previous = letters+1, r
		case letters > 0 && (unicode.IsMark(r) || unicode.Is(unicode.Cf, r) || joins(previous, r, rest)):
		default:
			cut(at, at+size, false)
		}
		at += size
	}
	cut(len(word), len(word), false)
	return pieces
}

// startsPart finds the capitals that begin a part in userName, HTTPServer and
// base64Encode, and passes over those in URLs and H1N1.
func startsPart(previous, r rune, rest string) bool {
	if !unicode.IsUpper(r) {
		return false
	}
	return unicode.IsLower(previous) || utf8.RuneCountInString(rest[:prefixOf(rest, unicode.IsLower)]) >= 2
}

// joins reports whether r is punctuation that leaves a word whole, as in 3.14, 1,000 and don't.
func joins(previous, r rune, rest string) bool {
	switch r {
	case '.':
		return unicode.IsDigit(previous)
	case ',':
		return unicode.IsDigit(previous) && prefixOf(rest, unicode.IsDigit) == 3
	}
	return isApostrophe(r) && strings.EqualFold(rest, "t")
}
