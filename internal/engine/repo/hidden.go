package repo

import (
	"context"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/manifest"
)

// Hidden is a transaction's branch. A nil Hidden is that of a transaction which cannot write.
type Hidden struct{ branch *branch.Hidden }

// ForkHidden makes the hidden branch for a transaction on a branch, at a version
// that the caller has pinned. It returns nil if the transaction could not commit there.
func (r *Repo) ForkHidden(ctx context.Context, name string, w *Write, at *manifest.Manifest) (*Hidden, error) {
	if r.MayPublish(name, w) != nil {
		return nil, nil
	}
	h, err := r.names.Fork(ctx, at)
	return &Hidden{h}, err
}

// Advance moves the branch to a version that the caller has pinned.
func (h *Hidden) Advance(ctx context.Context, to *manifest.Manifest) error {
	if h == nil {
		return nil
	}
	return h.branch.Advance(ctx, to)
}

// Drop removes the branch. If that fails, ReapHidden removes it once the store has been closed.
func (h *Hidden) Drop() {
	if h != nil {
		_ = h.branch.Drop(context.Background())
	}
}

// ReapHidden removes the hidden branches whose processes have gone.
func (r *Repo) ReapHidden(ctx context.Context) error { return r.names.Reap(ctx) }
