package extsort

import (
	"encoding/binary"
	"math/bits"
	"strings"
	"unsafe"
)

// block is records in the order in which they were added.
type block struct {
	data    []byte
	entries []entry
}

// entry stands for a record while it is sorted. word is some bytes of its key,
// so that most steps do not touch the record itself.
type entry struct {
	word uint64
	// offset is where the record starts in its block, and key where its key does.
	offset, key uint32
	keySize     uint32
	size        uint32
}

// sorted returns the records in order, and what all their keys start with.
func (b *block) sorted() (records, shared string) {
	r := radix{unsafe.String(unsafe.SliceData(b.data), len(b.data))}
	r.sortFrom(b.entries, 0)
	var out strings.Builder
	out.Grow(len(r.data))
	for _, e := range b.entries {
		out.WriteString(r.data[e.offset : e.offset+e.size])
	}
	first, _, _ := split(out.String())
	return out.String(), first[:commonPrefix(first, r.key(b.entries[len(b.entries)-1]))]
}

func commonPrefix(a, b string) (n int) {
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}

// radix is an in-place radix sort, from the first byte of the keys on.
type radix struct{ data string }

func (r radix) key(e entry) string { return r.data[e.key : e.key+e.keySize] }

// wordBytes is how much of a key a word holds. Its last byte says how many of
// those the key has, so that a key sorts before one that goes on with zeros.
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

// sortFrom sorts entries whose keys agree in their first depth bytes.
func (r radix) sortFrom(entries []entry, depth int) {
	if len(entries) < 2 {
		return
	}
	first := r.key(entries[0])[depth:]
	shared := len(first)
	for _, e := range entries[1:] {
		key := r.key(e)[depth:]
		if len(key) < shared || key[:shared] != first[:shared] {
			shared = commonPrefix(first[:shared], key)
		}
	}
	depth += shared
	for i, e := range entries {
		entries[i].word = wordOf(r.key(e)[depth:])
	}
	r.sortWords(entries, depth)
}

// sortWords sorts entries whose words hold their keys from depth on.
func (r radix) sortWords(entries []entry, depth int) {
	const few = 24
	if len(entries) <= few {
		r.insertion(entries, depth)
		return
	}
	var differ uint64
	for _, e := range entries {
		differ |= e.word ^ entries[0].word
	}
	if differ == 0 {
		r.sortEqualWords(entries, depth)
		return
	}
	start := int32(0)
	for _, end := range partition(entries, max(0, bits.Len64(differ)-8)) {
		if end-start > 1 {
			r.sortWords(entries[start:end], depth)
		}
		start = end
	}
}

func (r radix) sortEqualWords(entries []entry, depth int) {
	if byte(entries[0].word) == wordBytes {
		r.sortFrom(entries, depth+wordBytes)
	}
}

// partition orders entries by eight bits of their words, and returns where
// each value of those ends.
func partition(entries []entry, shift int) (ends [256]int32) {
	var next [256]int32
	for _, e := range entries {
		ends[byte(e.word>>shift)]++
	}
	sum := int32(0)
	for b, n := range ends {
		next[b], ends[b], sum = sum, sum+n, sum+n
	}
	// Each swap settles one entry. Not following the displaced one keeps the
	// swaps independent, so the processor can overlap them.
	for unsettled := true; unsettled; {
		unsettled = false
		for b := range ends {
			for i := next[b]; i < ends[b]; i++ {
				to := &next[byte(entries[i].word>>shift)]
				entries[i], entries[*to] = entries[*to], entries[i]
				*to++
			}
			unsettled = unsettled || next[b] < ends[b]
		}
	}
	return ends
}

func (r radix) insertion(entries []entry, depth int) {
	for i := 1; i < len(entries); i++ {
		e, j := entries[i], i
		for ; j > 0 && entries[j-1].word > e.word; j-- {
			entries[j] = entries[j-1]
		}
		entries[j] = e
	}
	for len(entries) > 1 {
		n := 1
		for n < len(entries) && entries[n].word == entries[0].word {
			n++
		}
		if n > 1 {
			r.sortEqualWords(entries[:n], depth)
		}
		entries = entries[n:]
	}
}
