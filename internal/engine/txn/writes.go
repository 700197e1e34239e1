package txn

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// cell is one attribute of one entity. Column 0 stands for the row as a whole.
type cell struct {
	entity value.Ref
	column uint32
}

func (c cell) key() string { return string(binary.BigEndian.AppendUint32([]byte(c.entity), c.column)) }

// writeSet has each cell that a transaction has assigned, even to the value that
// it had. Assignments are numbered, and a cell keeps the number of its first. So
// going back to a savepoint only has to note which numbers no longer count.
type writeSet struct {
	// recent has the cells that are in memory, and spilled those that are in pages.
	recent  map[cell]int64
	spilled *storage.Map
	size    int64
	// next is the number of the next assignment, and undone has the ranges of numbers that were rolled back, in order.
	next   int64
	undone []numbers
}

// numbers is those from one up to, and not including, another.
type numbers struct{ from, to int64 }

func (w *writeSet) counts(number int64) bool {
	i, _ := slices.BinarySearchFunc(w.undone, number+1, func(n numbers, to int64) int { return int(n.to - to) })
	return i == len(w.undone) || number < w.undone[i].from
}

func (w *writeSet) empty() bool {
	return w.next == 0 || len(w.undone) > 0 && w.undone[0] == numbers{0, w.next}
}

func (w *writeSet) add(c cell) {
	if number, ok := w.recent[c]; ok && w.counts(number) {
		return
	}
	if w.recent == nil {
		w.recent = map[cell]int64{}
	}
	w.recent[c] = w.next
	w.next++
	w.size += 64
}

func (w *writeSet) has(ctx context.Context, c cell) (bool, error) {
	if number, ok := w.recent[c]; ok && w.counts(number) {
		return true, nil
	}
	return w.hasSpilled(ctx, c)
}

func (w *writeSet) hasSpilled(ctx context.Context, c cell) (bool, error) {
	if w.spilled == nil {
		return false, nil
	}
	row, err := w.spilled.Get(ctx, c.key())
	return row.Exists() && w.counts(row.Cell(1).Num), err
}

// undo forgets the assignments from a number on.
func (w *writeSet) undo(from int64) {
	for len(w.undone) > 0 && w.undone[len(w.undone)-1].to >= from {
		from = min(from, w.undone[len(w.undone)-1].from)
		w.undone = w.undone[:len(w.undone)-1]
	}
	w.undone = append(w.undone, numbers{from, w.next})
}

// spill turns the recent cells into pages of b, and returns the root of all that have been spilled.
func (w *writeSet) spill(ctx context.Context, b *storage.Batch) (storage.Hash, error) {
	if w.spilled == nil {
		w.spilled = storage.NewMap(b.Tree(storage.Hash{}))
	}
	w.spilled = w.spilled.In(b)
	for c, number := range w.recent {
		earlier, err := w.hasSpilled(ctx, c)
		if err == nil && !earlier {
			_, err = w.spilled.Put(ctx, c.key(), []storage.Cell{{Column: 1, Kind: storage.Int, Num: number}})
		}
		if err != nil {
			return storage.Hash{}, err
		}
	}
	w.recent, w.size = nil, 0
	tree, err := w.spilled.Flush(ctx, b)
	return tree.Root(), err
}
