// Package history owns what relates versions to each other: logs, diffs, the
// history of one entity, watching a branch, and merges, reverts and cherry-picks.
// It finds the versions and publishes the outcome. Comparing and merging their
// rows is the job of package merge.
package history

import (
	"context"

	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Log returns head and its ancestors, highest version first. It leaves out
// exclude, which may be nil, its ancestors, and what filter does not admit. A limit of 0 is none.
func Log(ctx context.Context, r *repo.Repo, head, exclude *manifest.Manifest, filter Filter, limit int) (log []*manifest.Manifest, err error) {
	var except []*manifest.Manifest
	if exclude != nil {
		if err := r.RefuseUnfinishedPurge(ctx); err != nil {
			return nil, err
		}
		except = append(except, exclude)
	}
	// No version is older than its parents, so only a parent of one that is recent enough can be so too.
	recent := map[storage.Hash]bool{head.ID: true}
	err = manifest.WalkExcept(ctx, r.Store, head, except, func(m *manifest.Manifest) (bool, error) {
		delete(recent, m.ID)
		for i := 0; i < len(m.Parents) && !m.Time.Before(filter.Since); i++ {
			recent[m.Parents[i]] = true
		}
		if filter.admits(m) {
			log = append(log, m)
		}
		return (len(log) != limit || limit == 0) && len(recent) > 0, nil
	})
	return log, err
}
