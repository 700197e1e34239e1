package query

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"sync"
	"unsafe"
)

// refSet is a set of refs. A short one lies in the table itself, so finding it
// reads one line of memory and follows no pointer. The zero refSet is empty.
type refSet struct {
	slots []refSlot
	count int
	// long holds the refs that do not fit in a slot.
	long []string
}

// refSlot is a ref padded with zeros, whose first byte always has its top bit
// set. For a long ref it is a hash without that bit, and a place in long. The
// zero refSlot is free.
type refSlot struct{ a, b uint64 }

const (
	inlineRef = 0x80
	// refBytes is about what a set takes for each ref.
	refBytes = 64
)

func slotOf(ref string) refSlot {
	data := unsafe.Slice(unsafe.StringData(ref), len(ref))
	switch n := len(data); {
	case n > 16:
		return refSlot{a: maphash.String(hashSeed, ref)&^inlineRef | 1}
	case n >= 8:
		return refSlot{binary.LittleEndian.Uint64(data), binary.LittleEndian.Uint64(data[n-8:]) >> (8 * uint(16-n))}
	default:
		return refSlot{a: uint64(binary.LittleEndian.Uint32(data)) | uint64(binary.LittleEndian.Uint32(data[n-4:]))<<(8*uint(n-4))}
	}
}

func (s refSlot) hash() int {
	if s.a&inlineRef == 0 {
		return int(s.a >> 8)
	}
	return int((s.a*0x9e3779b97f4a7c15 ^ s.a>>32 ^ s.b) * 0xd6e8feb86659fd93 >> 32)
}

// locate returns the slot that has a ref, or else the free one where it belongs.
func (s *refSet) locate(ref string, want refSlot) *refSlot {
	for mask, i := len(s.slots)-1, want.hash(); ; i++ {
		slot := &s.slots[i&mask]
		if slot.a == 0 || slot.a == want.a && (want.a&inlineRef != 0 && slot.b == want.b || want.a&inlineRef == 0 && s.long[slot.b] == ref) {
			return slot
		}
	}
}

// refBatch is some refs that are looked for together.
type refBatch struct {
	refs  [32]string
	slots [32]refSlot
	n     int
	// touched keeps the compiler from dropping the loads of warm.
	touched uint64
}

func (b *refBatch) push(ref string) (full bool) {
	b.refs[b.n], b.slots[b.n] = ref, slotOf(ref)
	b.n++
	return b.n == len(b.refs)
}

// warm reads each ref's place in a large table, so that the waits for memory overlap.
func (s *refSet) warm(b *refBatch) {
	for i := 0; len(s.slots) > 1<<12 && i < b.n; i++ {
		b.touched += s.slots[b.slots[i].hash()&(len(s.slots)-1)].a
	}
}

// addBatch adds a batch's refs, and empties it.
func (s *refSet) addBatch(b *refBatch) {
	s.warm(b)
	for i := range b.n {
		s.insert(b.refs[i], b.slots[i])
	}
	b.n = 0
}

// countBatch counts those of a batch's refs that the set has, and empties it.
func (s *refSet) countBatch(b *refBatch) (n int64) {
	s.warm(b)
	for i := 0; s.count > 0 && i < b.n; i++ {
		n += int64(one(s.locate(b.refs[i], b.slots[i]).a != 0))
	}
	b.n = 0
	return n
}

// add reports whether a ref is new.
func (s *refSet) add(ref string) bool { return s.insert(ref, slotOf(ref)) }

func (s *refSet) insert(ref string, want refSlot) bool {
	if size := len(s.slots); 8*s.count >= 5*size && size >= 1<<17 {
		s.resize(2 * size)
	} else if 2*s.count >= size && size < 1<<17 {
		s.resize(max(8, 4*size))
	}
	slot := s.locate(ref, want)
	if slot.a != 0 {
		return false
	}
	if want.a&inlineRef == 0 {
		want.b, s.long = uint64(len(s.long)), append(s.long, ref)
	}
	*slot = want
	s.count++
	return true
}

func (s *refSet) addAll(other *refSet) {
	for _, slot := range other.slots {
		if slot.a&inlineRef != 0 {
			s.insert("", slot)
		} else if slot.a != 0 {
			s.insert(other.long[slot.b], slot)
		}
	}
}

// spareTables holds free tables, by the logarithm of their size. A traversal
// would otherwise spend more on collecting its tables than on filling them.
var spareTables [20]sync.Pool

// resize moves the set to a table whose size is a power of two.
func (s *refSet) resize(size int) {
	old := *s
	if class := bits.TrailingZeros(uint(size)); class >= len(spareTables) {
		s.slots = make([]refSlot, size)
	} else if spare, ok := spareTables[class].Get().(*refSlot); ok {
		s.slots = unsafe.Slice(spare, size)
	} else {
		s.slots = make([]refSlot, size)
	}
	for _, slot := range old.slots {
		if slot.a == 0 {
			continue
		}
		i := slot.hash()
		for s.slots[i&(size-1)].a != 0 {
			i++
		}
		s.slots[i&(size-1)] = slot
	}
	old.recycle()
}

// recycle empties the set, and lets another have its table.
func (s *refSet) recycle() {
	if class := bits.TrailingZeros(uint(len(s.slots))); class < len(spareTables) {
		clear(s.slots)
		spareTables[class].Put(&s.slots[0])
	}
	*s = refSet{}
}
