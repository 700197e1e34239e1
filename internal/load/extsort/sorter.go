// Package extsort sorts records of bytes by key, within a budget of memory
// that several sorters share, and spills to disk what does not fit.
package extsort

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/ramusdb/ramus/internal/load/scratch"
)

// Pool is a budget of memory, and the file that its sorters spill to.
type Pool struct {
	mu      sync.Mutex
	budget  int
	used    int
	sorters []*Sorter
	file    scratch.File
}

// NewPool returns a pool whose sorters hold about budget bytes between them.
func NewPool(budget int) *Pool { return &Pool{budget: budget} }

// Close removes what was spilled. The pool's sorters must not be used again.
func (p *Pool) Close() {
	p.file.Close()
	p.sorters = nil
}

// Sorter collects records, and gives them back in order of key. Those with
// equal keys come in no particular order. Each writer sorts a block while it is
// in its core's cache, so all that is left is to merge.
type Sorter struct {
	pool *Pool
	// blocks and runs are sorted, in memory and on disk. size is that of blocks.
	blocks []string
	runs   []*io.SectionReader
	size   int
	total  int64
	// shared is what all keys start with.
	shared string
}

// New returns an empty sorter.
func (p *Pool) New() *Sorter {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &Sorter{pool: p}
	p.sorters = append(p.sorters, s)
	return s
}

// Len returns the number of records that have been flushed to s.
func (s *Sorter) Len() int64 { return s.total }

// Drop forgets all records.
func (s *Sorter) Drop() {
	s.pool.mu.Lock()
	defer s.pool.mu.Unlock()
	s.release()
	s.runs, s.total = nil, 0
}

func (s *Sorter) release() {
	s.pool.used -= s.size
	s.blocks, s.size = nil, 0
}

// Writer adds records to a Sorter. Each goroutine needs its own.
type Writer struct {
	sorter *Sorter
	block  *block
}

// Writer returns a writer, whose records are in s once it is flushed.
func (s *Sorter) Writer() *Writer { return &Writer{sorter: s} }

const blockSize = 1 << 20

var spareBlocks = sync.Pool{New: func() any { return new(block) }}

// Add copies a record.
func (w *Writer) Add(key, payload []byte) error {
	if w.block == nil {
		w.block = spareBlocks.Get().(*block)
	}
	b := w.block
	e := entry{offset: uint32(len(b.data)), keySize: uint32(len(key))}
	b.data = appendHeader(b.data, len(key), len(payload))
	e.key, b.data = uint32(len(b.data)), append(append(b.data, key...), payload...)
	e.size = uint32(len(b.data)) - e.offset
	b.entries = append(b.entries, e)
	if len(b.data) >= blockSize {
		return w.Flush()
	}
	return nil
}

// Flush hands the records to the sorter.
func (w *Writer) Flush() error {
	b, s, p := w.block, w.sorter, w.sorter.pool
	if b == nil {
		return nil
	}
	count := len(b.entries)
	sorted, shared := b.sorted()
	b.data, b.entries, w.block = b.data[:0], b.entries[:0], nil
	spareBlocks.Put(b)

	p.mu.Lock()
	defer p.mu.Unlock()
	if s.total > 0 {
		shared = shared[:commonPrefix(shared, s.shared)]
	}
	s.blocks, s.shared = append(s.blocks, sorted), strings.Clone(shared)
	s.total, s.size, p.used = s.total+int64(count), s.size+len(sorted), p.used+len(sorted)
	for p.used > p.budget {
		if err := slices.MaxFunc(p.sorters, func(a, b *Sorter) int { return a.size - b.size }).spill(); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sorter) spill() error {
	start := s.pool.file.Size()
	out := bufio.NewWriterSize(&s.pool.file, blockSize/4)
	for it := s.merge(nil); it.Next(); {
		// Flush reports any error.
		_, _ = out.Write(appendHeader(out.AvailableBuffer(), len(it.Key), len(it.Payload)))
		_, _ = out.WriteString(it.Key)
		_, _ = out.WriteString(it.Payload)
	}
	if err := out.Flush(); err != nil {
		return err
	}
	s.runs = append(s.runs, s.pool.file.Since(start))
	s.release()
	return nil
}

func appendHeader(out []byte, keySize, payloadSize int) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(out, uint64(keySize)), uint64(payloadSize))
}

// split returns the record at the start of data, and its size, which is 0 if
// it is cut short.
func split(data string) (key, payload string, size int) {
	start, keySize, payloadSize := header(data)
	if size = start + keySize + payloadSize; start == 0 || size > len(data) {
		return "", "", 0
	}
	return data[start : start+keySize], data[start+keySize : size], size
}

// header returns where a record's key starts, or 0 if data ends before that.
func header(data string) (start, keySize, payloadSize int) {
	if len(data) >= 2 && data[0]|data[1] < 0x80 {
		return 2, int(data[0]), int(data[1])
	}
	raw := unsafe.Slice(unsafe.StringData(data), len(data))
	k, n := binary.Uvarint(raw)
	if n <= 0 {
		return 0, 0, 0
	}
	p, m := binary.Uvarint(raw[n:])
	if m <= 0 {
		return 0, 0, 0
	}
	return n + m, int(k), int(p)
}
