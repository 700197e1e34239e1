package repo

import (
	"cmp"
	"context"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// A branch's recorded writes are rows in the tree of its tracked reads, so they go
// wherever those do. Each row poses as a range of a tree with no name, which a build
// that knows nothing of them passes over. Its key has the write's ID, At and Made.
// The row with an empty range has the total size of the others.
const (
	writesPrefix = "\x00"

	columnWrite = 3
	columnSize  = 4

	// LargestRecordedWrite is the most bytes of text and parameters that are kept of one write.
	LargestRecordedWrite = 4 << 20
	// mostRecorded is the most bytes that are kept for a branch. The oldest writes go first.
	mostRecorded = 64 << 20
)

var totalKey = RangeKey("", storage.Range{})

func (w *RecordedWrite) key() string {
	return RangeKey("", storage.Range{From: w.ID + string(w.At[:]) + string(w.Made[:])})
}

// writeLog is the recorded writes among a record's rows.
type writeLog struct {
	ctx  context.Context
	rows *storage.Map
}

func (l writeLog) each(visit func(RecordedWrite) error) error {
	const hashSize = len(storage.Hash{})
	return graph.Rows(l.ctx, l.rows, storage.Prefix(writesPrefix), func(row storage.Row) error {
		if row.Key() == totalKey {
			return nil
		}
		cell, err := l.rows.Tree().Load(l.ctx, row.Cell(columnWrite))
		if err != nil {
			return err
		}
		var w RecordedWrite
		_, keys := RangeOfKey(row.Key())
		if len(keys.From) != value.TokenSize+2*hashSize || !w.decode(cell.Data) {
			return fault.New(fault.Corrupt, "a recorded query is malformed")
		}
		hashes := []byte(keys.From[value.TokenSize:])
		w.ID, w.At, w.Made = keys.From[:value.TokenSize], storage.Hash(hashes), storage.Hash(hashes[hashSize:])
		return visit(w)
	})
}

// put adds a write, and drops the oldest ones if there is no room for it.
func (l writeLog) put(w RecordedWrite) error {
	key, data := w.key(), w.encode()
	total, err := l.set(key, w.At, []storage.Cell{
		{Column: columnWrite, Kind: storage.Bytes, Data: data},
		{Column: columnSize, Kind: storage.Int, Num: int64(len(key) + len(data))},
	})
	if err != nil || total <= mostRecorded {
		return err
	}
	var oldest []string
	err = graph.Rows(l.ctx, l.rows, storage.Prefix(writesPrefix), func(row storage.Row) error {
		if total <= mostRecorded {
			return graph.ErrStop
		}
		if row.Key() != totalKey {
			oldest, total = append(oldest, row.Key()), total-row.Cell(columnSize).Num
		}
		return nil
	})
	for i := 0; err == nil && i < len(oldest); i++ {
		err = l.remove(oldest[i])
	}
	return err
}

func (l writeLog) remove(key string) error {
	_, err := l.set(key, storage.Hash{}, nil)
	return err
}

// set gives a key some cells, the last of which is their size, or with none removes it. It returns the total size.
func (l writeLog) set(key string, head storage.Hash, cells []storage.Cell) (total int64, err error) {
	old, oldErr := l.rows.Get(l.ctx, key)
	sum, sumErr := l.rows.Get(l.ctx, totalKey)
	if err := cmp.Or(oldErr, sumErr); err != nil {
		return 0, err
	}
	total = sum.Cell(columnSize).Num - old.Cell(columnSize).Num
	if cells == nil {
		err = l.rows.Delete(l.ctx, key)
	} else {
		total += cells[len(cells)-1].Num
		_, err = l.rows.Put(l.ctx, key, append(cells, headCell(head)))
	}
	if err != nil {
		return 0, err
	}
	if total == 0 {
		return 0, l.rows.Delete(l.ctx, totalKey)
	}
	_, err = l.rows.Put(l.ctx, totalKey, []storage.Cell{headCell(storage.Hash{}), {Column: columnSize, Kind: storage.Int, Num: total}})
	return total, err
}

// RecordWrite durably adds a write, and what it read, to the record of a branch that tracks
// its reads. It is called after Commit and before the branch moves, so no version lacks its
// record. reads may be nil.
func (a *Attempt) RecordWrite(ctx context.Context, recording *Recording, message string, reads *graph.Reads) error {
	w := RecordedWrite{
		ID: value.NewToken().Str(), At: a.Head.ID, Statements: recording.statements,
		Author: a.repo.author(a.write.Author), Message: cmp.Or(a.write.Message, message),
	}
	if a.next != nil {
		w.Made = a.next.ID
	}
	return a.repo.editReads(ctx, a.branch, func(rows *storage.Map) error {
		if err := putReads(ctx, rows, a.Head.ID, reads); err != nil {
			return err
		}
		return writeLog{ctx, rows}.put(w)
	})
}

// RecordedWrites returns those of a record that the caller has pinned, oldest first.
func (r *Repo) RecordedWrites(ctx context.Context, record storage.Hash) (writes []RecordedWrite, err error) {
	tree, err := r.readsTree(ctx, record)
	if err != nil {
		return nil, err
	}
	err = writeLog{ctx, storage.NewMap(tree)}.each(func(w RecordedWrite) error {
		writes = append(writes, w)
		return nil
	})
	return writes, err
}

// EditWrites lets edit change each of a branch's recorded writes, or drop it.
func (r *Repo) EditWrites(ctx context.Context, name string, edit func(w *RecordedWrite) (keep bool)) error {
	return r.editReads(ctx, name, func(rows *storage.Map) error {
		log := writeLog{ctx, rows}
		var removed []string
		var changed []RecordedWrite
		err := log.each(func(w RecordedWrite) error {
			key, data := w.key(), w.encode()
			keep := edit(&w)
			if keep && w.key() == key && w.encode() == data {
				return nil
			}
			removed = append(removed, key)
			if keep {
				changed = append(changed, w)
			}
			return nil
		})
		for i := 0; err == nil && i < len(removed); i++ {
			err = log.remove(removed[i])
		}
		for i := 0; err == nil && i < len(changed); i++ {
			err = log.put(changed[i])
		}
		return err
	})
}

// RecordEdit is a change that a rebase makes to a branch's record.
type RecordEdit struct {
	Add, Remove []RecordedWrite
	// Restamp returns the head to note for a range, given the query that read it and the head noted now.
	Restamp func(query string, head storage.Hash) storage.Hash
	// Reads, which may be nil, are added as read at Head.
	Reads *graph.Reads
	Head  storage.Hash
}

// EditRecord makes a change to a branch's record, if it has one.
func (r *Repo) EditRecord(ctx context.Context, name string, edit RecordEdit) error {
	return r.editReads(ctx, name, func(rows *storage.Map) error {
		log := writeLog{ctx, rows}
		err := graph.Rows(ctx, rows.Clone(), rangeRows, func(row storage.Row) (err error) {
			old := storage.Hash([]byte(row.Cell(columnHead).Data))
			if head := edit.Restamp(row.Cell(columnQuery).Data, old); head != old {
				_, err = rows.Put(ctx, row.Key(), graph.With(row, headCell(head)))
			}
			return err
		})
		for i := 0; err == nil && i < len(edit.Remove); i++ {
			err = log.remove(edit.Remove[i].key())
		}
		for i := 0; err == nil && i < len(edit.Add); i++ {
			err = log.put(edit.Add[i])
		}
		if err != nil {
			return err
		}
		return putReads(ctx, rows, edit.Head, edit.Reads)
	})
}

// joinWrites adds to rows the writes of another record that they lack.
func joinWrites(ctx context.Context, rows *storage.Map, other storage.Tree) error {
	return writeLog{ctx, storage.NewMap(other)}.each(func(w RecordedWrite) error {
		if row, err := rows.Get(ctx, w.key()); err != nil || row.Exists() {
			return err
		}
		return writeLog{ctx, rows}.put(w)
	})
}
