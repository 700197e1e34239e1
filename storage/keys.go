package storage

import (
	"encoding/binary"
	"math/bits"
	"unsafe"
)

// keys is the sorted keys of a page.
type keys struct {
	data    string
	offsets []int32
	// shared is the prefix that all the keys have. heads holds the next eight
	// bytes of each as a number, so that a search rarely touches data.
	shared string
	heads  []uint64
}

func newKeys(data []byte, offsets []int32) keys {
	k := keys{data: frozen(data), offsets: offsets}
	n := k.len()
	k.shared = k.at(0)[:commonPrefix(k.at(0), k.at(n-1))]
	k.heads = make([]uint64, n)
	skip := int32(len(k.shared))
	for i := range k.heads {
		start, end := offsets[i]+skip, offsets[i+1]
		if int(start)+8 > len(data) {
			k.heads[i] = head(k.data[start:end])
			continue
		}
		// Reading past the key and masking is faster than copying a short key.
		h := binary.BigEndian.Uint64(data[start:])
		if size := end - start; size < 8 {
			h &^= ^uint64(0) >> (8 * uint(size))
		}
		k.heads[i] = h
	}
	return k
}

func (k *keys) len() int { return len(k.offsets) - 1 }

func (k *keys) at(i int) string { return k.data[k.offsets[i]:k.offsets[i+1]] }

// head returns the first eight bytes of s as a number, padded with zeros.
func head(s string) uint64 {
	if len(s) >= 8 {
		return binary.BigEndian.Uint64(borrowed(s))
	}
	var h uint64
	for i := range len(s) {
		h |= uint64(s[i]) << (56 - 8*uint(i))
	}
	return h
}

// firstHead returns the index of the first head, from lo on, that is at least h.
func (k *keys) firstHead(lo int, h uint64) int {
	heads := k.heads
	n := len(heads) - lo
	if n == 0 {
		return lo
	}
	for n > 1 {
		half := n / 2
		_, less := bits.Sub64(heads[lo+half-1], h, 0)
		lo += half & -int(less)
		n -= half
	}
	if heads[lo] < h {
		lo++
	}
	return lo
}

// search returns the index of the first key that is at least key.
func (k *keys) search(key string) int {
	skip := len(k.shared)
	if len(key) < skip || key[:skip] != k.shared {
		if key < k.shared {
			return 0
		}
		return k.len()
	}
	h := head(key[skip:])
	i := k.firstHead(0, h)
	if i == len(k.heads) || k.heads[i] != h || k.at(i) >= key {
		return i
	}
	return k.gallop(i+1, func(other string) bool { return other >= key })
}

// end returns the index of the first key, from lo on, that is past r.
func (k *keys) end(lo int, r Range) int {
	skip, n := len(k.shared), k.len()
	if lo == n || !r.endsBefore(k.at(n-1)) {
		return n
	}
	if rest := len(r.Through) - skip; rest > 0 && rest <= 8 && r.Through[:skip] == k.shared {
		// The last key is past r, so the padded head cannot be all ones.
		return k.firstHead(lo, (head(r.Through[skip:])|^uint64(0)>>(8*uint(rest)))+1)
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

func commonPrefix(a, b string) int {
	n, i := min(len(a), len(b)), 0
	for x, y := borrowed(a), borrowed(b); i+8 <= n; i += 8 {
		if d := binary.LittleEndian.Uint64(x[i:]) ^ binary.LittleEndian.Uint64(y[i:]); d != 0 {
			return i + bits.TrailingZeros64(d)/8
		}
	}
	for i < n && a[i] == b[i] {
		i++
	}
	return i
}

// frozen returns b as a string without copying. b must never change again.
func frozen(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// borrowed returns the bytes of s without copying. They must not be changed.
func borrowed(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }
