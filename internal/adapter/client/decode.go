package client

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// readEnvelope reads what every reply has, and reports whether data is a reply.
func readEnvelope(data []byte) (e ops.Failure, ok bool) {
	ok = decode(data, &e) == nil && e.Success != nil && *e.Success == (len(e.Errors) == 0)
	return e, ok && !slices.Contains(e.Errors, nil)
}

// errorOf returns the error that a local store would have.
func errorOf(e ops.Failure) error {
	if len(e.Conflicts) > 0 && len(e.Errors) > 0 && e.Errors[0].Code == fault.MergeConflicts {
		return conflictsError{e.Errors[0], &ramus.MergeConflicts{Conflicts: e.Conflicts}}
	}
	return fault.Join(convert(e.Errors, func(e *fault.Error) error { return e })...)
}

// conflictsError has both the server's words, with their place, and the conflicts.
type conflictsError struct {
	error
	conflicts *ramus.MergeConflicts
}

func (e conflictsError) Unwrap() []error { return []error{e.error, e.conflicts} }

func convert[A, B any](items []A, one func(A) B) []B {
	out := make([]B, len(items))
	for i, item := range items {
		out[i] = one(item)
	}
	return out
}

// decode reads JSON into what response points to. It differs from json.Unmarshal
// only for the values of a graph, in fields of type any or *Entity: their
// integers stay exact, and an entity keeps its attributes in order.
func decode(data []byte, response any) error {
	v := reflect.ValueOf(response).Elem()
	_, decodesItself := response.(json.Unmarshaler)
	switch {
	case v.Kind() == reflect.Interface || v.Type() == reflect.TypeFor[*ramus.Entity]():
		value, err := parseValue(data)
		if entity, ok := value.(ramus.Entity); ok && v.Kind() == reflect.Pointer {
			v.Set(reflect.ValueOf(&entity))
		} else if value != nil && v.Kind() == reflect.Interface {
			v.Set(reflect.ValueOf(value))
		}
		return err
	case v.Kind() == reflect.Struct && !decodesItself:
		var members map[string]json.RawMessage
		err := json.Unmarshal(data, &members)
		for _, f := range ops.Fields(v.Type()) {
			if member := members[f.Key]; member != nil && err == nil {
				err = decode(member, f.In(response).Addr().Interface())
			}
		}
		return err
	case v.Kind() == reflect.Slice && data[0] == '[':
		var items []json.RawMessage
		err := json.Unmarshal(data, &items)
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
		for i := 0; i < len(items) && err == nil; i++ {
			err = decode(items[i], v.Index(i).Addr().Interface())
		}
		return err
	}
	return json.Unmarshal(data, response)
}

func parseValue(data []byte) (any, error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	return readValue(decoder)
}

func readValue(decoder *json.Decoder) (any, error) {
	token, err := decoder.Token()
	switch token := token.(type) {
	case json.Number:
		if n, err := token.Int64(); err == nil {
			return n, nil
		}
		return token.Float64()
	case json.Delim:
		if token == '{' {
			return readObject(decoder)
		}
		items := []any{}
		for decoder.More() {
			item, err := readValue(decoder)
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
		_, err = decoder.Token()
		return items, err
	}
	return token, err
}

func readObject(decoder *json.Decoder) (any, error) {
	var attrs []ramus.Attr
	for decoder.More() {
		name, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		v, err := readValue(decoder)
		if err != nil {
			return nil, err
		}
		attrs = append(attrs, ramus.Attr{Name: name.(string), Value: v})
	}
	_, err := decoder.Token()
	return objectOf(attrs), err
}

// objectOf tells entities and paths from maps by the fields that they start with.
func objectOf(attrs []ramus.Attr) any {
	if len(attrs) >= 2 && attrs[0].Name == "_id" && attrs[1].Name == "_type" {
		id, isID := attrs[0].Value.(string)
		typ, isType := attrs[1].Value.(string)
		for i := range attrs {
			attrs[i].Value = likelyVector(attrs[i].Value)
		}
		if e := (ramus.Entity{ID: id, Type: typ, Attrs: attrs[2:]}); isID && isType {
			if targets, ok := e.Get("_targets").([]any); ok && attrs[2].Name == "_targets" {
				e.Targets, e.Attrs = targets, attrs[3:]
			}
			return e
		}
	}
	if len(attrs) == 2 && attrs[0].Name == "nodes" && attrs[1].Name == "edges" {
		// A map's fields come sorted, so these are a path's.
		return ramus.Path{Nodes: entitiesOf(attrs[0].Value), Edges: entitiesOf(attrs[1].Value)}
	}
	fields := make(map[string]any, len(attrs))
	for _, a := range attrs {
		fields[a.Name] = a.Value
	}
	return fields
}

func entitiesOf(v any) []ramus.Entity {
	items, _ := v.([]any)
	return convert(items, func(item any) ramus.Entity { e, _ := item.(ramus.Entity); return e })
}

// retype gives back to a row the types that JSON lacks, where its columns name them.
func retype(row []any, types []string) []any {
	for i := range min(len(row), len(types)) {
		row[i] = typed(row[i], types[i])
	}
	return row
}

func typed(v any, typ string) any {
	if strings.HasPrefix(typ, "Vector(") {
		if floats, ok := vectorOf(v); ok {
			return floats
		}
	}
	if items, ok := v.([]any); ok {
		for i, item := range items {
			items[i] = typed(item, strings.TrimSuffix(typ, "[]"))
		}
	}
	// JSON has a Duration as a number, and the other scalars that it lacks as text.
	_, isText := v.(string)
	if kind := value.ScalarNamed(typ); kind == value.Duration || isText && kind != value.String {
		sent, _ := value.FromGo(v)
		if parsed, ok := value.Parse(kind, sent.Text()); ok {
			return parsed.ToGo()
		}
	}
	return v
}
