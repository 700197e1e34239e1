package query

import (
	"sync"
	"sync/atomic"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Budget bounds the memory that a query holds, and its temporary files.
type Budget struct {
	Limit int64
	// used and written are the bytes in memory and in temporary files.
	used, written atomic.Int64

	mu sync.Mutex
	// open holds all that has a temporary file, and joins the joins among those.
	open  map[closer]bool
	joins map[*access]*diskJoin
}

type closer interface{ close() }

// Charge adds to the memory in use, or with a negative size gives some back.
func (b *Budget) Charge(bytes int) error {
	b.used.Add(int64(bytes))
	if bytes <= 0 {
		return nil
	}
	return b.fits(0)
}

// Used returns the memory in use.
func (b *Budget) Used() int64 { return b.used.Load() }

// fits fails unless there is room for some more bytes.
func (b *Budget) fits(bytes int) error {
	if b.used.Load()+int64(bytes) > b.Limit {
		return fault.New(fault.LimitExceeded,
			"the query needs more than its %d MiB of memory; narrow it, add a LIMIT, or raise the limit", b.Limit>>20)
	}
	return nil
}

// chargeFile adds to the size of the temporary files, which may be 64 times the memory, and at least 64 MiB.
func (b *Budget) chargeFile(bytes int) error {
	most := 64 * min(max(b.Limit, 1<<20), 1<<50)
	if b.written.Add(int64(bytes)) > most {
		return fault.New(fault.LimitExceeded,
			"the query needs more than its %d MiB of memory and %d MiB of temporary files; narrow it, add a LIMIT, or raise the limit on memory, which the other follows", b.Limit>>20, most>>20)
	}
	return nil
}

// pressed reports whether an operator that holds some bytes should move them to disk:
// the query is using a third of its memory, and they are a part of that worth moving.
// The other two thirds are for the garbage of growing tables, and for what cannot be moved.
func (f *Frame) pressed(bytes int) bool {
	limit := f.Memory.Limit
	return int64(bytes)*int64(max(1, f.parts)) > limit/32 && f.Memory.used.Load()+int64(f.uncharged) > limit/3
}

// opened records that c has a temporary file until closed is called, or until the statement ends.
func (b *Budget) opened(c closer) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.open == nil {
		b.open = map[closer]bool{}
	}
	b.open[c] = true
}

// closed undoes opened, and reports whether c was open.
func (b *Budget) closed(c closer) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	was := b.open[c]
	delete(b.open, c)
	return was
}

// RemoveFiles removes the temporary files that are left. Nothing may be running.
func (b *Budget) RemoveFiles() {
	for c := range b.open {
		c.close()
	}
	b.joins = nil
}

// Reset is RemoveFiles that also gives back all memory.
func (b *Budget) Reset() {
	b.RemoveFiles()
	b.used.Store(0)
}
