package scan

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// string = '"' {character | escape} '"' | "'" {character | escape} "'"
func (s *Scanner) quotedString(start int) (Kind, string, int) {
	quote, escaped := s.text[start], false
	for i := start + 1; i < len(s.text); i++ {
		switch s.text[i] {
		case '\\':
			escaped = true
			i++
		case quote:
			if !escaped {
				return String, s.text[start+1 : i], i + 1
			}
			kind, text := unescape(s.text[start+1 : i])
			return kind, text, i + 1
		}
	}
	return Unclosed, "this string is not closed; expected " + string(quote), len(s.text)
}

// unescape takes JSON's escapes, and \' too.
func unescape(body string) (Kind, string) {
	const letters, values = `"'\/bfnrt`, "\"'\\/\b\f\n\r\t"
	value := make([]byte, 0, len(body))
	for {
		plain, rest, found := strings.Cut(body, `\`)
		value = append(value, plain...)
		if !found {
			return String, string(value)
		}
		if i := strings.IndexByte(letters, rest[0]); i >= 0 {
			value, body = append(value, values[i]), rest[1:]
			continue
		}
		if r, _ := utf8.DecodeRuneInString(rest); r != 'u' {
			return Invalid, "this string has an unknown escape, a backslash before " + Excerpt(string(r)) +
				`; write \\ for a backslash`
		}
		r, ok := codeUnit(rest)
		if !ok {
			return Invalid, `expected four hexadecimal digits after \u in this string`
		}
		body = rest[len("u0000"):]
		if utf16.IsSurrogate(r) {
			rest, found = strings.CutPrefix(body, `\`)
			low, _ := codeUnit(rest)
			r = utf16.DecodeRune(r, low)
			if !found || r == unicode.ReplacementChar {
				return Invalid, `this string has half of a surrogate pair; expected both, as in \ud83d\ude00`
			}
			body = rest[len("u0000"):]
		}
		value = utf8.AppendRune(value, r)
	}
}

// codeUnit reads the uXXXX that s begins with.
func codeUnit(s string) (rune, bool) {
	if len(s) < len("u0000") || s[0] != 'u' {
		return 0, false
	}
	n, err := strconv.ParseUint(s[1:len("u0000")], 16, 16)
	return rune(n), err == nil
}

// A quoted name stands between backticks, and two backticks in it stand for one.
func (s *Scanner) quotedName(start int) (Kind, string, int) {
	for i := start + 1; i < len(s.text); i++ {
		if s.text[i] != '`' {
			continue
		}
		if s.at(i+1) == '`' {
			i++
			continue
		}
		name := strings.ReplaceAll(s.text[start+1:i], "``", "`")
		if !IsQuotable(name) {
			return Invalid, "a name in backticks cannot be empty, or hold a line break or a control character", i + 1
		}
		return QuotedName, name, i + 1
	}
	return Unclosed, "this name is not closed; expected `", len(s.text)
}

// IsQuotable reports whether name can be written in backticks.
func IsQuotable(name string) bool {
	return name != "" && !strings.ContainsFunc(name, unicode.IsControl)
}
