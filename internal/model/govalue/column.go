package govalue

import (
	"encoding/binary"
	"time"

	"github.com/ramusdb/ramus/internal/base/vector"
	"github.com/ramusdb/ramus/internal/model/value"
)

// RowSink takes the rows that a query streams while they are still the engine's
// values, which spares each an allocation. An option of a query may be one.
type RowSink interface {
	// TakeRow reports whether it took the row. If it did not, the row is streamed
	// as Go values. It may keep the values, but not the slice.
	TakeRow(columns, types []string, row []value.Value) (taken bool, err error)
}

// Column holds values of one kind that has no parts, in Arrow's layout.
type Column struct {
	Kind value.Kind
	// Dims is the length of each Vector.
	Dims       int
	Len, Nulls int
	// Valid has a bit for each value, which is clear for null. Offsets has
	// 32-bit integers, for String and Bytes: where each value starts in Data,
	// and then where the last ends. All numbers are little-endian.
	Valid, Offsets, Data []byte
}

// Reset empties the column, and keeps its memory for values of a kind.
func (c *Column) Reset(kind value.Kind, dims int) {
	*c = Column{Kind: kind, Dims: dims, Valid: c.Valid[:0], Offsets: c.Offsets[:0], Data: c.Data[:0]}
	if kind == value.String || kind == value.Bytes {
		c.Offsets = binary.LittleEndian.AppendUint32(c.Offsets, 0)
	}
}

// Append adds v and returns true, unless v is neither null nor of the column's kind.
// The caller keeps Data below 2 GiB.
func (c *Column) Append(v value.Value) bool {
	null := v.IsNull()
	if !null && (v.Kind() != c.Kind || c.Kind == value.Vector && len(v.Str()) != 4*c.Dims) {
		return false
	}
	at, bit := c.Len/8, byte(1)<<(c.Len%8)
	if bit == 1 {
		c.Valid = append(c.Valid, 0)
	}
	c.Len++
	if null {
		c.Nulls++
	} else {
		c.Valid[at] |= bit
	}
	switch c.Kind {
	case value.Bool:
		if bit == 1 {
			c.Data = append(c.Data, 0)
		}
		if v.True() {
			c.Data[at] |= bit
		}
	case value.String, value.Bytes:
		c.Data = append(c.Data, v.Str()...)
		c.Offsets = binary.LittleEndian.AppendUint32(c.Offsets, uint32(len(c.Data)))
	case value.Vector:
		c.Data = append(append(c.Data, v.Str()...), make([]byte, 4*c.Dims-len(v.Str()))...)
	default:
		c.Data = binary.LittleEndian.AppendUint64(c.Data, uint64(v.Int()))
	}
	return true
}

// Flat is the reverse of [value.Value.ToGo]. It reports false for a value that has parts.
func Flat(x any) (value.Value, bool) {
	switch x := x.(type) {
	case nil:
		return value.Value{}, true
	case bool:
		return value.NewBool(x), true
	case int64:
		return value.NewInt(x), true
	case float64:
		return value.NewFloat(x), true
	case string:
		return value.NewString(x), true
	case []byte:
		return value.Of(value.Bytes, string(x)), true
	case time.Time:
		return value.NewTime(x), true
	case time.Duration:
		return value.Number(value.Duration, x.Microseconds()), true
	case []float32:
		return value.NewVector(vector.Pack(x)), true
	}
	return value.Value{}, false
}
