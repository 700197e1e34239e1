package ramus

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Scan copies the row's values to dest, which has a pointer for each column, as
// in database/sql. A number converts to any type that holds it, a list to a
// slice, an [Entity] to a string (its id), and an Entity or a map to a struct or
// a map. Null needs a pointer, a slice, a map, an interface or a sql.Scanner.
//
// Or dest is one pointer to a struct, and each column fills the field of its
// name: the one in the field's ramus tag, or else the field's own, whatever the
// case and the underscores. The column s.name also fills Name. A column without
// a field is an error, except that a lone column of entities or maps fills the
// struct itself, and then attributes without a field are passed over.
func (r Row) Scan(dest ...any) error {
	targets := make([]reflect.Value, len(dest))
	for i, d := range dest {
		pointer := reflect.ValueOf(d)
		if pointer.Kind() != reflect.Pointer || pointer.IsNil() {
			return fault.New(fault.InvalidInput, "Scan needs pointers that are not nil, and argument %d is a %T", i+1, d)
		}
		targets[i] = pointer.Elem()
	}
	if len(targets) == 1 {
		return r.scanWhole(targets[0])
	}
	return r.scanEach(targets)
}

// Scan replaces the slice that dest points at with an item for each row. The
// items are structs or pointers to structs, filled as by [Row.Scan], or else
// the values of the table's only column. After an error the slice is unchanged.
func (t *Table) Scan(dest any) error {
	pointer := reflect.ValueOf(dest)
	if pointer.Kind() != reflect.Pointer || pointer.IsNil() || pointer.Elem().Kind() != reflect.Slice {
		return fault.New(fault.InvalidInput, "Scan needs a pointer to a slice, not a %T", dest)
	}
	items := reflect.MakeSlice(pointer.Elem().Type(), len(t.Rows), len(t.Rows))
	for i, values := range t.Rows {
		if err := (Row{t.Columns, t.Types, values}).scanWhole(items.Index(i)); err != nil {
			return fault.Prefix(err, "row %d", i+1)
		}
	}
	pointer.Elem().Set(items)
	return nil
}

func (r Row) scanEach(targets []reflect.Value) error {
	if len(targets) != len(r.Values) {
		return fault.New(fault.InvalidInput, "the row has %s, and Scan was given %s",
			fault.Count(len(r.Values), "column"), fault.Count(len(targets), "destination"))
	}
	for i, target := range targets {
		if err := scanValue(target, r.Values[i]); err != nil {
			return fault.Prefix(err, "column %q", r.Columns[i])
		}
	}
	return nil
}

// scanWhole copies the row to one destination.
func (r Row) scanWhole(target reflect.Value) error {
	layout := structLayoutOf(target.Type())
	if layout == nil || len(r.Values) == 1 && layout.forColumn(r.Columns[0]) < 0 && hasNames(r.Values[0]) {
		return r.scanEach([]reflect.Value{target})
	}
	if target.Kind() == reflect.Pointer {
		target.Set(reflect.New(target.Type().Elem()))
		target = target.Elem()
	}
	fields, targets := make([]int, len(r.Columns)), make([]reflect.Value, len(r.Columns))
	for i, column := range r.Columns {
		if fields[i] = layout.forColumn(column); fields[i] < 0 {
			return fault.New(fault.UnknownName, "%s has no field for the column %q; name the column with AS, or tag a field%s",
				target.Type(), column, fault.Suggest(column, layout.names))
		}
		if first := slices.Index(fields, fields[i]); first < i {
			return fault.New(fault.InvalidInput, "the columns %q and %q would fill the same field of %s; name one with AS",
				r.Columns[first], column, target.Type())
		}
		targets[i] = layout.field(target, fields[i])
	}
	return r.scanEach(targets)
}

// hasNames reports whether v can stand for a whole struct.
func hasNames(v any) bool {
	switch v.(type) {
	case nil, Entity, map[string]any:
		return true
	}
	return false
}

// valueScanner is database/sql's Scanner.
type valueScanner interface{ Scan(src any) error }

func scanValue(target reflect.Value, v any) error {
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
		return scanValue(target.Elem(), v)
	}
	switch v := v.(type) {
	case []any:
		if kind == reflect.Slice {
			return scanList(target, v)
		}
	case map[string]any:
		if takesNames(target.Type()) {
			return scanNamed(target, attrsOfMap(v))
		}
	case Entity:
		if takesNames(target.Type()) {
			return scanNamed(target, attrsOfEntity(v, kind == reflect.Struct))
		}
	case Path:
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

func scanList(target reflect.Value, items []any) error {
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		if err := scanValue(target.Index(i), item); err != nil {
			return fault.Prefix(err, "item %d", i)
		}
	}
	return nil
}

func takesNames(t reflect.Type) bool {
	return t.Kind() == reflect.Map && t.Key().Kind() == reflect.String || structLayoutOf(t) != nil
}

func attrsOfMap(fields map[string]any) []Attr {
	attrs := make([]Attr, 0, len(fields))
	for name, v := range fields {
		attrs = append(attrs, Attr{name, v})
	}
	slices.SortFunc(attrs, func(a, b Attr) int { return strings.Compare(a.Name, b.Name) })
	return attrs
}

// attrsOfEntity lists all that an entity has. For a struct, ID and Type stand
// for _id and _type unless the entity has attributes of those names.
func attrsOfEntity(e Entity, forStruct bool) []Attr {
	attrs := []Attr{{"_id", e.ID}, {"_type", e.Type}}
	if e.Targets != nil {
		attrs = append(attrs, Attr{"_targets", e.Targets})
	}
	for _, builtIn := range attrs {
		bare := builtIn.Name[1:]
		if forStruct && !slices.ContainsFunc(e.Attrs, func(a Attr) bool { return foldFieldName(a.Name) == bare }) {
			attrs = append(attrs, Attr{bare, builtIn.Value})
		}
	}
	return append(attrs, e.Attrs...)
}

// scanNamed fills a struct or a map.
func scanNamed(target reflect.Value, attrs []Attr) error {
	layout := structLayoutOf(target.Type())
	if layout == nil {
		target.Set(reflect.MakeMapWithSize(target.Type(), len(attrs)))
	}
	for _, a := range attrs {
		var err error
		if layout == nil {
			item := reflect.New(target.Type().Elem()).Elem()
			err = scanValue(item, a.Value)
			target.SetMapIndex(reflect.ValueOf(a.Name).Convert(target.Type().Key()), item)
		} else if i := layout.find(a.Name); i >= 0 {
			err = scanValue(layout.field(target, i), a.Value)
		}
		if err != nil {
			return fault.Prefix(err, "attribute %q", a.Name)
		}
	}
	return nil
}

// structLayout lists the fields of a struct that Scan can fill.
type structLayout struct {
	names, folded []string
	paths         [][]int
}

var structLayouts sync.Map // reflect.Type to *structLayout

// structLayoutOf returns nil unless t is a struct, or a pointer to one, that is
// filled field by field.
func structLayoutOf(t reflect.Type) *structLayout {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || t == reflect.TypeFor[time.Time]() || t == reflect.TypeFor[Entity]() || t == reflect.TypeFor[Path]() {
		return nil
	}
	if known, ok := structLayouts.Load(t); ok {
		return known.(*structLayout)
	}
	if reflect.PointerTo(t).Implements(reflect.TypeFor[valueScanner]()) {
		return nil
	}
	layout := &structLayout{}
	for _, f := range reflect.VisibleFields(t) {
		if name := value.FieldName(f); name != "" && settable(t, f.Index) {
			layout.names, layout.folded = append(layout.names, name), append(layout.folded, foldFieldName(name))
			layout.paths = append(layout.paths, f.Index)
		}
	}
	structLayouts.Store(t, layout)
	return layout
}

// settable is false behind an unexported embedded pointer, which reflection cannot allocate.
func settable(t reflect.Type, path []int) bool {
	for end := 1; end < len(path); end++ {
		if f := t.FieldByIndex(path[:end]); !f.IsExported() && f.Type.Kind() == reflect.Pointer {
			return false
		}
	}
	return true
}

// foldFieldName drops case and underscores, except the one that starts _id.
func foldFieldName(name string) string {
	start := min(1, len(name))
	return strings.ToLower(name[:start] + strings.ReplaceAll(name[start:], "_", ""))
}

// find returns the number of the field with a name, or -1.
func (l *structLayout) find(name string) int {
	if i := slices.Index(l.names, name); i >= 0 {
		return i
	}
	return slices.Index(l.folded, foldFieldName(name))
}

// forColumn is find, but s._id also finds _id and then id.
func (l *structLayout) forColumn(column string) int {
	attribute := column[strings.LastIndexByte(column, '.')+1:]
	for _, name := range []string{column, attribute, strings.TrimPrefix(attribute, "_")} {
		if i := l.find(name); i >= 0 {
			return i
		}
	}
	return -1
}

// field returns field i of a struct, and allocates the embedded pointers on the way.
func (l *structLayout) field(v reflect.Value, i int) reflect.Value {
	for _, step := range l.paths[i] {
		if v.Kind() == reflect.Pointer {
			if v.IsNil() {
				v.Set(reflect.New(v.Type().Elem()))
			}
			v = v.Elem()
		}
		v = v.Field(step)
	}
	return v
}
