package value

import (
	"math"
	"strings"
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// exactFloats is 2⁵³. Every integer below it in size is a Float that no other integer rounds to.
const exactFloats = 1 << 53

// ParseNumber reads a number as JSON writes it. It is an Int if it is written as
// one, or if it is an integer that a Float would round, such as 9007199254740993.0.
// Any other is the nearest Float. Where that choice could be the wrong one for
// the type that the number is meant for, the value keeps its text: see Written.
func ParseNumber(text string) (Value, error) {
	if i, ok := decimal.Canonical(text); ok {
		return NewInt(i), nil
	}
	n, _ := decimal.ParseWith(text, decimal.Point)
	f, inRange := n.Float()
	switch {
	case !inRange:
		return Value{}, fault.New(fault.InvalidInput, "the number %.60s does not fit in a Float", text)
	case !n.Whole && math.Abs(f) < exactFloats && n.FitsFloat():
		return NewFloat(f), nil
	}
	if i, ok := n.Int(); ok && (n.Whole || !n.FitsFloat() && !n.Abbreviated()) {
		return NewInt(i).WithWritten(text), nil
	}
	return NewFloat(f).WithWritten(text), nil
}

// WithWritten returns a number that remembers the text that it was read from.
func (v Value) WithWritten(text string) Value {
	if text != "" {
		v.ptr = unsafe.Pointer(new(strings.Clone(text)))
	}
	return v
}

// Written returns the text that a number was read from, if it has kept that, and
// otherwise "". Only conversions look at it. It is never stored, and plays no
// part in comparisons or arithmetic.
func (v Value) Written() string {
	if v.ptr == nil || !v.IsNumber() {
		return ""
	}
	return *(*string)(v.ptr)
}

// ExactText is Text, except that it gives a number as it was written.
func (v Value) ExactText() string {
	if text := v.Written(); text != "" {
		return text
	}
	return v.Text()
}

// ExactInt returns the Int that a number is sure to stand for. Unlike Whole, it
// refuses a Float that may be the rounding of another number.
func (v Value) ExactInt() (int64, bool) {
	if text := v.Written(); text != "" && v.kind == Float {
		n, _ := decimal.ParseWith(text, decimal.Point)
		i, ok := n.Int()
		return i, ok && !n.Abbreviated()
	}
	i, ok := v.Whole()
	return i, ok && (v.kind == Int || math.Abs(v.Float()) <= exactFloats)
}

// LargeInt returns the Int that a String spells, if that is one which JavaScript
// would round and so has to send as text. It returns any other value as it is.
func (v Value) LargeInt() Value {
	if n, ok := decimal.Canonical(v.Str()); ok && v.kind == String && (n >= exactFloats || n <= -exactFloats) {
		return NewInt(n)
	}
	return v
}
