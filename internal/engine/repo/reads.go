package repo

import (
	"cmp"
	"context"
	"encoding/binary"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// A branch that tracks its reads has a second ref, which points at a record
// that links to one tree. The tree has a row for each range that was read, with
// the query that read it last and the branch's head at the time. queries.go
// describes its other rows.
const (
	ReadsPrefix = "reads/"

	columnQuery = 1
	columnHead  = 2
)

// rangeRows holds the keys of the rows that are ranges.
var rangeRows = storage.Range{From: "\x01"}

func headCell(head storage.Hash) storage.Cell {
	return storage.Cell{Column: columnHead, Kind: storage.Bytes, Data: string(head[:])}
}

// branchID tells a branch from an earlier one of the same name.
type branchID struct {
	name string
	born int64
}

// TracksReads reports whether this user's reads of a branch are to be recorded.
// Those of someone who cannot write it, such as a reviewer, decide nothing on it.
func (r *Repo) TracksReads(ctx context.Context, name string, ref storage.Ref) (bool, error) {
	if name == branch.Main {
		return false, nil
	}
	tracked, known := r.tracked.Get(branchID{name, ref.Born})
	if !known {
		reads, err := r.Store.Ref(ctx, ReadsPrefix+name)
		if err != nil {
			return false, err
		}
		tracked = !reads.Hash.IsZero()
		r.tracked.Put(branchID{name, ref.Born}, tracked)
	}
	return tracked && r.MayPublish(name, &Write{}) == nil, nil
}

// Reads pins a branch's record of reads, which is the zero Hash if it has none.
// Pin the head first: the record then has all that was read to make it.
func (p *Pins) Reads(ctx context.Context, name string) (storage.Hash, error) {
	if name == branch.Main {
		return storage.Hash{}, nil
	}
	ref, err := p.repo.Store.PinRef(ctx, ReadsPrefix+name)
	if err == nil {
		p.Adopt(ref.Hash)
	}
	return ref.Hash, err
}

func readsRecord(b *storage.Batch, root storage.Hash) storage.Hash {
	return b.AddRecord(storage.Record{Links: []storage.Hash{root}})
}

func (r *Repo) readsTree(ctx context.Context, record storage.Hash) (storage.Tree, error) {
	page, err := r.Store.Record(ctx, record)
	if err != nil {
		return storage.Tree{}, err
	}
	return r.Store.Tree(page.Links[0]), nil
}

// editReads changes the rows of a branch's record, if it has one.
func (r *Repo) editReads(ctx context.Context, name string, edit func(rows *storage.Map) error) error {
	if err := r.MayWrite(name); err != nil {
		return err
	}
	return r.updateRef(ctx, ReadsPrefix+name, func(b *storage.Batch, old storage.Hash) (storage.Hash, error) {
		if old.IsZero() {
			return old, nil
		}
		tree, err := r.readsTree(ctx, old)
		if err != nil {
			return old, err
		}
		rows := storage.NewMap(tree)
		if err := edit(rows); err != nil {
			return old, err
		}
		tree, err = rows.Flush(ctx, b)
		return readsRecord(b, tree.Root()), err
	})
}

// RecordReads durably adds what was read at head to a branch's record. reads may be nil.
func (r *Repo) RecordReads(ctx context.Context, name string, head *Snapshot, reads *graph.Reads) error {
	if reads == nil || reads.Empty() {
		return nil
	}
	return r.editReads(ctx, name, func(rows *storage.Map) error { return putReads(ctx, rows, head.ID, reads) })
}

func putReads(ctx context.Context, rows *storage.Map, head storage.Hash, reads *graph.Reads) (err error) {
	if reads == nil {
		return nil
	}
	reads.Each(func(tree string, keys storage.Range, query string) {
		if err == nil {
			_, err = rows.Put(ctx, RangeKey(tree, keys), []storage.Cell{{Column: columnQuery, Kind: storage.String, Data: query}, headCell(head)})
		}
	})
	return err
}

// outdateReplayedReads is called before a branch is restored. If that undoes a rebase, the work
// that comes back has not seen the new base, so each read made since is put back to the old one.
func (r *Repo) outdateReplayedReads(ctx context.Context, name string) error {
	log, err := r.names.Log(ctx, name, 2)
	if err != nil || len(log) < 2 || log[0].Reason != branch.ReasonRebase {
		return err
	}
	heads, err := r.Surviving(ctx, log[0].Hash, log[1].Hash)
	if err != nil || len(heads) < 2 {
		return err
	}
	div, err := r.Compare(ctx, heads[0], heads[1])
	if err != nil || len(div.Bases) == 0 {
		return err
	}
	base, earlier := div.Bases[0], map[storage.Hash]bool{}
	return r.EditRecord(ctx, name, RecordEdit{Restamp: func(_ string, head storage.Hash) storage.Hash {
		if _, known := earlier[head]; !known {
			m, err := manifest.Load(ctx, r.Store, head)
			earlier[head] = err == nil && m.Version < base.Version
		}
		if earlier[head] {
			return head
		}
		return base.ID
	}})
}

// JoinReads adds the rows of a record that came from another store to a branch's own.
func (r *Repo) JoinReads(ctx context.Context, name string, record storage.Hash) error {
	if record.IsZero() {
		return nil
	}
	theirs, err := r.readsTree(ctx, record)
	if err != nil {
		return err
	}
	return r.editReads(ctx, name, func(rows *storage.Map) error {
		if err := joinWrites(ctx, rows, theirs); err != nil {
			return err
		}
		return storage.Diff(ctx, *rows.Tree(), theirs, func(_, row storage.Row) (err error) {
			if row.Exists() && row.Key() >= rangeRows.From {
				_, err = rows.Put(ctx, row.Key(), row.AppendCells(nil))
			}
			return err
		})
	})
}

// ClearReads empties a branch's record once a merge has judged it. It does
// nothing if the branch or the record has moved since, as later work may rest on
// those reads too, or if the user may not write the branch.
func (r *Repo) ClearReads(ctx context.Context, name string, merged, judged storage.Hash) error {
	if judged.IsZero() || r.MayWrite(name) != nil {
		return nil
	}
	if ref, err := r.Store.Ref(ctx, branch.RefName(name)); err != nil || ref.Hash != merged {
		return err
	}
	return r.updateRef(ctx, ReadsPrefix+name, func(b *storage.Batch, old storage.Hash) (storage.Hash, error) {
		if old != judged {
			return old, nil
		}
		return readsRecord(b, storage.Hash{}), nil
	})
}

// ReadsByHead returns a record's ranges, grouped by the head at which they were read.
func (r *Repo) ReadsByHead(ctx context.Context, record storage.Hash) (map[storage.Hash]*graph.Reads, error) {
	tree, err := r.readsTree(ctx, record)
	if err != nil {
		return nil, err
	}
	byHead := map[storage.Hash]*graph.Reads{}
	return byHead, graph.Rows(ctx, storage.NewMap(tree), rangeRows, func(row storage.Row) error {
		head := storage.Hash([]byte(row.Cell(columnHead).Data))
		byHead[head] = cmp.Or(byHead[head], &graph.Reads{})
		byHead[head].Label = row.Cell(columnQuery).Data
		byHead[head].Add(RangeOfKey(row.Key()))
		return nil
	})
}

// RangeKey encodes a range of a tree as a key. A long bound is cut short, which only widens the range.
func RangeKey(tree string, keys storage.Range) string {
	const longest = 4096
	from, through := keys.From[:min(len(keys.From), longest)], keys.Through[:min(len(keys.Through), longest)]
	return string(binary.BigEndian.AppendUint16([]byte(tree+"\x00"+from+through), uint16(len(from))))
}

// RangeOfKey undoes RangeKey.
func RangeOfKey(key string) (tree string, keys storage.Range) {
	tree, key, _ = strings.Cut(key, "\x00")
	end := len(key) - 2
	split := int(binary.BigEndian.Uint16([]byte(key[end:])))
	return tree, storage.Range{From: key[:split], Through: key[split:end]}
}
