package value

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// Identical reports whether a and b would be stored alike. Unlike Equal, it
// tells 1 from 1.0, and finds NaN to be itself.
func Identical(a, b Value) bool {
	switch {
	case a.kind != b.kind || a.num != b.num:
		return false
	case a.kind == List:
		return slices.EqualFunc(a.Items(), b.Items(), Identical)
	case a.HasFields():
		return slices.EqualFunc(a.Fields(), b.Fields(), func(x, y Field) bool {
			return x.Name == y.Name && Identical(x.Value, y.Value)
		})
	}
	return a.Str() == b.Str()
}

// Shares reports whether a and b are one value in memory.
func Shares(a, b Value) bool { return a.ptr == b.ptr && a.num == b.num }

// Equal is the language's "=": null equals null, numbers are compared by
// value, and NaN equals nothing.
func Equal(a, b Value) bool {
	if a.kind == b.kind && a.kind != Float && a.kind <= Vector {
		return a.num == b.num && a.Str() == b.Str()
	}
	return !a.IsNaN() && Compare(a, b) == 0
}

// IsNaN reports whether v is the Float that is not a number.
func (v Value) IsNaN() bool { return v.kind == Float && math.IsNaN(v.Float()) }

// IsNumber reports whether v is an Int or a Float.
func (v Value) IsNumber() bool { return v.kind == Int || v.kind == Float }

// Compare is a total order, for sorting. Numbers sort by value with NaN after
// them, unrelated kinds sort by kind, and null sorts last.
func Compare(a, b Value) int {
	if a.kind != b.kind {
		switch {
		case a.kind == Int && b.kind == Float:
			return compareMixed(a.num, b.Float())
		case a.kind == Float && b.kind == Int:
			return -compareMixed(b.num, a.Float())
		}
		return cmp.Compare(a.kind-1, b.kind-1)
	}
	switch a.kind {
	case Null, Bool, Int, Timestamp, Duration:
		return cmp.Compare(a.num, b.num)
	case Float:
		// cmp.Compare puts NaN first, so both sides are negated.
		return cmp.Compare(-b.Float(), -a.Float())
	case Vector:
		return slices.Compare(a.Vector().Floats(), b.Vector().Floats())
	case List:
		return slices.CompareFunc(a.Items(), b.Items(), Compare)
	case Map, Record, Path:
		return slices.CompareFunc(a.Fields(), b.Fields(), func(x, y Field) int {
			return cmp.Or(strings.Compare(x.Name, y.Name), Compare(x.Value, y.Value))
		})
	}
	return strings.Compare(a.Str(), b.Str())
}

// CompareForms orders two values that Compare finds equal, so that a choice
// between them need not depend on which came first. An Int goes before a Float,
// and -0.0 before 0.0. It is 0 only for values that would be stored alike.
func CompareForms(a, b Value) int {
	switch {
	case a.kind != b.kind:
		return cmp.Compare(a.kind, b.kind)
	case a.kind == List:
		return slices.CompareFunc(a.Items(), b.Items(), CompareForms)
	case a.HasFields():
		return slices.CompareFunc(a.Fields(), b.Fields(), func(x, y Field) int { return CompareForms(x.Value, y.Value) })
	}
	return cmp.Compare(a.num, b.num)
}

// compareMixed is exact, where widening i would round it.
func compareMixed(i int64, f float64) int {
	switch {
	case f != f || f >= 1<<63:
		return -1
	case f < -(1 << 63):
		return 1
	}
	whole, fraction := math.Modf(f)
	return cmp.Or(cmp.Compare(i, int64(whole)), cmp.Compare(0, fraction))
}

// Whole returns the Int that equals a number exactly, if there is one.
func (v Value) Whole() (int64, bool) {
	if v.kind != Float {
		return v.num, v.kind == Int
	}
	f := v.Float()
	return int64(f), f == math.Trunc(f) && f >= -(1<<63) && f < 1<<63
}
