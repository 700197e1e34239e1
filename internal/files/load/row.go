package load

import (
	"encoding/binary"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// origin is a record's file, in its high bits, and its offset there.
type origin uint64

const (
	offsetBits = 44
	maxFiles   = 1 << (64 - offsetBits)
	originSize = 8
)

func originOf(s *source, offset int64) origin { return origin(s.index)<<offsetBits | origin(offset) }

func (o origin) file() int { return int(o >> offsetBits) }

// row is a staged row. Its key in a sorter is its ref and its origin, so that
// the rows of one entity come together, in the order of the files. Its payload
// is its identity, its line, and the attributes that were given.
type row struct{ key, body string }

// The identities that a row can have.
const (
	// identified has a complete ref.
	identified byte = iota
	// anonymous still needs a mark: the last part of a ref, which tells apart entities with no key.
	anonymous
	// marked is a [unique] edge. Its mark follows, and is not part of its ref,
	// since the targets alone decide which edge it is.
	marked
)

func rowOf(it *extsort.Iterator) row { return row{it.Key, it.Payload} }

func (r row) ref() value.Ref { return value.Ref(r.key[:len(r.key)-originSize]) }

func (r row) origin() origin {
	return origin(binary.BigEndian.Uint64([]byte(r.key[len(r.key)-originSize:])))
}

func (r row) identity() byte { return r.body[0] }

// parts returns the row's encoded mark, if it is marked, its line, and its cells.
func (r row) parts() (mark string, line int64, cells string) {
	rest := r.body[1:]
	if r.identity() == marked {
		n := value.Size(rest)
		mark, rest = rest[:n], rest[n:]
	}
	n, rest := uvarint(rest)
	return mark, int64(n), rest
}

func (r row) line() int64 {
	_, line, _ := r.parts()
	return line
}

// withMark returns a ref with an encoded mark after its other parts.
func withMark(ref value.Ref, mark string) value.Ref {
	return ref[:len(ref)-1] + value.Ref(mark) + ref[len(ref)-1:]
}

func appendCell(out []byte, a *schema.Attr, v value.Value) []byte {
	c := graph.CellOf(a.ID, v)
	out = binary.AppendUvarint(out, uint64(a.Index)<<4|uint64(c.Kind))
	switch {
	case c.Kind == storage.Null:
		return out
	case c.Kind < storage.String:
		return binary.AppendUvarint(out, uint64(c.Num))
	}
	return append(binary.AppendUvarint(out, uint64(len(c.Data))), c.Data...)
}

// nextCell undoes appendCell. It returns the attribute's index, and a cell with no column.
func nextCell(data string) (index int, c storage.Cell, rest string) {
	head, rest := uvarint(data)
	c.Kind = storage.Kind(head & 15)
	if c.Kind != storage.Null {
		var n uint64
		n, rest = uvarint(rest)
		if c.Kind < storage.String {
			c.Num = int64(n)
		} else {
			c.Data, rest = rest[:n], rest[n:]
		}
	}
	return int(head >> 4), c, rest
}

func uvarint(data string) (uint64, string) {
	var n uint64
	for i := 0; ; i++ {
		n |= uint64(data[i]&0x7F) << (7 * i & 63)
		if data[i] < 0x80 {
			return n, data[i+1:]
		}
	}
}
