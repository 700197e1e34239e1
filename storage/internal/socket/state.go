package socket

import (
	"context"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// olderOwnerWait is the longest that a move to a new format waits for an owner of an older build to leave.
const olderOwnerWait = 3 * time.Second

// State implements backend.Backend.
func (b *Backend) State() backend.State {
	known := b.state.Load()
	r := b.route.Load()
	if r == nil {
		return *known
	}
	state := r.store.State()
	if state != *known {
		b.state.Store(new(state))
	}
	return state
}

// ReadState implements backend.Backend.
func (b *Backend) ReadState(ctx context.Context) (backend.State, error) {
	return call(ctx, b, func(s store) (backend.State, error) { return s.ReadState(ctx) })
}

// SwapState implements backend.Backend.
func (b *Backend) SwapState(ctx context.Context, old, next backend.State) (bool, error) {
	return call(ctx, b, func(s store) (bool, error) { return s.SwapState(ctx, old, next) })
}

func (cl *client) State() backend.State { return *cl.state.Load() }

// learn takes the state from the end of a reply. Replies can overtake each other, and a state only advances.
func (cl *client) learn(d *decoder) {
	if cl.older {
		return
	}
	state := d.state()
	for known := cl.state.Load(); state.Fence > known.Fence || state.Format > known.Format; known = cl.state.Load() {
		cl.state.CompareAndSwap(known, new(state))
	}
}

// attach greets the owner. One of format 1 does not know the flag on the op, and says so with an internal error.
func (cl *client) attach(ctx context.Context) error {
	err := cl.ask(ctx, opAttach, nil, cl.learn)
	if fault.List(err) != nil && fault.List(err)[0].Code == fault.Internal && !ownerGone(err) && ctx.Err() == nil {
		cl.older = true
		return cl.ask(ctx, opAttach, nil, nil)
	}
	return err
}

func (cl *client) ReadState(ctx context.Context) (backend.State, error) {
	err := cl.ask(ctx, opAttach, nil, cl.learn)
	return cl.State(), err
}

func (cl *client) SwapState(ctx context.Context, old, next backend.State) (swapped bool, err error) {
	if cl.older {
		return false, cl.outwait(ctx)
	}
	err = cl.ask(ctx, opSwapState, func(e *encoder) { e.state(old); e.state(next) }, func(d *decoder) {
		swapped = d.flag()
		cl.learn(d)
	})
	return swapped, err
}

// outwait returns once an owner of format 1 has left, with an error that sends the
// call to the next one. Nothing can make such an owner refuse its own process, which
// would misread what this build writes, so the store keeps its format while it stays.
func (cl *client) outwait(ctx context.Context) error {
	for deadline := time.Now().Add(min(cl.wait, olderOwnerWait)); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if _, err := cl.ReadState(ctx); err != nil {
			return err
		}
	}
	return fault.New(fault.Unavailable, "%s runs an older Ramus and is serving the store, which this write would move to format %d; "+
		"nothing was written, so stop or upgrade that process and try again", cl.peer, backend.FormatVersion)
}
