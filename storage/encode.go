package storage

import (
	"bytes"
	"encoding/binary"
	"sync"
)

// The canonical encodings, which docs/architecture.md describes. Everything is
// aligned to bytes and depends only on its neighbours, so that changing one
// row changes few bytes, and the page can be stored as edits to its forerunner.

var scratchBuffers = sync.Pool{New: func() any { return new([]byte) }}

// encode returns exactly the bytes that write appends.
func encode(write func([]byte) []byte) []byte {
	scratch := scratchBuffers.Get().(*[]byte)
	defer scratchBuffers.Put(scratch)
	*scratch = write((*scratch)[:0])
	return bytes.Clone(*scratch)
}

func newLeaf(k keys, columns []Column) *page {
	starts := make([]int, len(columns))
	canonical := encode(func(out []byte) []byte {
		out = appendKeys(append(out, byte(leafPage)), &k)
		out = binary.AppendUvarint(out, uint64(len(columns)))
		for i := range columns {
			out = appendColumn(out, &columns[i], k.len())
			starts[i] = len(out) - len(columns[i].Data)
		}
		return out
	})
	// Text is kept once, inside the encoding.
	for i := range columns {
		columns[i].Data = frozen(canonical[starts[i] : starts[i]+len(columns[i].Data)])
	}
	return (&page{typ: leafPage, keys: k, columns: columns}).seal(canonical)
}

func newInner(level int, k keys, children []Hash, counts []int64) *page {
	p := &page{typ: innerPage, level: level, keys: k, children: children, counts: counts}
	return p.seal(encode(func(out []byte) []byte {
		out = appendKeys(append(out, byte(innerPage), byte(level)), &k)
		for i := range children {
			out = binary.AppendUvarint(append(out, children[i][:]...), uint64(counts[i+1]-counts[i]))
		}
		return out
	}))
}

func newBlob(data string) *page {
	canonical := append(append(make([]byte, 0, 1+len(data)), byte(blobPage)), data...)
	return (&page{typ: blobPage, payload: frozen(canonical[1:])}).seal(canonical)
}

func newRecord(r Record) *page {
	out := make([]byte, 0, 2+len(Hash{})*len(r.Links)+len(r.Data))
	out = binary.AppendUvarint(append(out, byte(recordPage)), uint64(len(r.Links)))
	for _, h := range r.Links {
		out = append(out, h[:]...)
	}
	return (&page{typ: recordPage, children: r.Links, payload: r.Data}).seal(append(out, r.Data...))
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
