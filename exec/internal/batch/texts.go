package batch

import (
	"hash/maphash"
	"slices"
	"unsafe"
)

// Texts is some different strings, numbered from 0. The zero Texts is empty. Once nothing is added, it may be read concurrently.
type Texts struct {
	data []byte
	// ends has where each string ends in data.
	ends []uint32
	// slots is an open-addressed table. Each holds the top half of a string's hash and one more than its number, or 0.
	slots []uint64
}

var textSeed = maphash.MakeSeed()

// Len returns the number of strings.
func (t *Texts) Len() int { return len(t.ends) }

// Bytes returns the memory that the strings take, apart from room for more.
func (t *Texts) Bytes() int { return len(t.data) + 20*len(t.ends) }

// At returns the string with a number.
func (t *Texts) At(code int32) string {
	start := uint32(0)
	if code > 0 {
		start = t.ends[code-1]
	}
	text := t.data[start:t.ends[code]]
	return unsafe.String(unsafe.SliceData(text), len(text))
}

// locate returns the slot that has a string, or else the free one where it belongs.
func (t *Texts) locate(s string, hash uint64) *uint64 {
	for at := hash; ; at++ {
		slot := &t.slots[at&uint64(len(t.slots)-1)]
		if *slot == 0 || *slot>>32 == hash && t.At(int32(*slot)-1) == s {
			return slot
		}
	}
}

// Find returns the number of a string, or Null.
func (t *Texts) Find(s string) int32 {
	if t.slots == nil {
		return Null
	}
	return int32(*t.locate(s, maphash.String(textSeed, s)>>32)) - 1
}

// Add returns the number of a string, which it copies if it is new. All together must stay under 4 GiB.
func (t *Texts) Add(s string) int32 {
	if 2*t.Len() >= len(t.slots) {
		t.slots = rehashed(t.slots, 2*len(t.slots))
	}
	hash := maphash.String(textSeed, s) >> 32
	slot := t.locate(s, hash)
	if *slot == 0 {
		t.data = append(t.data, s...)
		t.ends = append(t.ends, uint32(len(t.data)))
		*slot = hash<<32 | uint64(t.Len())
	}
	return int32(*slot) - 1
}

// Clone returns a copy that can be added to while t is read.
func (t *Texts) Clone() Texts {
	const room = 1 << 10
	return Texts{append(make([]byte, 0, len(t.data)+16*room), t.data...), append(make([]uint32, 0, len(t.ends)+room), t.ends...), slices.Clone(t.slots)}
}

// Grow makes room for so many times the present strings.
func (t *Texts) Grow(times int) {
	t.data, t.ends = slices.Grow(t.data, len(t.data)*times), slices.Grow(t.ends, len(t.ends)*times)
}

// rehashed returns a table of at least a size, which is a power of two, with the slots of another. A slot's top half is its hash.
func rehashed(old []uint64, size int) []uint64 {
	slots := make([]uint64, max(64, size))
	mask := uint64(len(slots) - 1)
	for _, slot := range old {
		if slot == 0 {
			continue
		}
		at := slot >> 32 & mask
		for slots[at] != 0 {
			at = (at + 1) & mask
		}
		slots[at] = slot
	}
	return slots
}
