package local

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// sweep implements backend.Sweep.
type sweep struct {
	b     *Backend
	mu    sync.Mutex
	noted map[backend.Hash]struct{}
}

// note records that pages are in use. A nil sweep notes nothing.
func (s *sweep) note(pages ...backend.Hash) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, h := range pages {
		if !h.IsZero() {
			s.noted[h] = struct{}{}
		}
	}
}

// Hold implements backend.Backend.
func (b *Backend) Hold(_ context.Context, pages []backend.Hash) (bool, error) {
	if err := b.enter(); err != nil {
		return false, err
	}
	defer b.leave()
	b.sweeping.RLock()
	defer b.sweeping.RUnlock()
	for _, h := range pages {
		if _, known := b.held.Get(h); known {
			continue
		}
		if found, err := b.exists(h); !found {
			return false, err
		}
		b.held.Put(h, true)
	}
	b.sweep.note(pages...)
	return true, nil
}

// Sweep implements backend.Backend.
func (b *Backend) Sweep(context.Context) (backend.Sweep, error) {
	if err := b.enterToWrite(); err != nil {
		return nil, err
	}
	defer b.leave()
	b.sweeping.Lock()
	defer b.sweeping.Unlock()
	if b.sweep != nil {
		return nil, fault.New(fault.TransactionConflict, "another garbage collection is running")
	}
	if err := b.show(onPages, func() { b.sweep = &sweep{b: b, noted: map[backend.Hash]struct{}{}} }); err != nil {
		return nil, err
	}
	return b.sweep, nil
}

func (s *sweep) Pages(ctx context.Context, visit func(backend.Page) error) error {
	return s.b.PagesFrom(ctx, backend.Hash{}, visit)
}

// PagesFrom visits the stored pages in order of address, from start on.
func (b *Backend) PagesFrom(ctx context.Context, start backend.Hash, visit func(backend.Page) error) error {
	if err := b.enterToWrite(); err != nil {
		return err
	}
	defer b.leave()
	var stop error
	err := b.between(pageKey(start), []byte{spacePage + 1}, func(key, value []byte) bool {
		stop = cmp.Or(ctx.Err(), b.refusal())
		if stop == nil {
			stop = visit(backend.Page{Hash: backend.Hash(key[1:]), Stored: value})
		}
		return stop == nil
	})
	return errors.Join(stop, err)
}

func (s *sweep) Held(context.Context) ([]backend.Hash, error) {
	if err := s.b.refusal(); err != nil {
		return nil, err
	}
	held := s.b.pins()
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.AppendSeq(held, maps.Keys(s.noted)), nil
}

func (s *sweep) Finish(_ context.Context, dead []backend.Hash, rewritten []backend.Page) (bool, error) {
	b := s.b
	if err := b.enter(); err != nil {
		return false, err
	}
	defer b.leave()
	batch, err := b.sweepBatch(dead, rewritten)
	if err != nil {
		return false, err
	}
	unused := func() bool {
		return !slices.ContainsFunc(dead, func(h backend.Hash) bool { _, used := s.noted[h]; return used })
	}
	if done, err := s.commit(batch, unused); !done || len(dead) == 0 {
		return done, err
	}
	return true, b.compact()
}

func (b *Backend) sweepBatch(dead []backend.Hash, rewritten []backend.Page) (batch, error) {
	batch, err := b.newBatch(rewritten, len(dead))
	if err != nil {
		return batch, err
	}
	for _, h := range dead {
		batch.remove(pageKey(h))
	}
	for _, p := range rewritten {
		batch.set(pageKey(p.Hash), p.Stored)
	}
	return batch, nil
}

// commit applies batch, with writers shut out, if that is still allowed then.
func (s *sweep) commit(batch batch, allowed func() bool) (bool, error) {
	s.b.sweeping.Lock()
	defer s.b.sweeping.Unlock()
	if s.b.sweep != s {
		return false, fault.New(fault.Internal, "the garbage collection has already ended")
	}
	if !allowed() {
		return false, batch.Close()
	}
	s.b.held.Clear()
	// The next filter will not have the dead pages.
	s.b.filter.current.Store(nil)
	err := s.b.commit(batch, onDisk)
	return err == nil, err
}

func (s *sweep) Close() error {
	s.b.sweeping.Lock()
	defer s.b.sweeping.Unlock()
	if s.b.sweep == s {
		s.b.sweep = nil
	}
	return nil
}
