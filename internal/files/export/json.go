package export

import (
	"strings"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// JSON has no times, durations, bytes or NaN. Where a value's declared type
// does not say which it is, it is written as an object with one of these
// names. So is a map that would look like such an object.
var tags = map[string]value.Kind{
	"$timestamp": value.Timestamp, "$duration": value.Duration, "$bytes": value.Bytes, "$float": value.Float, "$map": value.Map,
}

// Simple reports whether t is one scalar type, a list of one, or a vector. Such
// values need no tags.
func Simple(t schema.Type) bool {
	if t.Is(value.List) {
		t = t.Item()
	}
	_, scalar := t.Scalar()
	return scalar || t.Is(value.Vector)
}

// AppendJSON appends a value. With tagged, Untag restores it exactly.
func AppendJSON(out []byte, v value.Value, tagged bool) []byte {
	if tagged && needsTag(v) {
		out = append(append(append(out, `{"$`...), strings.ToLower(v.Kind().String())...), `":`...)
		return append(appendBare(out, v, tagged), '}')
	}
	return appendBare(out, v, tagged)
}

func needsTag(v value.Value) bool {
	switch v.Kind() {
	case value.Timestamp, value.Duration, value.Bytes:
		return true
	case value.Float:
		return !finite(v)
	}
	return len(v.Fields()) == 1 && tags[v.Fields()[0].Name] != value.Null
}

func finite(v value.Value) bool { return v.Float()*0 == 0 }

func appendBare(out []byte, v value.Value, tagged bool) []byte {
	switch v.Kind() {
	case value.Vector:
		return govalue.AppendJSON(out, v.ToGo())
	case value.List:
		out = append(out, '[')
		for i, item := range v.Items() {
			if i > 0 {
				out = append(out, ',')
			}
			out = AppendJSON(out, item, tagged)
		}
		return append(out, ']')
	case value.Map:
		out = append(out, '{')
		for i, f := range v.Fields() {
			if i > 0 {
				out = append(out, ',')
			}
			out = AppendJSON(append(govalue.AppendString(out, f.Name), ':'), f.Value, tagged)
		}
		return append(out, '}')
	}
	text, isString := scalarText(v)
	if isString {
		return govalue.AppendString(out, text)
	}
	return append(out, text...)
}

// scalarText returns how a scalar is written, and whether that is as a string.
func scalarText(v value.Value) (text string, isString bool) {
	switch v.Kind() {
	case value.Null, value.Bool, value.Int:
		return v.Text(), false
	case value.Float:
		return v.ExactText(), !finite(v)
	case value.Duration:
		return datetime.FormatMillis(v.Int()), false
	}
	return v.Text(), true
}

// Untag undoes the tags that AppendJSON writes.
func Untag(v value.Value) (value.Value, error) {
	if fields := v.Fields(); len(fields) == 1 && tags[fields[0].Name] != value.Null {
		k := tags[fields[0].Name]
		v = fields[0].Value
		if k != value.Map || v.Kind() != value.Map {
			parsed, ok := value.Parse(k, v.ExactText())
			if !ok {
				return v, fault.New(fault.TypeMismatch, "%s is not a %s", v, k)
			}
			return parsed, nil
		}
	}
	return v.MapParts(func(_ int, part value.Value) (value.Value, error) { return Untag(part) })
}
