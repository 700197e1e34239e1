package batch

import (
	"github.com/ramusdb/ramus/exec/internal/fn"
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
