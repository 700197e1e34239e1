package batch

import (
	"math"
	"math/bits"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Arithmetic returns the kernel for fn.Arithmetic, on numbers and times.
func Arithmetic(op ast.Op) Kernel {
	if op == ast.OpConcat || op == ast.OpPow {
		return nil
	}
	return func(out *Buffer, args []*Vector) *Vector {
		a, _ := args[0].OneKind()
		b, _ := args[1].OneKind()
		switch n := args[0].Len; {
		case a == value.Int && b == value.Int:
			if !integers(op, out.numbers(args, 0, a), out.numbers(args, 1, b), out.SetNumbers(value.Int, n)) {
				return nil
			}
		case (op == ast.OpAdd || op == ast.OpSub) && isTime(a) && isTime(b) && fn.ResultKind(op, a, b) != value.Null:
			kind := fn.ResultKind(op, a, b)
			if !integers(op, out.numbers(args, 0, a), out.numbers(args, 1, b), out.SetNumbers(kind, n)) ||
				kind == value.Timestamp && slices.ContainsFunc(out.Nums, func(micros int64) bool { return !datetime.InRange(micros) }) {
				return nil
			}
		case min(a, b) >= value.Int && max(a, b) == value.Float && op != ast.OpMod:
			floats(op, out.widened(args, 0), out.widened(args, 1), asFloats(out.SetNumbers(value.Float, n)))
		default:
			return nil
		}
		out.addNulls(args[0])
		out.addNulls(args[1])
		return &out.Vector
	}
}

func isTime(k value.Kind) bool { return k == value.Timestamp || k == value.Duration }

// widened returns operand i, which has Ints or Floats, as floats.
func (b *Buffer) widened(args []*Vector, i int) []float64 {
	v := args[i]
	if v.Form == Numbers && v.Kind == value.Float {
		return asFloats(v.Nums)
	}
	b.spare[i] = Sized(b.spare[i], v.Len)
	out := asFloats(b.spare[i])
	if v.Form == Constant {
		fill(out, v.Value.Float())
	}
	for j, n := range v.Nums {
		out[j] = float64(n)
	}
	return out
}

// integers returns false after an overflow, and for a divisor that is not positive.
func integers(op ast.Op, xs, ys, out []int64) bool {
	var overflow int64
	xs, ys = xs[:len(out)], ys[:len(out)]
	switch op {
	case ast.OpAdd:
		for i, x := range xs {
			out[i] = x + ys[i]
			overflow |= (x ^ out[i]) & (ys[i] ^ out[i])
		}
	case ast.OpSub:
		for i, x := range xs {
			out[i] = x - ys[i]
			overflow |= (x ^ ys[i]) & (x ^ out[i])
		}
	case ast.OpMul:
		for i, x := range xs {
			y := ys[i]
			hi, lo := bits.Mul64(uint64(x), uint64(y))
			out[i] = int64(lo)
			overflow |= -bit(int64(hi)-(x>>63)&y-(y>>63)&x != out[i]>>63)
		}
	default:
		for i, x := range xs {
			if ys[i] <= 0 {
				return false
			}
			out[i] = x / ys[i]
		}
	}
	for i := 0; op == ast.OpMod && i < len(out); i++ {
		out[i] = xs[i] - out[i]*ys[i]
	}
	return overflow >= 0
}

func floats(op ast.Op, xs, ys, out []float64) {
	sign := op[0]
	for i, x := range xs {
		switch sign {
		case '+':
			x += ys[i]
		case '-':
			x -= ys[i]
		case '*':
			x *= ys[i]
		default:
			x /= ys[i]
		}
		if math.IsNaN(x) {
			x = math.NaN()
		}
		out[i] = x
	}
}

// Shift returns the kernel for fn.Shift, on times and one period with no months in it.
func Shift(op ast.Op) Kernel {
	add := Arithmetic(op)
	return func(out *Buffer, args []*Vector) *Vector {
		if args[0].Form != Numbers || args[0].Kind != value.Timestamp || args[1].Form != Constant {
			return nil
		}
		span, fixed := fn.FixedSpan(args[1].Value)
		if !fixed {
			return nil
		}
		return add(out, []*Vector{args[0], {Value: span, Len: args[0].Len}})
	}
}
