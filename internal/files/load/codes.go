package load

import (
	"math/bits"
	"slices"
	"strings"
	"unicode"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Some texts that can be read as numbers are codes: version 1.10 is not version 1.1.

// spellings finds two texts in a column that are one number. A column with many
// different numbers holds quantities, and is not followed further.
type spellings struct {
	// first has how each number with a short fraction was first written, by its shortest text.
	first    map[string]string
	tooMany  bool
	conflict [2]string
}

const mostSpellings = 2000

func (s *spellings) add(shortest, written string) {
	if s.tooMany {
		return
	}
	earlier, seen := s.first[shortest]
	switch {
	case earlier == written:
	case seen && s.conflict[0] == "":
		s.conflict = [2]string{earlier, strings.Clone(written)}
	case seen:
	case len(s.first) == mostSpellings:
		*s = spellings{tooMany: true}
	default:
		if s.first == nil {
			s.first = map[string]string{}
		}
		written = strings.Clone(written)
		s.first[written[:len(shortest)]] = written
	}
}

func (s *spellings) merge(other *spellings) {
	if s.tooMany || other.tooMany {
		*s = spellings{tooMany: true}
		return
	}
	if s.conflict[0] == "" {
		s.conflict = other.conflict
	}
	for shortest, written := range other.first {
		s.add(shortest, written)
	}
}

// addSpelling notes what reading a text as a number, which is not a plain integer, would change.
func (p *profile) addSpelling(r *input.Record, text string) {
	whole := decimal.CountDigits(text)
	switch rest := text[whole:]; {
	case rest == "":
	case rest[0]|0x20 == 'e' && decimal.CountDigits(rest[1:]) == len(rest)-1:
		p.note(rewritten, r, text)
		if rest[0] == 'E' || whole > 1 {
			p.note(lettered, r, text)
		}
	case rest[0] == '.' && decimal.CountDigits(rest[1:]) == len(rest)-1:
		fraction := strings.TrimRight(rest[1:], "0")
		if len(rest) > len(".0") && len(fraction) < len(rest)-1 {
			p.note(rewritten, r, text)
		}
		if len(fraction) == 1 || len(fraction) == 2 {
			p.spellings.add(text[:whole+1+len(fraction)], text)
		}
	}
	if _, ok := withoutPoint(value.Of(value.Text, text)); ok {
		p.counts[pointZero]++
	}
}

// withoutPoint returns the integer that a spreadsheet or pandas has written as in 7.0.
func withoutPoint(v value.Value) (value.Value, bool) {
	whole, zeros, _ := strings.Cut(v.Str(), ".")
	_, isInteger := decimal.Canonical(whole)
	return value.Of(value.Text, whole), isInteger && zeros != "" && strings.Trim(zeros, "0") == ""
}

// hasFloatIDs reports whether every value is an integer that is written as in 7.0.
func (p *profile) hasFloatIDs() bool {
	return p.has(pointZero) && p.counts[pointZero] == p.counts[filled]
}

var (
	codeWords = []string{"version", "ver", "release", "revision", "rev", "build", "firmware", "code", "sku", "zip", "postcode",
		"section", "chapter", "clause", "icd", "icd9", "wbs", "tag"}
	quantityWords = []string{"price", "cost", "amount", "total", "weight", "score", "rate", "rating", "pay", "salary", "fee", "balance",
		"height", "length", "width", "distance", "size", "lat", "lon", "lng", "latitude", "longitude", "percent", "ratio", "temperature"}
	dateWords = []string{"date", "datum", "fecha", "dob", "born", "birthday", "birthdate", "datetime", "timestamp"}
)

// headingSays reports whether one of the words of a column's name is among some.
func (p *profile) headingSays(words []string) bool {
	var spaced []rune
	for i, r := range []rune(p.Name) {
		if i > 0 && unicode.IsUpper(r) && unicode.IsLower(spaced[len(spaced)-1]) {
			spaced = append(spaced, ' ')
		}
		spaced = append(spaced, r)
	}
	own := strings.FieldsFunc(strings.ToLower(string(spaced)), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	return slices.ContainsFunc(own, func(word string) bool { return slices.Contains(words, word) })
}

// holdsCodes reports, with a warning, whether a column of numbers has to stay text.
func (l *Load) holdsCodes(g *group, p *profile) bool {
	at := p.examples[rewritten]
	// Among fractions, version 2 would become 2.0.
	gainsPoint := p.has(canonical) && p.has(pointFraction) && p.headingSays(codeWords)
	if p.has(lettered) {
		at = p.examples[lettered]
	} else if !p.has(rewritten) {
		at = p.examples[filled]
	}
	switch pair := p.spellings.conflict; {
	case !p.has(rewritten) && !gainsPoint || p.headingSays(quantityWords):
		return false
	case pair[0] != "":
		l.warn("%s:%d: column %q stays text, since as numbers %q and %q would be the same; if they are, declare the type first",
			g.source.Name, at.line, p.Header, max(pair[0], pair[1]), min(pair[0], pair[1]))
		return true
	case p.has(lettered) || p.headingSays(codeWords):
		l.warn("%s:%d: column %q stays text, since it seems to hold codes such as %q, which as numbers would change; for numbers, declare the type first", g.source.Name, at.line, p.Header, at.text)
		return true
	}
	// No program writes both 1.9 and 1.10 for quantities.
	for _, written := range p.spellings.first {
		if strings.IndexByte(written, '.') == len(written)-2 {
			l.warn("%s:%d: column %q is read as numbers, so %q loses its last zero; if it holds versions or codes, pass --text", g.source.Name, at.line, p.Header, at.text)
			break
		}
	}
	return false
}

// A spreadsheet shows the numbers from firstSerial up to endSerial as days from 1927 to 2119.
const firstSerial, endSerial = 10000, 80000

func isDateSerial(n float64) bool { return n >= firstSerial && n < endSerial }

// countDateSerial returns 1 for such a number, and otherwise 0. It takes no branch, which ids would make unpredictable.
func countDateSerial(n int64) int64 {
	_, within := bits.Sub64(uint64(n-firstSerial), endSerial-firstSerial, 0)
	return int64(within)
}

// holdsDateSerials reports whether a column's numbers are to be read as a spreadsheet's
// dates. It warns of those that look so, and are not.
func (l *Load) holdsDateSerials(g *group, p *profile) bool {
	if !p.has(serial) || p.counts[serial]+p.counts[isMissing] != p.counts[filled] || !p.headingSays(dateWords) {
		return false
	}
	if at := p.examples[filled]; l.options.TimeUnit != "excel" {
		l.warn("%s:%d: column %q stays numbers, though they look like a spreadsheet's dates; to read them as dates, pass --time-unit excel", g.source.Name, at.line, p.Header)
	}
	return l.options.TimeUnit == "excel"
}
