package batch

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Heads is a number for each row of a key, such that a row with a lower one sorts earlier.
// Most comparisons of rows then take one instruction.
type Heads struct {
	Of []uint64
	// kind and entities say what was numbered. The heads of two vectors compare only if these agree.
	kind     value.Kind
	entities Entities
	// exact is set if rows with equal heads are equal in the key.
	exact bool
}

const nullHead = math.MaxUint64

func numberHead(kind value.Kind, n int64) uint64 {
	if kind == value.Float {
		switch f := math.Float64frombits(uint64(n)); {
		case f == 0:
			n = 0
		case math.IsNaN(f):
			n = math.MaxInt64 - 1
		}
		n ^= n >> 63 & math.MaxInt64
	}
	return uint64(n) ^ 1<<63
}

func textHead(s string) uint64 {
	var start [8]byte
	copy(start[:], s)
	return binary.BigEndian.Uint64(start[:])
}

// read numbers the rows of v. It returns false if they are not all of one simple kind, nulls apart.
func (h *Heads) read(v *Vector, descending bool) bool {
	h.Of, h.entities, h.exact = Sized(h.Of, v.Len), v.Entities, true
	h.kind, _ = v.OneKind()
	heads := h.Of
	switch {
	case v.Form == Entity:
		for i, code := range v.Codes {
			heads[i] = uint64(int64(code))
		}
	case v.Form == Numbers && v.Kind != value.Float && v.Nulls == nil:
		for i, n := range v.Nums {
			heads[i] = uint64(n) ^ 1<<63
		}
		h.exact = !slices.Contains(v.Nums, math.MaxInt64)
	case !h.readAny(v):
		return false
	}
	for i := 0; descending && i < len(heads); i++ {
		heads[i] = ^heads[i]
	}
	return true
}

func (h *Heads) readAny(v *Vector) bool {
	for i := range h.Of {
		x := v.At(i)
		if h.kind == value.Null {
			h.kind = x.Kind()
		}
		switch {
		case x.IsNull():
			h.Of[i] = nullHead
		case x.Kind() != h.kind || h.kind > value.String:
			return false
		case h.kind == value.String:
			h.Of[i], h.exact = textHead(x.Str()), false
		default:
			h.Of[i] = numberHead(h.kind, x.Int())
			h.exact = h.exact && h.Of[i] != nullHead
		}
	}
	return true
}

func (h *Heads) comparable(other *Heads) bool {
	return h.kind == other.kind && h.entities == other.entities || h.kind == value.Null || other.kind == value.Null
}

// firstUseful reads the heads of the first key that tells some rows apart. It returns false if there is none that it can use.
func (h *Heads) firstUseful(keys int, key func(int) *Vector, descending []bool) bool {
	for k := range keys {
		v := key(k)
		if v == nil || !h.read(v, descending[k]) {
			return false
		}
		if slices.ContainsFunc(h.Of, func(head uint64) bool { return head != h.Of[0] }) {
			return true
		}
		if !h.exact {
			return false
		}
	}
	return false
}
