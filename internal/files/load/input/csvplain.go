package input

import (
	"math/bits"

	"github.com/ramusdb/ramus/internal/model/value"
)

// readPlain is read for the usual row of a simple text: it has a field for each column, no field
// starts with a quote or a space, and some are filled. For any other row it returns false,
// and leaves the scanner where it was.
func (t *table) readPlain(s *scanner, r *Record) bool {
	text, delimiter, values := s.text, s.delimiter, r.Values
	at, filled := 0, false
	for i := range values {
		start := at
		for {
			// The byte after a stop may be looked at too.
			if at+9 > len(text) {
				return false
			}
			if found := stopsIn(text[at:at+8], delimiter); found != 0 {
				at += bits.TrailingZeros64(found) / 8
				break
			}
			at += 8
		}
		if (text[at] == delimiter) != (i < len(values)-1) {
			return false
		}
		switch first := text[start]; {
		case at == start:
			values[i] = value.Value{}
		case first-'#' < 92 && text[at-1]-'!' < 94:
			values[i], filled = value.Of(value.Text, text[start:at]), true
		case first == '"' || first == ' ':
			return false
		default:
			values[i] = t.value(field{text: text[start:at]}, true)
		}
		at++
	}
	if !filled {
		return false
	}
	raw := text[:at-1]
	if text[at-1] == '\r' && text[at] == '\n' {
		at++
	}
	if text[at-1] != '\n' || raw == t.totals {
		return false
	}
	r.Line, r.Err, r.Raw = s.line, nil, raw
	s.text, s.line = text[at:], s.line+1
	return true
}
