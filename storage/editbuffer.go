package storage

import (
	"context"
	"slices"
	"sync"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// editRun is some edits, laid out as a leaf so that new rows and old are copied
// by the same code.
type editRun struct {
	rows    *page
	deleted []bool
	// ended is set if no more follow.
	ended bool
}

// editBuffer is a place in a series of runs.
type editBuffer struct {
	editRun
	at   int
	read func(context.Context) (editRun, error)
}

func (e *editBuffer) done() bool { return e.at == len(e.deleted) }

func (e *editBuffer) key() string { return e.rows.keys.at(e.at) }

// fill moves on from a run that is done. It stays done if there is no other.
func (e *editBuffer) fill(ctx context.Context) (err error) {
	if e.ended {
		return nil
	}
	before := e.rows
	e.editRun, err = e.read(ctx)
	e.at = 0
	if err != nil {
		return err
	}
	return checkOrder(before, e.rows)
}

// checkOrder fails unless the keys of a run ascend from those of the one before, which may be nil.
func checkOrder(before, run *page) error {
	last := ""
	if before != nil {
		last = before.lastKey()
	}
	for i := range run.keys.len() {
		key := run.keys.at(i)
		if key <= last && (i > 0 || before != nil) {
			return fault.New(fault.Internal, "edits are out of order at key %q", key)
		}
		last = key
	}
	return nil
}

// readAhead has another goroutine read the remaining edits, and lay them out,
// while the caller makes pages. stop waits for it, and passes on its panic.
func (e *editBuffer) readAhead(ctx context.Context) (stop func()) {
	// This many runs let the reader go on while the caller writes pages out.
	const runs = 64
	type outcome struct {
		editRun
		err error
	}
	ctx, cancel := context.WithCancel(ctx)
	read, ready := e.read, make(chan outcome, runs)
	var reader sync.WaitGroup
	var failure any
	reader.Go(func() {
		defer close(ready)
		defer func() { failure = recover() }()
		for next := (outcome{}); !next.ended && next.err == nil; {
			next.editRun, next.err = read(ctx)
			select {
			case ready <- next:
			case <-ctx.Done():
				return
			}
		}
	})
	e.read = func(context.Context) (editRun, error) {
		if next, ok := <-ready; ok {
			return next.editRun, next.err
		}
		// The context has ended, or there is a panic for stop.
		cancel()
		return editRun{}, ctx.Err()
	}
	return func() {
		cancel()
		reader.Wait()
		if failure != nil {
			panic(failure)
		}
	}
}

// editReader gathers edits into runs.
type editReader struct {
	next  Edits
	batch *Batch
	// limit is where the batch spills.
	limit int64
	// last is the run before, or nil.
	last *page
}

func (r *editReader) read(ctx context.Context) (run editRun, err error) {
	const mostRows, mostBytes = 1024, 256 << 10
	if err := ctx.Err(); err != nil {
		return run, err
	}
	b := leafBuilder{batch: r.batch, previous: r.last}
	if r.last != nil {
		b.keys = make([]byte, 0, len(r.last.keys.data)*33/32+64)
	}
	b.offsets, run.deleted = make([]int32, 1, b.expect()+1), make([]bool, 0, b.expect())
	for len(run.deleted) < mostRows && b.size < mostBytes {
		edit, err := r.next()
		if err != nil {
			return editRun{}, err
		}
		if edit == nil {
			run.ended = true
			break
		}
		if err := b.add(edit); err != nil {
			return editRun{}, err
		}
		run.deleted = append(run.deleted, edit.Delete)
	}
	run.rows = b.leaf()
	r.last = run.rows
	// Large values are pages as soon as they are read, long before their leaf ends.
	if slices.ContainsFunc(b.columns, func(c Column) bool { return c.Kind&large != 0 }) {
		err = r.batch.spill(ctx, r.limit)
	}
	return run, err
}

// leafBuilder turns rows into columns.
type leafBuilder struct {
	batch *Batch
	// previous, which may be nil, and width are hints of the sizes and the number of columns.
	previous *page
	width    int
	keys     []byte
	offsets  []int32
	columns  []Column
	// texts[i] is the text of columns[i].
	texts [][]byte
	size  int
}

// expect guesses the number of rows.
func (b *leafBuilder) expect() int {
	if b.previous == nil {
		return 0
	}
	return b.previous.keys.len()
}

func (b *leafBuilder) add(edit *Edit) error {
	if len(edit.Key) > MaxKey {
		return fault.New(fault.LimitExceeded, "a key of %d bytes is over the limit of %d", len(edit.Key), MaxKey)
	}
	row := len(b.offsets) - 1
	b.width = len(edit.Cells)
	b.keys = append(b.keys, edit.Key...)
	b.offsets = append(b.offsets, int32(len(b.keys)))
	b.size += len(edit.Key)
	for _, cell := range edit.Cells {
		if cell.Kind == Null || edit.Delete {
			continue
		}
		if len(cell.Data) > MaxValue {
			return fault.New(fault.LimitExceeded, "a value of %d bytes is over the limit of %d", len(cell.Data), MaxValue)
		}
		b.size += len(cell.Data)
		if len(cell.Data) > largeValue {
			blob := newBlob(cell.Data)
			b.batch.add(blob, nil)
			cell.Kind, cell.Data = cell.Kind|large, string(blob.hash[:])
		}
		b.set(row, cell)
	}
	return nil
}

func (b *leafBuilder) set(row int, cell Cell) {
	i, found := findColumn(b.columns, uint64(cell.Column)<<8|uint64(cell.Kind))
	if !found {
		var text []byte
		c := Column{ID: cell.Column, Kind: cell.Kind}
		if c.Kind.numeric() {
			c.Nums = make([]int64, 0, b.expect())
		} else {
			c.Offsets = make([]int32, 1, b.expect()+1)
			if b.previous != nil && i < len(b.previous.columns) {
				text = make([]byte, 0, len(b.previous.columns[i].Data)*9/8)
			}
		}
		if b.columns == nil {
			b.columns, b.texts = make([]Column, 0, b.width), make([][]byte, 0, b.width)
		}
		b.columns, b.texts = slices.Insert(b.columns, i, c), slices.Insert(b.texts, i, text)
	}
	c := &b.columns[i]
	c.pad(row)
	if c.Valid != nil {
		c.growValid(row + 1)
		setBits(c.Valid, row, row+1)
	}
	if c.Kind.numeric() {
		c.Nums = append(c.Nums, cell.Num)
	} else {
		b.texts[i] = append(b.texts[i], cell.Data...)
		c.Offsets = append(c.Offsets, int32(len(b.texts[i])))
	}
}

// pad adds nulls to a column being built, until it has n rows.
func (c *Column) pad(n int) {
	have := max(len(c.Nums), len(c.Offsets)-1)
	if have == n {
		return
	}
	if c.Valid == nil {
		c.growValid(have)
		setBits(c.Valid, 0, have)
	}
	c.growValid(n)
	for range n - have {
		if c.Kind.numeric() {
			c.Nums = append(c.Nums, 0)
		} else {
			c.Offsets = append(c.Offsets, c.Offsets[have])
		}
	}
}

func (c *Column) growValid(n int) {
	for len(c.Valid)*8 < n {
		c.Valid = append(c.Valid, 0)
	}
}

// leaf returns the rows as a leaf that has no address, and cannot be searched.
func (b *leafBuilder) leaf() *page {
	for i := range b.columns {
		b.columns[i].pad(len(b.offsets) - 1)
		b.columns[i].Data = unsafeString(b.texts[i])
	}
	return &page{typ: leafPage, keys: keys{data: unsafeString(b.keys), offsets: b.offsets}, columns: b.columns}
}
