package value

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/vector"
)

// NewVector returns a Vector. Its floats must be finite, and none may be -0,
// so that equal vectors have equal bytes.
func NewVector(packed vector.Packed) Value { return Of(Vector, string(packed)) }

// Vector returns a Vector's floats.
func (v Value) Vector() vector.Packed { return vector.Packed(v.Str()) }

// ToVector returns a list of numbers as a Vector, each rounded to 32 bits. A
// Vector is returned as it is.
func ToVector(v Value) (Value, error) {
	items := v.Items()
	switch {
	case v.kind == Vector:
		return v, nil
	case v.kind != List:
		return v, fault.New(fault.TypeMismatch, "expected a vector, which is a list of numbers, got the %s %s", v.kind, v)
	case len(items) == 0 || len(items) > vector.MaxDims:
		return v, fault.New(fault.TypeMismatch, "a vector has 1 to %d numbers, and this list has %d", vector.MaxDims, len(items))
	}
	packed := make([]byte, 0, 4*len(items))
	for i, item := range items {
		f := float32(item.Float())
		switch {
		case !item.IsNumber():
			return v, fault.New(fault.TypeMismatch, "item %d of the vector is %s, and must be a finite number", i, item)
		case f-f != 0:
			return v, fault.New(fault.InvalidInput, "item %d of the vector is %s, and must be a finite number that fits in 32 bits", i, item)
		case f == 0:
			f = 0 // This drops the sign of -0.
		}
		packed = vector.Append(packed, f)
	}
	return NewVector(vector.Packed(packed)), nil
}

// Unpacked returns a Vector as a list of Floats, and any other value as it is.
func (v Value) Unpacked() Value {
	if v.kind != Vector {
		return v
	}
	items := make([]Value, v.Vector().Len())
	for i := range items {
		items[i] = WidenFloat32(v.Vector().At(i))
	}
	return NewList(items)
}

// WidenFloat32 widens a float by its decimal digits, so that 0.1 stays 0.1.
func WidenFloat32(f float32) Value {
	var digits [24]byte
	wide, _ := strconv.ParseFloat(string(strconv.AppendFloat(digits[:0], float64(f), 'g', -1, 32)), 64)
	if float32(wide) != f {
		wide = float64(f)
	}
	return NewFloat(wide)
}

// AppendFloat32 appends the text of a finite float, which reads back as the same 32 bits.
func AppendFloat32(out []byte, f float32) []byte {
	if size := math.Abs(float64(f)); size > 1e-6 && size < 1e6 && f != float32(int32(f)) {
		return strconv.AppendFloat(out, float64(f), 'f', -1, 32)
	}
	return append(out, decimal.Format(WidenFloat32(f).Float())...)
}

// AbbreviateVector returns a vector for people and models to read: whole if it
// is short, and otherwise its first floats and its length.
func AbbreviateVector(floats []float32) string {
	shown, rest := floats, ""
	if len(floats) > ShortVector {
		shown, rest = floats[:3], fmt.Sprintf(", … %d floats", len(floats))
	}
	parts := make([]string, len(shown))
	for i, f := range shown {
		parts[i] = string(AppendFloat32(nil, f))
	}
	return "[" + strings.Join(parts, ", ") + rest + "]"
}

// ShortVector is the most floats that a vector can have and not be abbreviated.
const ShortVector = 8
