package value

import (
	"crypto/rand"
	"encoding/base32"
	"encoding/binary"
	"sync"
	"time"
)

// TypeID is the stable id of a node or edge type. Its top bit is set.
type TypeID uint32

const typeIDSize = 4

// Ref identifies a node or an edge, and is the key of its row. It is the
// type's id, the encoded parts of the key, and an end byte. A node's parts are
// its key attributes or a token. An edge's are its targets, and then, if its
// type allows parallel edges, a mark: a token or a loaded id that tells them apart.
type Ref string

// StartRef appends what every ref of a type starts with.
func StartRef(out []byte, t TypeID) []byte { return binary.BigEndian.AppendUint32(out, uint32(t)) }

// EndRef appends what a ref ends with.
func EndRef(out []byte) []byte { return append(out, tagEnd) }

// NewRef returns the ref with the given parts.
func NewRef(t TypeID, parts ...Value) Ref {
	out := StartRef(make([]byte, 0, 96), t)
	for _, part := range parts {
		out = AppendKey(out, part)
	}
	return Ref(EndRef(out))
}

// AppendKey appends one part of a key, in which the two Float zeros are one.
func AppendKey(out []byte, v Value) []byte {
	if v.kind == Float && v.Float() == 0 {
		v = NewFloat(0)
	}
	return Append(out, v)
}

// Type returns the id of the entity's type.
func (r Ref) Type() TypeID {
	_ = r[3]
	return TypeID(r[0])<<24 | TypeID(r[1])<<16 | TypeID(r[2])<<8 | TypeID(r[3])
}

// Body returns the encoded parts.
func (r Ref) Body() string { return string(r[typeIDSize : len(r)-1]) }

// SmallNumber returns the key, if that is one Int from 0 up to 2²⁴.
func (r Ref) SmallNumber() (n int, ok bool) {
	size := len(r) - typeIDSize - 2
	if uint(size) > 3 || r[typeIDSize] != tagZero+byte(size) {
		return 0, false
	}
	// The number is the last of the three bytes before the end.
	last := r[len(r)-4:]
	return (int(last[0])<<16 | int(last[1])<<8 | int(last[2])) & (1<<(8*size) - 1), true
}

// Parts returns the parts of the key.
func (r Ref) Parts() []Value { return decodeAll(r.Body()) }

// Part returns part i, or null if there are fewer.
func (r Ref) Part(i int) Value {
	body := r.Body()
	for range i {
		body = body[Size(body):]
	}
	part, _ := Decode(body)
	return part
}

// WithType returns the ref that has r's key and another type.
func (r Ref) WithType(t TypeID) Ref {
	return Ref(append(StartRef(make([]byte, 0, 96), t), r[typeIDSize:]...))
}

// TokenSize is the length of a token: 43 bits of milliseconds since 1970, and
// 53 bits that start at random in each millisecond and then count up.
const TokenSize = 12

var tokens struct {
	sync.Mutex
	millis, count uint64
}

// NewToken returns a token that sorts after all that this process has made.
func NewToken() Value { return tokenOf(reserveTokens(1)) }

// reserveTokens returns the first of n tokens in a row.
func reserveTokens(n uint64) (millis, count uint64) {
	tokens.Lock()
	defer tokens.Unlock()
	if now := uint64(time.Now().UnixMilli()); now > tokens.millis {
		var seed [8]byte
		_, _ = rand.Read(seed[:]) // It never fails.
		tokens.millis, tokens.count = now, binary.BigEndian.Uint64(seed[:])>>11
	}
	tokens.count += n
	if tokens.count>>53 != 0 {
		tokens.millis, tokens.count = tokens.millis+1, n-1
	}
	return tokens.millis, tokens.count - (n - 1)
}

func tokenOf(millis, count uint64) Value {
	token := binary.BigEndian.AppendUint64(make([]byte, 0, TokenSize), millis<<21|count>>32)
	return Of(Token, string(binary.BigEndian.AppendUint32(token, uint32(count))))
}

// Base32 writes bytes inside ids. Its text sorts as the bytes do.
var Base32 = base32.NewEncoding("0123456789abcdefghijklmnopqrstuv").WithPadding(base32.NoPadding)
