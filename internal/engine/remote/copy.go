package remote

import (
	"cmp"
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// historyCopier copies versions. A manifest is written after its data and its
// parents, so the walk back through history stops at the first that the target has.
type historyCopier struct {
	*storage.Copier
	source *storage.Store
}

func newHistoryCopier(source, target *storage.Store) historyCopier {
	return historyCopier{storage.NewCopier(source, target), source}
}

// versions copies manifests that the caller has pinned, all their ancestors,
// and the data of each that gc has not pruned.
func (c historyCopier) versions(ctx context.Context, heads ...storage.Hash) error {
	missing, err := c.missingVersions(ctx, heads)
	if err != nil {
		return err
	}
	return c.copyVersions(ctx, missing)
}

// copyVersions copies what missingVersions has found.
func (c historyCopier) copyVersions(ctx context.Context, missing []*manifest.Manifest) error {
	slices.SortStableFunc(missing, func(a, b *manifest.Manifest) int { return cmp.Compare(a.Version, b.Version) })
	for some := range slices.Chunk(missing, 1024) {
		ids := make([]storage.Hash, len(some))
		for i, m := range some {
			ids[i] = m.ID
		}
		if err := c.Trees(ctx, rootsOf(some)); err != nil {
			return err
		}
		if err := c.Records(ctx, ids); err != nil {
			return err
		}
	}
	return nil
}

func rootsOf(versions []*manifest.Manifest) []storage.Hash {
	roots := make([]storage.Hash, len(versions))
	for i, m := range versions {
		roots[i] = m.Root
	}
	return roots
}

// heads makes versions that have been copied fit for refs to point at: durable,
// and with their data, even if the target had them and had pruned it.
func (c historyCopier) heads(ctx context.Context, heads ...*manifest.Manifest) error {
	roots := rootsOf(heads)
	if err := c.Trees(ctx, roots); err != nil {
		return err
	}
	if lost, err := c.Missing(ctx, roots); err != nil {
		return err
	} else if len(lost) > 0 {
		return fault.New(fault.Corrupt, "the source has lost page %s, the root of a branch or a tag; run `ramus check` on it", lost[0])
	}
	return c.Flush(ctx)
}

// record copies a record that is no manifest, with the trees that it links to.
// The caller has pinned it, or it is the zero Hash.
func (c historyCopier) record(ctx context.Context, id storage.Hash) error {
	if id.IsZero() {
		return nil
	}
	r, err := c.source.Record(ctx, id)
	if err == nil {
		err = c.Trees(ctx, r.Links)
	}
	if err != nil {
		return err
	}
	return c.Records(ctx, []storage.Hash{id})
}

// missingVersions walks back from heads. It reads ahead of what it knows to be
// missing, further each time, so that a long history takes few questions.
func (c historyCopier) missingVersions(ctx context.Context, heads []storage.Hash) (missing []*manifest.Manifest, err error) {
	queue, seen := slices.Clone(heads), map[storage.Hash]bool{}
	for ahead := 16; len(queue) > 0; ahead = min(4*ahead, 4096) {
		var ids []storage.Hash
		read := map[storage.Hash]*manifest.Manifest{}
		for ; len(queue) > 0 && len(ids) < ahead; queue = queue[1:] {
			if id := queue[0]; !seen[id] {
				read[id], err = manifest.Follow(ctx, c.source, id)
				if err != nil {
					return nil, err
				}
				seen[id], ids, queue = true, append(ids, id), append(queue, read[id].Parents...)
			}
		}
		ids, err = c.Missing(ctx, ids)
		if err != nil {
			return nil, err
		}
		for _, id := range ids {
			missing = append(missing, read[id])
			delete(read, id)
		}
		had := map[storage.Hash]bool{}
		for _, m := range read {
			for _, parent := range m.Parents {
				had[parent] = true
			}
		}
		queue = slices.DeleteFunc(queue, func(id storage.Hash) bool { return had[id] })
	}
	return missing, ctx.Err()
}
