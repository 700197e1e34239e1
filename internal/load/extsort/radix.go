package extsort

import (
	"encoding/binary"
	"math/bits"
	"runtime"
	"sync"
)

// entry stands for a record while it is sorted. word is eight bytes of its
// key, so that most steps do not touch the record itself.
type entry struct {
	word          uint64
	block, offset uint32
}

// radix is an in-place radix sort, from the first byte of the keys on.
type radix struct {
	blocks []string
	// idle holds a token for each core that could take part of the work.
	idle    chan struct{}
	working sync.WaitGroup
}

func sortBlocks(blocks []string, count int) []entry {
	entries := make([]entry, 0, count)
	for b, block := range blocks {
		for at := 0; at < len(block); {
			_, _, size := split(block[at:])
			entries = append(entries, entry{block: uint32(b), offset: uint32(at)})
			at += size
		}
	}
	r := radix{blocks: blocks, idle: make(chan struct{}, runtime.GOMAXPROCS(0))}
	for range cap(r.idle) {
		r.idle <- struct{}{}
	}
	r.sortFrom(entries, 0)
	r.working.Wait()
	return entries
}

func (r *radix) key(e entry) string {
	key, _, _ := split(r.blocks[e.block][e.offset:])
	return key
}

// wordBytes is how much of a key a word holds. Its last byte says how many of
// those the key has, so that a key sorts before one that goes on with zeros.
const wordBytes = 7

// sortFrom sorts entries whose keys agree in their first depth bytes.
func (r *radix) sortFrom(entries []entry, depth int) {
	if len(entries) < 2 {
		return
	}
	first := r.key(entries[0])[depth:]
	shared := len(first)
	for _, e := range entries[1:] {
		key := r.key(e)[depth:]
		if len(key) < shared || key[:shared] != first[:shared] {
			n := 0
			for n < len(key) && key[n] == first[n] {
				n++
			}
			shared = n
		}
	}
	depth += shared
	for i, e := range entries {
		if key := r.key(e)[depth:]; len(key) > wordBytes {
			entries[i].word = binary.BigEndian.Uint64([]byte(key[:8]))&^0xFF | wordBytes
		} else {
			word := [8]byte{wordBytes: byte(len(key))}
			copy(word[:], key)
			entries[i].word = binary.BigEndian.Uint64(word[:])
		}
	}
	r.sortWords(entries, depth)
}

// sortWords sorts entries whose words hold their keys from depth on.
func (r *radix) sortWords(entries []entry, depth int) {
	const few, worthSharing = 40, 2048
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
	start := 0
	for _, end := range partition(entries, max(0, bits.Len64(differ)-8)) {
		bucket := entries[start:end]
		if start = end; len(bucket) < 2 {
			continue
		}
		if len(bucket) >= worthSharing && r.share(bucket, depth) {
			continue
		}
		r.sortWords(bucket, depth)
	}
}

func (r *radix) share(bucket []entry, depth int) bool {
	select {
	case <-r.idle:
		r.working.Go(func() {
			r.sortWords(bucket, depth)
			r.idle <- struct{}{}
		})
		return true
	default:
		return false
	}
}

func (r *radix) sortEqualWords(entries []entry, depth int) {
	if byte(entries[0].word) == wordBytes {
		r.sortFrom(entries, depth+wordBytes)
	}
}

// partition orders entries by eight bits of their words, and returns where
// each value of those ends.
func partition(entries []entry, shift int) (ends [256]int) {
	var next [256]int
	for _, e := range entries {
		ends[byte(e.word>>shift)]++
	}
	sum := 0
	for b, n := range ends {
		next[b], ends[b], sum = sum, sum+n, sum+n
	}
	// Each swap settles one entry. Not following the displaced one keeps the
	// swaps independent, so the processor overlaps their cache misses.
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

func (r *radix) insertion(entries []entry, depth int) {
	for i := 1; i < len(entries); i++ {
		e, j := entries[i], i
		for ; j > 0 && entries[j-1].word > e.word; j-- {
			entries[j] = entries[j-1]
		}
		entries[j] = e
	}
	for lo, hi := 0, 0; lo < len(entries); lo = hi {
		for hi = lo + 1; hi < len(entries) && entries[hi].word == entries[lo].word; {
			hi++
		}
		if hi-lo > 1 {
			r.sortEqualWords(entries[lo:hi], depth)
		}
	}
}
