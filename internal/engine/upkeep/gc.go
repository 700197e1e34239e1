// Package upkeep owns the work of looking after a store: collecting garbage,
// checking for damage, and taking stock. All of it runs while others read and write.
package upkeep

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// retention is how long gc keeps a deleted branch, and what a reset left behind.
const retention = 30 * 24 * time.Hour

// GCReport has the fields of ramus.GCReport, which documents them.
type GCReport struct {
	PagesKept, PagesFreed, BytesKept, BytesFreed int64
	VersionsPruned                               int
}

// GC frees the pages that nothing needs. If keep is not nil, that includes the
// data of versions that are older. progress may be nil.
func GC(ctx context.Context, r *repo.Repo, keep *time.Duration, progress func(done, total int64)) (*GCReport, error) {
	if keep != nil && *keep < 0 {
		return nil, fault.New(fault.InvalidInput, "the time to keep cannot be negative, got %s", keep)
	}
	for attempts := 0; ; attempts++ {
		report, err := collect(ctx, r, keep, progress)
		if !errors.Is(err, fault.TransactionConflict) || attempts == 10 || repo.BackOff(ctx, attempts+5) != nil {
			return report, err
		}
	}
}

// collector marks what one collection keeps.
type collector struct {
	*repo.Repo
	ctx context.Context
	// Versions from before prune lose their data, and moves from before forget
	// no longer keep anything.
	prune, forget time.Time
	// pruned holds the root of each version whose data is not marked for its sake.
	pruned  map[storage.Hash]storage.Hash
	visited map[storage.Hash]bool
	// wanted has the versions whose data is still to be marked.
	wanted []versionData
	meter  meter
	// erasing is set in a purge, which keeps nothing for a transaction.
	erasing bool
}

func newCollector(ctx context.Context, r *repo.Repo, forget time.Time) *collector {
	return &collector{Repo: r, ctx: ctx, forget: forget, pruned: map[storage.Hash]storage.Hash{}, visited: map[storage.Hash]bool{}}
}

func collect(ctx context.Context, r *repo.Repo, keep *time.Duration, progress func(done, total int64)) (*GCReport, error) {
	now := time.Now()
	c := newCollector(ctx, r, now.Add(-retention))
	c.meter.report = progress
	if keep != nil {
		c.prune = now.Add(-*keep)
		c.forget = c.prune
	}
	if err := r.ForgetBranches(ctx, c.forget); err != nil {
		return nil, err
	}
	// The indexer pins the versions that it reads, which would keep them.
	r.AwaitIndex(ctx)
	if err := r.ReapHidden(ctx); err != nil {
		return nil, err
	}
	done, err := r.Store.Collect(ctx, func(marks *storage.Marks, held []storage.Hash) error {
		err := c.mark(marks, held)
		maps.DeleteFunc(c.pruned, func(_, root storage.Hash) bool { return marks.Has(root) })
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(c.pruned) > 0 {
		// The index is a cache, and the collection is done.
		_ = r.RebuildChanges(ctx)
	}
	c.meter.show(finishing, 1, 1)
	return &GCReport{done.PagesKept, done.PagesFreed, done.BytesKept, done.BytesFreed, len(c.pruned)}, nil
}

// mark marks all that the refs lead to or, when it is called again with the
// pages that were in use meanwhile, all that those need.
func (c *collector) mark(marks *storage.Marks, held []storage.Hash) error {
	var err error
	if held != nil {
		err = c.markHeld(marks, held)
	} else {
		err = c.markRefs(marks)
	}
	oldestFirst(c.wanted)
	for i := 0; err == nil && i < len(c.wanted); i++ {
		c.meter.show(readingData, i, len(c.wanted))
		err = marks.KeepTree(c.ctx, c.wanted[i].root)
	}
	c.wanted = nil
	return err
}

// markRefs marks the manifests and records that the refs lead to, and lists the versions whose data is wanted.
func (c *collector) markRefs(marks *storage.Marks) error {
	refs, err := c.Store.Refs(c.ctx, "")
	if err != nil {
		return err
	}
	var heads []*manifest.Manifest
	for i, ref := range refs {
		c.meter.show(readingManifests, i, len(refs))
		found, err := c.markRef(marks, ref)
		if err != nil {
			return err
		}
		heads = append(heads, found...)
	}
	if c.prune.IsZero() {
		return nil
	}
	bases, err := manifest.Forks(c.ctx, c.Store, heads)
	for i := 0; err == nil && i < len(bases); i++ {
		err = c.wantData(marks, bases[i])
	}
	return err
}

// markRef marks what one ref needs. It returns the versions whose merge bases are to be kept for it.
func (c *collector) markRef(marks *storage.Marks, ref storage.Ref) (heads []*manifest.Manifest, err error) {
	if name, ok := strings.CutPrefix(ref.Name, branch.RefName("")); ok && branch.IsHidden(name) && c.Store.MayHaveErased() {
		if stored, err := c.Stored(c.ctx, ref.Hash); c.erasing || !stored {
			return nil, err
		}
	}
	if !ref.Hash.IsZero() {
		head, err := c.markRoot(marks, ref.Hash)
		if err == nil && head != nil {
			// A head's data is never pruned, so here a missing root is damage.
			heads, c.wanted = append(heads, head), append(c.wanted, versionData{head.Version, head.ID, head.Root})
		}
		if err != nil {
			return nil, err
		}
	}
	if strings.HasPrefix(ref.Name, branch.RefName("")) {
		err = c.markLog(marks, ref.Name)
	}
	if err != nil || c.prune.IsZero() {
		return heads, err
	}
	former, err := c.formerHeads(ref)
	return append(heads, former...), err
}

// formerHeads returns the versions behind a ref, other than a head, whose merge
// bases are still needed: those that restoring a branch would bring back, and
// those at which a branch's tracked reads were made.
func (c *collector) formerHeads(ref storage.Ref) ([]*manifest.Manifest, error) {
	if strings.HasPrefix(ref.Name, repo.ReadsPrefix) && !ref.Hash.IsZero() {
		byHead, err := c.ReadsByHead(c.ctx, ref.Hash)
		if err != nil {
			return nil, err
		}
		return c.Surviving(c.ctx, slices.Collect(maps.Keys(byHead))...)
	}
	if !strings.HasPrefix(ref.Name, branch.RefName("")) || ref.Time <= c.forget.UnixMicro() {
		return nil, nil
	}
	log, err := c.Store.Log(c.ctx, ref.Name, math.MaxInt64, 2)
	if err != nil || len(log) < 2 || !log[0].Hash.IsZero() && log[0].Reason != branch.ReasonReset && log[0].Reason != branch.ReasonRebase {
		return nil, err
	}
	return c.Surviving(c.ctx, log[1].Hash)
}

func (c *collector) markHeld(marks *storage.Marks, held []storage.Hash) error {
	for _, id := range held {
		if marks.Has(id) && !c.visited[id] {
			continue
		}
		// A page may be held for a write that has not been made, or has failed.
		if stored, err := c.Stored(c.ctx, id); err != nil {
			return err
		} else if !stored {
			continue
		}
		if _, err := c.markRoot(marks, id); err != nil {
			return err
		}
	}
	return nil
}

// markRoot marks a page that is in use, and all that it needs. If it is a manifest, it returns that.
func (c *collector) markRoot(marks *storage.Marks, id storage.Hash) (*manifest.Manifest, error) {
	record, err := c.Store.Record(c.ctx, id)
	switch {
	case errors.Is(err, fault.NotFound):
		return nil, marks.KeepTree(c.ctx, id)
	case err != nil:
		return nil, err
	case !manifest.Is(record):
		marks.Keep(id)
		for i := 0; err == nil && i < len(record.Links); i++ {
			err = marks.KeepTree(c.ctx, record.Links[i])
		}
		return nil, err
	}
	m, err := manifest.Follow(c.ctx, c.Store, id)
	if err == nil {
		err = c.markAncestry(marks, m)
	}
	if err == nil {
		err = c.wantData(marks, m)
	}
	return m, err
}

// markAncestry marks a manifest and its ancestors, and wants the data of those that are recent enough.
func (c *collector) markAncestry(marks *storage.Marks, head *manifest.Manifest) error {
	for stack := []storage.Hash{head.ID}; len(stack) > 0; {
		id := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if c.visited[id] {
			continue
		}
		m, err := manifest.Follow(c.ctx, c.Store, id)
		if err != nil {
			return err
		}
		c.visited[id], stack = true, append(stack, m.Parents...)
		marks.Keep(id)
		if !m.Time.Before(c.prune) || c.prune.IsZero() {
			err = c.wantData(marks, m)
		} else if marks.Listed(m.Root) {
			c.pruned[id] = m.Root
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// wantData has a version's data marked, unless an earlier collection has pruned it.
func (c *collector) wantData(marks *storage.Marks, m *manifest.Manifest) error {
	if !marks.Listed(m.Root) {
		// Data is stored no later than its manifest, so the list shows what was pruned.
		if marks.Listed(m.ID) {
			return nil
		}
		if stored, err := c.Stored(c.ctx, m.Root); err != nil || !stored {
			return err
		}
	}
	c.wanted = append(c.wanted, versionData{m.Version, m.ID, m.Root})
	return nil
}

// markLog marks each version that a branch has shown since the time to forget,
// and the one that it showed then.
func (c *collector) markLog(marks *storage.Marks, ref string) error {
	const page = 1024
	for until := int64(math.MaxInt64); ; {
		log, err := c.Store.Log(c.ctx, ref, until, page)
		if err != nil {
			return err
		}
		for _, entry := range log {
			done := c.prune.IsZero() && c.visited[entry.Hash]
			// A deletion has no manifest, and an earlier collection may have taken one.
			if !done && marks.Listed(entry.Hash) {
				if _, err := c.markRoot(marks, entry.Hash); err != nil {
					return err
				}
			}
			if entry.Time <= c.forget.UnixMicro() {
				return nil
			}
			until = entry.Time - 1
		}
		if len(log) < page {
			return nil
		}
	}
}
