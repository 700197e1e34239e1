// Package spell reads numbers, times and booleans as people write them. Where
// a text has two readings it says so, and leaves the choice to its caller.
package spell

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Mark is a decimal mark.
type Mark uint8

// The decimal marks. With each, the other character separates thousands.
const (
	Point Mark = iota
	Comma
)

// Canonical reads an integer that is written exactly as Go would write it.
func Canonical(text string) (int64, bool) {
	digits := strings.TrimPrefix(text, "-")
	if digits == "" || digits[0] == '0' && len(text) > 1 {
		return 0, false
	}
	var n int64
	for i := range len(digits) {
		digit := digits[i] - '0'
		if digit > 9 {
			return 0, false
		}
		n = n*10 + int64(digit)
	}
	if len(digits) > 18 {
		n, err := strconv.ParseInt(text, 10, 64)
		return n, err == nil
	}
	if len(digits) < len(text) {
		n = -n
	}
	return n, true
}

// Number is a number in plain form: a sign, digits, a point, an exponent.
type Number struct {
	plain string
	// Whole is set if it has neither a fraction nor an exponent.
	Whole bool
	// Code is set if it is more likely a code or a phone number than a quantity.
	Code bool
}

// ParseNumber reads a number with a decimal mark, and any thousands separators.
func ParseNumber(text string, mark Mark) (Number, bool) {
	if text == "" || (text[0]|0x20)-'a' < 26 {
		return Number{}, false
	}
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			text = strings.Map(narrow, text)
			break
		}
	}
	body := strings.TrimLeft(text, "+-")
	if len(text)-len(body) > 1 || body == "" {
		return Number{}, false
	}
	decimal, thousands := byte('.'), byte(',')
	if mark == Comma {
		decimal, thousands = thousands, decimal
	}
	end, separator, ok := integerPart(body, thousands)
	rest, digits := body[end:], end
	if rest != "" && rest[0] == decimal {
		n := countDigits(rest[1:])
		ok = ok && n > 0
		rest, digits = rest[1+n:], digits+n
	}
	if rest != "" && rest[0]|0x20 == 'e' {
		exponent := strings.TrimLeft(rest[1:], "+-")
		ok = ok && len(rest)-len(exponent) <= 2 && exponent != ""
		rest = exponent[countDigits(exponent):]
	}
	if !ok || rest != "" || digits == 0 {
		return Number{}, false
	}
	n := Number{plain: text, Whole: end == len(body)}
	n.Code = end > 1 && body[0] == '0' || n.Whole && (text[0] == '+' || separator == ' ')
	if separator != 0 {
		n.plain = strings.ReplaceAll(n.plain, string(rune(separator)), "")
	}
	if mark == Comma {
		n.plain = strings.Replace(n.plain, ",", ".", 1)
	}
	return n, true
}

// narrow maps the typographic forms of a number's characters to ASCII.
func narrow(r rune) rune {
	switch {
	case r == '\u00a0' || r == '\u202f' || r == '\u2009' || r == '’':
		return '\''
	case r == '−':
		return '-'
	case r >= '＋' && r <= '９':
		return r - '０' + '0'
	}
	return r
}

// integerPart returns the length of the digits and separators that text starts
// with, and whether they are grouped in threes, or in twos and a three as in India.
func integerPart(text string, thousands byte) (end int, separator byte, ok bool) {
	end = countDigits(text)
	if end == len(text) || text[end] != thousands && text[end] != ' ' && text[end] != '\'' {
		return end, 0, true
	}
	separator, ok = text[end], end >= 1 && end <= 3 && text[0] != '0'
	group := 0
	for end < len(text) && text[end] == separator {
		group = countDigits(text[end+1:])
		ok = ok && (group == 3 || group == 2 && separator == ',')
		end += 1 + group
	}
	return end, separator, ok && group == 3
}

func countDigits(text string) int {
	n := 0
	for n < len(text) && text[n]-'0' <= 9 {
		n++
	}
	return n
}

// Int returns the number if it is exactly an integer of 64 bits.
func (n Number) Int() (int64, bool) {
	if strings.ContainsAny(n.plain, "eE") {
		// A spreadsheet writes a long id as 1.23457E+15, having lost its digits.
		f, _ := n.Float()
		return int64(f), f == math.Trunc(f) && math.Abs(f) < 1e11 && f != 0
	}
	whole, fraction, _ := strings.Cut(n.plain, ".")
	i, err := strconv.ParseInt(whole, 10, 64)
	return i, err == nil && strings.Trim(fraction, "0") == ""
}

// Float returns the number, unless it is out of range, or an integer that a
// Float would round.
func (n Number) Float() (float64, bool) {
	f, err := strconv.ParseFloat(n.plain, 64)
	if n.Whole && math.Abs(f) >= 1<<53 {
		i, fits := n.Int()
		return f, fits && value.Equal(value.NewInt(i), value.NewFloat(f))
	}
	return f, err == nil
}

// Special reads NaN and the infinities.
func Special(text string) (float64, bool) {
	switch text {
	case "NaN", "nan":
		return math.NaN(), true
	case "Infinity", "+Infinity", "infinity", "Inf", "+Inf", "inf":
		return math.Inf(1), true
	case "-Infinity", "-infinity", "-Inf", "-inf":
		return math.Inf(-1), true
	}
	return 0, false
}

// Missing reports whether text is a usual way to write that a number, a time
// or a boolean is not there.
func Missing(text string) bool {
	switch text {
	case "NA", "N/A", "n/a", "#N/A", "<NA>", "NaT", "null", "NULL", "Null", "None", `\N`:
		return true
	}
	return false
}

// Bool reads a boolean. sure is false for a spelling that is often something
// else, such as NO, F or 1.
func Bool(text string) (b, sure, ok bool) {
	if len(text) > len("falsch") {
		return false, false, false
	}
	for _, s := range boolSpellings {
		if strings.EqualFold(text, s.text) {
			return s.value, s.sure, true
		}
	}
	return false, false, false
}

var boolSpellings = []struct {
	text        string
	value, sure bool
}{
	{"true", true, true}, {"false", false, true}, {"yes", true, true}, {"no", false, false},
	{"y", true, false}, {"n", false, false}, {"t", true, false}, {"f", false, false},
	{"1", true, false}, {"0", false, false}, {"on", true, false}, {"off", false, false},
	{"wahr", true, true}, {"falsch", false, true}, {"vrai", true, true}, {"faux", false, false},
}
