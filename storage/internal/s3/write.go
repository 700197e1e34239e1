package s3

import (
	"context"
	"errors"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// Write implements backend.Backend. A small write with a move looks for its
// pages only in the ref's own head, so it may store a second copy of one, and
// report that it did not exist. A sweep drops such copies.
func (b *Backend) Write(ctx context.Context, w backend.Write) ([]bool, error) {
	if err := b.checkOpen(ctx); err != nil {
		return nil, err
	}
	pages, err := b.expandDeltas(ctx, w.Pages)
	if err != nil {
		return nil, err
	}
	m := w.Move
	if m != nil && !b.hidden.takes(m) {
		w.Pages = pages
		return b.commit(ctx, w, nil)
	}
	if m != nil {
		if ref, _ := b.hidden.get(m.Name); ref.Hash != m.Old {
			return nil, backend.ErrMoved
		}
	}
	existed, through, err := b.storePages(ctx, pages, w.Fence)
	if err != nil || m == nil {
		return existed, err
	}
	err = b.hidden.move(m)
	// Until the move, nothing pinned the new pages, so a tick may have removed them from the table.
	b.pinned.markSafe(through, addresses(pages)...)
	return existed, err
}

// Adopt makes a move that creates a ref, whose log starts with earlier, oldest first.
func (b *Backend) Adopt(ctx context.Context, m backend.Move, earlier []backend.LogEntry) error {
	if err := b.checkOpen(ctx); err != nil {
		return err
	}
	_, err := b.commit(ctx, backend.Write{Move: &m, Fence: b.root().Fence}, earlier)
	return err
}

func addresses(pages []backend.Page) []backend.Hash {
	all := make([]backend.Hash, len(pages))
	for i, p := range pages {
		all[i] = p.Hash
	}
	return all
}

// storePages stores pages that no ref reaches yet, and returns the epoch through which they are safe.
func (b *Backend) storePages(ctx context.Context, pages []backend.Page, fence uint64) (existed []bool, through epoch, err error) {
	if len(pages) == 0 {
		return nil, 0, nil
	}
	hashes := addresses(pages)
	for {
		r, err := b.refreshRoot(ctx)
		if err == nil {
			r, err = b.protectWrite(ctx, r, hashes)
		}
		if err != nil {
			return nil, 0, err
		}
		if r.Fence != fence {
			return nil, 0, backend.ErrFenced
		}
		found, err := b.storedAnywhere(ctx, setOf(hashes))
		if err != nil {
			return nil, 0, err
		}
		existed, err = b.storeIndexed(ctx, r, pages, found)
		if err == nil {
			b.pinned.markSafe(r.Epoch, hashes...)
			return existed, r.Epoch, nil
		}
		if err := b.unlessSwept(ctx, r, err); err != nil {
			return nil, 0, err
		}
	}
}

// storeIndexed puts the pages that are not in found straight into packs and the index.
func (b *Backend) storeIndexed(ctx context.Context, r *root, pages []backend.Page, found hashSet) (existed []bool, err error) {
	existed = make([]bool, len(pages))
	var missing []backend.Page
	for i, p := range pages {
		existed[i] = found[p.Hash]
		if !existed[i] {
			found.add(p.Hash)
			missing = append(missing, p)
		}
	}
	if len(missing) == 0 {
		return existed, nil
	}
	entries, err := b.writePacks(ctx, r.Epoch, missing)
	if err != nil {
		return nil, err
	}
	s, err := b.stageRun(ctx, r, entries)
	if err != nil {
		return nil, err
	}
	return existed, b.publish(ctx, s)
}

// unlessSwept returns nil if a write prepared under r failed because of a sweep,
// and should be prepared again. Otherwise it returns the error to report.
func (b *Backend) unlessSwept(ctx context.Context, r *root, cause error) error {
	if !errors.Is(cause, errEpoch) && !errors.Is(cause, bucket.ErrMissing) {
		return cause
	}
	fresh, err := b.refreshRoot(ctx)
	if err == nil && fresh.Epoch == r.Epoch && fresh.Swept == r.Swept && fresh.Serial >= r.Serial {
		return cause
	}
	return err
}
