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

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/scratch"
)

// Pool is a budget of memory, and the file that its sorters spill to.
type Pool struct {
	mu      sync.Mutex
	budget  int
	used    int
	sorters []*Sorter
	// blockSize is how much a writer gathers before it sorts. readBudget, unless it is
	// 0, bounds the buffers of an iterator.
	blockSize, readBudget int
	// spilling guards the file. Whoever needs both locks takes this one before mu.
	spilling sync.Mutex
	file     scratch.File
	// sorting counts the blocks that are being sorted in the background.
	sorting sync.WaitGroup
}

// NewPool returns a pool whose sorters hold about budget bytes between them.
func NewPool(budget int) *Pool { return &Pool{budget: budget, blockSize: blockSize} }

// NewBoundedPool is NewPool for a budget that may be small, so that the buffers of its
// writers and iterators have to be in proportion. reserve may refuse a write to the file.
func NewBoundedPool(budget, writers int, reserve func(bytes int) error) *Pool {
	p := &Pool{budget: budget, blockSize: min(blockSize, max(4<<10, budget/8/writers)), readBudget: max(1, budget)}
	p.file.Reserve = reserve
	return p
}

// Close removes what was spilled. The pool's sorters must not be used again.
func (p *Pool) Close() {
	p.sorting.Wait()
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
	s.pool.spilling.Lock()
	defer s.pool.spilling.Unlock()
	s.pool.mu.Lock()
	defer s.pool.mu.Unlock()
	s.pool.used -= s.size
	s.blocks, s.runs, s.size, s.total = nil, nil, 0, 0
}

// Writer adds records to a Sorter. Each goroutine needs its own.
type Writer struct {
	sorter *Sorter
	block  *block
	// Background has full blocks sorted on another goroutine, for a writer that works alone.
	Background bool
	// Rekey, if set, appends the key that a record is to have in place of the one that it was added with,
	// which is as long. It is called just before a block is sorted, so with Background it spares the writer.
	Rekey func(out []byte, key string) []byte
	// outcomes has a channel for the result of each such block.
	outcomes []chan error
}

// Writer returns a writer, whose records are in s once it is flushed.
func (s *Sorter) Writer() *Writer { return &Writer{sorter: s} }

const blockSize = maxBlockSize / 2

// mostPlainRuns is how many runs a sorter may have before it merges blocks to make longer ones.
const mostPlainRuns = 2048

var spareBlocks = sync.Pool{New: func() any { return new(block) }}

// Add copies a record.
func (w *Writer) Add(key, payload []byte) error {
	if w.block == nil {
		w.block = spareBlocks.Get().(*block)
	}
	b := w.block
	b.entries = append(b.entries, entry(len(b.data)))
	b.data = append(append(appendHeader(b.data, len(key), len(payload)), key...), payload...)
	if len(b.data) < w.sorter.pool.blockSize {
		return nil
	}
	if !w.Background {
		return w.Flush()
	}
	if err := w.wait(maxBackground - 1); err != nil {
		return err
	}
	outcome := make(chan error, 1)
	w.block, w.outcomes = nil, append(w.outcomes, outcome)
	w.sorter.pool.sorting.Go(func() { outcome <- fault.Catch(func() error { return w.hand(b) }) })
	return nil
}

// maxBackground is enough blocks to go on with while one of them waits for a spill.
const maxBackground = 6

// wait returns when no more than some blocks are being sorted.
func (w *Writer) wait(most int) (err error) {
	for err == nil && len(w.outcomes) > most {
		err, w.outcomes = <-w.outcomes[0], w.outcomes[1:]
	}
	return err
}

// Flush hands the records to the sorter.
func (w *Writer) Flush() error {
	b := w.block
	if err := w.wait(0); err != nil || b == nil {
		return err
	}
	w.block = nil
	return w.hand(b)
}

// hand gives a block to the sorter.
func (w *Writer) hand(b *block) error {
	if w.Rekey != nil {
		b.rekey(w.Rekey)
	}
	return w.sorter.take(b)
}

// take sorts a block, and keeps its records.
func (s *Sorter) take(b *block) error {
	defer func() {
		b.data, b.entries = b.data[:0], b.entries[:0]
		spareBlocks.Put(b)
	}()
	if s.spillsAlone(len(b.data)) {
		return s.spill(b)
	}
	sorted, shared := b.sort(make([]byte, 0, len(b.data)))
	p := s.pool
	p.mu.Lock()
	s.count(len(b.entries), shared)
	s.blocks = append(s.blocks, unsafe.String(unsafe.SliceData(sorted), len(sorted)))
	s.size, p.used = s.size+len(sorted), p.used+len(sorted)
	used := p.used
	p.mu.Unlock()
	return p.makeRoom(used)
}

// count notes some more records, whose keys all start with shared. The caller holds the pool's lock.
func (s *Sorter) count(records int, shared string) {
	if s.total > 0 {
		shared = shared[:commonPrefix(shared, s.shared)]
	}
	s.total, s.shared = s.total+int64(records), strings.Clone(shared)
}

// spillsAlone reports whether a block of a size is to be a run by itself. While
// the runs are few, that saves merging its records twice.
func (s *Sorter) spillsAlone(size int) bool {
	p := s.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.readBudget == 0 && size >= blockSize/4 && p.used+size > p.budget/2 && len(s.runs) < mostPlainRuns
}

// spill sorts a block, and writes it as a run.
func (s *Sorter) spill(b *block) error {
	var shared string
	b.sorted, shared = b.sort(slices.Grow(b.sorted[:0], len(b.data)))
	p := s.pool
	p.spilling.Lock()
	defer p.spilling.Unlock()
	start := p.file.Size()
	if _, err := p.file.Write(b.sorted); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	s.count(len(b.entries), shared)
	s.runs = append(s.runs, p.file.Since(start))
	return nil
}

// makeRoom spills if over half the budget is used. While one writer does that,
// the others go on into the second half.
func (p *Pool) makeRoom(used int) error {
	if used > p.budget {
		p.spilling.Lock()
	} else if used <= p.budget/2 || !p.spilling.TryLock() {
		return nil
	}
	defer p.spilling.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.used <= p.budget/2 {
		return nil
	}
	s := slices.MaxFunc(p.sorters, func(a, b *Sorter) int { return a.size - b.size })
	it, blocks, size := s.merge(nil), len(s.blocks), s.size
	p.mu.Unlock()
	run, err := p.write(it)
	p.mu.Lock()
	if err == nil {
		s.runs, s.blocks = append(s.runs, run), slices.Delete(s.blocks, 0, blocks)
		s.size, p.used = s.size-size, p.used-size
	}
	return err
}

func (p *Pool) write(it *Iterator) (*io.SectionReader, error) {
	start := p.file.Size()
	out := bufio.NewWriterSize(&p.file, max(p.blockSize/4, 32<<10))
	for it.Next() {
		// Flush reports any error.
		_, _ = out.Write(append(append(appendHeader(out.AvailableBuffer(), len(it.Key), len(it.Payload)), it.Key...), it.Payload...))
	}
	if err := out.Flush(); err != nil {
		return nil, err
	}
	return p.file.Since(start), nil
}

func appendHeader(out []byte, keySize, payloadSize int) []byte {
	if keySize|payloadSize < 0x80 {
		return append(out, byte(keySize), byte(payloadSize))
	}
	return binary.AppendUvarint(binary.AppendUvarint(out, uint64(keySize)), uint64(payloadSize))
}

// split returns the record at the start of data, and its size, which is 0 if
// it is cut short.
func split(data string) (key, payload string, size int) {
	start, keySize, payloadSize := header(data)
	size = start + keySize + payloadSize
	if start == 0 || size > len(data) {
		return "", "", 0
	}
	return data[start : start+keySize], data[start+keySize : size], size
}

// header returns where a record's key starts, or 0 if data ends before that.
func header(data string) (start, keySize, payloadSize int) {
	if len(data) >= 2 && data[0]|data[1] < 0x80 {
		return 2, int(data[0]), int(data[1])
	}
	return longHeader(data)
}

func longHeader(data string) (start, keySize, payloadSize int) {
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
