// Package decimal owns the reading of numbers from text. Files, parameters,
// literals and conversion functions all use it, so a spelling means the same
// everywhere. A number keeps all its digits until its caller asks for an integer
// or a float, and an integer never passes through a float.
package decimal

import (
	"encoding/binary"
	"strconv"
	"strings"
	"unicode/utf8"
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
	ok := true
	switch size := len(digits); {
	case size >= 4 && size <= 8:
		// The two halves overlap, and agree where they do.
		first, last := uint64(binary.LittleEndian.Uint32([]byte(digits[:4]))), uint64(binary.LittleEndian.Uint32([]byte(digits[size-4:])))
		n, ok = eightDigits(first|last<<(8*uint(size-4)), size)
	case size > 8 && size <= 16:
		high, highOK := eightDigits(binary.LittleEndian.Uint64([]byte(digits[:8])), size-8)
		low, lowOK := eightDigits(binary.LittleEndian.Uint64([]byte(digits[size-8:])), 8)
		n, ok = high*1e8+low, highOK && lowOK
	case CountDigits(digits) < size:
		ok = false
	case size > 18:
		n, err := strconv.ParseInt(text, 10, 64)
		return n, err == nil
	default:
		for i := range size {
			n = n*10 + int64(digits[i]-'0')
		}
	}
	if !ok {
		return 0, false
	}
	if len(digits) < len(text) {
		n = -n
	}
	return n, true
}

// eightDigits reads the first count bytes of a little-endian word, from one to eight, if
// they are digits. It takes no branch, since the lengths in a column cannot be predicted.
func eightDigits(word uint64, count int) (int64, bool) {
	const each = 0x0101010101010101
	word = (word ^ '0'*each) << (8 * uint(8-count) & 63)
	ok := (word|(word+6*each))&(0xF0*each) == 0
	word = (word*10 + word>>8) & 0x00FF00FF00FF00FF
	word = (word*100 + word>>16) & 0x0000FFFF0000FFFF
	return int64(uint32(word*10000 + word>>32)), ok
}

// withoutSigns returns text without the signs that it starts with.
func withoutSigns(text string) string {
	for text != "" && (text[0] == '+' || text[0] == '-') {
		text = text[1:]
	}
	return text
}

// Number is a number that has been read, with all its digits.
type Number struct {
	// plain has only a sign, digits, a point and an exponent.
	plain string
	// Whole is set if it is written with neither a decimal mark nor an exponent.
	Whole bool
	// Code is set if it is more likely a code or a phone number than a quantity.
	Code bool
	// barePoint is set if no digit follows the point, as in "1.".
	barePoint bool
	// scientific is set if there is an exponent.
	scientific bool
}

// Parse reads a number that stands alone, with nothing to say which decimal mark
// it has. It refuses 1,234, which has two readings, and takes 1.234 to have a point.
func Parse(text string) (Number, bool) {
	point, byPoint := ParseWith(text, Point)
	if byPoint && (!point.Whole || point.plain == text) {
		return point, true
	}
	comma, byComma := ParseWith(text, Comma)
	if byPoint {
		return point, !byComma || comma == point
	}
	return comma, byComma
}

// Detect is ParseWith for text that need not be a number at all. It passes over
// "1.", which is more often the label of an item.
func Detect(text string, mark Mark) (Number, bool) {
	n, ok := ParseWith(text, mark)
	return n, ok && !n.barePoint
}

// ParseWith reads a number that has the given decimal mark, and any thousands separators.
func ParseWith(text string, mark Mark) (Number, bool) {
	if text == "" || (text[0]|0x20)-'a' < 26 {
		return Number{}, false
	}
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			text = strings.Map(narrow, text)
			break
		}
	}
	body := withoutSigns(text)
	if len(text)-len(body) > 1 || body == "" {
		return Number{}, false
	}
	point, thousands := byte('.'), byte(',')
	if mark == Comma {
		point, thousands = thousands, point
	}
	end, separator, ok := integerPart(body, thousands)
	rest, digits, barePoint := body[end:], end, false
	if rest != "" && rest[0] == point {
		n := CountDigits(rest[1:])
		barePoint = n == 0
		ok = ok && (!barePoint || mark == Point)
		rest, digits = rest[1+n:], digits+n
	}
	scientific := rest != "" && rest[0]|0x20 == 'e'
	if scientific {
		exponent := withoutSigns(rest[1:])
		ok = ok && len(rest)-len(exponent) <= 2 && exponent != ""
		rest = exponent[CountDigits(exponent):]
	}
	if !ok || rest != "" || digits == 0 {
		return Number{}, false
	}
	n := Number{plain: text, Whole: end == len(body), barePoint: barePoint, scientific: scientific}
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
	end = CountDigits(text)
	if end == len(text) || text[end] != thousands && text[end] != ' ' && text[end] != '\'' {
		return end, 0, true
	}
	separator, ok = text[end], end >= 1 && end <= 3 && text[0] != '0'
	group := 0
	for end < len(text) && text[end] == separator {
		group = CountDigits(text[end+1:])
		ok = ok && (group == 3 || group == 2 && separator == ',')
		end += 1 + group
	}
	return end, separator, ok && group == 3
}

// CountDigits returns the number of ASCII digits that text starts with.
func CountDigits(text string) int {
	n := 0
	for n < len(text) && text[n]-'0' <= 9 {
		n++
	}
	return n
}

// ParseSpecial reads NaN and the infinities, in any case.
func ParseSpecial(text string) (float64, bool) {
	word := withoutSigns(text)
	if !strings.EqualFold(word, "nan") && !strings.EqualFold(word, "inf") && !strings.EqualFold(word, "infinity") {
		return 0, false
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil
}
