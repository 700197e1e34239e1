package s3

import (
	"encoding/binary"
	"hash/crc32"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Making these fails only for options that are invalid.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		w, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderCRC(false),
			zstd.WithWindowSize(1<<20), zstd.WithLowerEncoderMem(true), zstd.WithZeroFrames(true))
		return w
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		r, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(1<<31))
		return r
	})
)

const frameHeader = 8

// appendFrame appends content as a frame: the length and the CRC-32 of its
// zstd form, and that form.
func appendFrame(out, content []byte) []byte {
	start := len(out)
	out = compressor().EncodeAll(content, append(out, make([]byte, frameHeader)...))
	body := out[start+frameHeader:]
	binary.BigEndian.PutUint32(out[start:], uint32(len(body)))
	binary.BigEndian.PutUint32(out[start+4:], crc32.ChecksumIEEE(body))
	return out
}

// openFrame returns a reader of the content of exactly one frame.
func openFrame(frame []byte) *reader {
	if len(frame) < frameHeader || int(binary.BigEndian.Uint32(frame)) != len(frame)-frameHeader ||
		binary.BigEndian.Uint32(frame[4:]) != crc32.ChecksumIEEE(frame[frameHeader:]) {
		return &reader{bad: true}
	}
	content, err := decompressor().DecodeAll(frame[frameHeader:], nil)
	return &reader{rest: content, bad: err != nil}
}

// writer builds a frame's content. Numbers are varints, and a length goes
// before each string and each list.
type writer []byte

func (w *writer) number(n uint64)   { *w = binary.AppendUvarint(*w, n) }
func (w *writer) count(n int)       { w.number(uint64(n)) }
func (w *writer) fixed(data []byte) { *w = append(*w, data...) }
func (w *writer) bytes(data []byte) { w.count(len(data)); w.fixed(data) }
func (w *writer) text(s string)     { w.count(len(s)); *w = append(*w, s...) }

func (w *writer) hash(h backend.Hash) { w.fixed(h[:]) }
func (w *writer) id(id objectID)      { w.fixed(id[:]) }

func (w *writer) ref(r backend.Ref) {
	w.text(r.Name)
	w.hash(r.Hash)
	w.number(r.Version)
	w.number(uint64(r.Time))
	w.number(uint64(r.Born))
}

func writeList[T any](w *writer, items []T, write func(T)) {
	w.count(len(items))
	for _, item := range items {
		write(item)
	}
}

// reader decodes what writer encodes. Once bad is set, its results must be ignored.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) number() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.bad = true
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// count reads a number of things that each take at least a byte.
func (r *reader) count() int {
	n := r.number()
	if n > uint64(len(r.rest)) {
		r.bad = true
		return 0
	}
	return int(n)
}

func (r *reader) fixed(n int) []byte {
	if n > len(r.rest) {
		r.bad = true
		return make([]byte, n)
	}
	data := r.rest[:n:n]
	r.rest = r.rest[n:]
	return data
}

func (r *reader) bytes() []byte      { return r.fixed(r.count()) }
func (r *reader) text() string       { return string(r.bytes()) }
func (r *reader) hash() backend.Hash { return backend.Hash(r.fixed(len(backend.Hash{}))) }
func (r *reader) id() objectID       { return objectID(r.fixed(len(objectID{}))) }

func (r *reader) ref() backend.Ref {
	return backend.Ref{Name: r.text(), Hash: r.hash(), Version: r.number(), Time: int64(r.number()), Born: int64(r.number())}
}

func readList[T any](r *reader, read func() T) (items []T) {
	for n := r.count(); n > 0 && !r.bad; n-- {
		items = append(items, read())
	}
	return items
}
