package ramus

import (
	"context"
	"iter"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// LogOptions narrows a log.
type LogOptions struct {
	// Limit is the most versions to return. 0 is all.
	Limit int
	// Exclude is a ref whose version, with its ancestors, is left out.
	Exclude string
}

// Log returns the version that a ref names and its ancestors, highest version first.
func (db *DB) Log(ctx context.Context, ref string, options LogOptions) (_ []Version, err error) {
	defer guard(&err)
	if options.Limit < 0 {
		return nil, fault.New(fault.InvalidInput, "the limit cannot be negative, got %d", options.Limit)
	}
	head, err := db.names.Resolve(ctx, ref, Main)
	var exclude *manifest.Manifest
	if err == nil && options.Exclude != "" {
		exclude, err = db.names.Resolve(ctx, options.Exclude, Main)
	}
	if err != nil {
		return nil, err
	}
	return db.log(ctx, head, exclude, options.Limit)
}

// log leaves out exclude, which may be nil, and its ancestors.
func (e *engine) log(ctx context.Context, head, exclude *manifest.Manifest, limit int) ([]Version, error) {
	log := []Version{}
	excluded := func(*manifest.Manifest) (bool, error) { return false, nil }
	if exclude != nil {
		div, err := e.compare(ctx, exclude, head)
		if err != nil || div.Theirs == 0 {
			return log, err
		}
		if limit <= 0 || limit > div.Theirs {
			limit = div.Theirs
		}
		var stop func()
		excluded, stop = e.ancestry(ctx, exclude)
		defer stop()
	}
	err := manifest.Walk(ctx, e.store, head, func(m *manifest.Manifest) (bool, error) {
		skip, err := excluded(m)
		if !skip {
			log = append(log, versionOf(m))
		}
		return len(log) != limit || limit == 0, err
	})
	if err != nil {
		return nil, err
	}
	return log, nil
}

// ancestry returns a test for head and its ancestors, which must be asked about
// manifests in falling order of version. It reads no further back than it is asked.
func (e *engine) ancestry(ctx context.Context, head *manifest.Manifest) (has func(*manifest.Manifest) (bool, error), stop func()) {
	var err error
	next, stop := iter.Pull(func(yield func(*manifest.Manifest) bool) {
		err = manifest.Walk(ctx, e.store, head, func(m *manifest.Manifest) (bool, error) { return yield(m), nil })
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
