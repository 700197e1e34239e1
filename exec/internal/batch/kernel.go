package batch

import (
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Kernel applies an operation to whole vectors, with out for its memory. It returns nil
// if it has no loop for their forms, or if the operation fails for some row. The caller
// then applies the operation a row at a time, so a kernel need cover only what is common.
type Kernel func(out *Buffer, args []*Vector) *Vector

// numbers returns operand i as numbers of a kind, or nil if its values cannot be held exactly as that.
func (b *Buffer) numbers(args []*Vector, i int, kind value.Kind) []int64 {
	v := args[i]
	if v.Form == Numbers && v.Kind == kind {
		return v.Nums
	}
	if v.Form != Constant {
		return nil
	}
	x, ok := fn.Exactly(v.Value, kind)
	if !ok {
		return nil
	}
	b.spare[i] = Sized(b.spare[i], v.Len)
	fill(b.spare[i], x.Int())
	return b.spare[i]
}

// compareAll puts 1 in out where xs op ys holds, and 0 elsewhere.
func compareAll[T int32 | int64 | float64](op ast.Op, xs, ys []T, out []int64) {
	if op == ast.OpGt || op == ast.OpGe {
		xs, ys = ys, xs
	}
	xs, ys = xs[:len(out)], ys[:len(out)]
	switch op {
	case ast.OpEq:
		for i := range out {
			out[i] = bit(xs[i] == ys[i])
		}
	case ast.OpNe:
		for i := range out {
			out[i] = bit(xs[i] != ys[i])
		}
	case ast.OpLt, ast.OpGt:
		for i := range out {
			out[i] = bit(xs[i] < ys[i])
		}
	default:
		for i := range out {
			out[i] = bit(xs[i] <= ys[i])
		}
	}
}

var textTests = map[ast.Op]func(a, b string) bool{
	ast.OpEq: func(a, b string) bool { return a == b }, ast.OpNe: func(a, b string) bool { return a != b },
	ast.OpLt: func(a, b string) bool { return a < b }, ast.OpLe: func(a, b string) bool { return a <= b },
	ast.OpGt: func(a, b string) bool { return a > b }, ast.OpGe: func(a, b string) bool { return a >= b },
	ast.OpStartsWith: strings.HasPrefix, ast.OpEndsWith: strings.HasSuffix, ast.OpContains: strings.Contains,
}

// Comparison returns the kernel for fn.Compare, or with ternary for fn.Ternary.
func Comparison(op ast.Op, ternary bool) Kernel {
	equality := op == ast.OpEq || op == ast.OpNe
	ordinary := op != ast.OpStartsWith && op != ast.OpEndsWith && op != ast.OpContains
	return func(out *Buffer, args []*Vector) *Vector {
		a, b := args[0], args[1]
		switch {
		case ordinary && (a.Form == Numbers || b.Form == Numbers):
			if !out.compareNumbers(op, args) {
				return nil
			}
		case equality && a.likeForm(b) && a.coded():
			compareAll(op, a.Codes, b.Codes, out.SetNumbers(value.Bool, a.Len))
		case a.Form == Entity || b.Form == Entity || !out.compareTexts(textTests[op], a, b):
			return nil
		}
		if !a.MayHaveNull() && !b.MayHaveNull() {
			return &out.Vector
		}
		for i := range out.Nums {
			switch x, y := a.IsNull(i), b.IsNull(i); {
			case !x && !y:
			case ternary:
				out.SetNull(i)
			default:
				out.Nums[i] = bit(equality && x == y == (op == ast.OpEq))
			}
		}
		return &out.Vector
	}
}

// MayHaveNull returns false only if no row is null.
func (v *Vector) MayHaveNull() bool {
	return v.AllNull() || v.Form == Mixed || v.Nulls != nil || v.coded() && hasNull(v.Codes)
}

func (b *Buffer) compareNumbers(op ast.Op, args []*Vector) bool {
	kind := args[bit(args[0].Form != Numbers)].Kind
	xs, ys := b.numbers(args, 0, kind), b.numbers(args, 1, kind)
	if xs == nil || ys == nil {
		return false
	}
	if out := b.SetNumbers(value.Bool, len(xs)); kind == value.Float {
		compareAll(op, asFloats(xs), asFloats(ys), out)
	} else {
		compareAll(op, xs, ys, out)
	}
	return true
}

// compareTexts leaves anything in the rows that have a null.
func (b *Buffer) compareTexts(test func(a, b string) bool, xs, ys *Vector) bool {
	out := b.SetNumbers(value.Bool, xs.Len)
	if xs.Form == Text && ys.Form == Constant && ys.Value.Kind() == value.String {
		with := ys.Value.Str()
		for i, code := range xs.Codes {
			out[i] = bit(code != Null && test(xs.Texts.At(code), with))
		}
		return true
	}
	for i := range out {
		x, y := xs.At(i), ys.At(i)
		if x.Kind() != value.String && !x.IsNull() || y.Kind() != value.String && !y.IsNull() {
			return false
		}
		out[i] = bit(test(x.Str(), y.Str()))
	}
	return true
}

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

// NullTest returns the kernel for IS NULL, or with not for IS NOT NULL.
func NullTest(not bool) Kernel {
	return func(out *Buffer, args []*Vector) *Vector {
		if !args[0].MayHaveNull() {
			return out.SetConstant(value.NewBool(not), args[0].Len)
		}
		truths := out.SetNumbers(value.Bool, args[0].Len)
		for i := range truths {
			truths[i] = bit(args[0].IsNull(i) != not)
		}
		return &out.Vector
	}
}

// Not is the kernel for NOT, where nothing is null.
func Not(out *Buffer, args []*Vector) *Vector {
	v := args[0]
	if v.Form != Numbers || v.Kind != value.Bool || v.Nulls != nil {
		return nil
	}
	truths := out.SetNumbers(value.Bool, v.Len)
	for i, truth := range v.Nums {
		truths[i] = 1 - truth
	}
	return &out.Vector
}

// Unchanged returns the kernel for an operation that gives back null, and the values of some kinds, as they are.
func Unchanged(keeps func(value.Kind) bool) Kernel {
	return func(_ *Buffer, args []*Vector) *Vector {
		if kind, ok := args[0].OneKind(); ok && keeps(kind) {
			return args[0]
		}
		return nil
	}
}

// Rank is the kernel for fn.Rank.
func Rank(out *Buffer, args []*Vector) *Vector {
	v := args[0]
	kind, ok := v.OneKind()
	if !ok || kind > value.String {
		return nil
	}
	rank, nullRank := fn.Rank(value.Number(kind, 0)), fn.Rank(value.Value{})
	ranks := out.SetNumbers(value.Int, v.Len)
	fill(ranks, rank)
	if v.MayHaveNull() {
		for i := range ranks {
			if v.IsNull(i) {
				ranks[i] = nullRank
			}
		}
	}
	return &out.Vector
}

// TimePart returns the kernel for fn.Component, on times.
func TimePart(name string) Kernel {
	part := fn.TimePart(name)
	return func(out *Buffer, args []*Vector) *Vector {
		v := args[0]
		if part == nil || v.Form != Numbers || v.Kind != value.Timestamp {
			return nil
		}
		parts := out.SetNumbers(value.Int, v.Len)
		for i, micros := range v.Nums {
			parts[i] = part(value.Number(value.Timestamp, micros).Time())
		}
		out.addNulls(v)
		return &out.Vector
	}
}

// addNulls makes null the rows that are null in v, after SetNumbers.
func (b *Buffer) addNulls(v *Vector) {
	for i, null := range v.Nulls {
		if null {
			b.SetNull(i)
		}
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
