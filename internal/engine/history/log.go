// Package history owns what relates versions to each other: logs, diffs, the
// history of one entity, watching a branch, and merges, reverts and cherry-picks.
// It finds the versions and publishes the outcome. Comparing and merging their
// rows is the job of package merge.
package history

import (
	"context"
	"iter"

	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Log returns head and its ancestors, highest version first. It leaves out
// exclude, which may be nil, and its ancestors. A limit of 0 is none.
func Log(ctx context.Context, r *repo.Repo, head, exclude *manifest.Manifest, limit int) (log []*manifest.Manifest, err error) {
	excluded := func(*manifest.Manifest) (bool, error) { return false, nil }
	if exclude != nil {
		div, err := r.Compare(ctx, exclude, head)
		if err != nil || div.Theirs == 0 {
			return nil, err
		}
		if limit == 0 || limit > div.Theirs {
			limit = div.Theirs
		}
		var stop func()
		excluded, stop = ancestry(ctx, r, exclude)
		defer stop()
	}
	err = manifest.Walk(ctx, r.Store, head, func(m *manifest.Manifest) (bool, error) {
		skip, err := excluded(m)
		if !skip {
			log = append(log, m)
		}
		return len(log) != limit || limit == 0, err
	})
	return log, err
}

// ancestry returns a test for head and its ancestors, which must be asked about
// manifests in falling order of version. It reads no further back than it is asked.
func ancestry(ctx context.Context, r *repo.Repo, head *manifest.Manifest) (has func(*manifest.Manifest) (bool, error), stop func()) {
	var err error
	next, stop := iter.Pull(func(yield func(*manifest.Manifest) bool) {
		err = manifest.Walk(ctx, r.Store, head, func(m *manifest.Manifest) (bool, error) { return yield(m), nil })
	})
	seen := map[storage.Hash]bool{}
	ahead, more := next()
	return func(m *manifest.Manifest) (bool, error) {
		for ; more && ahead.Version >= m.Version; ahead, more = next() {
			seen[ahead.ID] = true
		}
		return seen[m.ID], err
	}, stop
}
