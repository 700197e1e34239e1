// Package batch owns rows that are held by column, about a thousand at a time, and the
// loops that work on them: comparing, following edges, numbering groups and ordering. It
// knows nothing of plans or of storage.
//
// Every operation keeps the order of the rows, so a plan gives the same rows in the
// same order whether it runs in batches or a row at a time.
package batch

import (
	"errors"
	"unsafe"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Size is about the most rows in a batch. Its columns then stay in the processor's cache.
const Size = 1024

// ErrUnfit means that some work cannot be done in batches, and has to be done a row at a time.
var ErrUnfit = errors.New("this cannot be done in batches")

// Form is how a vector holds its values. It follows the data, so it can differ from one batch to the next.
type Form uint8

// The forms.
const (
	// Constant has one Value for all rows.
	Constant Form = iota
	// Numbers has Nums, all of one Kind that is held in 64 bits. Where Nulls is set, the number is 0.
	Numbers
	// Text has Codes, each the number of one of Texts.
	Text
	// Entity has Codes, each the number of one of Entities.
	Entity
	// Mixed has any Values.
	Mixed
)

// Null is the code of a null.
const Null = -1

// Vector is a value for each of some rows. Whoever is given one must not change it.
type Vector struct {
	Form Form
	Kind value.Kind
	// Consecutive may be set if each code is one more than the one before.
	Consecutive bool
	Len         int

	Value value.Value
	Nums  []int64
	// Nulls is nil if there are none.
	Nulls    []bool
	Codes    []int32
	Texts    *Texts
	Entities Entities
	Values   []value.Value
}

// Entities is some nodes or edges, numbered from 0 in the order of their refs.
type Entities interface {
	Len() int
	// Values puts in out the entity that each code stands for.
	Values(codes []int32, out []value.Value) error
}

// At returns the value of row i. v must not have the form Entity: see [Buffer.Plain].
func (v *Vector) At(i int) value.Value {
	switch v.Form {
	case Constant:
		return v.Value
	case Mixed:
		return v.Values[i]
	case Numbers:
		if v.Nulls == nil || !v.Nulls[i] {
			return value.Number(v.Kind, v.Nums[i])
		}
	default:
		if code := v.Codes[i]; code != Null {
			return value.NewString(v.Texts.At(code))
		}
	}
	return value.Value{}
}

// IsNull reports whether row i is null.
func (v *Vector) IsNull(i int) bool {
	switch v.Form {
	case Constant:
		return v.Value.IsNull()
	case Numbers:
		return v.Nulls != nil && v.Nulls[i]
	case Mixed:
		return v.Values[i].IsNull()
	}
	return v.Codes[i] == Null
}

// MayHaveNull returns false only if no row is null.
func (v *Vector) MayHaveNull() bool {
	return v.AllNull() || v.Form == Mixed || v.Nulls != nil || v.coded() && hasNull(v.Codes)
}

// AllNull reports whether v is the constant null.
func (v *Vector) AllNull() bool { return v.Form == Constant && v.Value.IsNull() }

// OneKind returns the kind of all of v's values that are not null, if its form tells.
func (v *Vector) OneKind() (value.Kind, bool) {
	switch v.Form {
	case Constant:
		return v.Value.Kind(), true
	case Numbers:
		return v.Kind, true
	case Text:
		return value.String, true
	case Entity:
		return value.Entity, true
	}
	return value.Null, false
}

// coded reports whether v has Codes.
func (v *Vector) coded() bool { return v.Form == Text || v.Form == Entity }

// codes returns how many codes there are, apart from Null.
func (v *Vector) codes() int {
	if v.Form == Text {
		return v.Texts.Len()
	}
	return v.Entities.Len()
}

// likeForm reports whether the values of two vectors can be put in one without changing form.
func (v *Vector) likeForm(other *Vector) bool {
	return v.Form == other.Form && v.Kind == other.Kind && v.Texts == other.Texts && v.Entities == other.Entities
}

// Slice returns the rows from lo up to hi, sharing v's memory.
func (v *Vector) Slice(lo, hi int) Vector {
	part := *v
	part.Len = hi - lo
	switch v.Form {
	case Numbers:
		part.Nums = v.Nums[lo:hi]
		if v.Nulls != nil {
			part.Nulls = v.Nulls[lo:hi]
		}
	case Text, Entity:
		part.Codes = v.Codes[lo:hi]
	case Mixed:
		part.Values = v.Values[lo:hi]
	}
	return part
}

// Sized returns s with length n, in new memory if it is too short. Its items are left as they happen to be.
func Sized[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n, max(n, min(2*n, Size)))
	}
	return s[:n]
}

// Extended returns s with at least n items, of which the new ones are zero.
func Extended[T any](s []T, n int) []T {
	if n <= len(s) {
		return s
	}
	if n > cap(s) {
		return append(make([]T, 0, max(n, 2*len(s))), s...)[:n]
	}
	clear(s[len(s):n])
	return s[:n]
}

func fill[T any](s []T, x T) {
	for i := range s {
		s[i] = x
	}
}

func asFloats(nums []int64) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(nums))), len(nums))
}

// bit returns 1 for true, without a branch.
func bit(b bool) int64 {
	if b {
		return 1
	}
	return 0
}
