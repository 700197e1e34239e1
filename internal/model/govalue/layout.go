package govalue

import (
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ramusdb/ramus/internal/model/value"
)

// structLayout lists the fields of a struct that Scan can fill.
type structLayout struct {
	names, folded []string
	paths         [][]int
}

var structLayouts sync.Map // reflect.Type to *structLayout

// structLayoutOf returns nil unless t is a struct, or a pointer to one, that is
// filled field by field.
func (s Scanner) structLayoutOf(t reflect.Type) *structLayout {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || t == reflect.TypeFor[time.Time]() || t == s.Entity || t == s.Path {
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
