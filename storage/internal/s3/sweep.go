package s3

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// sweep implements backend.Sweep. It covers every page that was stored before
// its epoch, and finishes by replacing their runs with a new index in one PUT.
type sweep struct {
	b     *Backend
	epoch epoch
	// start is the root that began the sweep.
	start *root
	// fenced is when the last head had been rewritten in this epoch.
	fenced time.Time

	// pool bounds the memory of all its lists of pages.
	pool *extsort.Pool
	// packed and inline list the pages that it covers: the entries of those in packs, by block, and the others with their bytes.
	packed, inline *extsort.Sorter
	// segments holds the log segments that heads had when they were fenced.
	segments map[objectID]bool
	// contents says how much of each pack the packed pages take.
	contents map[objectID]packContents

	// noted holds the pages in notes, and where refs pointed when they were fenced.
	noted hashSet
	// pinned holds the pins in notes, and reported the pages that the last call of Held considered.
	pinned, reported hashSet
	// erasing is set if the sweep deletes pages even though they are in use.
	erasing bool
}

func errSweepRunning() error {
	return fault.New(fault.TransactionConflict, "another garbage collection is running")
}

func errSweepLost() error {
	return fault.New(fault.TransactionConflict, "this garbage collection was out of touch for too long and was stopped; it removed nothing")
}

// Sweep implements backend.Backend.
func (b *Backend) Sweep(ctx context.Context) (backend.Sweep, error) {
	if err := b.checkOpen(ctx); err != nil {
		return nil, err
	}
	before, err := b.refreshRoot(ctx)
	if err != nil {
		return nil, err
	}
	s := &sweep{
		b: b, epoch: before.Epoch + 1, pool: extsort.NewPool(b.sortBytes), segments: map[objectID]bool{},
		noted: hashSet{}, pinned: hashSet{},
	}
	if !b.sweep.CompareAndSwap(nil, s) {
		return nil, errSweepRunning()
	}
	if err := s.begin(ctx, before); err != nil {
		// If this fails too, the next writer or sweep ends it.
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

func (s *sweep) begin(ctx context.Context, before *root) (err error) {
	b := s.b
	if before.sweeping() && before.Sweeper != b.session {
		if alive, err := b.Alive(ctx, before.Sweeper); err != nil {
			return err
		} else if alive {
			return errSweepRunning()
		}
	}
	// Only a sweep can lose data by a wrong listing, so each one tests that first.
	if err := b.bucket.ProbeListing(ctx); err != nil {
		return err
	}
	if err := b.advertise(ctx); err != nil {
		return err
	}
	s.start, err = b.changeRoot(ctx, func(r *root) (bool, error) {
		if r.Epoch == s.epoch && r.Sweeper == b.session {
			return false, nil
		}
		if r.Epoch != before.Epoch {
			return false, errSweepRunning()
		}
		r.Epoch, r.Sweeper, r.Closing = s.epoch, b.session, false
		return true, nil
	})
	if err != nil {
		return err
	}
	if err := s.revokeLeases(ctx); err != nil {
		return err
	}
	found := s.newCensus()
	if err := s.fenceHeads(ctx, found); err != nil {
		return err
	}
	s.fenced = time.Now()
	return s.cover(ctx, found)
}

// revokeLeases removes the leases that have lapsed. It empties each by a
// conditional PUT first, so that an owner who renews at that moment keeps it.
func (s *sweep) revokeLeases(ctx context.Context) error {
	leases, err := withoutTemporary(s.b.bucket.List(ctx, leaseFolder))
	if err != nil {
		return err
	}
	return inParallel(ctx, slices.DeleteFunc(leases, s.b.inForce), func(ctx context.Context, o bucket.Listed) error {
		if o.Size > 0 {
			if _, err := s.b.bucket.Swap(ctx, o.Key, o.ETag, nil); errors.Is(err, bucket.ErrChanged) {
				return nil
			} else if err != nil {
				return err
			}
		}
		return s.b.bucket.Delete(ctx, o.Key)
	})
}

// fenceHeads rewrites every head in the sweep's epoch, and records what they
// hold from earlier epochs.
func (s *sweep) fenceHeads(ctx context.Context, found census) error {
	listed, err := withoutTemporary(s.b.bucket.ListTwice(ctx, headFolder))
	if err != nil {
		return err
	}
	var mu sync.Mutex
	return inParallel(ctx, withoutTombstones(listed), func(ctx context.Context, o bucket.Listed) error {
		h, err := s.fence(ctx, o.Key)
		if err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		s.noted.add(h.ref.Hash)
		for _, segment := range h.segments {
			s.segments[segment.id] = true
		}
		for _, p := range h.loose {
			switch {
			case p.epoch < s.start.Swept || p.epoch >= s.epoch:
			case p.state != inline:
				err = found.add(p.hash, inLoosePack, p.appendTo(nil))
			default:
				err = found.add(p.hash, inHead, p.stored)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *sweep) fence(ctx context.Context, key string) (*head, error) {
	b := s.b
	for attempt := 0; ; attempt++ {
		o, err := b.bucket.Get(ctx, key, "")
		if errors.Is(err, bucket.ErrMissing) {
			return nil, fault.New(fault.Unavailable, "%s/%s is listed but cannot be read, so gc cannot go on", b.bucket, key)
		}
		h, err := b.checkHead(ctx, key, o, err)
		switch {
		case err != nil:
			return nil, err
		case h.epoch > s.epoch:
			return nil, errSweepLost()
		case h.generation == 0 || h.epoch == s.epoch:
			return h, nil
		}
		h = h.successor(s.start)
		if _, err := b.swapHead(ctx, h); !errors.Is(err, bucket.ErrChanged) {
			return h, err
		}
		if err := b.backOff(ctx, attempt, key); err != nil {
			return nil, err
		}
	}
}

// running fails if the sweep or its session has ended.
func (s *sweep) running(ctx context.Context) error {
	if err := s.b.checkOpen(ctx); err != nil {
		return err
	}
	if s.b.sweep.Load() != s {
		return fault.New(fault.Internal, "the garbage collection has ended")
	}
	return nil
}

// Held leaves out the pages that are not stored. Each write that loses a race
// has noted some, and looking for them one by one would be slow.
func (s *sweep) Held(ctx context.Context) ([]backend.Hash, error) {
	if err := s.running(ctx); err != nil {
		return nil, err
	}
	b := s.b
	if err := pause(ctx, time.Until(s.fenced.Add(b.grace))); err != nil {
		return nil, err
	}
	held := b.inUse().pins
	leases, err := withoutTemporary(b.bucket.ListTwice(ctx, leaseFolder))
	if err == nil {
		err = b.readLeases(ctx, leases, func(_ string, c leaseContent) { maps.Copy(held, c.pins) })
	}
	if err == nil {
		err = s.readNotes(ctx)
	}
	if err != nil {
		return nil, err
	}
	maps.Copy(held, s.noted)
	maps.Copy(held, s.pinned)
	stored, err := b.storedAnywhere(ctx, held)
	if err != nil {
		return nil, err
	}
	s.reported = held
	return stored.sorted(), nil
}

// readNotes adds the sweep's notes to noted and pinned, and deletes them so that the next list is short.
func (s *sweep) readNotes(ctx context.Context) error {
	b := s.b
	listed, err := b.bucket.List(ctx, noteFolder)
	if err != nil {
		return err
	}
	listed = slices.DeleteFunc(listed, func(o bucket.Listed) bool {
		id, ok := idOf(o.Key, noteFolder)
		return !ok || id.epoch() != s.epoch
	})
	// A missing note can be skipped: only this sweep, having read it, or a later one deletes it.
	err = b.readFrames(ctx, listed, func(_ string, r *reader) {
		s.noted.add(readList(r, r.hash)...)
		s.pinned.add(readList(r, r.hash)...)
	})
	if err != nil {
		return err
	}
	return inParallel(ctx, listed, func(ctx context.Context, o bucket.Listed) error { return b.bucket.Delete(ctx, o.Key) })
}

func (s *sweep) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), s.b.retryTimeout)
	defer cancel()
	defer s.pool.Close()
	return s.end(ctx)
}

func (s *sweep) end(ctx context.Context) error {
	b := s.b
	if b.sweep.Load() != s {
		return nil
	}
	defer b.sweep.CompareAndSwap(s, nil)
	if b.root().Epoch < s.epoch {
		// The PUT that starts the sweep may have been applied although its reply was lost.
		if _, err := b.refreshRoot(ctx); err != nil {
			return err
		}
	}
	_, err := b.abandon(ctx, s.epoch, b.session)
	return err
}
