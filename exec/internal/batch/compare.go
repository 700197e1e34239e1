package batch

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/value"
)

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
