package query

import (
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// kernel tests one column of a leaf against one value, in a tight loop.
type kernel struct {
	test
	condition *condition
	// attribute is nil if the type being read has no such column.
	attribute *schema.Attr
}

// everyRow is the selection of all the rows that a leaf can have.
var everyRow = func() (rows [storage.MaxSpan]uint16) {
	for i := range rows {
		rows[i] = uint16(i)
	}
	return rows
}()

// takeKernels returns the conditions that kernels can test on v's own rows, and the rest.
func takeKernels(v *Variable, conditions []*condition, alsoBound ...*Variable) (kernels []kernel, rest []*condition) {
	for _, cond := range conditions {
		if cond.labelled == v {
			// It has no attribute to test by column, so it is tested row by row, before the others.
			kernels = append(kernels, kernel{condition: cond})
			continue
		}
		i := slices.IndexFunc(cond.tests, func(t test) bool {
			_, ordinary := mirrored[t.op]
			return t.variable == v && t.attr != "" && !t.with.costly && (ordinary || t.op == ast.OpStartsWith || t.op == ast.OpContains) &&
				!slices.ContainsFunc(t.with.reads, func(r *Variable) bool { return slices.Contains(alsoBound, r) })
		})
		// A test that can fail must stay behind the conditions written before it.
		if i >= 0 && (len(rest) == 0 || cannotFail(cond.tests[i])) {
			kernels = append(kernels, kernel{test: cond.tests[i], condition: cond})
		} else {
			rest = append(rest, cond)
		}
	}
	return kernels, rest
}

func cannotFail(t test) bool {
	_, scalar := attributeType(t.variable.Type.Defs, t.attr).Scalar()
	return len(t.with.reads) == 0 && (scalar || t.ternary)
}

func kernelsFor(d *schema.Def, kernels []kernel) []kernel {
	kernels = slices.DeleteFunc(slices.Clone(kernels), func(k kernel) bool {
		return k.condition.label != nil && slices.Contains(k.condition.label.always, d)
	})
	for i := 0; d != nil && i < len(kernels); i++ {
		if a := d.Attr(kernels[i].attr); a != nil && a.KeyPart < 0 {
			kernels[i].attribute = a
		}
	}
	return kernels
}

// apply writes to out, which may be rows itself, those of rows that pass. It
// returns false if the span has to be tested row by row instead.
func (k *kernel) apply(f *Frame, s storage.Span, rows, out []uint16) ([]uint16, bool) {
	if k.attribute == nil {
		return nil, false
	}
	column, ok := s.Column(k.attribute.ID)
	if !ok || column == nil || column.Kind > storage.String {
		return nil, false
	}
	with, err := k.with.Eval(f)
	if err == nil {
		with, ok = fn.Exactly(with, value.Kind(column.Kind))
	}
	if err != nil || !ok || column.Valid != nil && k.op == ast.OpNe || column.Kind != storage.String && (k.op == ast.OpStartsWith || k.op == ast.OpContains) {
		return nil, false
	}
	if column.Valid != nil {
		n := 0
		for _, i := range rows {
			out[n] = i
			n += int(column.Valid[i>>3] >> (i & 7) & 1)
		}
		rows = out[:n]
	}
	switch column.Kind {
	case storage.String:
		return selectText(column, k.op, with.Str(), rows, out), true
	case storage.Float:
		return selectFloats(column.Nums, k.op, with.Float(), rows, out), true
	}
	return selectInts(column.Nums, k.op, with.Int(), rows, out), true
}

func boolToInt(b bool) int {
	if b {
		return 1
	}
	return 0
}

// selectInts turns every comparison into a range, which needs no branch.
func selectInts(nums []int64, op ast.Op, with int64, rows, out []uint16) []uint16 {
	lo, hi := with, with
	switch op {
	case ast.OpLe, ast.OpGt:
		lo = math.MinInt64
	case ast.OpGe, ast.OpLt:
		hi = math.MaxInt64
	}
	if op == ast.OpNe || op == ast.OpGt || op == ast.OpLt {
		lo, hi = hi+1, lo-1
		if hi+1 == lo {
			return out[:0]
		}
	}
	return selectWithin(nums, 0, lo, hi, rows, out)
}

// selectWithin keeps the rows whose numbers lie from lo to hi, wrapping round if
// hi is the lower. In a negative number, it first flips the bits in flip.
func selectWithin(nums []int64, flip, lo, hi int64, rows, out []uint16) []uint16 {
	width, n := uint64(hi-lo), uint64(0)
	out = out[:len(rows)]
	if last := len(rows) - 1; flip == 0 && last >= 0 && int(rows[last]-rows[0]) == last {
		// The rows are consecutive, as they are for the first kernel.
		for i, x := range nums[rows[0]:][:len(rows)] {
			out[n] = rows[i]
			_, beyond := bits.Sub64(width, uint64(x-lo), 0)
			n += 1 - beyond
		}
		return out[:n]
	}
	for _, i := range rows {
		out[n] = i
		x := nums[i]
		_, beyond := bits.Sub64(width, uint64((x^x>>63&flip)-lo), 0)
		n += 1 - beyond
	}
	return out[:n]
}

// selectFloats is selectInts on a mapping of floats to integers that keeps their
// order. NaNs fall outside the infinities, and the two zeros side by side.
func selectFloats(nums []int64, op ast.Op, with float64, rows, out []uint16) []uint16 {
	lo, infinity := int64(math.Float64bits(with)), int64(math.Float64bits(math.Inf(1)))
	lo ^= lo >> 63 & math.MaxInt64
	hi := lo
	if with == 0 {
		lo, hi = -1, 0
	}
	switch op {
	case ast.OpLt:
		lo, hi = ^infinity, lo-1
	case ast.OpLe:
		lo = ^infinity
	case ast.OpGt:
		lo, hi = hi+1, infinity
	case ast.OpGe:
		hi = infinity
	}
	if math.IsNaN(with) || lo > hi {
		return rows[:boolToInt(op == ast.OpNe)*len(rows)]
	}
	if op == ast.OpNe {
		lo, hi = hi+1, lo-1
	}
	return selectWithin(nums, math.MaxInt64, lo, hi, rows, out)
}

func selectText(column *storage.Column, op ast.Op, with string, rows, out []uint16) []uint16 {
	n := 0
	if op == ast.OpEq || op == ast.OpNe {
		unequal := boolToInt(op == ast.OpNe)
		for _, i := range rows {
			out[n] = i
			n += boolToInt(column.Text(int(i)) == with) ^ unequal
		}
		return out[:n]
	}
	passes := strings.Contains
	switch op {
	case ast.OpStartsWith:
		passes = strings.HasPrefix
	case ast.OpLt:
		passes = func(a, b string) bool { return a < b }
	case ast.OpLe:
		passes = func(a, b string) bool { return a <= b }
	case ast.OpGt:
		passes = func(a, b string) bool { return a > b }
	case ast.OpGe:
		passes = func(a, b string) bool { return a >= b }
	}
	for _, i := range rows {
		out[n] = i
		n += boolToInt(passes(column.Text(int(i)), with))
	}
	return out[:n]
}
