package remote

import (
	"cmp"
	"context"
	"errors"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// transfer is one branch on its way between two stores. Until it is closed,
// neither store's gc removes what it needs.
type transfer struct {
	historyCopier
	from, to *repo.Repo
	guard    purgeGuard
	name     string
	// pins keeps, in the source, the branch's head and its record of reads.
	pins  repo.Pins
	head  *manifest.Manifest
	reads storage.Hash
	sent  bool
}

func newTransfer(ctx context.Context, from, to *repo.Repo, name string) (*transfer, error) {
	ref, err := from.Names.PinHead(ctx, name)
	if err != nil {
		return nil, err
	}
	t := &transfer{from: from, to: to, name: name, pins: from.Pins()}
	t.pins.Adopt(ref.Hash)
	// Reading a ref tells the target's Store of the purges so far. One that comes after the copier is made stops it.
	_, err = to.Store.Ref(ctx, branch.RefName(name))
	t.historyCopier = newHistoryCopier(from.Store, to.Store)
	if err == nil {
		t.guard, err = newPurgeGuard(ctx, from, to)
	}
	if err == nil {
		t.head, err = manifest.Follow(ctx, from.Store, ref.Hash)
	}
	if err == nil {
		t.reads, err = t.pins.Reads(ctx, name)
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

func (t *transfer) close() {
	t.Close()
	t.pins.Release()
}

// send copies the pages, and moves no ref.
func (t *transfer) send(ctx context.Context) error {
	if t.sent {
		return nil
	}
	missing, err := t.missingVersions(ctx, []storage.Hash{t.head.ID})
	if err == nil {
		err = t.guard.admit(ctx, missing, t.head)
	}
	if err == nil {
		err = t.copyVersions(ctx, missing)
	}
	if err == nil {
		err = t.record(ctx, t.reads)
	}
	if err == nil {
		err = t.heads(ctx, t.head)
	}
	if err == nil {
		err = t.sendBases(ctx)
	}
	t.sent = err == nil
	return err
}

// sendBases brings back the data that merging the branch would need, where the
// target has pruned it and the source has not.
func (t *transfer) sendBases(ctx context.Context) error {
	pins := t.to.Pins()
	defer pins.Release()
	heads := []*manifest.Manifest{t.head}
	for name := range map[string]bool{branch.Main: true, t.name: true} {
		ref, err := t.to.Store.PinRef(ctx, branch.RefName(name))
		if err != nil {
			return err
		}
		if !ref.Hash.IsZero() {
			head, err := pins.Open(ctx, ref.Hash)
			if err != nil {
				return err
			}
			heads = append(heads, head.Manifest)
		}
	}
	bases, err := manifest.Forks(ctx, t.to.Store, heads)
	if err != nil {
		return err
	}
	bases, err = t.guard.withoutPurged(ctx, bases)
	if err != nil {
		return err
	}
	if err := t.Trees(ctx, rootsOf(bases)); err != nil {
		return err
	}
	return t.Flush(ctx)
}

// create makes the branch in the target, unless that has one of its name.
func (t *transfer) create(ctx context.Context, dryRun bool) (created bool, err error) {
	ref, err := t.to.Store.Ref(ctx, branch.RefName(t.name))
	if absent := err == nil && ref.Hash.IsZero(); !absent || dryRun {
		return absent, err
	}
	if err := t.send(ctx); err != nil {
		return false, err
	}
	err = t.to.ImportBranch(ctx, t.name, t.head, t.reads)
	if errors.Is(err, fault.AlreadyExists) && t.to.IsBranch(ctx, t.name) {
		return false, nil
	}
	return err == nil, err
}

// fastForward proposes the head for a branch in the target whose own head is an ancestor of it.
func (t *transfer) fastForward(ctx context.Context, a *repo.Attempt) error {
	known, err := t.from.Store.Pin(ctx, a.Head.ID)
	if known {
		defer t.from.Store.Unpin(a.Head.ID)
		var d manifest.Divergence
		d, err = t.from.Compare(ctx, t.head, a.Head.Manifest)
		known = d.Theirs == 0
	}
	if err != nil {
		return err
	}
	if !known {
		// If a purge is why, pulling would not help.
		if err := t.guard.refuseLaggingTarget(ctx, func(storage.Hash) bool { return true }); err != nil {
			return err
		}
		if len(t.guard.target.Done) > 0 {
			missing, err := t.missingVersions(ctx, []storage.Hash{t.head.ID})
			if err := cmp.Or(err, t.guard.admit(ctx, missing, t.head)); err != nil {
				return err
			}
		}
		return fault.New(fault.InvalidInput, "the branch there is at version %d (%.7s), which would be dropped; pull first", a.Head.Version, a.Head.Hex)
	}
	if a.Head.ID == t.head.ID && t.reads.IsZero() {
		return nil
	}
	if err := t.send(ctx); err != nil {
		return err
	}
	a.MoveTo(t.head, "push")
	return t.to.JoinReads(ctx, t.name, t.reads)
}
