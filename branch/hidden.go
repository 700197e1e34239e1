package branch

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// hidden starts the name of each transaction's branch. The session that owns
// it and a number follow.
const hidden = ".tx/"

var hiddenCount atomic.Uint64

// IsHidden reports whether a branch belongs to a transaction.
func IsHidden(name string) bool { return strings.HasPrefix(name, hidden) }

// Hidden is a transaction's branch. It has no log, and only Store needs an fsync.
type Hidden struct {
	store *storage.Store
	name  string
	at    storage.Hash
}

// Fork creates a hidden branch at a manifest that the caller has pinned.
func (n Names) Fork(ctx context.Context, at *manifest.Manifest) (*Hidden, error) {
	h := &Hidden{store: n.Store, name: fmt.Sprintf("%s%s/%d", hidden, n.Store.Session(), hiddenCount.Add(1))}
	return h, h.Advance(ctx, at)
}

// Advance moves the branch to a manifest that the caller has pinned.
func (h *Hidden) Advance(ctx context.Context, to *manifest.Manifest) error {
	return h.move(ctx, h.store.NewBatch(), storage.Move{New: to.ID, Version: to.Version, Volatile: true})
}

// Store moves the branch to a manifest in b, and durably writes the pages that it
// reaches. A commit may come to rest on them, so a crash of the store's owner must not lose them.
func (h *Hidden) Store(ctx context.Context, b *storage.Batch, to *manifest.Manifest) error {
	return h.move(ctx, b, storage.Move{New: to.ID, Version: to.Version})
}

// Drop removes the branch.
func (h *Hidden) Drop(ctx context.Context) error {
	return h.move(ctx, h.store.NewBatch(), storage.Move{Volatile: true})
}

func (h *Hidden) move(ctx context.Context, b *storage.Batch, move storage.Move) error {
	move.Name, move.Old, move.Unlogged = RefName(h.name), h.at, true
	err := b.Write(ctx, move)
	if errors.Is(err, storage.ErrMoved) {
		// The process that held the store died before the last move reached the disk.
		ref, readErr := h.store.Ref(ctx, move.Name)
		if readErr != nil {
			return readErr
		}
		move.Old = ref.Hash
		err = b.Write(ctx, move)
	}
	if err == nil {
		h.at = move.New
	}
	return err
}

// Reap removes the hidden branches whose sessions have gone.
func (n Names) Reap(ctx context.Context) error {
	refs, err := n.list(ctx, RefName(hidden))
	if err != nil {
		return err
	}
	for _, ref := range refs {
		session, _, _ := strings.Cut(ref.Name, "/")
		alive, err := n.Store.Alive(ctx, session)
		if err == nil && !alive {
			err = (&Hidden{store: n.Store, name: hidden + ref.Name, at: ref.Hash}).Drop(ctx)
		}
		if err != nil && !errors.Is(err, storage.ErrMoved) {
			return err
		}
	}
	return nil
}
