package ops

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Field is a field of a request or a response that travels between processes.
type Field struct {
	reflect.StructField
	// Key is its name in JSON, and Param its name in a URL.
	Key, Param string
	Required   bool
}

// Fields lists those of a struct, with those of the structs that it embeds. A
// field with no json tag is optional, and has its Go name in lower camel case.
func Fields(t reflect.Type) (fields []Field) {
	for f := range t.Fields() {
		tag, kind := f.Tag.Get("json"), f.Type.Kind()
		switch {
		case f.Anonymous:
			for _, inner := range Fields(f.Type) {
				inner.Index = slices.Concat(f.Index, inner.Index)
				fields = append(fields, inner)
			}
		case f.IsExported() && tag != "-" && (tag != "" || kind != reflect.Func && kind != reflect.Interface):
			key, options, _ := strings.Cut(tag, ",")
			key = cmp.Or(key, strings.ToLower(f.Name[:1])+f.Name[1:])
			fields = append(fields, Field{f, key, cmp.Or(f.Tag.Get("query"), key), tag != "" && options == ""})
		}
	}
	return fields
}

// In returns the field in the struct that pointer points to.
func (f Field) In(pointer any) reflect.Value {
	return reflect.ValueOf(pointer).Elem().FieldByIndex(f.Index)
}

// EncodeURL returns the fields of what request points to, as a URL's query.
func EncodeURL(request any) string {
	params := url.Values{}
	for _, f := range Fields(reflect.TypeOf(request).Elem()) {
		if list, ok := f.In(request).Interface().([]string); ok {
			params[f.Param] = list
		} else if !f.In(request).IsZero() {
			params.Set(f.Param, fmt.Sprint(reflect.Indirect(f.In(request))))
		}
	}
	return params.Encode()
}

// DecodeURL reads a URL's query into some fields of what request points to, and refuses any other parameter.
func DecodeURL(query string, fields []Field, request any) error {
	given, err := url.ParseQuery(query)
	if err != nil {
		return fault.New(fault.InvalidInput, "the URL's parameters are malformed: %w", err)
	}
	var names []string
	for _, f := range fields {
		names = append(names, f.Param)
		if f.Required && given.Get(f.Param) == "" {
			return fault.New(fault.InvalidInput, "the parameter %s is required", f.Param)
		}
		if setParam(f.In(request), given[f.Param]) != nil {
			return fault.New(fault.InvalidInput, "the parameter %s must be %s, not %.60q", f.Param, jsonKind(f.Type), given.Get(f.Param))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(names, name) {
			return fault.New(fault.InvalidInput, "the URL has the unknown parameter %.60q%s", name, fault.Suggest(name, names))
		}
	}
	return nil
}

// setParam sets a field from a parameter's values. An empty one leaves a scalar unset.
func setParam(field reflect.Value, texts []string) error {
	switch {
	case field.Kind() == reflect.Slice:
		field.Set(reflect.ValueOf(texts))
	case len(texts) == 0 || texts[0] == "":
	case field.Kind() == reflect.String:
		field.SetString(texts[0])
	case field.Kind() == reflect.Bool:
		on, err := strconv.ParseBool(texts[0])
		field.SetBool(on)
		return err
	default:
		n, err := strconv.ParseInt(plainInteger(texts[0]), 10, 64)
		return cmp.Or(err, Decode(strconv.AppendInt(nil, n, 10), field.Addr().Interface()))
	}
	return nil
}
