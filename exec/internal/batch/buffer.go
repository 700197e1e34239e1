package batch

import (
	"unsafe"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Buffer is a vector with memory of its own, which it uses again each time it is filled.
// The vector that a method returns is good until the next call.
type Buffer struct {
	Vector
	nums   []int64
	nulls  []bool
	codes  []int32
	values []value.Value
	// spare is for a kernel's operands.
	spare [2][]int64
	// held is the size of what the appended values point to.
	held int
}

// SetConstant gives n rows one value.
func (b *Buffer) SetConstant(v value.Value, n int) *Vector {
	b.Vector = Vector{Value: v, Len: n}
	return &b.Vector
}

// SetNumbers makes room for n numbers of a kind, for the caller to fill in.
func (b *Buffer) SetNumbers(kind value.Kind, n int) []int64 {
	b.nums = Sized(b.nums, n)
	b.Vector = Vector{Form: Numbers, Kind: kind, Len: n, Nums: b.nums}
	return b.nums
}

// SetNull makes row i null, after SetNumbers.
func (b *Buffer) SetNull(i int) {
	if b.Nulls == nil {
		b.nulls = Extended(b.nulls[:0], b.Len)
		b.Nulls = b.nulls
	}
	b.Nulls[i], b.Nums[i] = true, 0
}

// SetEntities makes room for the codes of n entities, for the caller to fill in.
func (b *Buffer) SetEntities(of Entities, n int) []int32 {
	return b.setCodes(&Vector{Form: Entity, Entities: of}, n)
}

// setCodes makes room for n codes that mean what those of another vector do.
func (b *Buffer) setCodes(like *Vector, n int) []int32 {
	b.codes = Sized(b.codes, n)
	b.Vector = Vector{Form: like.Form, Texts: like.Texts, Entities: like.Entities, Len: n, Codes: b.codes}
	return b.codes
}

// Truths returns 1 for each row of a condition that is true, and 0 for the others.
func (b *Buffer) Truths(condition *Vector) []int64 {
	if condition.Form == Numbers && condition.Kind == value.Bool {
		return condition.Nums
	}
	truths := b.SetNumbers(value.Bool, condition.Len)
	for i := range truths {
		truths[i] = bit(!condition.coded() && condition.At(i).True())
	}
	return truths
}

// SetMixed makes room for n values, for the caller to fill in.
func (b *Buffer) SetMixed(n int) []value.Value {
	b.values = Sized(b.values, n)
	b.Vector = Vector{Form: Mixed, Len: n, Values: b.values}
	return b.values
}

// Narrowed follows SetMixed. It changes to the form Numbers if the values allow that.
func (b *Buffer) Narrowed() *Vector {
	values, kind := b.Values, value.Null
	for i := range values {
		if k := values[i].Kind(); k != kind && k != value.Null {
			if kind != value.Null || k >= value.String {
				return &b.Vector
			}
			kind = k
		}
	}
	if kind == value.Null {
		return b.SetConstant(value.Value{}, len(values))
	}
	nums := b.SetNumbers(kind, len(values))
	for i := range values {
		nums[i] = values[i].Int()
		if values[i].IsNull() {
			b.SetNull(i)
		}
	}
	return &b.Vector
}

// Plain returns v in a form that At can read.
func (b *Buffer) Plain(v *Vector) (*Vector, error) {
	if v.Form != Entity {
		return v, nil
	}
	return &b.Vector, v.Entities.Values(v.Codes, b.SetMixed(v.Len))
}

// gather sets out[i] to from[rows[i]], or to absent for a row that is Null. It reports whether there was one.
func gather[T any](out, from []T, rows []int32, absent T) (missed bool) {
	out = out[:len(rows)]
	for i, row := range rows {
		if uint(row) < uint(len(from)) {
			out[i] = from[row]
		} else {
			out[i], missed = absent, true
		}
	}
	return missed
}

// Gather returns some rows of v, in the order given. A row that is Null gives null.
func (b *Buffer) Gather(v *Vector, rows []int32) *Vector {
	n := len(rows)
	switch v.Form {
	case Numbers:
		missed := gather(b.SetNumbers(v.Kind, n), v.Nums, rows, 0)
		if v.Nulls != nil {
			b.nulls = Sized(b.nulls, n)
			b.Nulls = b.nulls
			gather(b.Nulls, v.Nulls, rows, true)
			break
		}
		for i := 0; missed && i < n; i++ {
			if rows[i] == Null {
				b.SetNull(i)
			}
		}
	case Text, Entity:
		gather(b.setCodes(v, n), v.Codes, rows, Null)
	case Mixed:
		gather(b.SetMixed(n), v.Values, rows, value.Value{})
	default:
		if v.AllNull() || !hasNull(rows) {
			return b.SetConstant(v.Value, n)
		}
		values := b.SetMixed(n)
		for i, row := range rows {
			values[i] = v.Value
			if row == Null {
				values[i] = value.Value{}
			}
		}
	}
	return &b.Vector
}

func hasNull(codes []int32) bool {
	var all int32
	for _, code := range codes {
		all |= code
	}
	return all < 0
}

// Lookup returns what a column, which has a value for each entity, has for the entities in v.
func (b *Buffer) Lookup(column, v *Vector) *Vector {
	if v.Consecutive && v.Len > 0 {
		b.Vector = column.Slice(int(v.Codes[0]), int(v.Codes[0])+v.Len)
		return &b.Vector
	}
	return b.Gather(column, v.Codes)
}

// Reset empties b, for Append.
func (b *Buffer) Reset() { b.Vector, b.held = Vector{}, 0 }

// Reserve makes room for n numbers to be appended to a new buffer.
func (b *Buffer) Reserve(n int) { b.nums = make([]int64, 0, n) }

// Bytes estimates the memory of what has been appended.
func (b *Buffer) Bytes() int {
	return b.held + 8*len(b.Nums) + len(b.Nulls) + 4*len(b.Codes) + int(unsafe.Sizeof(value.Value{}))*len(b.Values)
}

// Append adds v's rows after b's. If the two forms differ, b becomes Mixed.
func (b *Buffer) Append(v *Vector) error {
	if v.Len == 0 {
		return nil
	}
	if v.Form == Constant && !v.AllNull() {
		var spelled Buffer
		fill(spelled.SetMixed(v.Len), v.Value)
		v = spelled.Narrowed()
	}
	if b.AllNull() && !v.AllNull() {
		nulls := b.Len
		b.Vector = Vector{Form: v.Form, Kind: v.Kind, Texts: v.Texts, Entities: v.Entities}
		b.appendNulls(nulls)
	}
	switch {
	case v.AllNull():
		b.appendNulls(v.Len)
	case !b.likeForm(v) || v.Form == Mixed:
		return b.appendMixed(v)
	case v.Form == Numbers:
		at := b.Len
		b.grow(v.Len, v.Nulls != nil)
		copy(b.Nums[at:], v.Nums)
		if v.Nulls != nil {
			copy(b.Nulls[at:], v.Nulls)
		}
	default:
		b.grow(v.Len, false)
		copy(b.Codes[b.Len-v.Len:], v.Codes)
	}
	return nil
}

// grow adds n rows whose memory is zero. With nulls, numbers get room to be marked as null.
func (b *Buffer) grow(n int, nulls bool) {
	had := b.Len
	b.Len += n
	switch b.Form {
	case Numbers:
		b.nums = Extended(b.nums[:had], b.Len)
		b.Nums = b.nums
		if nulls || b.Nulls != nil {
			b.nulls = Extended(b.nulls[:len(b.Nulls)], b.Len)
			b.Nulls = b.nulls
		}
	case Text, Entity:
		b.codes = Extended(b.codes[:had], b.Len)
		b.Codes = b.codes
	case Mixed:
		b.values = Extended(b.values[:had], b.Len)
		b.Values = b.values
	}
}

func (b *Buffer) appendNulls(n int) {
	if n == 0 {
		return
	}
	at := b.Len
	b.grow(n, true)
	if b.Form == Numbers {
		fill(b.Nulls[at:], true)
	} else if b.coded() {
		fill(b.Codes[at:], Null)
	}
}

func (b *Buffer) appendMixed(v *Vector) error {
	if b.Form != Mixed {
		had := b.Vector
		if err := had.Read(b.SetMixed(had.Len)); err != nil {
			return err
		}
	}
	at := b.Len
	b.grow(v.Len, false)
	err := v.Read(b.Values[at:])
	for _, x := range b.Values[at:] {
		b.held += x.Size() - int(unsafe.Sizeof(x))
	}
	return err
}

// Read puts all of v's values in out.
func (v *Vector) Read(out []value.Value) error {
	if v.Form == Entity {
		return v.Entities.Values(v.Codes, out)
	}
	for i := range out {
		out[i] = v.At(i)
	}
	return nil
}
