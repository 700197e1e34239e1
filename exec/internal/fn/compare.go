package fn

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Compare returns a op b for any comparison but IN. Values of unrelated kinds,
// which only a union or Any can bring together, are unequal, and ordering them
// is an error.
func Compare(op ast.Op, a, b value.Value) (bool, error) {
	switch op {
	case ast.OpEq:
		return value.Equal(a, b), nil
	case ast.OpNe:
		return !value.Equal(a, b), nil
	}
	if a.IsNull() || b.IsNull() {
		return false, nil
	}
	if len(op) > len(ast.OpLe) {
		return compareText(op, a, b)
	}
	if a.Kind() != b.Kind() && (!a.IsNumber() || !b.IsNumber()) {
		a, b = AsTime(a, b.Kind()), AsTime(b, a.Kind())
		if a.Kind() != b.Kind() {
			return false, fault.New(fault.TypeMismatch, "cannot compare the %s %s with the %s %s", a.Kind(), a, b.Kind(), b)
		}
	}
	if a.IsNaN() || b.IsNaN() {
		return false, nil
	}
	order := value.Compare(a, b)
	if order == 0 {
		return len(op) == len(ast.OpLe), nil
	}
	return order < 0 == (op[0] == '<'), nil
}

// AsTime returns an Int as milliseconds if k is Timestamp or Duration, and
// otherwise v. One too large to convert becomes the furthest time there is.
func AsTime(v value.Value, k value.Kind) value.Value {
	if v.Kind() != value.Int || k != value.Timestamp && k != value.Duration {
		return v
	}
	const limit = 1 << 52
	converted, _ := schema.Milliseconds(k, max(-limit, min(limit, v.Int())))
	return converted
}

func compareText(op ast.Op, a, b value.Value) (bool, error) {
	switch {
	case op == ast.OpContains && a.Kind() == value.List:
		return Contains(a.Items(), b), nil
	case a.Kind() != value.String || b.Kind() != value.String:
		return false, Mismatch(op, a.Kind().String(), b.Kind().String())
	case op == ast.OpStartsWith:
		return strings.HasPrefix(a.Str(), b.Str()), nil
	case op == ast.OpEndsWith:
		return strings.HasSuffix(a.Str(), b.Str()), nil
	}
	return strings.Contains(a.Str(), b.Str()), nil
}

// Contains reports whether an item equals v.
func Contains(items []value.Value, v value.Value) bool {
	return slices.ContainsFunc(items, func(item value.Value) bool { return value.Equal(item, v) })
}

// Exactly returns the value of kind k that equals v, if there is one.
func Exactly(v value.Value, k value.Kind) (value.Value, bool) {
	switch {
	case v.Kind() == k:
		return v, !v.IsNaN()
	case k == value.Int && v.Kind() == value.Float:
		n, whole := v.Whole()
		return value.NewInt(n), whole
	case k == value.Float && v.Kind() == value.Int:
		f := value.NewFloat(v.Float())
		return f, value.Equal(f, v)
	}
	return v, false
}
