package s3

import (
	"context"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// note is an object that tells a running sweep what someone is about to rely on.
// Its writer then reads the root, and the sweep marks the root as closing before
// it reads the notes for the last time, so one of them sees the other.
type note struct {
	// pages must not be deleted. pins must be kept with all that they reach.
	pages, pins []backend.Hash
}

func (n note) encode() []byte {
	var w writer
	writeList(&w, n.pages, w.hash)
	writeList(&w, n.pins, w.hash)
	return appendFrame(nil, w)
}

// announce writes a note for r's sweep. If the root that it returns has that
// sweep still running, the sweep will heed the note.
func (b *Backend) announce(ctx context.Context, r *root, n note) (*root, error) {
	if err := b.bucket.Put(ctx, newID(r.Epoch).in(noteFolder), n.encode()); err != nil {
		return nil, err
	}
	for start := time.Now(); ; {
		fresh, err := b.refreshRoot(ctx)
		switch {
		case err != nil || fresh.Epoch != r.Epoch || !fresh.sweeping():
			return fresh, err
		case !fresh.Closing:
			return b.checkSweeper(ctx, fresh)
		case time.Since(start) > b.closingWait:
			// The sweep will find that it has to read the notes again.
			return b.changeRoot(ctx, func(next *root) (bool, error) {
				reopen := next.Epoch == r.Epoch && next.Closing
				next.Closing = false
				return reopen, nil
			})
		}
		if err := pause(ctx, b.closingWait/40); err != nil {
			return nil, err
		}
	}
}

// checkSweeper ends a sweep whose session has gone, so that writers do not pay for it for ever.
func (b *Backend) checkSweeper(ctx context.Context, r *root) (*root, error) {
	if time.Since(time.Unix(0, b.sweeperSeen.Load())) < b.term/3 {
		return r, nil
	}
	alive, err := b.Alive(ctx, r.Sweeper)
	if err != nil {
		return nil, err
	}
	if !alive || r.Sweeper == b.session && b.sweep.Load() == nil {
		return b.abandon(ctx, r.Epoch, r.Sweeper)
	}
	b.sweeperSeen.Store(time.Now().UnixNano())
	return r, nil
}

// abandon ends a sweep, if it is running. It can then never finish.
func (b *Backend) abandon(ctx context.Context, e epoch, sweeper string) (*root, error) {
	return b.changeRoot(ctx, func(r *root) (bool, error) {
		running := r.Epoch == e && r.Sweeper == sweeper
		r.Sweeper, r.Closing = "", false
		return running, nil
	})
}

// clear returns a root, r or a later one, under which a write may name pages
// and build on the session's pins.
func (b *Backend) clear(ctx context.Context, r *root, pages []backend.Hash) (*root, error) {
	for {
		before, err := b.secure(ctx, r)
		if err != nil || !before.sweeping() {
			return before, err
		}
		if r, err = b.announce(ctx, before, note{pages: pages}); err != nil || r.Epoch == before.Epoch {
			return r, err
		}
	}
}

// secure returns a root, r or a later one, none of whose sweeps harms the
// session's pins. It makes requests only once in an epoch.
func (b *Backend) secure(ctx context.Context, r *root) (_ *root, err error) {
	if b.claims.cover(r.Epoch) {
		return r, nil
	}
	b.lease.mu.Lock()
	defer b.lease.mu.Unlock()
	c := b.inUse()
	if len(b.claims.short(c.pins, r.Epoch)) == 0 {
		return r, nil
	}
	if r, err = b.renew(ctx, c); err != nil {
		return nil, err
	}
	// A pin may have been released, or read again, meanwhile.
	for _, lost := range b.claims.short(b.inUse().pins, r.Swept) {
		if c.pins.has(lost) {
			return nil, fault.New(fault.TransactionConflict, "gc ran while this process was out of touch, and may have removed "+
				"version %.7s, which it has open; nothing was written, so close it and try again", lost)
		}
	}
	return r, nil
}

// renew writes the lease, and extends the claims to its pins through the root
// that it returns. The caller holds lease.mu.
func (b *Backend) renew(ctx context.Context, c leaseContent) (*root, error) {
	for {
		before := b.root()
		err := b.writeLease(ctx, c)
		if err != nil || len(c.pins) == 0 {
			return before, err
		}
		var after *root
		if pins := b.claims.short(c.pins, before.Epoch); before.sweeping() && len(pins) > 0 {
			// The sweep may already have read the leases.
			after, err = b.announce(ctx, before, note{pins: pins})
		} else {
			after, err = b.refreshRoot(ctx)
		}
		if err != nil {
			return nil, err
		}
		if after.Epoch == before.Epoch && after.Swept == before.Swept {
			b.claims.extend(c.pins, after)
			return after, nil
		}
	}
}
