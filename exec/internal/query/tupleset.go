package query

import (
	"hash/maphash"
	"math/bits"
	"slices"

	"github.com/ramusdb/ramus/internal/model/value"
)

// tupleSet numbers tuples of one width in order of arrival. Tuples are the same
// if value.Compare finds them so. The zero tupleSet is empty.
type tupleSet struct {
	// slots is an open-addressed table. Each holds the top half of a tuple's hash
	// and one more than its number, or 0.
	slots  []uint64
	values []value.Value
	count  int
}

// tupleBytes estimates the memory that a tuple takes in a set.
func tupleBytes(tuple ...value.Value) int {
	size := 24
	for _, v := range tuple {
		size += v.Size()
	}
	return size
}

var hashSeed = maphash.MakeSeed()

func mix(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a^0x9e3779b97f4a7c15, b^0xd6e8feb86659fd93)
	return hi ^ lo
}

func hashValue(v value.Value) uint64 {
	switch k := v.Kind(); {
	case k == value.Entity || k == value.String || k == value.Bytes || k == value.Vector:
		return maphash.String(hashSeed, v.Str())
	case k < value.String:
		n, whole := v.Whole()
		if v.IsNaN() {
			n = 0
		} else if !whole {
			n = v.Int()
		}
		return mix(mix(uint64(n), 0), 0)
	}
	h := uint64(v.Kind())
	for _, item := range v.Items() {
		h = mix(h, hashValue(item))
	}
	for _, f := range v.Fields() {
		h = mix(h, hashValue(f.Value))
	}
	return h
}

func same(a, b value.Value) bool {
	if k := a.Kind(); k == b.Kind() && (k == value.Entity || k == value.String) {
		return a.Str() == b.Str()
	}
	return value.Compare(a, b) == 0
}

// locate returns a tuple's number, or -1 and where to put it.
func (s *tupleSet) locate(tuple []value.Value) (number, slot int, hash uint64) {
	for i, v := range tuple {
		if i == 0 {
			hash = hashValue(v)
		} else {
			hash = mix(hash, hashValue(v))
		}
	}
	hash >>= 32
	if len(s.slots) == 0 {
		return -1, 0, hash
	}
	mask, width := len(s.slots)-1, len(tuple)
	for slot = int(hash) & mask; s.slots[slot] != 0; slot = (slot + 1) & mask {
		if entry := s.slots[slot]; entry>>32 == hash {
			number = int(uint32(entry)) - 1
			if width == 1 && same(s.values[number], tuple[0]) || width != 1 && slices.EqualFunc(s.at(number, width), tuple, same) {
				return number, slot, hash
			}
		}
	}
	return -1, slot, hash
}

// add returns a tuple's number, and whether it is new. It copies the tuple.
func (s *tupleSet) add(tuple []value.Value) (number int, added bool) {
	if 2*s.count >= len(s.slots) {
		s.grow(len(tuple))
	}
	number, slot, hash := s.locate(tuple)
	if number >= 0 {
		return number, false
	}
	s.count++
	s.slots[slot] = hash<<32 | uint64(s.count)
	s.values = append(s.values, tuple...)
	return s.count - 1, true
}

func (s *tupleSet) addOne(v value.Value) (int, bool) { return s.add([]value.Value{v}) }

// findOne returns a value's number, or -1.
func (s *tupleSet) findOne(v value.Value) int {
	number, _, _ := s.locate([]value.Value{v})
	return number
}

func (s *tupleSet) at(number, width int) []value.Value {
	return s.values[number*width : (number+1)*width]
}

func (s *tupleSet) grow(width int) {
	old, size := s.slots, max(32, 4*len(s.slots))
	if size > 1<<16 {
		size /= 2
	}
	s.slots = make([]uint64, size)
	s.values = append(make([]value.Value, 0, size/2*width), s.values...)
	for _, entry := range old {
		if entry == 0 {
			continue
		}
		slot := int(entry>>32) & (size - 1)
		for s.slots[slot] != 0 {
			slot = (slot + 1) & (size - 1)
		}
		s.slots[slot] = entry
	}
}
