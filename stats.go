package ramus

import (
	"context"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/manifest"
)

// Stats describes one version, and the store that holds it.
type Stats struct {
	Version  uint64      `json:"version"`
	Manifest string      `json:"manifest"`
	Nodes    int64       `json:"nodes"`
	Edges    int64       `json:"edges"`
	Types    []TypeCount `json:"types"`
	// Versions counts the version and its ancestors.
	Versions int `json:"versions"`
	Branches int `json:"branches"`
	Tags     int `json:"tags"`
	// Bytes is the size of the store's files. It is 0 unless the store is a folder.
	Bytes int64   `json:"bytes"`
	IO    IOStats `json:"io"`
}

// TypeCount counts the entities of exactly one type.
type TypeCount struct {
	Type  string `json:"type"`
	Count int64  `json:"count"`
}

// IOStats counts what a DB has asked of its store since it was opened.
type IOStats struct {
	// PagesRead leaves out those that were in the cache.
	PagesRead    int64 `json:"pagesRead"`
	PagesWritten int64 `json:"pagesWritten"`
	BytesWritten int64 `json:"bytesWritten"`
	// Writes counts atomic, durable writes.
	Writes int64 `json:"writes"`
}

// Stats describes the version that a ref names, and the store.
func (db *DB) Stats(ctx context.Context, ref string) (_ *Stats, err error) {
	defer guard(&err)
	stats := &Stats{Types: []TypeCount{}, Bytes: db.bytes(), IO: IOStats(db.store.Stats())}
	p := db.pins()
	defer p.release()
	s, err := p.at(ctx, ref, Main)
	if err != nil {
		return nil, err
	}
	stats.Version, stats.Manifest = s.Version, s.id
	for _, d := range s.graph.Schema.Defs {
		n, err := s.graph.Len(ctx, d)
		switch {
		case err != nil:
			return nil, err
		case d.Abstract:
			continue
		case d.IsEdge():
			stats.Edges += n
		default:
			stats.Nodes += n
		}
		stats.Types = append(stats.Types, TypeCount{d.Name, n})
	}
	branches, err := db.names.Branches(ctx)
	if err != nil {
		return nil, err
	}
	for _, b := range branches {
		if !branch.IsHidden(b.Name) {
			stats.Branches++
		}
	}
	tags, err := db.names.Tags(ctx)
	if stats.Tags = len(tags); err == nil {
		err = manifest.Walk(ctx, db.store, s.Manifest, func(*manifest.Manifest) (bool, error) { stats.Versions++; return true, nil })
	}
	if err != nil {
		return nil, err
	}
	return stats, nil
}

func (e *engine) bytes() (total int64) {
	if e.location == Memory || strings.Contains(e.location, "://") {
		return 0
	}
	// Files come and go meanwhile, so one that cannot be read is passed over.
	_ = filepath.WalkDir(e.location, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if info, err := entry.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil
	})
	return total
}
