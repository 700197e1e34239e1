package ramus

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/graph"
	"github.com/ramusdb/ramus/internal/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/merge"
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

// forgetReads empties a branch's record, unless that has changed since it was judged.
func (e *engine) forgetReads(ctx context.Context, name string, judged storage.Hash) error {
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

// stale returns the rows that the target has changed since the branch with a
// record read them. since is the merge base of the two heads.
func (p *pins) stale(ctx context.Context, record storage.Hash, target, since *state) (stale []merge.Stale, err error) {
	byHead, err := p.readsByHead(ctx, record)
	heads := make([]*manifest.Manifest, 0, len(byHead))
	for id := range byHead {
		m, loadErr := manifest.Load(ctx, p.store, id)
		if errors.Is(loadErr, ErrNotFound) {
			// The branch was reset, and gc has taken the version.
			m, loadErr = &manifest.Manifest{ID: id, Version: ^uint64(0)}, nil
		}
		heads, err = append(heads, m), cmp.Or(err, loadErr)
	}
	if err != nil {
		return nil, err
	}
	// What a read saw of the target is the merge base at that time. Once that is
	// the present one, it is for all later reads too.
	slices.SortFunc(heads, func(a, b *manifest.Manifest) int { return cmp.Compare(a.Version, b.Version) })
	groups, caughtUp := map[*state]*graph.Reads{}, false
	for _, head := range heads {
		seen := since
		if !caughtUp && head.Version != ^uint64(0) {
			if seen, err = p.seenAt(ctx, head, target, since); err != nil {
				return nil, err
			}
			caughtUp = seen == since
		}
		groups[seen] = cmp.Or(groups[seen], &graph.Reads{})
		groups[seen].AddAll(byHead[head.ID])
	}
	found := map[value.Ref]bool{}
	for _, seen := range slices.SortedFunc(maps.Keys(groups), func(a, b *state) int { return cmp.Compare(b.Version, a.Version) }) {
		err := groups[seen].Stale(ctx, seen.graph, target.graph, func(ref value.Ref, query string) error {
			if !found[ref] {
				stale, found[ref] = append(stale, merge.Stale{Ref: ref, Query: query, Seen: seen.graph}), true
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return stale, nil
}

func (p *pins) seenAt(ctx context.Context, head *manifest.Manifest, target, since *state) (*state, error) {
	d, err := p.compare(ctx, target.Manifest, head)
	if err != nil || len(d.Bases) == 0 || d.Bases[0].ID == since.ID {
		return since, err
	}
	seen, err := p.hold(ctx, d.Bases[0])
	if errors.Is(err, branch.ErrPruned) {
		return since, nil
	}
	return seen, err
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
