package wire

import (
	"encoding/base64"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/model/value"
)

// mostExact is the largest integer that JavaScript reads from JSON as it is.
const mostExact = 1<<53 - 1

// appendValue appends typed JSON. A value that JSON lacks is an object with one
// member, whose name is a tag that starts with "$".
func appendValue(out []byte, v value.Value) []byte {
	switch v.Kind() {
	case value.Null, value.Bool:
		return append(out, v.Text()...)
	case value.Int:
		if v.Int() >= -mostExact && v.Int() <= mostExact {
			return strconv.AppendInt(out, v.Int(), 10)
		}
		return appendDigits(out, "$int", v.Int())
	case value.Float:
		if math.IsNaN(v.Float()) || math.IsInf(v.Float(), 0) {
			return append(govalue.AppendString(openTag(out, "$float"), v.Text()), '}')
		}
		return append(out, decimal.Format(v.Float())...)
	case value.Timestamp:
		return appendDigits(out, "$time", v.Int())
	case value.Duration:
		return appendDigits(out, "$duration", v.Int())
	case value.Bytes:
		return appendBase64(out, "$bytes", v.Str())
	case value.Vector:
		return appendBase64(out, "$vector", v.Str())
	case value.List:
		return appendList(out, v.Items(), appendValue)
	case value.Map:
		return appendMap(out, v.Fields())
	case value.Record:
		return appendEntity(out, v.Fields())
	case value.Path:
		return append(appendList(openTag(out, "$path"), v.Fields(), func(out []byte, f value.Field) []byte { return appendValue(out, f.Value) }), '}')
	}
	return govalue.AppendString(out, v.Str())
}

func openTag(out []byte, tag string) []byte { return appendKey(append(out, '{'), tag) }

// appendKey starts a member of an object that has been opened.
func appendKey(out []byte, name string) []byte {
	if out[len(out)-1] != '{' {
		out = append(out, ',')
	}
	return append(govalue.AppendString(out, name), ':')
}

func appendDigits(out []byte, tag string, n int64) []byte {
	return append(strconv.AppendInt(append(openTag(out, tag), '"'), n, 10), `"}`...)
}

func appendBase64(out []byte, tag, data string) []byte {
	return append(base64.StdEncoding.AppendEncode(append(openTag(out, tag), '"'), []byte(data)), `"}`...)
}

func appendList[T any](out []byte, items []T, appendItem func([]byte, T) []byte) []byte {
	out = append(out, '[')
	for i, item := range items {
		if i > 0 {
			out = append(out, ',')
		}
		out = appendItem(out, item)
	}
	return append(out, ']')
}

// appendMap writes a map that could be taken for a tag as a list of its name and its value.
func appendMap(out []byte, fields []value.Field) []byte {
	if len(fields) == 1 && strings.HasPrefix(fields[0].Name, "$") {
		return append(appendList(openTag(out, "$map"), []value.Value{value.NewString(fields[0].Name), fields[0].Value}, appendValue), '}')
	}
	out = append(out, '{')
	for _, f := range fields {
		out = appendValue(appendKey(out, f.Name), f.Value)
	}
	return append(out, '}')
}

// appendEntity writes the id, the type and the attributes, and for an edge then the targets.
func appendEntity(out []byte, record []value.Field) []byte {
	tag, attrs := "$node", record[2:]
	if len(attrs) > 0 && attrs[0].Name == "_targets" {
		tag, attrs = "$edge", attrs[1:]
	}
	out = append(appendValue(append(openTag(out, tag), '['), record[0].Value), ',')
	out = appendMap(append(appendValue(out, record[1].Value), ','), attrs)
	if tag == "$edge" {
		out = appendValue(append(out, ','), record[2].Value)
	}
	return append(out, "]}"...)
}

// valueOf returns a value of a result as the engine had it.
func valueOf(x any) value.Value {
	switch x := x.(type) {
	case []any:
		return listOf(x)
	case map[string]any:
		fields := make([]value.Field, 0, len(x))
		for name, item := range x {
			fields = append(fields, value.Field{Name: name, Value: valueOf(item)})
		}
		return value.NewMap(fields)
	case ramus.Path:
		return value.WithFields(value.Path, []value.Field{{Name: "nodes", Value: listOf(x.Nodes)}, {Name: "edges", Value: listOf(x.Edges)}})
	case ramus.Entity:
		fields := []value.Field{{Name: "_id", Value: value.NewString(x.ID)}, {Name: "_type", Value: value.NewString(x.Type)}}
		if x.Targets != nil {
			fields = append(fields, value.Field{Name: "_targets", Value: listOf(x.Targets)})
		}
		fields = slices.Grow(fields, len(x.Attrs))
		for _, a := range x.Attrs {
			fields = append(fields, value.Field{Name: a.Name, Value: valueOf(a.Value)})
		}
		return value.WithFields(value.Record, fields)
	}
	v, flat := govalue.Flat(x)
	if !flat {
		// What a statement reports may hold other Go types, such as an int.
		v, _ = value.FromGo(x)
	}
	return v
}

func listOf[T any](items []T) value.Value {
	values := make([]value.Value, len(items))
	for i, item := range items {
		values[i] = valueOf(item)
	}
	return value.NewList(values)
}

// fieldsByType caches [ops.Fields].
var fieldsByType sync.Map

// appendResponse appends a response, or a part of one. Every field is there,
// even an empty one, and a time that is not set is null.
func appendResponse(out []byte, v reflect.Value) []byte {
	switch kind := v.Kind(); {
	case kind == reflect.Pointer && !v.IsNil():
		return appendResponse(out, v.Elem())
	case !v.IsValid() || kind == reflect.Pointer || v.Type() == reflect.TypeFor[time.Time]() && v.IsZero():
		return append(out, "null"...)
	case kind == reflect.Slice:
		out = append(out, '[')
		for i := range v.Len() {
			if i > 0 {
				out = append(out, ',')
			}
			out = appendResponse(out, v.Index(i))
		}
		return append(out, ']')
	case kind != reflect.Struct || v.Type() == reflect.TypeFor[time.Time]() || v.Type() == reflect.TypeFor[ramus.Entity]():
		return appendValue(out, valueOf(v.Interface()))
	}
	fields, known := fieldsByType.Load(v.Type())
	if !known {
		fields, _ = fieldsByType.LoadOrStore(v.Type(), ops.Fields(v.Type()))
	}
	out = append(out, '{')
	for _, f := range fields.([]ops.Field) {
		out = appendResponse(appendKey(out, f.Key), v.FieldByIndex(f.Index))
	}
	return append(out, '}')
}
