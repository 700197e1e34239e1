package value

import (
	"encoding/json"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// ParseJSON reads one JSON value. Integers stay exact.
func ParseJSON(text string) (Value, error) {
	if !utf8.ValidString(text) {
		return Value{}, fault.New(fault.InvalidInput, "the JSON is not valid UTF-8")
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	var parsed any
	if err := decoder.Decode(&parsed); err != nil {
		return Value{}, fault.New(fault.InvalidInput, "malformed JSON: %w", err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return Value{}, fault.New(fault.InvalidInput, "malformed JSON: there is more after the first value")
	}
	return FromGo(parsed)
}
