package repo

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/engine/changes"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// ChangesRef points at a record that links to the index of history. The indexer keeps
// it up, a block of versions at a time, and a reader adds what it finds missing.
// A store that reading must not change has its index in the user's cache folder.
const ChangesRef = "cache/changes"

// WithChanges calls use with the index of history. It may call it again, from the start.
func (r *Repo) WithChanges(ctx context.Context, use func(*changes.Index) error) error {
	if r.mayKeepChanges() {
		return r.useChanges(ctx, r.Store, use)
	}
	// A short history needs no index, and one that has been written in format 2 has its own.
	if _, absent := os.Stat(r.changesFolder()); absent != nil {
		const smallBudget = 4
		err := r.runChanges(ctx, r.Store, changesRun{budget: smallBudget}, use)
		if !errors.Is(err, changes.ErrBudget) && !errors.Is(err, changes.ErrStale) {
			return err
		}
	}
	home, err := storage.Open(ctx, r.changesFolder(), storage.Options{Create: true, Wait: r.Options.Wait})
	if err != nil || home.Writable() != nil {
		if err == nil {
			_ = home.Close()
		}
		home, err = storage.Open(ctx, storage.Memory, storage.Options{})
	}
	if err != nil {
		return err
	}
	defer home.Close()
	return r.useChanges(ctx, home, use)
}

func (r *Repo) mayKeepChanges() bool {
	return r.Store.Format() > 1 && r.Store.Writable() == nil && !r.Store.Excluded()
}

// changesFolder returns the place for an index that cannot be kept in the store.
func (r *Repo) changesFolder() string {
	dir := os.Getenv("RAMUS_CACHE_DIR")
	if home, err := os.UserCacheDir(); dir == "" && err == nil {
		dir = filepath.Join(home, "ramus")
	}
	if dir == "" || os.Getenv("RAMUS_CACHE_MB") == "0" || r.Store.Excluded() {
		return storage.Memory
	}
	return filepath.Join(dir, "history", fmt.Sprintf("%.16x", sha256.Sum256([]byte(canonicalLocation(r.Location)))))
}

// useChanges is WithChanges for an index in home, which is started again if it is out of date.
func (r *Repo) useChanges(ctx context.Context, home *storage.Store, use func(*changes.Index) error) error {
	err := r.runChanges(ctx, home, changesRun{budget: math.MaxInt, save: true}, use)
	for attempts := 0; errors.Is(err, changes.ErrStale) && attempts < 3; attempts++ {
		err = r.runChanges(ctx, home, changesRun{budget: math.MaxInt, save: true, afresh: true}, use)
	}
	return err
}

type changesRun struct {
	budget int
	// save keeps what has been built, and afresh ignores and replaces what was there.
	save, afresh bool
}

func (r *Repo) runChanges(ctx context.Context, home *storage.Store, run changesRun, use func(*changes.Index) error) error {
	ref, err := home.PinRef(ctx, ChangesRef)
	if err != nil {
		return err
	}
	defer home.Unpin(ref.Hash)
	b := home.NewBatch()
	defer b.Close()
	start := b.Tree(storage.Hash{})
	if !run.afresh {
		start, err = linkedTree(ctx, home, b, ref.Hash)
		if err != nil {
			return err
		}
	}
	x := &changes.Index{Source: changes.Source{Store: r.Store, Open: r.OpenData}, Rows: storage.NewMap(start), Batch: b, Budget: run.budget}
	err = use(x)
	if run.save && (x.Spent > 0 || run.afresh || run.budget < math.MaxInt && x.Rows.Edited()) && !errors.Is(err, changes.ErrStale) {
		// The index is a cache, so the caller's answer stands even if it cannot be kept.
		_ = saveChanges(ctx, home, ref.Hash, start, x)
	}
	return err
}

// linkedTree returns the tree that a record links to. The zero Hash links to an empty one.
func linkedTree(ctx context.Context, store *storage.Store, b *storage.Batch, record storage.Hash) (storage.Tree, error) {
	if record.IsZero() {
		return b.Tree(record), nil
	}
	page, err := store.Record(ctx, record)
	if err != nil {
		return storage.Tree{}, err
	}
	return b.Tree(page.Links[0]), nil
}

// saveChanges stores the rows of an index that began as start, when its ref was at old.
// If another writer has been there since, the rows that were added go on top of theirs.
func saveChanges(ctx context.Context, home *storage.Store, old storage.Hash, start storage.Tree, x *changes.Index) error {
	built, err := x.Rows.Flush(ctx, x.Batch)
	for attempts, next := 0, built; err == nil; attempts++ {
		record := x.Batch.AddRecord(storage.Record{Links: []storage.Hash{next.Root()}})
		err = x.Batch.Write(ctx, storage.Move{Name: ChangesRef, Old: old, New: record, Unlogged: true})
		if !errors.Is(err, storage.ErrMoved) || attempts == 8 {
			return err
		}
		var ref storage.Ref
		ref, err = home.PinRef(ctx, ChangesRef)
		if err != nil {
			return err
		}
		defer home.Unpin(ref.Hash)
		old = ref.Hash
		next, err = linkedTree(ctx, home, x.Batch, old)
		rows := storage.NewMap(next)
		if err == nil {
			err = putChanged(ctx, rows, start, built)
		}
		if err == nil {
			next, err = rows.Flush(ctx, x.Batch)
		}
	}
	return err
}

// putChanged gives rows each row that to has and from lacks, or has differently.
func putChanged(ctx context.Context, rows *storage.Map, from, to storage.Tree) error {
	return storage.Diff(ctx, from, to, func(_, row storage.Row) (err error) {
		if row.Exists() {
			_, err = rows.Put(ctx, row.Key(), row.AppendCells(nil))
		}
		return err
	})
}

// RebuildChanges replaces the index with one of the branches as they are now. It
// is for after versions have been pruned or rewritten.
func (r *Repo) RebuildChanges(ctx context.Context) error {
	if err := r.dropChanges(ctx); err != nil || !r.mayKeepChanges() {
		return err
	}
	refs, err := r.names.Branches(ctx)
	if err != nil {
		return err
	}
	err = r.runChanges(ctx, r.Store, changesRun{budget: math.MaxInt, save: true}, func(x *changes.Index) error {
		for _, ref := range refs {
			if branch.IsHidden(ref.Name) {
				continue
			}
			head, err := manifest.Follow(ctx, r.Store, ref.Hash)
			if err == nil && head.Depth() >= changes.Block {
				err = errors.Join(x.Cover(ctx, head, 0), r.indexLog(ctx, x, ref.Name))
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if errors.Is(err, changes.ErrStale) {
		return nil
	}
	return err
}

// dropChanges removes the index, wherever this user has one.
func (r *Repo) dropChanges(ctx context.Context) error {
	if folder := r.changesFolder(); folder != storage.Memory {
		// It holds only hashes, and a reader that finds it out of date starts it again.
		_ = os.RemoveAll(folder)
	}
	return r.setRef(ctx, ChangesRef, storage.Hash{})
}

func (r *Repo) indexLog(ctx context.Context, x *changes.Index, name string) error {
	ref, err := r.Store.Ref(ctx, branch.RefName(name))
	if err != nil || ref.Hash.IsZero() {
		return err
	}
	return x.ReadLog(ctx, ref)
}
