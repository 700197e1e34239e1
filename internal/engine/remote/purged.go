package remote

import (
	"context"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// purgeGuard keeps a transfer from undoing a purge, or from mixing rewritten versions with those that they replaced.
type purgeGuard struct {
	from, to       *repo.Repo
	source, target *repo.Purges
}

func newPurgeGuard(ctx context.Context, from, to *repo.Repo) (g purgeGuard, err error) {
	g.from, g.to = from, to
	g.source, err = finishedPurges(ctx, from)
	if err == nil {
		g.target, err = finishedPurges(ctx, to)
	}
	return g, err
}

func finishedPurges(ctx context.Context, r *repo.Repo) (*repo.Purges, error) {
	purges, err := r.Purges(ctx)
	if err != nil {
		return nil, err
	}
	return purges, fault.Prefix(purges.RefuseUnfinished(), "%s", r.Location)
}

// errPurged refuses a transfer between a store that has had a purge and one that lags.
func errPurged(purged, lagging *repo.Repo, what string) error {
	return fault.New(fault.InvalidInput, "%s has %s that was purged from %s, so nothing was copied; run the same purge there, or clone it afresh",
		lagging.Location, what, purged.Location)
}

// refuseLaggingTarget fails if some versions that the target lacks include one that stands for one that it has.
func (g purgeGuard) refuseLaggingTarget(ctx context.Context, missing func(storage.Hash) bool) error {
	for _, purge := range g.source.Done {
		for old, next := range purge.Replaced {
			oldID, _ := branch.ParseID(old)
			if nextID, _ := branch.ParseID(next); !missing(nextID) {
				continue
			}
			if stored, err := g.to.Stored(ctx, oldID); err != nil {
				return err
			} else if stored {
				return errPurged(g.from, g.to, "history")
			}
		}
	}
	return nil
}

// admit fails unless the target may take the versions that it lacks, and the data of a head.
func (g purgeGuard) admit(ctx context.Context, missing []*manifest.Manifest, head *manifest.Manifest) error {
	if len(g.source.Done)+len(g.target.Done) == 0 {
		return nil
	}
	coming := map[storage.Hash]bool{}
	for _, m := range missing {
		coming[m.ID] = true
		if slices.ContainsFunc(g.target.Done, func(p repo.Purge) bool { return p.Replaced[m.ID.String()] != "" }) {
			return errPurged(g.to, g.from, "history")
		}
	}
	if err := g.refuseLaggingTarget(ctx, func(id storage.Hash) bool { return coming[id] }); err != nil {
		return err
	}
	// The value can also come by a squash, a rebase or a cherry-pick, or have been written in both stores.
	for _, m := range append(slices.Clip(missing), head) {
		if id, err := g.purgedIn(ctx, m, coming); err != nil {
			return err
		} else if id != "" {
			return errPurged(g.to, g.from, "data of "+id)
		}
	}
	return nil
}

// withoutPurged returns those of some versions whose data would bring nothing back.
func (g purgeGuard) withoutPurged(ctx context.Context, versions []*manifest.Manifest) (safe []*manifest.Manifest, err error) {
	for _, m := range versions {
		if id, err := g.purgedIn(ctx, m, nil); err != nil {
			return nil, err
		} else if id == "" {
			safe = append(safe, m)
		}
	}
	return safe, nil
}

var errFound = errors.New("a purged entity is there")

// purgedIn returns the id of an entity that a version's data would bring back, or "". It
// looks only at what differs from the first parent, if that is coming too, or is in the target.
func (g purgeGuard) purgedIn(ctx context.Context, m *manifest.Manifest, coming map[storage.Hash]bool) (id string, err error) {
	if len(g.target.Done) == 0 || len(m.Parents) == 0 {
		return "", nil
	}
	if stored, err := g.to.Stored(ctx, m.Root); stored || err != nil {
		return "", err
	}
	pins := g.from.Pins()
	defer pins.Release()
	now, err := pins.Hold(ctx, m)
	if errors.Is(err, branch.ErrPruned) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	before, err := g.vouchedParent(ctx, &pins, m, coming)
	for i := 0; err == nil && i < len(now.Graph.Schema.Defs); i++ {
		err = graph.Diff(ctx, before.Graph, now.Graph, now.Graph.Schema.Defs[i].ID, func(c graph.Change) error {
			id = now.Graph.Schema.ID(c.Ref)
			if c.After.Exists() && g.undoes(id, c) {
				return errFound
			}
			return nil
		})
	}
	if errors.Is(err, errFound) {
		return id, nil
	}
	return "", err
}

// vouchedParent returns a version's first parent if its data needs no second look, and otherwise the empty first version.
func (g purgeGuard) vouchedParent(ctx context.Context, pins *repo.Pins, m *manifest.Manifest, coming map[storage.Hash]bool) (*repo.Snapshot, error) {
	parent, err := pins.Parent(ctx, m, 0)
	vouched := err == nil && coming[parent.ID]
	if err == nil && !vouched {
		vouched, err = g.to.Stored(ctx, parent.Root)
	}
	if vouched || err != nil && !errors.Is(err, branch.ErrPruned) {
		return parent, err
	}
	first, err := manifest.Ancestor(ctx, g.from.Store, m, m.Depth())
	if err != nil {
		return nil, err
	}
	return pins.Hold(ctx, first)
}

// undoes reports whether a change writes what the target has purged. If the source has
// purged that too, then what it has now was written since, on purpose.
func (g purgeGuard) undoes(id string, c graph.Change) bool {
	writes := func(p repo.Purge) bool {
		return len(p.Columns) == 0 || slices.ContainsFunc(p.Columns, func(column uint32) bool {
			return c.After.Cell(column).Kind != storage.Null && c.After.Cell(column) != c.Before.Cell(column)
		})
	}
	for _, purge := range g.target.Of(id) {
		covers := func(p repo.Purge) bool {
			return len(p.Columns) == 0 || slices.ContainsFunc(p.Columns, func(column uint32) bool { return slices.Contains(purge.Columns, column) })
		}
		if writes(purge) && !slices.ContainsFunc(g.source.Of(id), covers) {
			return true
		}
	}
	return false
}
