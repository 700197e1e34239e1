package storage

import (
	"encoding/binary"
	"slices"
	"sync"
)

// The canonical encodings, which docs/architecture.md describes. Everything is
// aligned to bytes and depends only on its neighbours, so that changing one
// row changes few bytes, and the page can be stored as edits to its previous version.

var scratchBuffers = sync.Pool{New: func() any { return new([]byte) }}

// appendCanonical appends the page's canonical encoding.
func (p *page) appendCanonical(out []byte) []byte {
	out = append(out, p.start...)
	switch p.typ {
	case leafPage:
		out = appendColumnCount(out, len(p.columns))
		for i := range p.columns {
			if c := &p.columns[i]; c.encoded != "" {
				out = append(out, c.encoded...)
			} else {
				out = appendColumn(out, c, p.keys.len())
			}
		}
	case innerPage:
		out = appendEntries(out, p.children, p.counts)
	}
	return out
}

func appendColumnCount(out []byte, n int) []byte { return binary.AppendUvarint(out, uint64(n)) }

// appendEntries writes each child's address, and the number of rows under it.
func appendEntries(out []byte, children []Hash, counts []int64) []byte {
	const longest = len(Hash{}) + binary.MaxVarintLen64
	at := len(out)
	out = slices.Grow(out, longest*len(children))[:at+longest*len(children)]
	for i := range children {
		entry := (*[longest]byte)(out[at:])
		*(*Hash)(entry[:]) = children[i]
		at += len(Hash{}) + binary.PutUvarint(entry[len(Hash{}):], uint64(counts[i+1]-counts[i]))
	}
	return out[:at]
}

// withCanonical calls use with the page's canonical encoding, which use must not keep.
func (p *page) withCanonical(use func(canonical []byte)) {
	if p.typ > innerPage {
		use(unsafeBytes(p.start))
		return
	}
	scratch := scratchBuffers.Get().(*[]byte)
	defer scratchBuffers.Put(scratch)
	*scratch = p.appendCanonical((*scratch)[:0])
	use(*scratch)
}

// finish encodes the keys and texts of a new leaf or inner page that have no
// encoding yet, and gives the page its address.
func (p *page) finish() *page {
	scratch := scratchBuffers.Get().(*[]byte)
	defer scratchBuffers.Put(scratch)
	out := (*scratch)[:0]
	if p.start == "" {
		out = append(out, byte(p.typ))
		if p.typ == innerPage {
			out = append(out, byte(p.level))
		}
		out = appendKeys(out, &p.keys)
	}
	ends := append(make([]int, 0, 16), len(out))
	for i := range p.columns {
		if c := &p.columns[i]; c.encoded == "" && !c.Kind.numeric() {
			out = appendColumn(out, c, p.keys.len())
		}
		ends = append(ends, len(out))
	}
	parts := string(out)
	if p.start == "" {
		p.start = parts[:ends[0]]
	}
	for i := range p.columns {
		// Text is kept once, inside the encoding.
		if c := &p.columns[i]; ends[i] < ends[i+1] {
			c.encoded = parts[ends[i]:ends[i+1]]
			c.Data = c.encoded[len(c.encoded)-len(c.Data):]
		}
	}
	*scratch = p.appendCanonical(out[:0])
	return p.seal(*scratch)
}

func newBlob(data string) *page {
	canonical := append(append(make([]byte, 0, 1+len(data)), byte(blobPage)), data...)
	return (&page{typ: blobPage, start: unsafeString(canonical), payload: unsafeString(canonical[1:])}).seal(canonical)
}

func newRecord(r Record) *page {
	out := make([]byte, 0, 2+len(Hash{})*len(r.Links)+len(r.Data))
	out = binary.AppendUvarint(append(out, byte(recordPage)), uint64(len(r.Links)))
	for _, h := range r.Links {
		out = append(out, h[:]...)
	}
	out = append(out, r.Data...)
	return (&page{typ: recordPage, start: unsafeString(out), children: r.Links, payload: r.Data}).seal(out)
}

// appendKeys writes the count, the total size, and then each key as the bytes
// that differ from the key before. The low bit of a key's header is set if its
// length differs too, and the length follows.
func appendKeys(out []byte, k *keys) []byte {
	out = binary.AppendUvarint(out, uint64(k.len()))
	out = binary.AppendUvarint(out, uint64(len(k.data)))
	last := ""
	for i := range k.len() {
		key := k.at(i)
		suffix := key[commonPrefix(last, key):]
		if len(key) == len(last) {
			out = binary.AppendUvarint(out, uint64(len(suffix))<<1)
		} else {
			out = binary.AppendUvarint(out, uint64(len(suffix))<<1|1)
			out = binary.AppendUvarint(out, uint64(len(key)))
		}
		out, last = append(out, suffix...), key
	}
	return out
}

// appendColumn writes the id, the kind, the lengths of the alternating runs of
// rows with and without a value, and the values. It ends with c.Data.
func appendColumn(out []byte, c *Column, n int) []byte {
	out = append(binary.BigEndian.AppendUint32(out, c.ID), byte(c.Kind))
	for i, has := 0, true; i < n; has = !has {
		start := i
		if c.Valid == nil {
			i = n
		}
		for i < n && c.Has(i) == has {
			i++
		}
		out = binary.AppendUvarint(out, uint64(i-start))
	}
	switch {
	case c.Kind == Float && c.Valid == nil:
		start := len(out)
		out = slices.Grow(out, 8*n)[:start+8*n]
		for i, v := range c.Nums {
			binary.LittleEndian.PutUint64(out[start+8*i:], uint64(v))
		}
	case c.Kind == Float:
		for i, v := range c.Nums {
			if c.Has(i) {
				out = binary.LittleEndian.AppendUint64(out, uint64(v))
			}
		}
	case c.Kind.numeric():
		var last int64
		for i, v := range c.Nums {
			if c.Has(i) {
				out, last = binary.AppendVarint(out, v-last), v
			}
		}
	default:
		for i := range n {
			if c.Has(i) {
				out = binary.AppendUvarint(out, uint64(c.Offsets[i+1]-c.Offsets[i]))
			}
		}
	}
	return append(out, c.Data...)
}
