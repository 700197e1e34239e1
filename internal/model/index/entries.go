package index

import (
	"bytes"
	"context"
	"slices"

	"github.com/ramusdb/ramus/storage"
)

// Entries collects the entries of one row. It reuses its memory from row to row.
type Entries struct {
	list []Edit
	// keys and cells hold those of list.
	keys  []byte
	cells []storage.Cell
	// vectors is nil until a vector index needs it.
	vectors *vectorMemory
}

// Buffer returns an empty slice in which the next key can be built.
func (e *Entries) Buffer() []byte {
	const usualKey = 128
	e.keys = slices.Grow(e.keys, usualKey)
	return e.keys[len(e.keys):]
}

// Add adds an entry, and copies its key and cells. The cells must be in order of
// column, and none may be null.
func (e *Entries) Add(key []byte, cells ...storage.Cell) {
	keyStart, cellStart := len(e.keys), len(e.cells)
	e.keys, e.cells = append(e.keys, key...), append(e.cells, cells...)
	e.list = append(e.list, Edit{Key: e.keys[keyStart:], Cells: e.cells[cellStart:]})
}

// AddTotal adds the row's share of a total, such as the words in all documents.
// The entry with that key holds the sum over all rows as an Int in TotalColumn,
// and is absent if the sum is zero.
func (e *Entries) AddTotal(key []byte, amount int64) {
	if amount != 0 {
		e.Add(key)
		e.list[len(e.list)-1].Amount = amount
	}
}

// TotalColumn is the column of a total's one cell.
const TotalColumn = 1

// collect replaces the entries with those of a row, in order of key.
func (e *Entries) collect(ctx context.Context, x Index, row *Row) error {
	e.list, e.keys, e.cells = e.list[:0], e.keys[:0], e.cells[:0]
	if !row.exists {
		return nil
	}
	err := x.Entries(ctx, row, e)
	if len(e.list) > 1 {
		slices.SortFunc(e.list, func(a, b Edit) int { return bytes.Compare(a.Key, b.Key) })
	}
	return err
}

// Edit is a change to one entry of a derived tree.
type Edit struct {
	Key    []byte
	Cells  []storage.Cell
	Delete bool
	// Amount, if it is not zero, is to be added to the total with the key.
	Amount int64
}

// For returns the edit as it applies to a tree, in memory of its own.
func (e *Edit) For(ctx context.Context, tree *storage.Map) (storage.Edit, error) {
	if e.Amount != 0 {
		return addToTotal(ctx, tree, string(e.Key), e.Amount)
	}
	edit := storage.Edit{Key: string(e.Key), Delete: e.Delete}
	if !e.Delete {
		edit.Cells = append(edit.Cells, e.Cells...)
	}
	return edit, nil
}

func addToTotal(ctx context.Context, tree *storage.Map, key string, amount int64) (storage.Edit, error) {
	row, err := tree.Get(ctx, key)
	sum := storage.Cell{Column: TotalColumn, Kind: storage.Int, Num: row.Cell(TotalColumn).Num + amount}
	return storage.Edit{Key: key, Cells: []storage.Cell{sum}, Delete: sum.Num == 0}, err
}
