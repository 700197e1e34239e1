// Package govalue owns what is done with the Go values that results hold: it writes
// them as JSON, into variables and structs, and into Arrow batches. It cannot import the
// public package, so it is told how to recognise an entity.
package govalue

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Field is a value and its name.
type Field struct {
	Name  string
	Value any
}

// Scanner copies values to Go variables, as ramus.Row.Scan describes.
type Scanner struct {
	// Entity and Path are the types that a result holds those in.
	Entity, Path reflect.Type
	// Fields returns an entity's _id, _type and any _targets, and then its attributes.
	Fields func(entity any) (builtIn, attrs []Field)
}

// Row copies one row to a pointer for each column, or to one struct.
func (s Scanner) Row(columns []string, values, dest []any) error {
	targets := make([]reflect.Value, len(dest))
	for i, d := range dest {
		pointer := reflect.ValueOf(d)
		if pointer.Kind() != reflect.Pointer || pointer.IsNil() {
			return fault.New(fault.InvalidInput, "Scan needs pointers that are not nil, and argument %d is a %T", i+1, d)
		}
		targets[i] = pointer.Elem()
	}
	if len(targets) == 1 {
		return s.scanWhole(columns, values, targets[0])
	}
	return s.scanEach(columns, values, targets)
}

// Rows replaces the slice that dest points at with an item for each row.
func (s Scanner) Rows(columns []string, rows [][]any, dest any) error {
	pointer := reflect.ValueOf(dest)
	if pointer.Kind() != reflect.Pointer || pointer.IsNil() || pointer.Elem().Kind() != reflect.Slice {
		return fault.New(fault.InvalidInput, "Scan needs a pointer to a slice, not a %T", dest)
	}
	items := reflect.MakeSlice(pointer.Elem().Type(), len(rows), len(rows))
	for i, values := range rows {
		if err := s.scanWhole(columns, values, items.Index(i)); err != nil {
			return fault.Prefix(err, "row %d", i+1)
		}
	}
	pointer.Elem().Set(items)
	return nil
}

func (s Scanner) scanEach(columns []string, values []any, targets []reflect.Value) error {
	if len(targets) != len(values) {
		return fault.New(fault.InvalidInput, "the row has %s, and Scan was given %s",
			fault.Count(len(values), "column"), fault.Count(len(targets), "destination"))
	}
	for i, target := range targets {
		if err := s.scanValue(target, values[i]); err != nil {
			return fault.Prefix(err, "column %q", columns[i])
		}
	}
	return nil
}

// scanWhole copies the row to one destination.
func (s Scanner) scanWhole(columns []string, values []any, target reflect.Value) error {
	layout := s.structLayoutOf(target.Type())
	if layout == nil || len(values) == 1 && layout.forColumn(columns[0]) < 0 && s.hasNames(values[0]) {
		return s.scanEach(columns, values, []reflect.Value{target})
	}
	if target.Kind() == reflect.Pointer {
		target.Set(reflect.New(target.Type().Elem()))
		target = target.Elem()
	}
	fields, targets := make([]int, len(columns)), make([]reflect.Value, len(columns))
	for i, column := range columns {
		fields[i] = layout.forColumn(column)
		if fields[i] < 0 {
			return fault.New(fault.UnknownName, "%s has no field for the column %q; name the column with AS, or tag a field%s",
				target.Type(), column, fault.Suggest(column, layout.names))
		}
		if first := slices.Index(fields, fields[i]); first < i {
			return fault.New(fault.InvalidInput, "the columns %q and %q would fill the same field of %s; name one with AS",
				columns[first], column, target.Type())
		}
		targets[i] = layout.field(target, fields[i])
	}
	return s.scanEach(columns, values, targets)
}

// hasNames reports whether v can stand for a whole struct.
func (s Scanner) hasNames(v any) bool {
	_, isMap := v.(map[string]any)
	return v == nil || isMap || reflect.TypeOf(v) == s.Entity
}

// valueScanner is database/sql's Scanner.
type valueScanner interface{ Scan(src any) error }

func (s Scanner) scanValue(target reflect.Value, v any) error {
	if scanner, ok := target.Addr().Interface().(valueScanner); ok {
		return scanner.Scan(v)
	}
	source, kind := reflect.ValueOf(v), target.Kind()
	switch {
	case v == nil && !slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Map, reflect.Interface}, kind):
		return fault.New(fault.TypeMismatch, "null does not fit in a Go %s; use a pointer, or ?? in the query", target.Type())
	case v == nil:
		target.SetZero()
		return nil
	case source.Type().AssignableTo(target.Type()):
		target.Set(source)
		return nil
	case kind == reflect.Pointer:
		target.Set(reflect.New(target.Type().Elem()))
		return s.scanValue(target.Elem(), v)
	}
	switch v := v.(type) {
	case []any:
		if kind == reflect.Slice {
			return s.scanList(target, v)
		}
	case []float32:
		if kind == reflect.Slice {
			return s.scanList(target, itemsOfVector(v))
		}
	case map[string]any:
		if s.takesNames(target.Type()) {
			return s.scanNamed(target, fieldsOfMap(v))
		}
	}
	if source.Type() == s.Entity && s.takesNames(target.Type()) {
		return s.scanNamed(target, s.fieldsOfEntity(v, kind == reflect.Struct))
	} else if source.Type() == s.Path {
		return fault.New(fault.TypeMismatch, "a path does not fit in a Go %s", target.Type())
	}
	simple, err := value.FromGo(v)
	if err == nil && !scanScalar(target, simple) {
		err = fault.New(fault.TypeMismatch, "%s does not fit in a Go %s", simple, target.Type())
	}
	return err
}

// scanScalar stores v if target can hold it.
func scanScalar(target reflect.Value, v value.Value) bool {
	kind := v.Kind()
	n, whole := v.Int(), kind == value.Int
	if kind == value.Float {
		n, whole = v.Whole()
	}
	switch {
	case target.Type() == reflect.TypeFor[time.Duration]():
		// A bare number would be read as nanoseconds, which the language never means.
		return false
	case target.Kind() == reflect.Bool && kind == value.Bool:
		target.SetBool(v.True())
	case target.CanInt() && whole && !target.OverflowInt(n):
		target.SetInt(n)
	case target.CanUint() && whole && n >= 0 && !target.OverflowUint(uint64(n)):
		target.SetUint(uint64(n))
	case target.CanFloat() && kind == value.Int && !value.Equal(v, value.NewFloat(v.Float())),
		target.Kind() == reflect.Float32 && kind == value.Int && float64(float32(n)) != v.Float():
		// The integer would be rounded.
		return false
	case target.CanFloat() && (whole || kind == value.Float) && (math.IsInf(v.Float(), 0) || !target.OverflowFloat(v.Float())):
		target.SetFloat(v.Float())
	case target.Kind() == reflect.String && kind == value.Bytes:
		target.SetString(v.Str())
	case target.Kind() == reflect.String && kind < value.Bytes:
		target.SetString(v.Text())
	case target.Kind() == reflect.Slice && target.Type().Elem().Kind() == reflect.Uint8 && (kind == value.String || kind == value.Bytes):
		target.SetBytes([]byte(v.Str()))
	default:
		return false
	}
	return true
}

func (s Scanner) scanList(target reflect.Value, items []any) error {
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		if err := s.scanValue(target.Index(i), item); err != nil {
			return fault.Prefix(err, "item %d", i)
		}
	}
	return nil
}

func itemsOfVector(floats []float32) []any {
	items := make([]any, len(floats))
	for i, f := range floats {
		items[i] = value.WidenFloat32(f).Float()
	}
	return items
}

func (s Scanner) takesNames(t reflect.Type) bool {
	return t.Kind() == reflect.Map && t.Key().Kind() == reflect.String || s.structLayoutOf(t) != nil
}

func fieldsOfMap(fields map[string]any) []Field {
	attrs := make([]Field, 0, len(fields))
	for name, v := range fields {
		attrs = append(attrs, Field{name, v})
	}
	slices.SortFunc(attrs, func(a, b Field) int { return strings.Compare(a.Name, b.Name) })
	return attrs
}

// fieldsOfEntity lists all that an entity has. For a struct, ID and Type stand
// for _id and _type unless the entity has attributes of those names.
func (s Scanner) fieldsOfEntity(entity any, forStruct bool) []Field {
	fields, attrs := s.Fields(entity)
	for _, builtIn := range fields {
		bare := builtIn.Name[1:]
		if forStruct && !slices.ContainsFunc(attrs, func(a Field) bool { return foldFieldName(a.Name) == bare }) {
			fields = append(fields, Field{bare, builtIn.Value})
		}
	}
	return append(fields, attrs...)
}

// scanNamed fills a struct or a map.
func (s Scanner) scanNamed(target reflect.Value, attrs []Field) error {
	layout := s.structLayoutOf(target.Type())
	if layout == nil {
		target.Set(reflect.MakeMapWithSize(target.Type(), len(attrs)))
	}
	for _, a := range attrs {
		var err error
		if layout == nil {
			item := reflect.New(target.Type().Elem()).Elem()
			err = s.scanValue(item, a.Value)
			target.SetMapIndex(reflect.ValueOf(a.Name).Convert(target.Type().Key()), item)
		} else if i := layout.find(a.Name); i >= 0 {
			err = s.scanValue(layout.field(target, i), a.Value)
		}
		if err != nil {
			return fault.Prefix(err, "attribute %q", a.Name)
		}
	}
	return nil
}
