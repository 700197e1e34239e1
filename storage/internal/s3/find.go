package s3

import (
	"context"
	"encoding/hex"
	"strings"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Find implements backend.Backend. Unless it is given a full address, it reads every head.
func (b *Backend) Find(ctx context.Context, prefix string, limit int) ([]backend.Hash, error) {
	if err := b.checkOpen(ctx); err != nil {
		return nil, err
	}
	var least backend.Hash
	digits := hex.EncodedLen(len(least))
	if _, err := hex.Decode(least[:], []byte((prefix + strings.Repeat("0", digits))[:digits])); err != nil || limit <= 0 {
		return nil, nil
	}
	if prefix == least.String() {
		// While this session's sweep is running, no other can delete a page.
		if b.sweep.Load() == nil {
			if _, err := b.recentRoot(ctx); err != nil {
				return nil, err
			}
		}
		if stored, err := b.stored(ctx, least); !stored {
			return nil, err
		}
		return []backend.Hash{least}, nil
	}
	matches := func(h backend.Hash) bool { return strings.HasPrefix(h.String(), prefix) }
	var found hashSet
	err := b.retryAfterSweep(ctx, func() error {
		loose, r, err := b.looseAnywhere(ctx, matches)
		if err != nil {
			return err
		}
		found = loose
		for _, run := range r.Runs {
			from, _, err := b.seek(ctx, run, least, false)
			if err != nil {
				return err
			}
			to := from + min(limit, run.Count-from)
			entries, err := b.readEntries(ctx, nil, run, from, to, entrySpan(from, to))
			if err != nil {
				return err
			}
			for _, e := range entries {
				if matches(e.hash) {
					found.add(e.hash)
				}
			}
		}
		return nil
	})
	return found.sorted()[:min(limit, len(found))], err
}
