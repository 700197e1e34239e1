package s3

import (
	"context"
	"errors"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Hold implements backend.Backend. Credentials that cannot write hold nothing.
func (b *Backend) Hold(ctx context.Context, pages []backend.Hash) (bool, error) {
	if err := b.admitted(ctx); err != nil || len(pages) == 0 {
		return err == nil, err
	}
	through, err := b.shield(ctx, pages)
	if err != nil {
		return false, err
	}
	stored, err := b.stored(ctx, pages...)
	if stored {
		b.claims.vouch(through, pages...)
	}
	return stored, err
}

// HoldEach is Hold with an answer for each page. It lists the heads once,
// however many of the pages are missing.
func (b *Backend) HoldEach(ctx context.Context, pages []backend.Hash) ([]bool, error) {
	if err := b.admitted(ctx); err != nil {
		return nil, err
	}
	through, err := b.shield(ctx, pages)
	if err != nil {
		return nil, err
	}
	found, err := b.storedAnywhere(ctx, setOf(pages))
	if err != nil {
		return nil, err
	}
	b.claims.vouch(through, found.sorted()...)
	stored := make([]bool, len(pages))
	for i, h := range pages {
		stored[i] = found.has(h)
	}
	return stored, nil
}

// shield tells a running sweep of pages. It returns the last sweep that will
// spare those of them that are then found to be stored.
func (b *Backend) shield(ctx context.Context, pages []backend.Hash) (through epoch, err error) {
	r, err := b.recentRoot(ctx)
	if err != nil {
		return 0, err
	}
	through = r.Swept
	for r.sweeping() && through != r.Epoch {
		after, err := b.announce(ctx, r, note{pages: pages})
		if errors.Is(err, fault.Forbidden) {
			break
		} else if err != nil {
			return 0, err
		}
		through, r = r.Epoch, after
	}
	if !r.sweeping() {
		through = r.Epoch
	}
	return through, nil
}
