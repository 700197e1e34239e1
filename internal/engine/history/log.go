// Package history owns what relates versions to each other: logs, diffs, the
// history of one entity, watching a branch, and merges, reverts and cherry-picks.
// It finds the versions and publishes the outcome. Comparing and merging their
// rows is the job of package merge.
package history

import (
	"context"
	"iter"
	"math"

	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Log returns head and its ancestors, highest version first. It leaves out
// exclude, which may be nil, its ancestors, and what filter does not admit. A limit of 0 is none.
func Log(ctx context.Context, r *repo.Repo, head, exclude *manifest.Manifest, filter Filter, limit int) (log []*manifest.Manifest, err error) {
	left := math.MaxInt
	excluded := func(*manifest.Manifest) (bool, error) { return false, nil }
	if exclude != nil {
		div, err := r.Compare(ctx, exclude, head)
		if err != nil || div.Theirs == 0 {
			return nil, err
		}
		left = div.Theirs
		var stop func()
		excluded, stop = ancestry(ctx, r, exclude)
		defer stop()
	}
	// No version is older than its parents, so only a parent of one that is recent enough can be so too.
	recent := map[storage.Hash]bool{head.ID: true}
	err = manifest.Walk(ctx, r.Store, head, func(m *manifest.Manifest) (bool, error) {
		delete(recent, m.ID)
		for i := 0; i < len(m.Parents) && !m.Time.Before(filter.Since); i++ {
			recent[m.Parents[i]] = true
		}
		skip, err := excluded(m)
		if !skip {
			left--
		}
		if !skip && filter.admits(m) {
			log = append(log, m)
		}
		return (len(log) != limit || limit == 0) && left > 0 && len(recent) > 0, err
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
