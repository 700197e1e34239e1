package upkeep

import (
	"context"
	"io/fs"
	"path/filepath"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Stats has the counts of ramus.Stats, which documents them.
type Stats struct {
	Nodes, Edges, Bytes      int64
	Types                    []TypeCount
	Versions, Branches, Tags int
}

// TypeCount counts the entities of exactly one type.
type TypeCount struct {
	Type  string
	Count int64
}

// Count takes stock of one version, and of the store.
func Count(ctx context.Context, r *repo.Repo, s *repo.Snapshot) (stats Stats, err error) {
	for _, d := range s.Graph.Schema.Defs {
		n, err := s.Graph.Len(ctx, d)
		switch {
		case err != nil:
			return stats, err
		case d.Abstract:
			continue
		case d.IsEdge():
			stats.Edges += n
		default:
			stats.Nodes += n
		}
		stats.Types = append(stats.Types, TypeCount{d.Name, n})
	}
	branches, err := r.Names.Branches(ctx)
	if err != nil {
		return stats, err
	}
	for _, b := range branches {
		if !branch.IsHidden(b.Name) {
			stats.Branches++
		}
	}
	tags, err := r.Names.Tags(ctx)
	if err != nil {
		return stats, err
	}
	stats.Tags, stats.Bytes = len(tags), folderSize(r)
	history, err := manifest.Compare(ctx, r.Store, nil, []*manifest.Manifest{s.Manifest})
	stats.Versions = history.Theirs
	return stats, err
}

func folderSize(r *repo.Repo) (total int64) {
	if r.Location == storage.Memory || r.OnS3() {
		return 0
	}
	// Files come and go meanwhile, so one that cannot be read is passed over.
	_ = filepath.WalkDir(r.Location, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if info, err := entry.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil
	})
	return total
}
