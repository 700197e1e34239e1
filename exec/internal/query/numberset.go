package query

import (
	"math/bits"

	"github.com/ramusdb/ramus/internal/model/value"
)

// numberSet is a set of nodes of one type, whose keys are small whole numbers,
// as a bit for each. It takes the type of the first such node that it is given.
// A nil numberSet takes none.
type numberSet struct {
	typ   value.TypeID
	words []uint64
	// used lists the words that are not zero, so a small set is quick to empty.
	used []int32
}

// numberOf returns a ref's bit, if the set is the place for that ref.
func (s *numberSet) numberOf(ref string) (int, bool) {
	n, ok := value.Ref(ref).SmallNumber()
	return n, ok && s != nil && value.Ref(ref).Type() == s.typ
}

// admit is numberOf for a ref that is to be added.
func (s *numberSet) admit(ref string) (int, bool) {
	n, ok := value.Ref(ref).SmallNumber()
	if !ok || s == nil {
		return 0, false
	}
	if s.typ == 0 {
		s.typ = value.Ref(ref).Type()
	}
	return n, value.Ref(ref).Type() == s.typ
}

// add returns 1 if n is new, and otherwise 0.
func (s *numberSet) add(n int) int {
	at := n >> 6
	if at >= len(s.words) {
		s.words = append(s.words, make([]uint64, at+1-len(s.words))...)
	}
	word := s.words[at]
	if word == 0 {
		s.used = append(s.used, int32(at))
	}
	s.words[at] = word | 1<<(n&63)
	return int(^word >> (n & 63) & 1)
}

// has returns 1 if the set has n, and otherwise 0.
func (s *numberSet) has(n int) int64 {
	if n>>6 >= len(s.words) {
		return 0
	}
	return int64(s.words[n>>6] >> (n & 63) & 1)
}

// each visits the refs in the set. They are short, and valid only during the call.
func (s *numberSet) each(visit func(ref string)) {
	if s == nil {
		return
	}
	ref := make([]byte, 0, 16)
	for _, at := range s.used {
		for word := s.words[at]; word != 0; word &= word - 1 {
			n := int64(at)<<6 | int64(bits.TrailingZeros64(word))
			visit(unsafeString(value.EndRef(value.AppendKey(value.StartRef(ref, s.typ), value.NewInt(n)))))
		}
	}
}

func (s *numberSet) empty() {
	for _, at := range s.used {
		s.words[at] = 0
	}
	s.typ, s.used = 0, s.used[:0]
}
