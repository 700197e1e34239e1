package s3

import (
	"context"
	"time"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// note is an object that tells a running sweep what a session is about to rely on.
type note struct {
	// pages must not be deleted. pins must be kept with all that they reach.
	pages, pins []backend.Hash
}

// writeNote writes a note for r's sweep. If the root that it returns has that
// sweep still running, the sweep will read the note before it finishes.
func (b *Backend) writeNote(ctx context.Context, r *root, n note) (*root, error) {
	var w writer
	writeList(&w, n.pages, w.hash)
	writeList(&w, n.pins, w.hash)
	if err := b.bucket.Put(ctx, newID(r.Epoch).in(noteFolder), appendFrame(nil, w)); err != nil {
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
			// Clearing Closing makes the sweep's last PUT fail, so it reads the notes again.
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

// checkSweeper ends a sweep whose session has gone, so that writers can stop writing notes.
func (b *Backend) checkSweeper(ctx context.Context, r *root) (*root, error) {
	if time.Since(time.Unix(0, b.sweeperSeen.Load())) < b.leaseTTL/3 {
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

// protectWrite returns r or a later root, whose sweeps are known to keep both the
// session's pins and the pages that a write names.
func (b *Backend) protectWrite(ctx context.Context, r *root, pages []backend.Hash) (*root, error) {
	for {
		before, err := b.checkPins(ctx, r)
		if err != nil || !before.sweeping() {
			return before, err
		}
		r, err = b.writeNote(ctx, before, note{pages: pages})
		if err != nil || r.Epoch == before.Epoch {
			return r, err
		}
	}
}

// notePins returns a current root, and the pins that are not yet safe through its
// epoch. If its sweep is running, it has been told of those pins, because it
// may already have read the leases.
func (b *Backend) notePins(ctx context.Context, pins hashSet) (*root, []backend.Hash, error) {
	r, err := b.refreshRoot(ctx)
	for err == nil {
		e := r.Epoch
		behind := b.pinned.behind(pins, e)
		if r.sweeping() && len(behind) > 0 {
			r, err = b.writeNote(ctx, r, note{pins: behind})
		}
		if err == nil && r.Epoch == e {
			return r, behind, nil
		}
	}
	return nil, nil, err
}
