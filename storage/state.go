package storage

import (
	"context"
	"errors"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// This file has what holds for a whole store: its format, and the fence that
// lets one session erase pages which others are using. The fence is a number
// that goes up when a session takes the store for itself, and again when it lets
// go. Pages that were built before either are never written after it, since they
// may hold, or link to, what was erased.

// ErrFenced is in the error of a write whose pages were built before an [Store.Exclude] ended.
var ErrFenced = backend.ErrFenced

// Format returns the version of the store's format, as this Store last saw it.
func (s *Store) Format() int { return s.backend.State().Format }

// Excluded reports whether, as this Store last saw it, a session has the store to itself.
func (s *Store) Excluded() bool { return s.backend.State().Holder != "" }

// MayHaveErased reports whether a session has ever had the store to itself.
func (s *Store) MayHaveErased() bool { return s.backend.State().Fence > 0 }

// observe returns the state that the backend last saw. If the fence has moved,
// cached pages may have been erased, and so may those that are pinned.
func (s *Store) observe() backend.State {
	state := s.backend.State()
	if state.Fence > s.fence.Load() {
		s.pins.markStale()
		s.cache.clear()
		s.fence.Store(state.Fence)
		s.fenceMoved.Store(new(time.Now()))
	}
	return state
}

// purgeMayExplain reports whether a page that a reader misses may have been erased under it:
// if a pin is from before a purge, if another caller's is running, or if one has only just
// ended, since a reader of manifests pins nothing.
func (s *Store) purgeMayExplain(ctx context.Context) bool {
	const justNow = 5 * time.Second
	if s.pins.anyStale() {
		return true
	}
	_, own := s.heldBy(ctx)
	moved := s.fenceMoved.Load()
	return !own && (s.Excluded() || moved != nil && time.Since(*moved) < justNow)
}

// send gives the backend a write whose pages were built at a fence.
func (s *Store) send(ctx context.Context, w backend.Write, builtAt uint64, keepFormat bool) ([]bool, error) {
	if held, ok := s.heldBy(ctx); ok {
		w.Fence = held.Fence
		return s.backend.Write(ctx, w)
	}
	for {
		state, err := s.admit(ctx, w, builtAt)
		if err == nil && state.Format < backend.FormatVersion && len(w.Pages) > 0 && !keepFormat {
			err = s.upgrade(ctx)
		}
		if err != nil {
			return nil, err
		}
		w.Fence = state.Fence
		if existed, err := s.backend.Write(ctx, w); !errors.Is(err, ErrFenced) {
			return existed, err
		}
		if _, err := s.backend.ReadState(ctx); err != nil {
			return nil, err
		}
	}
}

// admit waits until a write may be sent, and returns the state in which it may.
func (s *Store) admit(ctx context.Context, w backend.Write, builtAt uint64) (backend.State, error) {
	if len(w.Pages) == 0 && (w.Move == nil || w.Move.Volatile) {
		return s.observe(), nil
	}
	state, err := s.awaitRelease(ctx)
	if err != nil || state.Fence == 0 {
		return state, err
	}
	current := state.Fence == builtAt
	if len(w.Pages) == 0 {
		current = true
		if !w.Move.New.IsZero() {
			current, err = s.backend.Hold(ctx, []Hash{w.Move.New})
		}
	}
	if err == nil && !current {
		err = fault.New(fault.TransactionConflict, "%w, so nothing was written; try again", ErrFenced)
	}
	return state, err
}

// awaitRelease waits until no session has the store to itself. It releases the store for one that has gone.
func (s *Store) awaitRelease(ctx context.Context) (backend.State, error) {
	state := s.observe()
	if state.Holder == "" {
		return state, nil
	}
	for deadline := time.Now().Add(s.wait); ; {
		state, err := s.backend.ReadState(ctx)
		s.observe()
		if err != nil || state.Holder == "" {
			return state, err
		}
		alive, err := s.backend.Alive(ctx, state.Holder)
		switch {
		case err != nil:
		case !alive || !s.excluding.Load() && state.Holder == s.Session():
			_, err = s.backend.SwapState(ctx, state, state.HeldBy(""))
		case time.Now().After(deadline):
			err = fault.New(fault.Timeout, "a purge has kept writers out of the store for %s, so nothing was written; try again when it has ended", s.wait)
		default:
			err = s.pause(ctx)
		}
		if err != nil {
			return state, err
		}
	}
}

func (s *Store) pause(ctx context.Context) error {
	interval := 10 * time.Millisecond
	if s.remote {
		interval = 250 * time.Millisecond
	}
	select {
	case <-time.After(interval):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// upgrade moves the store to the format that this build writes.
func (s *Store) upgrade(ctx context.Context) error {
	for {
		state, err := s.backend.ReadState(ctx)
		if err != nil || state.Format == backend.FormatVersion {
			return err
		}
		next := state
		next.Format = backend.FormatVersion
		if swapped, err := s.backend.SwapState(ctx, state, next); swapped || err != nil {
			return err
		}
	}
}

// Exclude calls use while no one else can write or collect garbage. Others can
// read, and their writes wait. Only calls with the context that use is given can
// write, and erase with [Store.Collect]. If the process dies, the next writer ends the exclusion.
func (s *Store) Exclude(ctx context.Context, use func(context.Context) error) (err error) {
	if err := s.upgrade(ctx); err != nil {
		return err
	}
	state, err := s.awaitRelease(ctx)
	if err != nil {
		return err
	}
	busy := fault.New(fault.TransactionConflict, "another purge is running")
	if s.excluding.Swap(true) {
		return busy
	}
	defer s.excluding.Store(false)
	held := state.HeldBy(s.Session())
	if swapped, err := s.backend.SwapState(ctx, state, held); err != nil {
		return err
	} else if !swapped {
		return busy
	}
	defer func() {
		if _, failure := s.backend.SwapState(context.WithoutCancel(ctx), held, held.HeldBy("")); err == nil {
			err = failure
		}
		s.observe()
	}()
	if err := s.awaitSweeps(ctx); err != nil {
		return err
	}
	s.observe()
	return use(context.WithValue(ctx, exclusionKey{s}, held))
}

// awaitSweeps starts a sweep and ends it. That waits for one that is running, and
// on S3 it makes every writer learn of the fence.
func (s *Store) awaitSweeps(ctx context.Context) error {
	for deadline := time.Now().Add(s.wait); ; {
		sweep, err := s.backend.Sweep(ctx)
		if err == nil {
			return sweep.Close()
		}
		if !errors.Is(err, fault.TransactionConflict) || time.Now().After(deadline) {
			return err
		}
		if err := s.pause(ctx); err != nil {
			return err
		}
	}
}

// Restate atomically points a ref at next, and gives it a new log, newest first.
// The ref keeps its version and its times. It is for use within [Store.Exclude].
func (s *Store) Restate(ctx context.Context, ref Ref, next Hash, log []LogEntry) error {
	move := Move{Name: ref.Name, Old: ref.Hash, New: next, Unlogged: true, ID: newMoveID()}
	_, err := s.send(ctx, backend.Write{Move: &move, Log: oldestFirst(log)}, 0, false)
	return err
}

type exclusionKey struct{ store *Store }

// heldBy returns the state in which Exclude took the store, if ctx is from there.
func (s *Store) heldBy(ctx context.Context) (backend.State, bool) {
	held, ok := ctx.Value(exclusionKey{s}).(backend.State)
	return held, ok
}
