package ramus

import (
	"context"
	"errors"
	"maps"
	"math"
	"strings"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// retention is how long gc keeps a deleted branch, and what a reset left behind.
const retention = 30 * 24 * time.Hour

// GCOptions adjusts [DB.GC].
type GCOptions struct {
	// Keep, if not nil, prunes the data of versions that are older, and forgets
	// branches that were deleted longer ago. Heads, tagged versions and the merge
	// bases of live branches stay, and so does the log.
	Keep *time.Duration
}

// GCReport says what [DB.GC] did.
type GCReport struct {
	PagesKept  int64 `json:"pagesKept"`
	PagesFreed int64 `json:"pagesFreed"`
	BytesKept  int64 `json:"bytesKept"`
	// BytesFreed is net of what the kept pages grew by, and so can be negative.
	BytesFreed int64 `json:"bytesFreed"`
	// VersionsPruned counts the versions that have now lost their data.
	VersionsPruned int `json:"versionsPruned"`
}

// GC frees the pages that nothing needs, while others read and write. By
// default it keeps all history, and deleted branches for 30 days.
func (db *DB) GC(ctx context.Context, options GCOptions) (_ *GCReport, err error) {
	defer guard(&err)
	if options.Keep != nil && *options.Keep < 0 {
		return nil, fault.New(fault.InvalidInput, "the time to keep cannot be negative, got %s", options.Keep)
	}
	if err := db.mayAdminister("run gc"); err != nil {
		return nil, err
	}
	for attempts := 0; ; attempts++ {
		report, err := db.collect(ctx, options)
		if !errors.Is(err, fault.TransactionConflict) || attempts == 10 || backOff(ctx, attempts+5) != nil {
			return report, err
		}
	}
}

// collector marks what one collection keeps.
type collector struct {
	*engine
	ctx context.Context
	// Versions from before prune lose their data, and moves from before forget
	// no longer keep anything.
	prune, forget time.Time
	// pruned holds the root of each version whose data is not marked for its sake.
	pruned  map[storage.Hash]storage.Hash
	visited map[storage.Hash]bool
}

func (e *engine) collect(ctx context.Context, options GCOptions) (*GCReport, error) {
	now := time.Now()
	c := &collector{engine: e, ctx: ctx, forget: now.Add(-retention), pruned: map[storage.Hash]storage.Hash{}, visited: map[storage.Hash]bool{}}
	if options.Keep != nil {
		c.prune = now.Add(-*options.Keep)
		c.forget = c.prune
	}
	if err := c.tidy(); err != nil {
		return nil, err
	}
	done, err := e.store.Collect(ctx, func(marks *storage.Marks, held []storage.Hash) error {
		err := c.mark(marks, held)
		maps.DeleteFunc(c.pruned, func(_, root storage.Hash) bool { return marks.Has(root) })
		return err
	})
	if err != nil {
		return nil, err
	}
	return &GCReport{done.PagesKept, done.PagesFreed, done.BytesKept, done.BytesFreed, len(c.pruned)}, nil
}

// tidy removes the refs that have outlived their use.
func (c *collector) tidy() error {
	if err := c.names.Reap(c.ctx); err != nil {
		return err
	}
	deleted, err := c.names.Deleted(c.ctx)
	for i := 0; err == nil && i < len(deleted); i++ {
		if name := deleted[i].Name; deleted[i].Time <= c.forget.UnixMicro() {
			if err = c.resetReads(c.ctx, name, false); err == nil {
				err = c.names.Forget(c.ctx, name)
			}
		}
	}
	return err
}

func (c *collector) mark(marks *storage.Marks, held []storage.Hash) error {
	if held != nil {
		return c.markHeld(marks, held)
	}
	refs, err := c.store.Refs(c.ctx, "")
	var heads []*manifest.Manifest
	for i := 0; err == nil && i < len(refs); i++ {
		var head *manifest.Manifest
		if !refs[i].Hash.IsZero() {
			head, err = c.markRoot(marks, refs[i].Hash)
		}
		if err == nil && head != nil {
			// A head's data is never pruned, so here a missing root is damage.
			heads, err = append(heads, head), marks.KeepTree(c.ctx, head.Root)
		}
		if err == nil && strings.HasPrefix(refs[i].Name, branch.RefName("")) {
			err = c.markLog(marks, refs[i].Name)
		}
		if err == nil && !c.prune.IsZero() {
			var others []*manifest.Manifest
			others, err = c.latentHeads(refs[i])
			heads = append(heads, others...)
		}
	}
	if err != nil || c.prune.IsZero() {
		return err
	}
	bases, err := manifest.Forks(c.ctx, c.store, heads)
	for i := 0; err == nil && i < len(bases); i++ {
		err = c.markData(marks, bases[i])
	}
	return err
}

// latentHeads returns the versions behind a ref, other than a head, whose merge
// bases are still needed: those that restoring a branch would bring back, and
// those at which a branch's tracked reads were made.
func (c *collector) latentHeads(ref storage.Ref) ([]*manifest.Manifest, error) {
	if strings.HasPrefix(ref.Name, readsPrefix) && !ref.Hash.IsZero() {
		byHead, err := c.readsByHead(c.ctx, ref.Hash)
		if err != nil {
			return nil, err
		}
		return c.survivors(c.ctx, byHead)
	}
	if !strings.HasPrefix(ref.Name, branch.RefName("")) || ref.Time <= c.forget.UnixMicro() {
		return nil, nil
	}
	log, err := c.store.Log(c.ctx, ref.Name, math.MaxInt64, 2)
	if err != nil || len(log) < 2 || !log[0].Hash.IsZero() && log[0].Reason != branch.ReasonReset {
		return nil, err
	}
	m, err := c.survivor(c.ctx, log[1].Hash)
	if m == nil {
		return nil, err
	}
	return []*manifest.Manifest{m}, nil
}

func (c *collector) markHeld(marks *storage.Marks, held []storage.Hash) error {
	for _, id := range held {
		if marks.Has(id) && !c.visited[id] {
			continue
		}
		// A page may be held for a write that has not been made, or has failed.
		if stored, err := c.stored(c.ctx, id); err != nil {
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

func (e *engine) stored(ctx context.Context, page storage.Hash) (bool, error) {
	if page.IsZero() {
		return true, nil
	}
	found, err := e.store.Find(ctx, page.String(), 1)
	return len(found) > 0, err
}

// markRoot marks a page that is in use, and all that it needs. If it is a manifest, it returns that.
func (c *collector) markRoot(marks *storage.Marks, id storage.Hash) (*manifest.Manifest, error) {
	record, err := c.store.Record(c.ctx, id)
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
	m, err := manifest.Follow(c.ctx, c.store, id)
	if err == nil {
		err = c.markAncestry(marks, m)
	}
	if err == nil {
		err = c.markData(marks, m)
	}
	return m, err
}

// markAncestry marks a manifest and its ancestors, and the data of those that are recent enough.
func (c *collector) markAncestry(marks *storage.Marks, head *manifest.Manifest) error {
	for stack := []storage.Hash{head.ID}; len(stack) > 0; {
		id := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; c.visited[id] {
			continue
		}
		m, err := manifest.Follow(c.ctx, c.store, id)
		if err != nil {
			return err
		}
		c.visited[id], stack = true, append(stack, m.Parents...)
		if marks.Keep(id); !m.Time.Before(c.prune) || c.prune.IsZero() {
			err = c.markData(marks, m)
		} else if marks.Listed(m.Root) {
			c.pruned[id] = m.Root
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// markData marks a version's data, unless an earlier collection has pruned it.
func (c *collector) markData(marks *storage.Marks, m *manifest.Manifest) error {
	// Data is stored no later than its manifest, so the list shows what was pruned.
	if marks.Has(m.Root) || marks.Listed(m.ID) && !marks.Listed(m.Root) {
		return nil
	}
	if stored, err := c.stored(c.ctx, m.Root); err != nil || !stored {
		return err
	}
	return marks.KeepTree(c.ctx, m.Root)
}

// markLog marks each version that a branch has shown since the time to forget,
// and the one that it showed then.
func (c *collector) markLog(marks *storage.Marks, ref string) error {
	const page = 1024
	for until := int64(math.MaxInt64); ; {
		log, err := c.store.Log(c.ctx, ref, until, page)
		if err != nil {
			return err
		}
		for _, entry := range log {
			// A deletion has no manifest, and an earlier collection may have taken one.
			if marks.Listed(entry.Hash) {
				if _, err := c.markRoot(marks, entry.Hash); err != nil {
					return err
				}
			}
			if until = entry.Time - 1; entry.Time <= c.forget.UnixMicro() {
				return nil
			}
		}
		if len(log) < page {
			return nil
		}
	}
}
