package mcp

import (
	"reflect"

	"github.com/ramusdb/ramus/internal/model/value"
)

// abbreviateVectors replaces each long vector in a response by a short text. One
// would take thousands of tokens, and tell a model nothing.
func abbreviateVectors(response any) { abbreviate(reflect.ValueOf(response)) }

func abbreviate(v reflect.Value) {
	switch v.Kind() {
	case reflect.Interface:
		if text, ok := abbreviation(v); ok && v.CanSet() {
			v.Set(text)
			return
		}
		abbreviate(v.Elem())
	case reflect.Pointer:
		abbreviate(v.Elem())
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Type().Field(i).IsExported() {
				abbreviate(v.Field(i))
			}
		}
	case reflect.Slice:
		for i := 0; i < v.Len() && v.Type().Elem().Kind() > reflect.Complex128; i++ {
			abbreviate(v.Index(i))
		}
	case reflect.Map:
		for key, item := range v.Seq2() {
			if text, ok := abbreviation(item); ok {
				v.SetMapIndex(key, text)
			} else {
				abbreviate(item)
			}
		}
	}
}

// abbreviation returns the text for an interface that holds a long vector.
func abbreviation(v reflect.Value) (reflect.Value, bool) {
	floats, ok := v.Interface().([]float32)
	if !ok || v.Kind() != reflect.Interface || len(floats) <= value.ShortVector {
		return v, false
	}
	return reflect.ValueOf(value.AbbreviateVector(floats)), true
}
