package s3

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

func (s *sweep) Finish(ctx context.Context, dead []backend.Hash, rewritten []backend.Page) (bool, error) {
	if err := s.running(ctx); err != nil {
		return false, err
	}
	deadSet := setOf(dead)
	if ok, err := s.mayDelete(ctx, deadSet); !ok {
		return false, err
	}
	entries, err := s.repack(ctx, deadSet, rewritten)
	if err != nil {
		return false, err
	}
	runs, err := s.reindex(ctx, entries)
	if err != nil {
		return false, err
	}
	// Reading the notes now leaves few to read while writers wait.
	if ok, err := s.mayDelete(ctx, deadSet); !ok {
		return false, err
	}
	if done, err := s.swapIndex(ctx, deadSet, runs); !done {
		return false, err
	}
	if err := s.removeGarbage(ctx, entries); err != nil {
		return true, fault.New(fault.Unavailable, "gc has finished, but could not free all the space; run it again: %w", err)
	}
	return true, nil
}

// mayDelete reports whether no note so far names a dead page, or a pin that Held has not reported.
func (s *sweep) mayDelete(ctx context.Context, deadSet hashSet) (bool, error) {
	if s.erasing {
		return true, nil
	}
	if err := s.readNotes(ctx); err != nil || s.reported == nil {
		return false, err
	}
	for h := range s.noted {
		if deadSet[h] {
			return false, nil
		}
	}
	for h := range s.pinned {
		if !s.reported[h] {
			return false, nil
		}
	}
	return true, nil
}

// repack returns the entries of the pages that stay. It copies them out of each
// pack that is small or holds anything else.
func (s *sweep) repack(ctx context.Context, deadSet hashSet, rewritten []backend.Page) (kept []entry, err error) {
	const smallPack, batchBytes = 1 << 20, 4 * packBytes
	b := s.b
	pending, err := b.expandDeltas(ctx, rewritten)
	if err != nil {
		return nil, err
	}
	replaced := setOf(addresses(pending))
	stays := func(h backend.Hash) bool { return !deadSet[h] && !replaced[h] }
	listed, err := b.bucket.List(ctx, packFolder)
	if err != nil {
		return nil, err
	}
	intact := map[objectID]bool{}
	for _, o := range listed {
		if id, ok := idOf(o.Key, packFolder); ok {
			intact[id] = o.Size >= smallPack && o.Size == s.used[id]
		}
	}
	for _, e := range s.entries {
		intact[e.pack] = intact[e.pack] && stays(e.hash)
	}
	var moving []entry
	for _, e := range s.entries {
		if intact[e.pack] {
			kept = append(kept, e)
		} else if stays(e.hash) {
			moving = append(moving, e)
		}
	}
	for h, stored := range s.inline {
		if stays(h) {
			pending = append(pending, backend.Page{Hash: h, Stored: stored})
		}
	}
	size := 0
	flush := func() error {
		entries, err := b.writePacks(ctx, s.epoch, pending)
		kept, pending, size = append(kept, entries...), nil, 0
		return err
	}
	err = b.eachBlock(ctx, moving, func(_ blockRef, wanted []backend.Page, _ int) error {
		for _, p := range wanted {
			pending, size = append(pending, backend.Page{Hash: p.Hash, Stored: bytes.Clone(p.Stored)}), size+len(p.Stored)
		}
		if size < batchBytes {
			return nil
		}
		return flush()
	})
	if err == nil {
		err = flush()
	}
	return kept, err
}

// reindex writes runs that do not overlap, so that a lookup reads one of them.
func (s *sweep) reindex(ctx context.Context, entries []entry) (runs []run, err error) {
	entries = distinct(slices.Clone(entries))
	if len(entries) == 0 {
		return nil, nil
	}
	parts := (len(entries)-1)/s.b.longestRun + 1
	for part := range slices.Chunk(entries, (len(entries)-1)/parts+1) {
		r, err := s.b.writeRun(ctx, s.epoch, part)
		if err != nil {
			return nil, err
		}
		r.Part = parts > 1
		runs = append(runs, r)
	}
	return runs, nil
}

// swapIndex makes writers wait, reads their last notes and, if those allow,
// replaces the runs from earlier epochs with runs.
func (s *sweep) swapIndex(ctx context.Context, deadSet hashSet, runs []run) (bool, error) {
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
	ok, err := s.mayDelete(ctx, deadSet)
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
func (s *sweep) removeGarbage(ctx context.Context, entries []entry) error {
	b := s.b
	packs := map[objectID]bool{}
	for _, e := range entries {
		packs[e.pack] = true
	}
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
