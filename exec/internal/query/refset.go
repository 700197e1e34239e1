package query

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"sync"
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/prefetch"
	"github.com/ramusdb/ramus/internal/model/value"
)

// refSet is a set of entity refs. A short one lies in the table itself, so finding it
// reads one line of memory and follows no pointer. The zero refSet is empty.
type refSet struct {
	slots []refSlot
	// count is the size of the set, and hashed that of the part in slots.
	count, hashed int
	// numbers, if not nil, takes the refs that it can in place of slots.
	numbers *numberSet
	// long holds the refs that do not fit in a slot.
	long []string
}

// refSlot is a ref padded with zeros, whose first byte always has its top bit
// set. For a long ref it is a hash without that bit, and a place in long. The
// zero refSlot is free.
type refSlot struct{ a, b, c uint64 }

const (
	inlineRef = 0x80
	slotBytes = 24
	// refBytes is about what a set takes for each ref.
	refBytes = 64
)

func slotOf(ref string) refSlot {
	data, le := unsafe.Slice(unsafe.StringData(ref), len(ref)), binary.LittleEndian
	switch n := len(data); {
	case n > slotBytes:
		return refSlot{a: maphash.String(hashSeed, ref)&^inlineRef | 1}
	case n >= 16:
		return refSlot{le.Uint64(data), le.Uint64(data[8:]), le.Uint64(data[n-8:]) >> (8 * uint(24-n))}
	case n >= 8:
		return refSlot{a: le.Uint64(data), b: le.Uint64(data[n-8:]) >> (8 * uint(16-n))}
	default:
		return refSlot{a: uint64(le.Uint32(data)) | uint64(le.Uint32(data[n-4:]))<<(8*uint(n-4))}
	}
}

func (s refSlot) hash() int {
	if s.a&inlineRef == 0 {
		return int(s.a >> 8)
	}
	return int(mix(mix(s.a, s.b), s.c) >> 1)
}

// locate returns the slot that has a ref, or else the free one where it belongs.
func (s *refSet) locate(ref string, want refSlot) *refSlot {
	for mask, i := len(s.slots)-1, want.hash(); ; i++ {
		slot := &s.slots[i&mask]
		if slot.a == 0 || slot.a == want.a && (want.a&inlineRef != 0 && slot.b == want.b && slot.c == want.c || want.a&inlineRef == 0 && s.long[slot.b] == ref) {
			return slot
		}
	}
}

// refBatch is some refs that are looked for together.
type refBatch struct {
	refs  [32]string
	slots [32]refSlot
	n     int
}

// refBatch returns the frame's batch, which its user must leave empty.
func (f *Frame) refBatch() *refBatch {
	if f.batch == nil {
		f.batch = new(refBatch)
	}
	return f.batch
}

// largeRefSet returns an empty set for a query that has only one or two, which
// may therefore start large.
func largeRefSet() *refSet { return largeRefSets.Get().(*refSet) }

var largeRefSets = sync.Pool{New: func() any { return &refSet{numbers: new(numberSet)} }}

// push starts loading a ref's slot, and reports whether the batch is now full.
func (s *refSet) push(b *refBatch, ref string) bool {
	want := slotOf(ref)
	if len(s.slots) > 1<<11 {
		prefetch.Value(&s.slots[want.hash()&(len(s.slots)-1)])
	}
	b.refs[b.n], b.slots[b.n] = ref, want
	b.n++
	return b.n == len(b.refs)
}

// addLater adds a ref, at the latest when addBatch is called.
func (s *refSet) addLater(b *refBatch, ref string) {
	if n, ok := s.numbers.admit(ref); ok {
		s.count += s.numbers.add(n)
	} else if s.push(b, ref) {
		s.addBatch(b)
	}
}

// addBatch adds a batch's refs, and empties it.
func (s *refSet) addBatch(b *refBatch) {
	for i := range b.n {
		s.insert(b.refs[i], b.slots[i])
	}
	b.n = 0
}

// countLater counts a ref if the set has it. That is in its own result, in a
// later call's, or in that of countBatch.
func (s *refSet) countLater(b *refBatch, ref string) int64 {
	if n, ok := s.numbers.numberOf(ref); ok {
		return s.numbers.has(n)
	} else if s.hashed > 0 && s.push(b, ref) {
		return s.countBatch(b)
	}
	return 0
}

// countBatch counts those of a batch's refs that the set has, and empties it.
func (s *refSet) countBatch(b *refBatch) (n int64) {
	for i := range b.n {
		n += int64(boolToInt(s.locate(b.refs[i], b.slots[i]).a != 0))
	}
	b.n = 0
	return n
}

func (s *refSet) add(ref string) {
	if n, ok := s.numbers.admit(ref); ok {
		s.count += s.numbers.add(n)
	} else {
		s.insert(ref, slotOf(ref))
	}
}

// insert puts a ref in the table.
func (s *refSet) insert(ref string, want refSlot) {
	switch size := len(s.slots); {
	case size == 0 && s.numbers != nil:
		s.resize(512)
	case size >= 1<<17 && 8*s.hashed >= 5*size:
		s.resize(2 * size)
	case size < 1<<17 && 2*s.hashed >= size:
		s.resize(max(8, 4*size))
	}
	slot := s.locate(ref, want)
	if slot.a != 0 {
		return
	}
	if want.a&inlineRef == 0 {
		want.b, s.long = uint64(len(s.long)), append(s.long, ref)
	}
	*slot = want
	s.count, s.hashed = s.count+1, s.hashed+1
}

// each visits the refs in the set. A short one is valid only during the call.
func (s *refSet) each(visit func(ref string)) {
	var room [slotBytes]byte
	for _, slot := range s.slots {
		if slot.a&inlineRef != 0 {
			binary.LittleEndian.PutUint64(room[:], slot.a)
			binary.LittleEndian.PutUint64(room[8:], slot.b)
			binary.LittleEndian.PutUint64(room[16:], slot.c)
			visit(unsafeString(room[:value.Size(unsafeString(room[:]))]))
		} else if slot.a != 0 {
			visit(s.long[slot.b])
		}
	}
	s.numbers.each(visit)
}

// tablePools holds free tables, by the logarithm of their size. A traversal
// would otherwise spend more on collecting its tables than on filling them.
var tablePools [20]sync.Pool

// resize moves the set to a table whose size is a power of two.
func (s *refSet) resize(size int) {
	old := s.slots
	s.slots = newTable(size)
	for _, slot := range old {
		if slot.a == 0 {
			continue
		}
		i := slot.hash()
		for s.slots[i&(size-1)].a != 0 {
			i++
		}
		s.slots[i&(size-1)] = slot
	}
	releaseTable(old)
}

func newTable(size int) []refSlot {
	if class := bits.TrailingZeros(uint(size)); class < len(tablePools) {
		if first, ok := tablePools[class].Get().(*refSlot); ok {
			return unsafe.Slice(first, size)
		}
	}
	return make([]refSlot, size)
}

func releaseTable(slots []refSlot) {
	if class := bits.TrailingZeros(uint(len(slots))); class < len(tablePools) {
		clear(slots)
		tablePools[class].Put(&slots[0])
	}
}

// recycle lets other sets have the memory of s, which must not be used again.
func (s *refSet) recycle() {
	releaseTable(s.slots)
	clear(s.long)
	*s = refSet{numbers: s.numbers, long: s.long[:0]}
	if s.numbers != nil {
		s.numbers.empty()
		largeRefSets.Put(s)
	}
}
