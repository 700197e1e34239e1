package s3

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// deadTest reports whether a page is to be deleted.
type deadTest = func(backend.Hash) (bool, error)

func among(pages []backend.Hash) deadTest {
	set := setOf(pages)
	return func(h backend.Hash) (bool, error) { return set[h], nil }
}

func (s *sweep) Finish(ctx context.Context, dead []backend.Hash, rewritten []backend.Page) (bool, error) {
	return s.FinishWhere(ctx, among(dead), rewritten)
}

// FinishWhere is Finish for dead pages that may be too many to list.
func (s *sweep) FinishWhere(ctx context.Context, dead deadTest, rewritten []backend.Page) (bool, error) {
	if err := s.running(ctx); err != nil {
		return false, err
	}
	if ok, err := s.mayDelete(ctx, dead); !ok {
		return false, err
	}
	kept := s.pool.New()
	defer kept.Drop()
	if err := s.repack(ctx, dead, rewritten, kept.Writer()); err != nil {
		return false, err
	}
	runs, packs, err := s.reindex(ctx, kept)
	if err != nil {
		return false, err
	}
	// Reading the notes now leaves few to read while writers wait.
	if ok, err := s.mayDelete(ctx, dead); !ok {
		return false, err
	}
	if done, err := s.swapIndex(ctx, dead, runs); !done {
		return false, err
	}
	if err := s.removeGarbage(ctx, packs); err != nil {
		return true, fault.New(fault.Unavailable, "gc has finished, but could not free all the space; run it again: %w", err)
	}
	return true, nil
}

// mayDelete reports whether no note so far names a dead page, or a pin that Held has not reported.
func (s *sweep) mayDelete(ctx context.Context, dead deadTest) (bool, error) {
	if s.erasing {
		return true, nil
	}
	if err := s.readNotes(ctx); err != nil || s.reported == nil {
		return false, err
	}
	for h := range s.noted {
		if isDead, err := dead(h); isDead || err != nil {
			return false, err
		}
	}
	for h := range s.pinned {
		if !s.reported[h] {
			return false, nil
		}
	}
	return true, nil
}

// swapIndex makes writers wait, reads their last notes and, if those allow,
// replaces the runs from earlier epochs with runs.
func (s *sweep) swapIndex(ctx context.Context, dead deadTest, runs []run) (bool, error) {
	ours := func(r *root) bool {
		return r.Epoch == s.epoch && r.Sweeper == s.b.session && (!s.erasing || r.Fence == s.start.Fence)
	}
	_, err := s.b.changeRoot(ctx, func(r *root) (bool, error) {
		if !ours(r) {
			return false, errSweepLost()
		}
		r.Closing = true
		return true, nil
	})
	if err != nil {
		return false, err
	}
	ok, err := s.mayDelete(ctx, dead)
	if err != nil {
		return false, err
	}
	r, err := s.b.changeRoot(ctx, func(r *root) (bool, error) {
		switch {
		case r.Swept == s.epoch:
			return false, nil
		case r.Swept > s.epoch:
			return false, fault.New(fault.TransactionConflict, "another garbage collection has overtaken this one")
		case !ours(r):
			return false, errSweepLost()
		case !r.Closing:
			return false, nil
		}
		r.Closing = false
		if ok {
			r.Swept, r.Sweeper = s.epoch, ""
			r.Runs = append(slices.DeleteFunc(r.Runs, func(old run) bool { return old.ID.epoch() < s.epoch }), runs...)
			slices.SortStableFunc(r.Runs, longestFirst)
		}
		return true, nil
	})
	return err == nil && r.Swept == s.epoch, err
}

// removeGarbage deletes the objects from before the sweep that it did not keep.
// Nothing can come to refer to one of them, however long this takes.
func (s *sweep) removeGarbage(ctx context.Context, packs map[objectID]bool) error {
	b := s.b
	var garbage []string
	for folder, kept := range map[string]map[objectID]bool{packFolder: packs, logFolder: s.segments, runFolder: nil, noteFolder: nil} {
		listed, err := b.bucket.List(ctx, folder)
		if err != nil {
			return err
		}
		for _, o := range listed {
			if id, ok := idOf(o.Key, folder); ok && !kept[id] && (id.epoch() < s.epoch || folder == noteFolder && id.epoch() == s.epoch) {
				garbage = append(garbage, o.Key)
			}
		}
	}
	probes, err := b.bucket.List(ctx, bucket.ProbePrefix)
	if err != nil {
		return err
	}
	for _, o := range probes {
		if o.Age > time.Hour {
			garbage = append(garbage, o.Key)
		}
	}
	if err := inParallel(ctx, garbage, b.bucket.Delete); err != nil {
		return err
	}
	heads, err := withoutTemporary(b.bucket.List(ctx, headFolder))
	if err != nil {
		return err
	}
	return inParallel(ctx, withoutTombstones(heads), s.tidyHead)
}

// tidyHead drops the loose pages that the sweep has indexed or deleted, unless a writer
// does so first. A head that then holds nothing becomes a tombstone.
func (s *sweep) tidyHead(ctx context.Context, listed bucket.Listed) error {
	b := s.b
	h, err := b.loadVersion(ctx, headVersion{listed.Key, listed.ETag})
	r := b.root()
	if err != nil || h.generation == 0 || r.Epoch != s.epoch {
		return err
	}
	switch next := h.successor(r); {
	case next.absent() && len(next.loose) == 0:
		unique := newID(s.epoch)
		_, err = b.bucket.Swap(ctx, listed.Key, h.etag, unique[:])
	case len(next.loose) < len(h.loose):
		_, err = b.swapHead(ctx, next)
	}
	if errors.Is(err, bucket.ErrChanged) {
		return nil
	}
	return err
}
