package dense

import (
	"encoding/binary"
	"hash/maphash"
	"math"
	"math/bits"
	"unsafe"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/base/prefetch"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// numbering turns the refs of some nodes into their numbers, and back.
type numbering struct {
	refs refs
	// identity is a hash of all the refs. It stays the same while only attributes change, and so do the edges' arrays.
	identity [16]byte
	// byKey has one more than the number of each node, or 0, if they are all of the
	// type only and have small whole numbers as their keys.
	byKey []int32
	only  value.TypeID
	// slots is otherwise an open-addressed table. Each holds the top half of a ref's hash and
	// one more than its number, or 0. Unless ambiguous, no search meets another ref's half first.
	slots     []uint64
	ambiguous bool
}

// refs is the refs of some nodes, in order.
type refs struct {
	data    string
	offsets []uint32
}

func (r *refs) Len() int             { return len(r.offsets) - 1 }
func (r *refs) At(code int32) string { return r.data[r.offsets[code]:r.offsets[code+1]] }

// The seeds are secret, so no one can choose refs that collide.
var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

// numberingBytes is about what a numbering takes for each node.
const numberingBytes = 48

func (e *Entities) buildNumbering() (*numbering, int64, error) {
	var data []byte
	offsets, largest := make([]uint32, 1, e.Len()+1), 0
	for i := range e.defs {
		err := e.tree(i).Scan(e.ctx, storage.Range{}, func(s storage.Span) error {
			if data == nil {
				data = make([]byte, 0, e.Len()*min(32, len(s.Key(s.Hi-1))+2))
			}
			for row := s.Lo; row < s.Hi; row++ {
				key, small := value.Ref(s.Key(row)).SmallNumber()
				largest = max(largest, key)
				if !small {
					largest = math.MaxInt
				}
				data = append(data, s.Key(row)...)
				offsets = append(offsets, uint32(len(data)))
			}
			if int64(len(data)) > min(e.cache.Budget(), math.MaxInt32) {
				return batch.ErrUnfit
			}
			return e.ctx.Err()
		})
		if err != nil {
			return nil, 0, err
		}
	}
	n := &numbering{refs: refs{unsafe.String(unsafe.SliceData(data), len(data)), offsets}}
	for i, seed := range seeds {
		binary.LittleEndian.PutUint64(n.identity[8*i:], maphash.Bytes(seed, data))
	}
	if len(e.defs) == 1 && largest/8 < e.Len() {
		n.indexByKey(e.defs[0].ID, largest)
	} else {
		n.indexByHash()
	}
	return n, int64(cap(data) + 4*len(offsets) + 4*len(n.byKey) + 8*len(n.slots)), nil
}

func (n *numbering) indexByKey(only value.TypeID, largest int) {
	n.byKey, n.only = make([]int32, largest+1), only
	for code := range int32(n.refs.Len()) {
		key, _ := value.Ref(n.refs.At(code)).SmallNumber()
		n.byKey[key] = code + 1
	}
}

func (n *numbering) indexByHash() {
	n.slots = make([]uint64, 1<<bits.Len(uint(n.refs.Len()*3/2)))
	mask := uint64(len(n.slots) - 1)
	for code := range int32(n.refs.Len()) {
		hash := maphash.String(seeds[0], n.refs.At(code))
		at := hash & mask
		for ; n.slots[at] != 0; at = (at + 1) & mask {
			n.ambiguous = n.ambiguous || n.slots[at]>>32 == hash>>32
		}
		n.slots[at] = hash>>32<<32 | uint64(code+1)
	}
}

// find returns the number of the node with a ref, or batch.Null.
func (n *numbering) find(ref string) int32 {
	if n.byKey == nil {
		return n.probe(ref, maphash.String(seeds[0], ref), false)
	}
	key, small := value.Ref(ref).SmallNumber()
	if !small || key >= len(n.byKey) || value.Ref(ref).Type() != n.only {
		return batch.Null
	}
	return n.byKey[key] - 1
}

// probe is find for a ref with a hash. If the ref is sure to be there, its hash alone finds it.
func (n *numbering) probe(ref string, hash uint64, sure bool) int32 {
	mask := uint64(len(n.slots) - 1)
	for at := hash & mask; n.slots[at] != 0; at = (at + 1) & mask {
		code := int32(uint32(n.slots[at])) - 1
		if n.slots[at]>>32 == hash>>32 && (sure && !n.ambiguous || n.refs.At(code) == ref) {
			return code
		}
	}
	return batch.Null
}

// findTargets puts in codes the number of each of the ends of some edges. hashes is room for as many.
func (e *Entities) findTargets(refs []string, hashes []uint64, codes []int32) {
	n := e.numbering
	if n.byKey != nil {
		for i, ref := range refs {
			codes[i] = n.find(ref)
		}
		return
	}
	for i, ref := range refs {
		hashes[i] = maphash.String(seeds[0], ref)
		prefetch.Value(&n.slots[hashes[i]&uint64(len(n.slots)-1)])
	}
	for i, ref := range refs {
		// The end of an edge exists, so it is among the nodes if its type is.
		codes[i] = n.probe(ref, hashes[i], len(e.defs) > 0 && value.Ref(ref).Type() == e.defs[0].ID)
	}
}
