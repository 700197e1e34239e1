package storage

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/fault"
)

// editBuffer reads edits ahead, and lays them out as a leaf, so that new rows
// and old are copied by the same code.
type editBuffer struct {
	next  Edits
	batch *Batch
	limit int64
	ended bool

	rows    *page
	deleted []bool
	at      int
}

func (e *editBuffer) done() bool { return e.at == len(e.deleted) }

func (e *editBuffer) key() string { return e.rows.keys.at(e.at) }

// fill replaces the buffer with the next edits. It is done if there are none.
func (e *editBuffer) fill(ctx context.Context) error {
	const mostRows, mostBytes = 1024, 4 << 20
	if err := ctx.Err(); err != nil {
		return err
	}
	// Large values are pages as soon as they are read, long before their leaf ends.
	if err := e.batch.spill(ctx, e.limit); err != nil {
		return err
	}
	b := leafBuilder{batch: e.batch, expect: len(e.deleted)}
	last, first := "", e.rows == nil
	b.offsets = make([]int32, 1, b.expect+1)
	if !first && len(e.deleted) > 0 {
		last = e.rows.lastKey()
		b.keys = make([]byte, 0, len(e.rows.keys.data)+64)
	}
	e.deleted, e.at = e.deleted[:0], 0
	for !e.ended && len(e.deleted) < mostRows && b.size < mostBytes {
		edit, err := e.next()
		if err != nil {
			return err
		}
		if e.ended = edit == nil; e.ended {
			break
		}
		if !first && edit.Key <= last {
			return fault.New(fault.Internal, "edits are out of order at key %q", edit.Key)
		}
		if err := b.add(edit); err != nil {
			return err
		}
		last, first = frozen(b.keys[len(b.keys)-len(edit.Key):]), false
		e.deleted = append(e.deleted, edit.Delete)
	}
	if len(e.deleted) > 0 {
		e.rows = b.leaf()
	}
	return nil
}

// leafBuilder turns rows into columns.
type leafBuilder struct {
	batch *Batch
	// expect and width are guesses at the number of rows and of columns.
	expect, width int
	keys          []byte
	offsets       []int32
	columns       []Column
	// texts[i] is the text of columns[i].
	texts [][]byte
	size  int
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
		c := Column{ID: cell.Column, Kind: cell.Kind}
		if c.Kind.numeric() {
			c.Nums = make([]int64, 0, b.expect)
		} else {
			c.Offsets = make([]int32, 1, b.expect+1)
		}
		if b.columns == nil {
			b.columns, b.texts = make([]Column, 0, b.width), make([][]byte, 0, b.width)
		}
		b.columns, b.texts = slices.Insert(b.columns, i, c), slices.Insert(b.texts, i, nil)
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
	allSet := c.Valid == nil
	if c.growValid(n); allSet {
		setBits(c.Valid, 0, have)
	}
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
		b.columns[i].Data = frozen(b.texts[i])
	}
	return &page{typ: leafPage, keys: keys{data: frozen(b.keys), offsets: b.offsets}, columns: b.columns}
}
