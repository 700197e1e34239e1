package s3

import (
	"context"
	"errors"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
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
//
// A successful PUT does not show that the lease was in force until then: some
// services let a PUT with If-Match create a key that a sweep has deleted. So the
// old lease is read before it is replaced, and the new one counts only for the
// sweeps that start after it was written.
func (b *Backend) renew(ctx context.Context, c leaseContent) (*root, error) {
	l := &b.lease
	if err := b.confirmLease(ctx); err != nil {
		return nil, err
	}
	if err := b.writeLease(ctx, c); err != nil || len(c.pins) == 0 {
		return b.root(), err
	}
	r, short, err := b.announcePins(ctx, c.pins)
	if err != nil {
		l.written = time.Time{}
		return nil, err
	}
	b.claims.extend(short, r.Swept, r.Epoch)
	l.writtenAfter = r.Swept
	if r.sweeping() {
		l.writtenAfter = r.Epoch
	}
	return r, nil
}

// confirmLease extends the claims to the pins in the lease, if the object is still
// as this session wrote it. Every sweep that has started and finished since then
// has read it. The caller holds lease.mu.
func (b *Backend) confirmLease(ctx context.Context) error {
	l := &b.lease
	if len(l.content.pins) == 0 {
		return nil
	}
	// The root is read first, so the lease is known to have outlasted its sweeps.
	r, short, err := b.announcePins(ctx, l.content.pins)
	if err != nil || len(short) == 0 {
		return err
	}
	from := r.Swept
	if l.writtenAfter < from {
		o, err := b.bucket.Get(ctx, l.key, l.etag)
		switch {
		case errors.Is(err, bucket.ErrSame), err == nil && o.ETag == l.etag:
			from = l.writtenAfter
		case err != nil && !errors.Is(err, bucket.ErrMissing):
			return err
		}
	}
	b.claims.extend(short, from, r.Epoch)
	return nil
}

// announcePins returns a current root, and the pins whose claims end before its
// epoch. If its sweep is running, it has been told of those pins, because it
// may already have read the leases.
func (b *Backend) announcePins(ctx context.Context, pins hashSet) (*root, []backend.Hash, error) {
	r, err := b.refreshRoot(ctx)
	for err == nil {
		e := r.Epoch
		short := b.claims.short(pins, e)
		if r.sweeping() && len(short) > 0 {
			r, err = b.announce(ctx, r, note{pins: short})
		}
		if err == nil && r.Epoch == e {
			return r, short, nil
		}
	}
	return nil, nil, err
}
