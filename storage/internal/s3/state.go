package s3

import (
	"context"
	"strconv"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

func (r *root) state() backend.State {
	return backend.State{Format: r.format, Fence: r.Fence, Holder: r.Holder}
}

// State implements backend.Backend. A head that was written in a later format, or
// in a later epoch, makes the session read the root again.
func (b *Backend) State() backend.State { return b.root().state() }

// ReadState implements backend.Backend.
func (b *Backend) ReadState(ctx context.Context) (backend.State, error) {
	if err := b.checkOpen(ctx); err != nil {
		return backend.State{}, err
	}
	r, err := b.refreshRoot(ctx)
	if err != nil {
		return backend.State{}, err
	}
	return r.state(), nil
}

// SwapState implements backend.Backend. It is one PUT of the root. A writer with
// an earlier root learns of it when the next sweep starts, if not before.
func (b *Backend) SwapState(ctx context.Context, old, next backend.State) (bool, error) {
	if err := b.checkOpen(ctx); err != nil {
		return false, err
	}
	r, err := b.changeRoot(ctx, func(r *root) (bool, error) {
		matches := r.state() == old
		r.format, r.Fence, r.Holder = next.Format, next.Fence, next.Holder
		return matches, nil
	})
	return err == nil && r.state() == next, err
}

// forgetErased empties the store's part of the disk cache, once on each machine
// after each exclusion, since it may hold pages that were erased.
func (b *Backend) forgetErased(r *root) {
	const key = "fence"
	if r.Fence == 0 || r.Holder != "" {
		return
	}
	if fence := r.Store + strconv.FormatUint(r.Fence, 10); string(b.disk.Get(key)) != fence {
		b.disk.Clear()
		b.disk.Put(key, []byte(fence))
	}
}

func (s *sweep) Erase(ctx context.Context, fence uint64, dead []backend.Hash, rewritten []backend.Page) error {
	return s.EraseWhere(ctx, fence, among(dead), rewritten)
}

// EraseWhere is Erase for dead pages that may be too many to list.
func (s *sweep) EraseWhere(ctx context.Context, fence uint64, dead deadTest, rewritten []backend.Page) error {
	if s.start.Fence != fence {
		return backend.ErrFenced
	}
	// Others use the grace period to put their pins in leases. One that did not could write nothing until it let go.
	if err := pause(ctx, time.Until(s.fenced.Add(s.b.grace))); err != nil {
		return err
	}
	s.erasing = true
	done, err := s.FinishWhere(ctx, dead, rewritten)
	if err == nil && !done {
		return fault.New(fault.TransactionConflict, "another process interrupted the removal of the old pages")
	}
	return err
}
