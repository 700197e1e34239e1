package extsort

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"unsafe"
)

// block is records in the order in which they were added.
type block struct {
	data    []byte
	entries []entry
	// spare is room for as many entries again, and sorted for the records in order.
	spare  []entry
	sorted []byte
}

// entry stands for a record while it is sorted. Its low bits are where the record
// starts in its block. Above them is a prefix: up to five bytes of the key, and then their
// number, so that a key sorts before one that goes on with zeros.
type entry uint64

const (
	offsetBits  = 21
	prefixBytes = 5
	// A record must start within this many bytes of the start of its block.
	maxBlockSize = 1 << offsetBits
)

func (e entry) offset() int { return int(e % maxBlockSize) }

func (e entry) prefix() uint64 { return uint64(e >> offsetBits) }

// goesOn reports whether the key may have more bytes than the prefix.
func (e entry) goesOn() bool { return e.prefix()&7 == prefixBytes }

// withPrefix returns e with the prefix of some bytes.
func (e entry) withPrefix(key string) entry {
	word := wordOf(key)
	return entry(word>>24<<24|min(word&7, prefixBytes)<<offsetBits) | e%maxBlockSize
}

// wordBytes is how much of a key a word holds. Its last byte says how many of those the key has.
const wordBytes = 7

func wordOf(key string) uint64 {
	if len(key) > wordBytes {
		return binary.BigEndian.Uint64([]byte(key[:8]))&^0xFF | wordBytes
	}
	word := uint64(len(key))
	for i := range len(key) {
		word |= uint64(key[i]) << (56 - 8*i)
	}
	return word
}

func commonPrefix(a, b string) (n int) {
	most := min(len(a), len(b))
	for ; n+8 <= most; n += 8 {
		if differ := binary.LittleEndian.Uint64([]byte(a[n:n+8])) ^ binary.LittleEndian.Uint64([]byte(b[n:n+8])); differ != 0 {
			return n + bits.TrailingZeros64(differ)/8
		}
	}
	for n < most && a[n] == b[n] {
		n++
	}
	return n
}

// rekey replaces each key by the one, of the same length, that change appends.
func (b *block) rekey(change func(out []byte, key string) []byte) {
	data := unsafe.String(unsafe.SliceData(b.data), len(b.data))
	var key []byte
	for _, e := range b.entries {
		start, size, _ := header(data[e.offset():])
		start += e.offset()
		key = change(key[:0], data[start:start+size])
		copy(b.data[start:start+size], key)
	}
}

// sort appends the records to out in order, and returns that with what all their keys start with.
func (b *block) sort(out []byte) (records []byte, shared string) {
	b.spare = slices.Grow(b.spare[:0], len(b.entries))
	r := radix{unsafe.String(unsafe.SliceData(b.data), len(b.data)), b.spare}
	r.sortFrom(b.entries, 0)
	for _, e := range b.entries {
		record := r.data[e.offset():]
		start, keySize, payloadSize := header(record)
		out = append(out, record[:start+keySize+payloadSize]...)
	}
	first := r.key(b.entries[0])
	return out, first[:commonPrefix(first, r.key(b.entries[len(b.entries)-1]))]
}

// radix sorts entries by the first bytes in which their keys differ, and then each run of ties likewise.
type radix struct {
	data  string
	spare []entry
}

func (r *radix) key(e entry) string {
	start, size, _ := header(r.data[e.offset():])
	return r.data[e.offset()+start:][:size]
}

// sortFrom sorts entries whose keys agree in their first depth bytes.
func (r *radix) sortFrom(entries []entry, depth int) {
	if len(entries) == 2 {
		if r.key(entries[1])[depth:] < r.key(entries[0])[depth:] {
			entries[0], entries[1] = entries[1], entries[0]
		}
		return
	}
	first := r.key(entries[0])[depth:]
	shared := len(first)
	for _, e := range entries[1:] {
		shared = min(shared, commonPrefix(first, r.key(e)[depth:]))
	}
	depth += shared
	for i, e := range entries {
		entries[i] = e.withPrefix(r.key(e)[depth:])
	}
	r.sortPrefixes(entries)
	for len(entries) > 1 {
		n := 1
		for n < len(entries) && entries[n].prefix() == entries[0].prefix() {
			n++
		}
		if n > 1 && entries[0].goesOn() {
			r.sortFrom(entries[:n], depth+prefixBytes)
		}
		entries = entries[n:]
	}
}

// sortPrefixes sorts entries by their prefixes: many by a digit at a time, from the last.
func (r *radix) sortPrefixes(entries []entry) {
	const few = 96
	if len(entries) <= few {
		slices.Sort(entries)
		return
	}
	if slices.IsSorted(entries) {
		return
	}
	var differ entry
	for _, e := range entries {
		differ |= e ^ entries[0]
	}
	from, to := entries, r.spare[:len(entries)]
	for differ &^= maxBlockSize - 1; differ != 0; from, to = to, from {
		shift := bits.TrailingZeros64(uint64(differ))
		distribute(from, to, shift)
		differ &^= 0xFF << shift
	}
	if &from[0] != &entries[0] {
		copy(entries, from)
	}
}

// distribute copies entries in order of eight of their bits, and otherwise as they were.
func distribute(from, to []entry, shift int) {
	shift &= 63
	var next [256]uint32
	for _, e := range from {
		next[byte(e>>shift)]++
	}
	sum := uint32(0)
	for digit, n := range next {
		next[digit], sum = sum, sum+n
	}
	for _, e := range from {
		at := &next[byte(e>>shift)]
		to[*at] = e
		*at++
	}
}
