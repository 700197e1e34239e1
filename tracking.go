package ramus

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/storage"
)

// A branch that tracks its reads has a second ref, which points at a record
// that links to one tree. That has a row for each range that was read, with the
// query that read it last and the branch's head at the time.
const (
	readsPrefix = "reads/"

	columnQuery = 1
	columnHead  = 2
)

// incarnation tells a branch from an earlier one of the same name.
type incarnation struct {
	name string
	born int64
}

func readsIf(wanted bool) *graph.Reads {
	if wanted {
		return &graph.Reads{}
	}
	return nil
}

// tracks reports whether this DB's reads of a branch are to be remembered. Those
// of someone who cannot write it, such as a reviewer, decide nothing on it.
func (db *DB) tracks(ctx context.Context, name string, ref storage.Ref) (bool, error) {
	if name == Main {
		return false, nil
	}
	tracked, known := db.tracking.Get(incarnation{name, ref.Born})
	if !known {
		reads, err := db.store.Ref(ctx, readsPrefix+name)
		if err != nil {
			return false, err
		}
		tracked = !reads.Hash.IsZero()
		db.tracking.Put(incarnation{name, ref.Born}, tracked)
	}
	return tracked && db.mayWrite(name) == nil, nil
}

func (e *engine) trackedBranches(ctx context.Context) (map[string]bool, error) {
	refs, err := e.store.Refs(ctx, readsPrefix)
	names := map[string]bool{}
	for _, ref := range refs {
		names[strings.TrimPrefix(ref.Name, readsPrefix)] = !ref.Hash.IsZero()
	}
	return names, err
}

// changeReads replaces a branch's record of reads by what change makes of it,
// which is the zero Hash for no record.
func (e *engine) changeReads(ctx context.Context, name string, change func(b *storage.Batch, old storage.Hash) (storage.Hash, error)) error {
	for attempts := 0; ; attempts++ {
		ref, err := e.store.PinRef(ctx, readsPrefix+name)
		if err != nil {
			return err
		}
		b := e.store.NewBatch()
		next, err := change(b, ref.Hash)
		if err == nil && next != ref.Hash {
			err = b.Write(ctx, storage.Move{Name: readsPrefix + name, Old: ref.Hash, New: next, Unlogged: true})
		}
		b.Close()
		if e.store.Unpin(ref.Hash); !errors.Is(err, storage.ErrMoved) {
			return err
		}
		if err := backOff(ctx, attempts); err != nil {
			return err
		}
	}
}

func readsRecord(b *storage.Batch, root storage.Hash) storage.Hash {
	return b.AddRecord(storage.Record{Links: []storage.Hash{root}})
}

func (e *engine) readsTree(ctx context.Context, record storage.Hash) (storage.Tree, error) {
	r, err := e.store.Record(ctx, record)
	if err != nil {
		return storage.Tree{}, err
	}
	return e.store.Tree(r.Links[0]), nil
}

// resetReads gives a branch an empty record of reads, or none.
func (e *engine) resetReads(ctx context.Context, name string, track bool) error {
	return e.changeReads(ctx, name, func(b *storage.Batch, _ storage.Hash) (storage.Hash, error) {
		if track {
			return readsRecord(b, storage.Hash{}), nil
		}
		return storage.Hash{}, nil
	})
}

func (e *engine) copyReads(ctx context.Context, from, to string) error {
	ref, err := e.store.PinRef(ctx, readsPrefix+from)
	if err != nil {
		return err
	}
	defer e.store.Unpin(ref.Hash)
	return e.changeReads(ctx, to, func(*storage.Batch, storage.Hash) (storage.Hash, error) { return ref.Hash, nil })
}

// forgetReads empties a branch's record, unless the branch has gone on since it
// was judged and merged: later work may rest on those reads too.
func (e *engine) forgetReads(ctx context.Context, name string, merged, judged storage.Hash) error {
	if ref, err := e.store.Ref(ctx, branch.RefName(name)); err != nil || ref.Hash != merged {
		return err
	}
	return e.changeReads(ctx, name, func(b *storage.Batch, old storage.Hash) (storage.Hash, error) {
		if old != judged || old.IsZero() {
			return old, nil
		}
		return readsRecord(b, storage.Hash{}), nil
	})
}

// remember adds, durably, what was read at head to a branch's record. reads may be nil.
func (e *engine) remember(ctx context.Context, name string, head *state, reads *graph.Reads) error {
	if reads == nil || reads.Empty() {
		return nil
	}
	return e.changeReads(ctx, name, func(b *storage.Batch, old storage.Hash) (storage.Hash, error) {
		if old.IsZero() {
			return old, nil
		}
		tree, err := e.readsTree(ctx, old)
		rows := storage.NewMap(tree)
		reads.Each(func(tree string, keys storage.Range, query string) {
			if err == nil {
				_, err = rows.Put(ctx, rangeKey(tree, keys), []storage.Cell{
					{Column: columnQuery, Kind: storage.String, Data: query},
					{Column: columnHead, Kind: storage.Bytes, Data: string(head.ID[:])},
				})
			}
		})
		if err == nil {
			tree, err = rows.Flush(ctx, b)
		}
		return readsRecord(b, tree.Root()), err
	})
}

// rangeKey encodes a range. A long bound is cut short, which only widens it.
func rangeKey(tree string, keys storage.Range) string {
	const longest = 4096
	from, through := keys.From[:min(len(keys.From), longest)], keys.Through[:min(len(keys.Through), longest)]
	return string(binary.BigEndian.AppendUint16([]byte(tree+"\x00"+from+through), uint16(len(from))))
}

func rangeOf(key string) (tree string, keys storage.Range) {
	tree, key, _ = strings.Cut(key, "\x00")
	end := len(key) - 2
	split := int(binary.BigEndian.Uint16([]byte(key[end:])))
	return tree, storage.Range{From: key[:split], Through: key[split:end]}
}

func (e *engine) readsByHead(ctx context.Context, record storage.Hash) (map[storage.Hash]*graph.Reads, error) {
	tree, err := e.readsTree(ctx, record)
	if err != nil {
		return nil, err
	}
	byHead := map[storage.Hash]*graph.Reads{}
	return byHead, graph.Rows(ctx, storage.NewMap(tree), storage.Range{}, func(row storage.Row) error {
		head := storage.Hash([]byte(row.Cell(columnHead).Data))
		byHead[head] = cmp.Or(byHead[head], &graph.Reads{})
		byHead[head].Label = row.Cell(columnQuery).Data
		byHead[head].Add(rangeOf(row.Key()))
		return nil
	})
}
