package storage

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/prefetch"
	"github.com/ramusdb/ramus/storage/internal/delta"
)

// keys is the sorted keys of a page. A binary search would miss the processor's cache
// at each step, so a search here reads only this struct and one segment of heads.
type keys struct {
	// shared is the size of the prefix that all the keys have, and start holds
	// its beginning. width is the size of every key, if that is small, or else 0.
	shared, width int32
	start         [24]byte
	// heads holds the eight bytes of each key after the prefix, as a number.
	// fences holds the last head of each segment but the last.
	fences [segments - 1]uint64
	heads  []uint64
	// Evenly spaced keys have no heads or fences: head i is first + i<<step.
	first uint64
	step  uint8

	data    string
	offsets []int32
}

const segments = 8

// segment returns where segment i of n heads starts.
func segment(i, n int) int { return (i*n + segments - 1) / segments }

// newKeys keeps data, and copies offsets if it needs them.
func newKeys(data []byte, offsets []int32) keys {
	k := keys{data: unsafeString(data), offsets: offsets}
	n := k.len()
	k.shared = int32(commonPrefix(k.at(0), k.at(n-1)))
	copy(k.start[:], data[:k.shared])
	if even := evenOffsets(offsets[1], n); sameMemory(offsets, even) {
		k.width, k.offsets = offsets[1], even
	} else {
		k.offsets = slices.Clone(offsets)
	}
	if k.consecutive() {
		return k
	}
	k.heads = make([]uint64, n)
	for i := range k.heads {
		k.heads[i] = k.readHead(i)
	}
	for i := range k.fences {
		k.fences[i] = k.heads[segment(i+1, n)-1]
	}
	return k
}

// evenTables holds, for each small width, the offsets of keys that all have it.
var evenTables [65]atomic.Pointer[[]int32]

// evenOffsets returns the offsets of n keys of one width, or nil if that is large.
func evenOffsets(width int32, n int) []int32 {
	if int(width) >= len(evenTables) {
		return nil
	}
	table := evenTables[width].Load()
	if table == nil || len(*table) <= n {
		table = new(make([]int32, max(2*n, 256)))
		for i := range *table {
			(*table)[i] = int32(i) * width
		}
		evenTables[width].Store(table)
	}
	return (*table)[: n+1 : n+1]
}

func (k *keys) readHead(i int) uint64 {
	start, end := k.offsets[i]+k.shared, k.offsets[i+1]
	if int(start)+8 > len(k.data) {
		return head(k.data[start:end])
	}
	// Reading past the key and masking is faster than copying a short key.
	h := binary.BigEndian.Uint64(unsafeBytes(k.data)[start:])
	if size := end - start; size < 8 {
		h &^= ^uint64(0) >> (8 * uint(size))
	}
	return h
}

// consecutive sets first and step, and reports whether they give every head.
func (k *keys) consecutive() bool {
	if k.len() < 2 {
		return false
	}
	k.first = k.readHead(0)
	k.step = uint8(bits.TrailingZeros64(k.readHead(1) - k.first))
	for i := k.len() - 1; i > 0; i-- {
		if gain := k.readHead(i) - k.first; gain != uint64(i)<<k.step || gain>>k.step != uint64(i) {
			return false
		}
	}
	return true
}

func (k *keys) head(i int) uint64 {
	if k.heads == nil {
		return k.first + uint64(i)<<k.step
	}
	return k.heads[i]
}

// prefix returns what all the keys start with.
func (k *keys) prefix() string {
	if int(k.shared) <= len(k.start) {
		return unsafeString(k.start[:k.shared])
	}
	return k.data[:k.shared]
}

func (k *keys) len() int { return len(k.offsets) - 1 }

func (k *keys) at(i int) string {
	if w := int(k.width); w > 0 {
		return k.data[i*w : (i+1)*w]
	}
	return k.data[k.offsets[i]:k.offsets[i+1]]
}

// head returns the first eight bytes of s as a number, padded with zeros.
func head(s string) uint64 {
	if len(s) >= 8 {
		return binary.BigEndian.Uint64(unsafeBytes(s))
	}
	var h uint64
	for i := range len(s) {
		h |= uint64(s[i]) << (56 - 8*uint(i))
	}
	return h
}

// below counts the heads that are less than h, with no branch and no load that waits for another.
func below(heads []uint64, h uint64) (n int) {
	for _, other := range heads {
		_, less := bits.Sub64(other, h, 0)
		n += int(less)
	}
	return n
}

// firstHead returns the index of the first head that is at least h.
func (k *keys) firstHead(h uint64) int {
	if k.heads == nil {
		if h <= k.first {
			return 0
		}
		return int(min((h-k.first-1)>>k.step, uint64(k.len()-1))) + 1
	}
	i := below(k.fences[:], h)
	lo, hi := segment(i, len(k.heads)), segment(i+1, len(k.heads))
	for hi-lo > 32 {
		if mid := (lo + hi) / 2; k.heads[mid] < h {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo + below(k.heads[lo:hi], h)
}

// prefetch starts loading the heads that a search for key will read.
func (k *keys) prefetch(key string) {
	if skip := int(k.shared); k.heads != nil && len(key) >= skip {
		i := below(k.fences[:], head(key[skip:]))
		prefetch.Slice(k.heads[segment(i, len(k.heads)):segment(i+1, len(k.heads))])
	}
}

// search returns the index of the first key that is at least key.
func (k *keys) search(key string) int {
	i, _ := k.find(key, false)
	return i
}

// find is search, and with exact also reports whether that is key itself.
func (k *keys) find(key string, exact bool) (i int, found bool) {
	skip := int(k.shared)
	if len(key) < skip || key[:skip] != k.prefix() {
		if key < k.prefix() {
			return 0, false
		}
		return k.len(), false
	}
	h := head(key[skip:])
	i = k.firstHead(h)
	if i == k.len() || k.head(i) != h {
		return i, false
	}
	if k.width > 0 && len(key) <= int(k.width) && len(key)-skip <= 8 {
		// The head has all the rest of key, so key i starts with it.
		return i, len(key) == int(k.width)
	}
	if k.at(i) < key {
		i = k.gallop(i+1, func(other string) bool { return other >= key })
	}
	return i, exact && i < k.len() && k.at(i) == key
}

// end returns the index of the first key, from lo on, that is past r.
func (k *keys) end(lo int, r Range) int {
	skip, n := int(k.shared), k.len()
	if rest := len(r.Through) - skip; rest > 0 && rest <= 8 && r.Through[:skip] == k.prefix() {
		last := head(r.Through[skip:]) | ^uint64(0)>>(8*uint(rest))
		if last == ^uint64(0) {
			return n
		}
		return max(lo, k.firstHead(last+1))
	}
	if lo == n || len(r.Through) <= skip && !r.endsBefore(k.prefix()) {
		return n
	}
	return k.gallop(lo, r.endsBefore)
}

// gallop returns the index of the first key, from lo on, for which past is
// true. It is quickest when that key is near.
func (k *keys) gallop(lo int, past func(string) bool) int {
	hi := lo
	for step := 1; hi < k.len() && !past(k.at(hi)); step *= 2 {
		lo, hi = hi+1, hi+step
	}
	for hi = min(hi, k.len()); lo < hi; {
		if mid := (lo + hi) / 2; past(k.at(mid)) {
			hi = mid
		} else {
			lo = mid + 1
		}
	}
	return lo
}

func commonPrefix(a, b string) int { return delta.CommonPrefix(unsafeBytes(a), unsafeBytes(b)) }

// unsafeString returns b as a string without copying. b must never change again.
func unsafeString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// unsafeBytes returns the bytes of s without copying. They must not be changed.
func unsafeBytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }
