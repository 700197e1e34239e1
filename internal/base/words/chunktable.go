package words

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"

	"github.com/ramusdb/ramus/internal/base/prefetch"
)

// chunkTable remembers the tokens of short chunks. Looking a chunk up is most of
// the work of indexing, and nearly all of that is waiting for memory. So, unlike in
// a map, a chunk and its usual one term are together in one cache line.
type chunkTable struct {
	// slots is a hash table with linear probing. Its size is a power of two.
	slots  []chunkSlot
	used   int
	seed   uint64
	tokens []Token
}

// chunkKey is a chunk padded with zeros, which no chunk has.
type chunkKey [3]uint64

const maxKnownChunk = 3 * 8

type chunkSlot struct {
	key chunkKey
	// first is where the chunk's tokens start. If it has just one, and that is a
	// Word, word is its term. Otherwise word is -1, less the number of tokens.
	first int32
	word  Term
}

func newChunkTable() chunkTable {
	return chunkTable{slots: make([]chunkSlot, 256), seed: rand.Uint64()}
}

// keyAt returns the key of text[start:end], which has at most maxKnownChunk bytes.
func keyAt(text string, start, end int) (key chunkKey) {
	if size := end - start; size <= 8 && start+8 <= len(text) {
		return chunkKey{binary.LittleEndian.Uint64([]byte(text[start:start+8])) & (^uint64(0) >> (64 - 8*size))}
	}
	var padded [maxKnownChunk]byte
	copy(padded[:], text[start:end])
	for i := range key {
		key[i] = binary.LittleEndian.Uint64(padded[8*i:])
	}
	return key
}

func (t *chunkTable) hash(key chunkKey) uint64 {
	const odd = 0x9E3779B97F4A7C15
	high, low := bits.Mul64(key[0]^t.seed, key[1]^odd)
	high, low = bits.Mul64(high^low^key[2], odd)
	return high ^ low
}

func (t *chunkTable) prefetch(key chunkKey) {
	prefetch.Value(&t.slots[t.hash(key)&uint64(len(t.slots)-1)])
}

// find returns the slot that has a key, or else the empty one where it belongs.
func (t *chunkTable) find(key chunkKey) *chunkSlot {
	for hash, mask := t.hash(key), uint64(len(t.slots)-1); ; hash++ {
		s := &t.slots[hash&mask]
		if (s.key[0]^key[0])|(s.key[1]^key[1])|(s.key[2]^key[2]) == 0 || s.empty() {
			return s
		}
	}
}

func (s *chunkSlot) empty() bool { return s.key[0] == 0 }

func (t *chunkTable) tokensOf(s *chunkSlot) []Token {
	if s.word >= 0 {
		return t.tokens[s.first : s.first+1]
	}
	return t.tokens[s.first : s.first-1-int32(s.word)]
}

// add remembers a chunk that is not in the table, unless that is full.
func (t *chunkTable) add(key chunkKey, tokens []Token) {
	if t.used >= maxKnown {
		return
	}
	if 2*t.used >= len(t.slots) {
		old := t.slots
		t.slots = make([]chunkSlot, 2*len(old))
		for _, s := range old {
			if !s.empty() {
				*t.find(s.key) = s
			}
		}
	}
	slot := chunkSlot{key, int32(len(t.tokens)), Term(-1 - len(tokens))}
	if len(tokens) == 1 && tokens[0].Kind == Word {
		slot.word = tokens[0].Term
	}
	*t.find(key), t.tokens, t.used = slot, append(t.tokens, tokens...), t.used+1
}
