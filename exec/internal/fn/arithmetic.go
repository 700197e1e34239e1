// Package fn owns the language's operators and functions, as operations on
// values. It knows nothing of syntax beyond operators' names, nor of rows.
package fn

import (
	"math"
	"math/bits"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// MaxLength is the most bytes in a computed text, and 32 times the most items
// in a computed list.
const MaxLength = 256 << 20

func checkLength(bytes, items int) error {
	if bytes > MaxLength || items > MaxLength/32 {
		return fault.New(fault.LimitExceeded, "the result would be over the limit of %d bytes of text or %d items", MaxLength, MaxLength/32)
	}
	return nil
}

// ResultKind returns the kind of a op b, or null if the operator does not take
// those kinds.
func ResultKind(op ast.Op, a, b value.Kind) value.Kind {
	number := func(k value.Kind) bool { return k == value.Int || k == value.Float }
	span := func(k value.Kind) bool { return k == value.Int || k == value.Duration }
	additive := op == ast.OpAdd || op == ast.OpSub
	switch {
	case a == b && (a == value.String || a == value.Bytes || a == value.List) && (op == ast.OpConcat || op == ast.OpAdd):
		return a
	case op == ast.OpConcat:
	case number(a) && number(b):
		return max(a, b)
	case additive && a == value.Timestamp && span(b), op == ast.OpAdd && span(a) && b == value.Timestamp:
		return value.Timestamp
	case op == ast.OpSub && a == value.Timestamp && b == value.Timestamp,
		(additive || op == ast.OpMod) && span(a) && span(b),
		(op == ast.OpMul || op == ast.OpDiv) && a == value.Duration && number(b),
		op == ast.OpMul && number(a) && b == value.Duration:
		return value.Duration
	case op == ast.OpDiv && a == value.Duration && b == value.Duration:
		return value.Float
	}
	return value.Null
}

// Mismatch returns the error for operands that op does not take.
func Mismatch(op ast.Op, a, b string) error {
	hint := ""
	if (op == ast.OpAdd || op == ast.OpConcat) && (a == "String" || b == "String") {
		hint = "; use to_string to join a value to text"
	}
	return fault.New(fault.TypeMismatch, "cannot apply %s to %s and %s%s", op, a, b, hint)
}

// Arithmetic returns a op b.
func Arithmetic(op ast.Op, a, b value.Value) (value.Value, error) {
	if a.Kind() == value.Int && b.Kind() == value.Int && op != ast.OpConcat {
		n, err := integers(op, a.Int(), b.Int())
		return value.NewInt(n), err
	}
	if a.IsNull() || b.IsNull() {
		return value.Value{}, nil
	}
	switch kind := ResultKind(op, a.Kind(), b.Kind()); kind {
	case value.Null:
		// Inside a parameter, a large Int can be text.
		if x, y := a.LargeInt(), b.LargeInt(); x.Kind() == value.Int && y.Kind() == value.Int && op != ast.OpConcat {
			return Arithmetic(op, x, y)
		}
		return value.Value{}, Mismatch(op, a.Kind().String(), b.Kind().String())
	case value.Float:
		return value.NewFloat(floats(op, a.Float(), b.Float())), nil
	case value.Timestamp, value.Duration:
		return times(op, kind, a, b)
	default:
		if err := checkLength(len(a.Str())+len(b.Str()), len(a.Items())+len(b.Items())); err != nil {
			return value.Value{}, err
		}
		if kind == value.List {
			return value.NewList(slices.Concat(a.Items(), b.Items())), nil
		}
		return value.Of(kind, a.Str()+b.Str()), nil
	}
}

func integers(op ast.Op, a, b int64) (int64, error) {
	var n int64
	var fits bool
	switch op[0] {
	case '+':
		n = a + b
		fits = (a^n)&(b^n) >= 0
	case '-':
		n = a - b
		fits = (a^b)&(a^n) >= 0
	case '*':
		hi, lo := bits.Mul64(uint64(a), uint64(b))
		n = int64(lo)
		fits = int64(hi)-(a>>63)&b-(b>>63)&a == n>>63
	default:
		if b == 0 {
			return 0, fault.New(fault.InvalidInput, "division by zero in %d %s 0", a, op)
		}
		if op == ast.OpMod {
			return a % b, nil
		}
		n, fits = a/b, a != math.MinInt64 || b != -1
	}
	if !fits {
		return 0, fault.New(fault.InvalidInput, "Int overflow in %d %s %d", a, op, b)
	}
	return n, nil
}

func floats(op ast.Op, a, b float64) float64 {
	switch op[0] {
	case '+':
		return a + b
	case '-':
		return a - b
	case '*':
		return a * b
	case '/':
		return a / b
	}
	return math.Mod(a, b)
}

// times does arithmetic whose result is a Timestamp or a Duration.
func times(op ast.Op, kind value.Kind, a, b value.Value) (value.Value, error) {
	outOfRange := func() error {
		return fault.New(fault.InvalidInput, "%s %s %s is outside the range of a %s", a, op, b, kind)
	}
	if a.Kind() == value.Float || b.Kind() == value.Float {
		micros, fits := value.NewFloat(math.Round(floats(op, a.Float(), b.Float()))).Whole()
		if !fits {
			return value.Value{}, outOfRange()
		}
		return value.Number(kind, micros), nil
	}
	if b.Int() == 0 && (op == ast.OpDiv || op == ast.OpMod) {
		return value.Value{}, fault.New(fault.InvalidInput, "division by zero in %s %s %s", a, op, b)
	}
	operands := [2]value.Value{a, b}
	for i, v := range operands {
		if v.Kind() == value.Int && op != ast.OpMul && op != ast.OpDiv {
			millis, fits := schema.Milliseconds(value.Duration, v.Int())
			if !fits {
				return value.Value{}, outOfRange()
			}
			operands[i] = millis
		}
	}
	micros, err := integers(op, operands[0].Int(), operands[1].Int())
	if err != nil || kind == value.Timestamp && !datetime.InRange(micros) {
		err = outOfRange()
	}
	return value.Number(kind, micros), err
}

// Negate returns -v.
func Negate(v value.Value) (value.Value, error) {
	switch v.Kind() {
	case value.Null:
		return v, nil
	case value.Float:
		return value.NewFloat(-v.Float()), nil
	case value.Int, value.Duration:
		if v.Int() == math.MinInt64 {
			return v, fault.New(fault.InvalidInput, "%s overflow in negating %s", v.Kind(), v)
		}
		return value.Number(v.Kind(), -v.Int()), nil
	}
	return v, fault.New(fault.TypeMismatch, "cannot negate the %s %s", v.Kind(), v)
}
