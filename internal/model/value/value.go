// Package value owns the values that queries compute and rows hold: their
// kinds, their order and their forms as text, JSON, Go values and keys. It knows no schema, so to it an
// entity is only its encoded key.
package value

import (
	"math"
	"slices"
	"strings"
	"time"
	"unsafe"
)

// Value is an immutable value. The zero Value is null. It takes three words,
// and allocates nothing for a number or for text inside a page.
type Value struct {
	_ [0]func() // Values are compared with Equal or Identical, not ==.
	// ptr and num are the start and length of text, items or fields. A number is
	// in num, and its ptr is nil or points to the string that Written returns.
	ptr  unsafe.Pointer
	num  int64
	kind Kind
}

// Field is one entry of a map.
type Field struct {
	Name  string
	Value Value
}

// Number returns a value of a kind that is held in 64 bits, from those bits.
func Number(k Kind, bits int64) Value { return Value{kind: k, num: bits} }

// Of returns a value of a kind that is held as a string.
func Of(k Kind, s string) Value {
	return Value{kind: k, ptr: unsafe.Pointer(unsafe.StringData(s)), num: int64(len(s))}
}

// NewBool returns a Bool.
func NewBool(b bool) Value {
	if b {
		return Value{kind: Bool, num: 1}
	}
	return Value{kind: Bool}
}

// NewInt returns an Int.
func NewInt(i int64) Value { return Value{kind: Int, num: i} }

// NewFloat returns a Float. All NaNs become the same one.
func NewFloat(f float64) Value {
	if f != f {
		f = math.NaN()
	}
	return Value{kind: Float, num: int64(math.Float64bits(f))}
}

// NewString returns a String.
func NewString(s string) Value { return Of(String, s) }

// NewTime returns a Timestamp.
func NewTime(t time.Time) Value { return Value{kind: Timestamp, num: t.UnixMicro()} }

// NewEntity returns the entity with a ref.
func NewEntity(r Ref) Value { return Of(Entity, string(r)) }

// NewList returns a List, which keeps items.
func NewList(items []Value) Value {
	return Value{kind: List, ptr: unsafe.Pointer(unsafe.SliceData(items)), num: int64(len(items))}
}

// NewMap returns a Map, which keeps fields and sorts them by name.
func NewMap(fields []Field) Value {
	slices.SortFunc(fields, func(a, b Field) int { return strings.Compare(a.Name, b.Name) })
	return WithFields(Map, fields)
}

// WithFields returns a Record or a Path, which keeps fields in their order.
func WithFields(k Kind, fields []Field) Value {
	return Value{kind: k, ptr: unsafe.Pointer(unsafe.SliceData(fields)), num: int64(len(fields))}
}

// Kind returns v's kind.
func (v Value) Kind() Kind { return v.kind }

// IsNull reports whether v is null.
func (v Value) IsNull() bool { return v.kind == Null }

// True reports whether v is the Bool true.
func (v Value) True() bool { return v.kind == Bool && v.num != 0 }

// Int returns an Int, the microseconds of a Timestamp or a Duration, or the
// bits of a Bool or a Float.
func (v Value) Int() int64 { return v.num }

// Float returns a Float, or an Int widened.
func (v Value) Float() float64 {
	if v.kind == Float {
		return math.Float64frombits(uint64(v.num))
	}
	return float64(v.num)
}

// Time returns a Timestamp.
func (v Value) Time() time.Time { return time.UnixMicro(v.num).UTC() }

const textKinds = 1<<String | 1<<Bytes | 1<<Vector | 1<<Entity | 1<<Token | 1<<Text

// Str returns the content of a value that is held as a string, and otherwise "".
func (v Value) Str() string {
	if textKinds>>v.kind&1 == 0 {
		return ""
	}
	return unsafe.String((*byte)(v.ptr), v.num)
}

// Ref returns an Entity's ref.
func (v Value) Ref() Ref { return Ref(v.Str()) }

// Items returns a List's items, and otherwise nil. They must not be changed.
func (v Value) Items() []Value {
	if v.kind != List {
		return nil
	}
	return unsafe.Slice((*Value)(v.ptr), v.num)
}

// HasFields reports whether v is a Map, a Record or a Path.
func (v Value) HasFields() bool { return v.kind == Map || v.kind == Record || v.kind == Path }

// Fields returns the fields of a value that has them, and otherwise nil. They
// must not be changed.
func (v Value) Fields() []Field {
	if !v.HasFields() {
		return nil
	}
	return unsafe.Slice((*Field)(v.ptr), v.num)
}

// Field returns the field with a name, and whether there is one.
func (v Value) Field(name string) (Value, bool) {
	for _, f := range v.Fields() {
		if f.Name == name {
			return f.Value, true
		}
	}
	return Value{}, false
}

// Contains reports whether v, or any value inside it, passes a test.
func (v Value) Contains(test func(Value) bool) bool {
	if v.kind < List {
		return test(v)
	}
	return test(v) || slices.ContainsFunc(v.Items(), func(item Value) bool { return item.Contains(test) }) ||
		slices.ContainsFunc(v.Fields(), func(f Field) bool { return f.Value.Contains(test) })
}

// MapParts returns a copy of v in which change has replaced each item or field,
// given its index. A value with no parts is returned as it is.
func (v Value) MapParts(change func(i int, part Value) (Value, error)) (_ Value, err error) {
	items, fields := slices.Clone(v.Items()), slices.Clone(v.Fields())
	for i := 0; err == nil && i < len(items); i++ {
		items[i], err = change(i, items[i])
	}
	for i := 0; err == nil && i < len(fields); i++ {
		fields[i].Value, err = change(i, fields[i].Value)
	}
	if v.kind == List {
		return NewList(items), err
	} else if v.HasFields() {
		return WithFields(v.kind, fields), err
	}
	return v, nil
}

// Clone returns a copy of v that shares no memory with it, nor with the page that it was read from.
func (v Value) Clone() Value {
	if textKinds>>v.kind&1 != 0 {
		return Of(v.kind, strings.Clone(v.Str()))
	}
	v, _ = v.MapParts(func(_ int, part Value) (Value, error) { return part.Clone(), nil })
	for i, f := range v.Fields() {
		v.Fields()[i].Name = strings.Clone(f.Name)
	}
	return v
}

// Size estimates the bytes of memory that v holds.
func (v Value) Size() int {
	size := int(unsafe.Sizeof(v)) + len(v.Str())
	for _, item := range v.Items() {
		size += item.Size()
	}
	for _, f := range v.Fields() {
		size += 16 + f.Value.Size()
	}
	return size
}

// MaxDepth is how deeply lists and maps may nest in a stored value or a parameter.
const MaxDepth = 100
