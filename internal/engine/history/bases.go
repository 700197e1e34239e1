package history

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// basesOfReads returns, for each head at which a record's ranges were read, what it had of
// a target: their highest merge base. A head that gc has removed has none.
func basesOfReads[T any](ctx context.Context, r *repo.Repo, byHead map[storage.Hash]T, target *manifest.Manifest) (map[storage.Hash]*manifest.Manifest, error) {
	heads, err := r.Surviving(ctx, slices.Collect(maps.Keys(byHead))...)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(heads, func(a, b *manifest.Manifest) int { return cmp.Compare(a.Version, b.Version) })
	bases := map[storage.Hash]*manifest.Manifest{}
	for i, head := range heads {
		// Versions with one parent have the base of an earlier one that the target lacks, which spares most searches.
		earlier := head
		for i > 0 && earlier.Version > heads[i-1].Version && len(earlier.Parents) == 1 {
			earlier, err = manifest.Follow(ctx, r.Store, earlier.Parents[0])
			if err != nil {
				return nil, err
			}
		}
		if base := bases[earlier.ID]; base != nil && base.ID != earlier.ID {
			bases[head.ID] = base
			continue
		}
		div, err := r.Compare(ctx, target, head)
		if err != nil {
			return nil, err
		}
		if len(div.Bases) > 0 {
			bases[head.ID] = div.Bases[0]
		}
	}
	return bases, nil
}

// isAncestor reports whether m is one of some versions, or an ancestor of one.
func isAncestor(ctx context.Context, r *repo.Repo, m *manifest.Manifest, of ...*manifest.Manifest) (bool, error) {
	if !slices.ContainsFunc(of, func(later *manifest.Manifest) bool { return later.Version >= m.Version }) {
		return false, nil
	}
	return r.Descends(ctx, of, m)
}
