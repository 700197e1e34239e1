package query

import (
	"math"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/schema"
	"github.com/ramusdb/ramus/internal/value"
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
	return len(t.with.reads) == 0 && scalar
}

func kernelsFor(d *schema.Def, kernels []kernel) []kernel {
	kernels = slices.Clone(kernels)
	for i := range kernels {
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
	if err != nil || !ok || column.Valid != nil && k.op == ast.OpNe || column.Kind != storage.String && len(k.op) > len(ast.OpLe) {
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

func one(b bool) int {
	if b {
		return 1
	}
	return 0
}

// selectInts turns every comparison into "within lo to hi, or not", which
// needs no branch.
func selectInts(nums []int64, op ast.Op, with int64, rows, out []uint16) []uint16 {
	lo, hi := with, with
	switch op {
	case ast.OpLe, ast.OpGt:
		lo = math.MinInt64
	case ast.OpGe, ast.OpLt:
		hi = math.MaxInt64
	}
	outside, width, n := one(op == ast.OpNe || op == ast.OpGt || op == ast.OpLt), uint64(hi-lo), 0
	for _, i := range rows {
		out[n] = i
		n += one(uint64(nums[i]-lo) <= width) ^ outside
	}
	return out[:n]
}

func selectFloats(bits []int64, op ast.Op, with float64, rows, out []uint16) []uint16 {
	below, above := one(op[0] == '<'), one(op[0] == '>')
	equal, unequal, n := one(op == ast.OpEq || op == ast.OpLe || op == ast.OpGe), one(op == ast.OpNe), 0
	for _, i := range rows {
		x := math.Float64frombits(uint64(bits[i]))
		out[n] = i
		n += one(x < with)&below | one(x > with)&above | one(x == with)&equal | one(x != with)&unequal
	}
	return out[:n]
}

func selectText(column *storage.Column, op ast.Op, with string, rows, out []uint16) []uint16 {
	n := 0
	if op == ast.OpEq || op == ast.OpNe {
		unequal := one(op == ast.OpNe)
		for _, i := range rows {
			out[n] = i
			n += one(column.Text(int(i)) == with) ^ unequal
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
		n += one(passes(column.Text(int(i)), with))
	}
	return out[:n]
}
