package repo

import (
	"context"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// uncommittedKey, as a manifest's idempotency key, marks it as a transaction's unfinished work.
const uncommittedKey = "\x00uncommitted"

// RefuseUncommitted fails for the version of a hidden branch that holds a
// transaction's rows. Those have not passed the checks of a commit and may yet be
// rolled back, so no branch or tag may take them. It also fails for a version that
// a purge has left breaking its schema.
func RefuseUncommitted(m *manifest.Manifest) error {
	if m.Key == uncommittedKey {
		return fault.New(fault.InvalidInput, "%.7s holds the rows of a transaction that has not committed, so it can only be read", m.ID)
	}
	if m.Key == incompleteKey {
		return fault.New(fault.InvalidInput, "version %d (%.7s) needs what was purged from it to keep its schema, so it can only be read", m.Version, m.ID)
	}
	return nil
}

// Hidden is a transaction's branch. A nil Hidden is that of a transaction which cannot write.
type Hidden struct {
	repo   *Repo
	branch *branch.Hidden
	author string
	// stored is the pinned manifest that Store made last, or zero.
	stored storage.Hash
}

// ForkHidden makes the hidden branch for a transaction on a branch, at a version
// that the caller has pinned. It returns nil if the transaction could not commit there.
func (r *Repo) ForkHidden(ctx context.Context, name string, w *Write, at *manifest.Manifest) (*Hidden, error) {
	if r.MayPublish(name, w) != nil {
		return nil, nil
	}
	h, err := r.names.Fork(ctx, at)
	return &Hidden{repo: r, branch: h, author: r.author(w.Author)}, err
}

// Advance moves the branch to a version that the caller has pinned, unless it holds the transaction's rows.
func (h *Hidden) Advance(ctx context.Context, to *manifest.Manifest) error {
	if h == nil || !h.stored.IsZero() {
		return nil
	}
	return h.branch.Advance(ctx, to)
}

// Store durably writes the pages of b that root reaches, and moves the branch to
// an uncommitted version of them. They stay pinned until the next Store, or Drop.
func (h *Hidden) Store(ctx context.Context, b *storage.Batch, root storage.Hash, base *manifest.Manifest, message string) error {
	store := h.repo.Store
	m, err := manifest.New(ctx, store, b, root, manifest.Meta{Time: time.Now(), Author: h.author, Message: message, Key: uncommittedKey}, base)
	if err != nil {
		return err
	}
	if err := h.branch.Store(ctx, b, m); err != nil {
		return err
	}
	if err := h.repo.names.Hold(ctx, m); err != nil {
		return err
	}
	store.Unpin(h.stored)
	h.stored = m.ID
	return nil
}

// Drop removes the branch. If that fails, ReapHidden removes it once the store has been closed.
func (h *Hidden) Drop() {
	if h != nil {
		_ = h.branch.Drop(context.Background())
		h.repo.Store.Unpin(h.stored)
	}
}

// ReapHidden removes the hidden branches whose processes have gone.
func (r *Repo) ReapHidden(ctx context.Context) error { return r.names.Reap(ctx) }
