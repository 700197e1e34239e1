package repo

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// CreateBranch makes a branch at a version that the caller has pinned.
func (r *Repo) CreateBranch(ctx context.Context, name string, at *manifest.Manifest, trackReads bool) error {
	return r.createBranch(ctx, name, at, func(b *storage.Batch, _ storage.Hash) (storage.Hash, error) {
		if trackReads {
			return readsRecord(b, storage.Hash{}), nil
		}
		return storage.Hash{}, nil
	})
}

// ImportBranch is CreateBranch for one that came from another store, with its record of reads.
func (r *Repo) ImportBranch(ctx context.Context, name string, at *manifest.Manifest, reads storage.Hash) error {
	return r.createBranch(ctx, name, at, func(*storage.Batch, storage.Hash) (storage.Hash, error) { return reads, nil })
}

func (r *Repo) createBranch(ctx context.Context, name string, at *manifest.Manifest, reads func(*storage.Batch, storage.Hash) (storage.Hash, error)) error {
	if err := cmp.Or(branch.CheckName(name), r.MayWrite(name), RefuseUncommitted(at)); err != nil {
		return err
	}
	old, err := r.Store.Ref(ctx, branch.RefName(name))
	if err == nil && old.Hash.IsZero() {
		// The record of reads comes first, so that no query on the branch can miss it.
		err = r.updateRef(ctx, ReadsPrefix+name, reads)
	}
	if err != nil {
		return err
	}
	return r.names.Create(ctx, name, at)
}

// IsBranch reports whether there is a branch with a name.
func (r *Repo) IsBranch(ctx context.Context, name string) bool {
	ref, err := r.Store.Ref(ctx, branch.RefName(name))
	return err == nil && !ref.Hash.IsZero()
}

// Deletion has the conditions on which a branch is deleted.
type Deletion struct {
	// Force allows a branch with versions that no other branch has.
	Force bool
	// Expect, if not nil, is the version that the branch must be at.
	Expect *uint64
	// ExpectManifest is the start of the id that its head must have.
	ExpectManifest string
}

// check fails unless a branch's head is the expected one.
func (d Deletion) check(name string, head storage.Ref) error {
	if !strings.HasPrefix(head.Hash.String(), strings.ToLower(d.ExpectManifest)) {
		err := fault.New(fault.ExpectedVersionMismatch, "%s has moved to version %d (%.7s) since %.7s; look at it again before deleting it",
			name, head.Version, head.Hash.String(), d.ExpectManifest)
		err.Actual = new(head.Version)
		return err
	}
	return Expect(name, head.Version, d.Expect)
}

// DeleteBranch deletes a branch, provided that its head is still the one that met the conditions.
func (r *Repo) DeleteBranch(ctx context.Context, name string, d Deletion) error {
	if err := r.MayWrite(name); err != nil {
		return err
	}
	ref, err := r.Names.Get(ctx, name)
	if err == nil {
		err = d.check(name, ref)
	}
	if err == nil && !d.Force && name != branch.Main {
		err = r.refuseUnmerged(ctx, name, ref.Hash)
	}
	if err != nil {
		return err
	}
	err = r.DeleteBranchAt(ctx, name, ref.Hash)
	if errors.Is(err, fault.TransactionConflict) && (d.Expect != nil || d.ExpectManifest != "") {
		// The branch has just moved, and a second look says where to.
		return r.DeleteBranch(ctx, name, d)
	}
	return err
}

// DeleteBranchAt deletes a branch, provided that it still has a head.
func (r *Repo) DeleteBranchAt(ctx context.Context, name string, head storage.Hash) error {
	if err := r.MayWrite(name); err != nil {
		return err
	}
	err := r.names.Delete(ctx, name, head)
	if errors.Is(err, storage.ErrMoved) {
		return fault.New(fault.TransactionConflict, "the branch %q moved while it was being deleted, so it was kept", name)
	}
	return err
}

// RenameBranch gives a branch, with its log and its record of reads, another name.
func (r *Repo) RenameBranch(ctx context.Context, from, to string) error {
	if err := cmp.Or(r.MayWrite(from), r.MayWrite(to), branch.CheckName(to)); err != nil {
		return err
	}
	if _, err := r.Names.Get(ctx, from); err != nil {
		return err
	}
	pins := r.Pins()
	defer pins.Release()
	reads, err := pins.Reads(ctx, from)
	if err == nil && from != branch.Main && !r.IsBranch(ctx, to) {
		err = r.setRef(ctx, ReadsPrefix+to, reads)
	}
	if err != nil {
		return err
	}
	if err := r.names.Rename(ctx, from, to); err != nil {
		return err
	}
	return r.setRef(ctx, ReadsPrefix+from, storage.Hash{})
}

// RestoreBranch brings back a deleted branch, or undoes a reset or a rebase that was the
// branch's last move. It returns the head.
func (r *Repo) RestoreBranch(ctx context.Context, name string) (*manifest.Manifest, error) {
	if err := r.MayWrite(name); err != nil {
		return nil, err
	}
	if err := r.refuseIncompleteRestore(ctx, name); err != nil {
		return nil, err
	}
	if err := r.outdateReplayedReads(ctx, name); err != nil {
		return nil, err
	}
	return r.names.Restore(ctx, name)
}

// Reset moves a branch to a version that the caller has pinned.
func (r *Repo) Reset(ctx context.Context, name string, to *manifest.Manifest) error {
	_, err := r.Publish(ctx, name, &Write{}, func(a *Attempt) error {
		a.MoveTo(to, branch.ReasonReset)
		return nil
	})
	return err
}

// ForgetBranches drops the logs of the branches that were deleted before a
// time, which can then not be restored.
func (r *Repo) ForgetBranches(ctx context.Context, before time.Time) error {
	if err := r.MayAdminister("run gc"); err != nil {
		return err
	}
	deleted, err := r.names.Deleted(ctx)
	if err != nil {
		return err
	}
	for _, ref := range deleted {
		if ref.Time > before.UnixMicro() {
			continue
		}
		if err := r.setRef(ctx, ReadsPrefix+ref.Name, storage.Hash{}); err != nil {
			return err
		}
		if err := r.names.Forget(ctx, ref.Name); err != nil {
			return err
		}
	}
	return r.forgetExchanges(ctx)
}

// Tag names a version that the caller has pinned.
func (r *Repo) Tag(ctx context.Context, name, description string, at *manifest.Manifest) error {
	if err := cmp.Or(r.MayAdminister("make a tag"), RefuseUncommitted(at)); err != nil {
		return err
	}
	return r.names.Tag(ctx, name, description, at)
}

// DeleteTag removes a tag.
func (r *Repo) DeleteTag(ctx context.Context, name string) error {
	if err := r.MayAdminister("delete a tag"); err != nil {
		return err
	}
	return r.names.Untag(ctx, name)
}
