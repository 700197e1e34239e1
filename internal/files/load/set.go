package load

import (
	"hash/maphash"
	"math/bits"

	"github.com/ramusdb/ramus/internal/model/value"
)

// nodeSet is a set of the nodes of one type. Keys are often small integers,
// and a bit for each of those fits in a processor's cache where hashes do not.
type nodeSet struct {
	capacity int64
	small    []uint64
	others   *hashSet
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

func (s *nodeSet) add(ref value.Ref) {
	if word, mask := s.bit(ref, ref.Part(0)); word != nil {
		*word |= mask
		return
	}
	if s.others == nil {
		s.others = newHashSet(s.capacity)
	}
	s.others.add(string(ref))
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

// slot returns where a hash is, or else the empty slot where it would go.
func (s *hashSet) slot(text string) (slot *uint64, hash uint64) {
	hash = maphash.String(s.seed, text) | 1
	i, _ := bits.Mul64(hash, uint64(len(s.slots)))
	for s.slots[i] != 0 && s.slots[i] != hash {
		i++
		if i == uint64(len(s.slots)) {
			i = 0
		}
	}
	return &s.slots[i], hash
}

func (s *hashSet) add(text string) {
	slot, hash := s.slot(text)
	*slot = hash
}

func (s *hashSet) has(text string) bool {
	slot, _ := s.slot(text)
	return *slot != 0
}
