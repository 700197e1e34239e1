package load

import (
	"hash/maphash"
	"math/bits"

	"github.com/ramusdb/ramus/internal/base/prefetch"
	"github.com/ramusdb/ramus/internal/model/value"
)

// nodeSet is a set of the nodes of one type. Keys are often small integers,
// and a bit for each of those fits in a processor's cache where hashes do not.
type nodeSet struct {
	capacity int64
	small    []uint64
	others   *hashSet
	// queued has hashes that are not in others yet, and whose places there are being loaded.
	queued []uint64
}

func newNodeSet(capacity int64) *nodeSet {
	const bitsPerNode = 16
	return &nodeSet{capacity: capacity, small: make([]uint64, capacity*bitsPerNode/64+1)}
}

// bit returns the place in small of a node whose whole key is a small integer.
func (s *nodeSet) bit(ref value.Ref, key value.Value) (word *uint64, mask uint64) {
	n := uint64(key.Int())
	if key.Kind() != value.Int || n/64 >= uint64(len(s.small)) || len(ref.Body()) != 1+(bits.Len64(n)+7)/8 {
		return nil, 0
	}
	return &s.small[n/64], 1 << (n % 64)
}

// add adds a node, which is sure to be in the set only after flush.
func (s *nodeSet) add(ref value.Ref) {
	if word, mask := s.bit(ref, ref.Part(0)); word != nil {
		*word |= mask
		return
	}
	if s.others == nil {
		s.others = newHashSet(s.capacity)
	}
	const together = 32
	hash := s.others.hash(string(ref))
	s.others.prefetch(hash)
	s.queued = append(s.queued, hash)
	if len(s.queued) == together {
		s.flush()
	}
}

func (s *nodeSet) flush() {
	for _, hash := range s.queued {
		*s.others.slot(hash) = hash
	}
	s.queued = s.queued[:0]
}

// has reports whether the set has ref. key must be the first part of ref.
func (s *nodeSet) has(ref value.Ref, key value.Value) bool {
	if word, mask := s.bit(ref, key); word != nil {
		return *word&mask != 0
	}
	return s.others != nil && s.others.has(string(ref))
}

// hashSet is a set of strings that keeps only a randomly seeded hash of each. With
// n members, the chance that it reports an absent string is n in 2^63. It never
// grows, so it must not be given more strings than its capacity.
type hashSet struct {
	seed  maphash.Seed
	slots []uint64
}

func newHashSet(capacity int64) *hashSet {
	return &hashSet{maphash.MakeSeed(), make([]uint64, capacity+capacity/2+1)}
}

// hash never returns 0, which marks an empty slot.
func (s *hashSet) hash(text string) uint64 { return maphash.String(s.seed, text) | 1 }

// start returns the place at which the search for a hash starts.
func (s *hashSet) start(hash uint64) uint64 {
	i, _ := bits.Mul64(hash, uint64(len(s.slots)))
	return i
}

// prefetch starts loading that place.
func (s *hashSet) prefetch(hash uint64) { prefetch.Value(&s.slots[s.start(hash)]) }

// slot returns where a hash is, or else the empty slot where it would go.
func (s *hashSet) slot(hash uint64) *uint64 {
	i := s.start(hash)
	for s.slots[i] != 0 && s.slots[i] != hash {
		i++
		if i == uint64(len(s.slots)) {
			i = 0
		}
	}
	return &s.slots[i]
}

func (s *hashSet) add(text string) {
	hash := s.hash(text)
	*s.slot(hash) = hash
}

func (s *hashSet) has(text string) bool { return s.hasHash(s.hash(text)) }

func (s *hashSet) hasHash(hash uint64) bool { return *s.slot(hash) != 0 }
