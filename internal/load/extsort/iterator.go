package extsort

import (
	"io"
	"unsafe"

	"github.com/ramusdb/ramus/internal/fault"
)

// Iterator gives a sorter's records in order.
type Iterator struct {
	// Key and Payload are the present record. They stay valid for ever.
	Key, Payload string

	// heads is a heap, by key, of the runs that have records left.
	heads   []*head
	started bool
	err     error
}

// head is a run, and its least record that has not been passed.
type head struct {
	key, payload string
	memory       *memoryRun
	disk         *diskRun
}

// Iterate returns an iterator that stands before the first record. A sorter
// can be iterated more than once.
func (s *Sorter) Iterate() *Iterator {
	s.pool.mu.Lock()
	defer s.pool.mu.Unlock()
	all := []*head{{memory: s.inMemory()}}
	for _, run := range s.runs {
		all = append(all, &head{disk: &diskRun{from: io.NewSectionReader(run, 0, run.Size())}})
	}
	it := &Iterator{}
	for _, h := range all {
		if it.advance(h) {
			it.heads = append(it.heads, h)
		}
	}
	for i := len(it.heads)/2 - 1; i >= 0; i-- {
		it.sink(i)
	}
	return it
}

// Next moves to the next record, and reports whether there is one.
func (it *Iterator) Next() bool {
	if it.started && len(it.heads) > 0 {
		if !it.advance(it.heads[0]) {
			last := len(it.heads) - 1
			it.heads[0], it.heads = it.heads[last], it.heads[:last]
		}
		if len(it.heads) > 1 {
			it.sink(0)
		}
	}
	if it.started = true; len(it.heads) == 0 || it.err != nil {
		return false
	}
	it.Key, it.Payload = it.heads[0].key, it.heads[0].payload
	return true
}

// Err returns the failure, if any, that ended the records early.
func (it *Iterator) Err() error { return it.err }

func (it *Iterator) advance(h *head) bool {
	if h.memory != nil {
		if len(h.memory.order) == 0 {
			return false
		}
		h.key, h.payload, _ = split(h.memory.take())
		return true
	}
	for {
		var size int
		if h.key, h.payload, size = split(h.disk.data); size > 0 {
			h.disk.data = h.disk.data[size:]
			return true
		}
		if more, err := h.disk.fill(); !more {
			if err != nil {
				it.err = fault.New(fault.Unavailable, "cannot read a temporary file: %w", err)
			}
			return false
		}
	}
}

func (it *Iterator) sink(i int) {
	for heads := it.heads; ; {
		least := 2*i + 1
		if least >= len(heads) {
			return
		}
		if least+1 < len(heads) && heads[least+1].key < heads[least].key {
			least++
		}
		if heads[i].key <= heads[least].key {
			return
		}
		heads[i], heads[least], i = heads[least], heads[i], least
	}
}

// memoryRun is sorted records that have not been spilled.
type memoryRun struct {
	blocks  []string
	order   []entry
	touched byte
}

// take returns text that starts with the next record.
func (r *memoryRun) take() string {
	// Touching many records together overlaps their cache misses.
	const ahead = 32
	if len(r.order)%ahead == 0 {
		for _, e := range r.order[:ahead] {
			block := r.blocks[e.block]
			r.touched += block[e.offset] + block[min(int(e.offset)+32, len(block)-1)]
		}
	}
	e := r.order[0]
	r.order = r.order[1:]
	return r.blocks[e.block][e.offset:]
}

// diskRun is sorted records in the pool's file.
type diskRun struct {
	from io.Reader
	data string
}

// fill reads more after data, into new memory, and reports whether there was more.
func (r *diskRun) fill() (bool, error) {
	buffer := make([]byte, max(blockSize/4, 2*len(r.data)))
	kept := copy(buffer, r.data)
	n, err := r.from.Read(buffer[kept:])
	r.data = unsafe.String(unsafe.SliceData(buffer), kept+n)
	if err == io.EOF && kept == 0 {
		err = nil
	}
	return n > 0, err
}
