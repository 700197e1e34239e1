package socket

import (
	"encoding/binary"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// encoder appends fields to a frame. Numbers are varints, and text, bytes and
// lists follow their length.
type encoder struct{ data []byte }

func (e *encoder) number(n uint64)     { e.data = binary.AppendUvarint(e.data, n) }
func (e *encoder) signed(n int64)      { e.number(uint64(n)) }
func (e *encoder) count(n int)         { e.number(uint64(max(n, 0))) }
func (e *encoder) hash(h backend.Hash) { e.data = append(e.data, h[:]...) }

func (e *encoder) flag(set bool) {
	if set {
		e.number(1)
	} else {
		e.number(0)
	}
}

func (e *encoder) text(s string) {
	e.count(len(s))
	e.data = append(e.data, s...)
}

func (e *encoder) bytes(b []byte) {
	e.count(len(b))
	e.data = append(e.data, b...)
}

func encodeList[T any](e *encoder, items []T, encode func(T)) {
	e.count(len(items))
	for _, item := range items {
		encode(item)
	}
}

func (e *encoder) hashes(all []backend.Hash) { encodeList(e, all, e.hash) }

func (e *encoder) page(p backend.Page) {
	e.hash(p.Hash)
	e.bytes(p.Stored)
}

func (e *encoder) ref(r backend.Ref) {
	e.text(r.Name)
	e.hash(r.Hash)
	e.number(r.Version)
	e.signed(r.Time)
	e.signed(r.Born)
}

func (e *encoder) entry(l backend.LogEntry) {
	e.hash(l.Hash)
	e.number(l.Version)
	e.signed(l.Time)
	e.text(l.Reason)
	e.number(l.ID)
}

func (e *encoder) state(s backend.State) {
	e.count(s.Format)
	e.number(s.Fence)
	e.text(s.Holder)
}

func (e *encoder) write(w backend.Write) {
	encodeList(e, w.Pages, e.page)
	e.flag(w.Move != nil)
	if m := w.Move; m != nil {
		e.text(m.Name)
		e.hash(m.Old)
		e.hash(m.New)
		e.number(m.Version)
		e.signed(m.Time)
		e.text(m.Reason)
		e.number(m.ID)
		e.flag(m.Unlogged)
		e.flag(m.Volatile)
		e.text(m.LogFrom)
	}
}

// decoder takes fields from a frame. After a fault it gives zero values, and
// end reports it. The bytes that it returns are the frame's own.
type decoder struct {
	data   []byte
	failed bool
}

func (d *decoder) fail() { d.data, d.failed = nil, true }

// end reports whether the frame held exactly the fields that were taken.
func (d *decoder) end() error {
	if d.failed || len(d.data) > 0 {
		return errMalformed
	}
	return nil
}

func (d *decoder) take(n uint64) []byte {
	if n > uint64(len(d.data)) {
		d.fail()
		return nil
	}
	taken := d.data[:n:n]
	d.data = d.data[n:]
	return taken
}

func (d *decoder) number() uint64 {
	n, size := binary.Uvarint(d.data)
	if size <= 0 {
		d.fail()
		return 0
	}
	d.data = d.data[size:]
	return n
}

func (d *decoder) kind() byte {
	if b := d.take(1); len(b) == 1 {
		return b[0]
	}
	return 0
}

func (d *decoder) signed() int64 { return int64(d.number()) }
func (d *decoder) count() int    { return int(min(d.number(), maxFrame)) }
func (d *decoder) flag() bool    { return d.number() != 0 }
func (d *decoder) bytes() []byte { return d.take(d.number()) }
func (d *decoder) text() string  { return string(d.bytes()) }

func (d *decoder) hash() (h backend.Hash) {
	copy(h[:], d.take(uint64(len(h))))
	return h
}

// decodeList trusts the count for nothing: each item takes at least a byte.
func decodeList[T any](d *decoder, decode func() T) []T {
	var items []T
	for n := d.number(); n > 0 && !d.failed; n-- {
		items = append(items, decode())
	}
	return items
}

func (d *decoder) hashes() []backend.Hash { return decodeList(d, d.hash) }

func (d *decoder) page() backend.Page { return backend.Page{Hash: d.hash(), Stored: d.bytes()} }

func (d *decoder) ref() backend.Ref {
	return backend.Ref{Name: d.text(), Hash: d.hash(), Version: d.number(), Time: d.signed(), Born: d.signed()}
}

func (d *decoder) entry() backend.LogEntry {
	return backend.LogEntry{Hash: d.hash(), Version: d.number(), Time: d.signed(), Reason: d.text(), ID: d.number()}
}

func (d *decoder) state() backend.State {
	return backend.State{Format: d.count(), Fence: d.number(), Holder: d.text()}
}

func (d *decoder) write() backend.Write {
	w := backend.Write{Pages: decodeList(d, d.page)}
	if d.flag() {
		w.Move = &backend.Move{
			Name: d.text(), Old: d.hash(), New: d.hash(), Version: d.number(), Time: d.signed(),
			Reason: d.text(), ID: d.number(), Unlogged: d.flag(), Volatile: d.flag(), LogFrom: d.text(),
		}
	}
	return w
}
