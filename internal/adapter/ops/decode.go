package ops

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Decode reads one JSON value into a request. Numbers stay exact. A field that
// the request lacks is refused: a misspelt "branch" must not write to main.
func Decode(data []byte, into any) error {
	if !utf8.Valid(data) {
		return fault.New(fault.InvalidInput, "the JSON is not valid UTF-8")
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && strings.HasPrefix(mismatch.Value, "number ") {
		if respelled, changed := respellIntegers(data); changed {
			return Decode(respelled, into)
		}
	}
	var syntax *json.SyntaxError
	var mismatch *json.UnmarshalTypeError
	switch {
	case err == nil:
		if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
			return fault.New(fault.InvalidInput, "malformed JSON: there is more after the first value")
		}
		return nil
	case errors.As(err, &syntax):
		return fault.New(fault.InvalidInput, "malformed JSON at byte %d: %w", syntax.Offset, err)
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return fault.New(fault.InvalidInput, "malformed JSON: it ends too soon")
	case errors.As(err, &mismatch):
		what := "the JSON"
		if mismatch.Field != "" {
			what = `"` + mismatch.Field[strings.LastIndexByte(mismatch.Field, '.')+1:] + `"`
		}
		return fault.New(fault.InvalidInput, "%s must be %s, not %s", what, jsonKind(mismatch.Type), mismatch.Value)
	}
	return fault.New(fault.InvalidInput, "%.300s", strings.TrimPrefix(err.Error(), "json: "))
}

// respellIntegers rewrites the members of an object that are whole numbers as plain digits.
func respellIntegers(object []byte) (respelled []byte, changed bool) {
	var members map[string]json.RawMessage
	if json.Unmarshal(object, &members) != nil {
		return nil, false
	}
	for name, member := range members {
		if digits := plainInteger(string(member)); digits != string(member) {
			members[name], changed = json.RawMessage(digits), true
		}
	}
	respelled, err := json.Marshal(members)
	return respelled, changed && err == nil
}

// plainInteger returns a whole number such as 10.0 or 1e1 as plain digits, since JSON
// Schema counts it as an integer. It returns any other text as it is.
func plainInteger(text string) string {
	if n, ok := value.Parse(value.Int, text); ok {
		return n.Text()
	}
	return text
}

func jsonKind(t reflect.Type) string {
	switch t.Kind() {
	case reflect.Struct, reflect.Map:
		return "an object"
	case reflect.Slice:
		return "an array"
	case reflect.String:
		return "a string"
	case reflect.Bool:
		return "true or false"
	case reflect.Uint64, reflect.Pointer:
		return "a whole number, 0 or more"
	}
	return "a whole number"
}
