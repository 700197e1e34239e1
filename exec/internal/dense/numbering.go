package dense

import (
	"encoding/binary"
	"hash/maphash"
	"math"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/base/derived"
	"github.com/ramusdb/ramus/internal/base/prefetch"
	"github.com/ramusdb/ramus/internal/model/value"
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

	origin origin
	// largest is as in refList.
	largest int
	bytes   int64
}

// The seeds are secret, so no one can choose refs that collide.
var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

// numberingBytes is about what a numbering takes for each node.
const numberingBytes = 48

// borrowNumbering returns a relative's numbering if that has the same nodes and only a few attributes have changed, or else nil.
func (e *Entities) borrowNumbering(family []byte) *numbering {
	relative := derived.Relative[numbering](e.cache, family)
	if relative == nil || relative.origin.len() != e.Len() {
		return nil
	}
	if c := e.changesUpTo(fewChanges, &relative.origin, nil); c == nil || !c.none() {
		return nil
	}
	n := relative.of(e)
	derived.Put(e.cache, e.key, family, n, n.bytes)
	return n
}

// of returns n as the numbering of the same nodes in another version.
func (n *numbering) of(e *Entities) *numbering {
	same := *n
	same.origin = e.origin()
	return &same
}

// buildNumbering numbers e's nodes, starting from a relative if that is near.
func (e *Entities) buildNumbering(relative *numbering) (*numbering, int64, error) {
	var c *changes
	if relative != nil {
		c = e.changesSince(&relative.origin, nil)
	}
	if c != nil && c.none() {
		return relative.of(e), relative.bytes, nil
	}
	list := refList{offsets: make([]uint32, 1, e.Len()+1), most: min(e.cache.Budget(), math.MaxInt32)}
	var err error
	if c == nil {
		err = list.readAll(e)
	} else {
		err = list.follow(e, relative, c)
	}
	if err != nil {
		return nil, 0, err
	}
	data := list.data
	n := &numbering{refs: refs{unsafe.String(unsafe.SliceData(data), len(data)), list.offsets}, origin: e.origin(), largest: list.largest}
	for i, seed := range seeds {
		binary.LittleEndian.PutUint64(n.identity[8*i:], maphash.Bytes(seed, data))
	}
	switch {
	case len(e.defs) == 1 && n.largest/8 < e.Len():
		n.indexByKey(e.defs[0].ID)
	case c != nil && c.kept() == c.had && len(relative.slots) == slotsFor(e.Len()):
		n.followSlots(relative, c)
	default:
		n.slots = make([]uint64, slotsFor(e.Len()))
		n.insert(0, int32(e.Len()))
	}
	n.bytes = int64(cap(data) + 4*len(list.offsets) + 4*len(n.byKey) + 8*len(n.slots))
	return n, n.bytes, nil
}

func (n *numbering) indexByKey(only value.TypeID) {
	n.byKey, n.only = make([]int32, n.largest+1), only
	for code := range int32(n.refs.Len()) {
		key, _ := value.Ref(n.refs.At(code)).SmallNumber()
		n.byKey[key] = code + 1
	}
}

func slotsFor(nodes int) int { return 1 << bits.Len(uint(nodes*3/2)) }

// followSlots makes the slots from those of a relative, all of whose nodes are still there.
func (n *numbering) followSlots(relative *numbering, c *changes) {
	n.slots, n.ambiguous = slices.Clone(relative.slots), relative.ambiguous
	numbers := append([]int32{batch.Null}, c.renumbering()...)
	for i, slot := range n.slots {
		n.slots[i] = slot>>32<<32 | uint64(numbers[uint32(slot)]+1)
	}
	_ = c.each(func(stretch) error { return nil }, func(lo, hi int32) error {
		n.insert(lo, hi)
		return nil
	})
}

// insert gives slots to the nodes from lo up to hi.
func (n *numbering) insert(lo, hi int32) {
	mask := uint64(len(n.slots) - 1)
	for code := lo; code < hi; code++ {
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
