package value

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"sync/atomic"
)

// A Seed decides the tokens and the random bytes of a Generator, so that a
// statement which is run again with it generates the same ids. It is the first
// of a block of tokens that nothing else uses, and then 16 random bytes.
type Seed string

// The block has 256 runs of 2³² tokens. A type takes its tokens from one run, so
// they stay the same if the statement makes more or fewer entities of another type.
const (
	runBits   = 32
	blockBits = runBits + 8
)

// NewSeed returns a seed whose tokens sort after all that this process has made.
func NewSeed() Seed {
	var secret [16]byte
	_, _ = rand.Read(secret[:]) // It never fails.
	return Seed(tokenOf(reserveTokens(1<<blockBits)).Str() + string(secret[:]))
}

// Generator gives the tokens and random bytes of a Seed. A nil Generator gives
// new ones each time. Only Read is safe for concurrent use.
type Generator struct {
	seed  Seed
	used  map[uint8]uint64
	draws atomic.Uint64
}

// NewGenerator returns nil for the empty seed.
func NewGenerator(seed Seed) *Generator {
	if len(seed) < TokenSize {
		return nil
	}
	return &Generator{seed: seed}
}

// Clone returns a Generator that goes on from where g is, and leaves g alone.
func (g *Generator) Clone() *Generator {
	if g == nil {
		return nil
	}
	clone := &Generator{seed: g.seed, used: maps.Clone(g.used)}
	clone.draws.Store(g.draws.Load())
	return clone
}

// Token returns a token for a new entity of a type.
func (g *Generator) Token(t TypeID) Value {
	if g == nil {
		return NewToken()
	}
	if g.used == nil {
		g.used = map[uint8]uint64{}
	}
	run := uint8(t)
	high, low := binary.BigEndian.Uint64([]byte(g.seed[:8])), binary.BigEndian.Uint32([]byte(g.seed[8:TokenSize]))
	first := high&(1<<21-1)<<32 | uint64(low)
	g.used[run]++
	return tokenOf(high>>21, first+uint64(run)<<runBits+g.used[run]-1)
}

// Read fills p with random bytes. It never fails.
func (g *Generator) Read(p []byte) (int, error) {
	if g == nil {
		return rand.Read(p)
	}
	for filled := 0; filled < len(p); {
		block := sha256.Sum256(binary.BigEndian.AppendUint64([]byte(g.seed), g.draws.Add(1)))
		filled += copy(p[filled:], block[:])
	}
	return len(p), nil
}

// StableToken returns a token that depends only on identity and attempt, so that
// two branches agree on it. Its time is 0, which no other token has.
func StableToken(identity Value, attempt uint64) Value {
	sum := sha256.Sum256(Append(binary.BigEndian.AppendUint64(nil, attempt), identity))
	return tokenOf(0, binary.BigEndian.Uint64(sum[:])>>11)
}

// IsStableToken reports whether v came from StableToken.
func (v Value) IsStableToken() bool {
	return v.kind == Token && binary.BigEndian.Uint64([]byte(v.Str()[:8]))>>21 == 0
}
