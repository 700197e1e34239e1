// Package extsort sorts records of bytes by key, within a budget of memory
// that several sorters share, and spills to disk what does not fit.
package extsort

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"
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
// equal keys come in no particular order.
type Sorter struct {
	pool   *Pool
	blocks []string
	// held counts the records in blocks, and size is the memory that they take.
	held, size int
	// order is the records of blocks in order, or nil if they are not sorted yet.
	order []entry
	runs  []*io.SectionReader
	total int64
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
	s.blocks, s.order, s.held, s.size = nil, nil, 0, 0
}

// Writer adds records to a Sorter. Each goroutine needs its own.
type Writer struct {
	sorter *Sorter
	block  []byte
	count  int
}

// Writer returns a writer, whose records are in s once it is flushed.
func (s *Sorter) Writer() *Writer { return &Writer{sorter: s} }

const blockSize = 256 << 10

// Add copies a record.
func (w *Writer) Add(key, payload []byte) error {
	w.block = binary.AppendUvarint(binary.AppendUvarint(w.block, uint64(len(key))), uint64(len(payload)))
	w.block = append(append(w.block, key...), payload...)
	if w.count++; len(w.block) >= blockSize {
		return w.Flush()
	}
	return nil
}

// Flush hands the records to the sorter.
func (w *Writer) Flush() error {
	if w.count == 0 {
		return nil
	}
	s, p, block := w.sorter, w.sorter.pool, string(w.block)
	size := len(block) + w.count*int(unsafe.Sizeof(entry{}))
	p.mu.Lock()
	defer p.mu.Unlock()
	s.blocks, s.order = append(s.blocks, block), nil
	s.held, s.total, s.size, p.used = s.held+w.count, s.total+int64(w.count), s.size+size, p.used+size
	w.block, w.count = w.block[:0], 0
	for p.used > p.budget {
		largest := slices.MaxFunc(p.sorters, func(a, b *Sorter) int { return a.size - b.size })
		if largest.size == 0 {
			break
		}
		if err := largest.spill(); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sorter) inMemory() *memoryRun {
	if s.order == nil {
		s.order = sortBlocks(s.blocks, s.held)
	}
	return &memoryRun{blocks: s.blocks, order: s.order}
}

func (s *Sorter) spill() error {
	start := s.pool.file.Size()
	out := bufio.NewWriterSize(&s.pool.file, blockSize)
	for run := s.inMemory(); len(run.order) > 0; {
		data := run.take()
		_, _, size := split(data)
		_, _ = out.WriteString(data[:size]) // Flush reports the error.
	}
	if err := out.Flush(); err != nil {
		return err
	}
	s.runs = append(s.runs, s.pool.file.Since(start))
	s.release()
	return nil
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
