package input

import (
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// ParseLiteral reads a list or a map as JSON writes it, or as Python, NumPy, DuckDB,
// Kuzu or PostgreSQL prints it. A word with no quotes comes out as Text that is still to be typed.
func ParseLiteral(text string) (value.Value, error) {
	if valid(text) {
		return ParseJSON(text)
	}
	return parseLiteral(text, 0)
}

func parseLiteral(text string, depth int) (value.Value, error) {
	text = strings.TrimSpace(text)
	if depth > value.MaxDepth {
		return value.Value{}, fault.New(fault.LimitExceeded, "the value nests more than %d deep", value.MaxDepth)
	}
	if name, call, ok := strings.Cut(text, "("); ok && strings.HasPrefix(name, "np.") && strings.HasSuffix(call, ")") {
		// NumPy prints a number in a list as np.float64(1.5).
		return parseLiteral(strings.TrimSuffix(call, ")"), depth+1)
	}
	switch text {
	case "None", "NULL", "null", "":
		return value.Value{}, nil
	}
	switch ends := text[:1] + text[len(text)-1:]; {
	case len(text) > 1 && (ends == `''` || ends == `""`):
		return unquoteLiteral(text)
	case ends == "[]" || ends == "()" || ends == "{}":
		return parseItems(text[1:len(text)-1], ends == "{}", depth)
	case strings.ContainsAny(text[:1], `'"[{`) || strings.IndexByte(text+"[", '[') > strings.IndexByte(text+"[]", ']'):
		return value.Value{}, fault.New(fault.InvalidInput, "%s has a quote or a bracket that is not closed", value.NewString(text))
	}
	return value.Of(value.Text, text), nil
}

// parseItems reads what is between brackets. In braces it is a map, or else a set.
func parseItems(text string, inBraces bool, depth int) (value.Value, error) {
	parts := splitOutside(text, func(r rune) bool { return r == ',' })
	if len(parts) == 1 && parts[0] == text {
		// NumPy separates quoted texts, and numbers, with spaces alone.
		words, separate := splitOutside(text, func(r rune) bool { return strings.ContainsRune(blank, r) }), true
		for _, word := range words {
			_, isNumber := decimal.ParseWith(word, decimal.Point)
			separate = separate && (isNumber || hasAnyPrefix(word, "'", `"`, "[", "nan", "True", "False", "...") && !strings.HasSuffix(word, ":"))
		}
		if separate && !inBraces {
			parts = words
		}
	}
	var items []value.Value
	var fields []value.Field
	for _, part := range parts {
		if strings.TrimSpace(part) == "..." {
			return value.Value{}, fault.New(fault.InvalidInput, "the list was shortened with ... when it was printed; write it out in full")
		}
		var name value.Value
		if pair := splitOutside(part, func(r rune) bool { return r == ':' }); inBraces && len(pair) > 1 {
			name, _ = parseLiteral(pair[0], depth+1) // A name that cannot be read makes this a set.
			part = part[strings.Index(part, pair[0])+len(pair[0])+1:]
		}
		v, err := parseLiteral(part, depth+1)
		if err != nil {
			return v, err
		}
		if name.IsNull() {
			items = append(items, v)
		} else {
			fields = append(fields, value.Field{Name: name.Text(), Value: v})
		}
	}
	switch {
	case len(fields) == 0:
		return value.NewList(items), nil
	case len(items) > 0:
		return value.Value{}, fault.New(fault.InvalidInput, "%s is neither a map nor a set", value.NewString(text))
	}
	return mapOf(fields), nil
}

func unquoteLiteral(quoted string) (value.Value, error) {
	var text strings.Builder
	for rest := quoted[1 : len(quoted)-1]; rest != ""; {
		r, _, tail, err := strconv.UnquoteChar(rest, quoted[0])
		if err != nil {
			return value.Value{}, fault.New(fault.InvalidInput, "%s is not one quoted text", value.NewString(quoted))
		}
		text.WriteRune(r)
		rest = tail
	}
	return value.NewString(text.String()), nil
}

// TypeWords gives each word of a literal the kind that it is written as.
func TypeWords(v value.Value) value.Value {
	if v.Kind() != value.Text {
		v, _ = v.MapParts(func(_ int, part value.Value) (value.Value, error) { return TypeWords(part), nil })
		return v
	}
	word := v.Str()
	if strings.EqualFold(word, "true") || strings.EqualFold(word, "false") {
		return value.NewBool(len(word) == len("true"))
	}
	if f, ok := decimal.ParseSpecial(word); ok {
		return value.NewFloat(f)
	}
	if n, ok := decimal.ParseWith(word, decimal.Point); ok && !n.Code {
		if number, err := value.ParseNumber(word); err == nil {
			return number
		}
	}
	return value.NewString(word)
}

// splitOutside splits text at the separators that are outside quotes and brackets,
// and drops the parts that are blank. A quote inside a word is an apostrophe.
func splitOutside(text string, isSeparator func(rune) bool) (parts []string) {
	var quote, last rune
	start, depth, escaped := 0, 0, false
	add := func(end int) {
		if strings.TrimSpace(text[start:end]) != "" {
			parts = append(parts, text[start:end])
		}
	}
	for at, r := range text {
		switch {
		case escaped:
			escaped = false
		case quote != 0:
			escaped = r == '\\' && quote != '`'
			if r == quote {
				quote = 0
			}
		case r == '`' || (r == '\'' || r == '"') && strings.ContainsRune("\x00[({,:="+blank, last):
			quote = r
		case r == '[' || r == '(' || r == '{':
			depth++
		case r == ']' || r == ')' || r == '}':
			depth--
		case depth == 0 && isSeparator(r):
			add(at)
			start = at + len(string(r))
		}
		last = r
	}
	add(len(text))
	return parts
}

// mapOf returns the map with some fields, of which the last with each name counts.
func mapOf(fields []value.Field) value.Value {
	byName := make(map[string]int, len(fields))
	var distinct []value.Field
	for _, f := range fields {
		if i, seen := byName[f.Name]; seen {
			distinct[i] = f
		} else {
			byName[f.Name], distinct = len(distinct), append(distinct, f)
		}
	}
	return value.NewMap(distinct)
}
