// Package asttest compares syntax trees for tests.
package asttest

import (
	"reflect"

	"github.com/ramusdb/ramus/internal/ast"
)

// Same reports whether two scripts have the same tree. It ignores places and
// Source fields, and takes nil for an empty slice.
func Same(a, b *ast.Script) bool { return sameTree(reflect.ValueOf(a), reflect.ValueOf(b)) }

func sameTree(a, b reflect.Value) bool {
	if a.Type() != b.Type() {
		return false
	}
	switch a.Kind() {
	case reflect.Pointer, reflect.Interface:
		if a.IsNil() || b.IsNil() {
			return a.IsNil() == b.IsNil()
		}
		return sameTree(a.Elem(), b.Elem())
	case reflect.Slice:
		same := a.Len() == b.Len()
		for i := 0; same && i < a.Len(); i++ {
			same = sameTree(a.Index(i), b.Index(i))
		}
		return same
	case reflect.Struct:
		for i := range a.NumField() {
			field := a.Type().Field(i)
			ignored := field.Name == "Pos" || field.Name == "Source" && field.Type.Kind() == reflect.String
			if !ignored && !sameTree(a.Field(i), b.Field(i)) {
				return false
			}
		}
		return true
	}
	return a.Equal(b)
}
