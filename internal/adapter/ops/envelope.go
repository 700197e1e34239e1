package ops

import (
	"bytes"
	"errors"
	"reflect"
	"strconv"
	"unicode/utf8"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/govalue"
)

// JSON writes an operation's outcome as one object, with no newline: "success",
// then the fields of response, then "errors" if err is not nil. The response is
// nil, or a struct or a map, or a pointer to one.
func JSON(response any, err error) []byte {
	out := strconv.AppendBool([]byte(`{"success":`), err == nil)
	if fields := fieldsOf(response); len(fields) > 0 {
		out = append(append(out, ','), fields...)
	}
	if err == nil {
		return append(out, '}')
	}
	var conflicts *ramus.MergeConflicts
	if MergeResultOf(response) == nil && errors.As(err, &conflicts) {
		out = govalue.AppendField(out, "outcome", "conflicts")
		out = append(append(out, `,"conflicts":`...), Marshal(conflicts.Conflicts)...)
	}
	return append(append(append(out, `,"errors":`...), Marshal(fault.List(err))...), '}')
}

// fieldsOf returns what is between the braces of a response's JSON.
func fieldsOf(response any) []byte {
	if v := reflect.ValueOf(response); !v.IsValid() || v.Kind() == reflect.Pointer && v.IsNil() {
		return nil
	}
	object := Marshal(response)
	if object[0] != '{' {
		return append([]byte(`"result":`), object...)
	}
	return bytes.TrimPrefix(object[1:len(object)-1], []byte(`"success":true,`))
}

// Marshal writes v as JSON that is safe to print on a terminal.
func Marshal(v any) []byte {
	data := govalue.AppendJSON(nil, v)
	// encoding/json leaves DEL and the C1 controls as they are.
	if bytes.IndexByte(data, 0x7f) < 0 && bytes.IndexByte(data, 0xc2) < 0 {
		return data
	}
	out := make([]byte, 0, len(data)+16)
	for _, r := range string(data) {
		if r >= 0x7f && r <= 0x9f {
			out = strconv.AppendInt(append(out, `\u00`...), int64(r), 16)
		} else {
			out = utf8.AppendRune(out, r)
		}
	}
	return out
}

// With adds a field to an object that [JSON] wrote.
func With(envelope []byte, name string, v any) []byte {
	out := govalue.AppendString(append(envelope[:len(envelope)-1], ','), name)
	return append(append(append(out, ':'), Marshal(v)...), '}')
}
