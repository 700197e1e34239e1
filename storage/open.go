package storage

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/volume"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/local"
	"github.com/ramusdb/ramus/storage/internal/s3"
	"github.com/ramusdb/ramus/storage/internal/socket"
)

// Memory is the location of a new, empty store that lasts until it is closed.
const Memory = volume.Memory

// Open opens the store at location: a folder, s3://bucket/prefix, or Memory. Any
// number of Stores, in any processes of one user, can have a folder open at once.
// A folder that this process cannot write is opened read-only.
func Open(ctx context.Context, location string, options Options) (*Store, error) {
	// Go's collector lets the heap grow to twice what is in use.
	s := &Store{cache: newCache(cmp.Or(options.CacheBytes, 1<<30) / 2), remote: strings.HasPrefix(location, s3.Scheme)}
	s.wait = cmp.Or(options.Wait, 30*time.Second)
	if s.remote {
		// What a small query gains from arrays is nothing beside a request, so none is made for them in the background.
		s.cache.derived.StopJobs()
	}
	b, err := s.openBackend(ctx, location, options)
	if err != nil {
		return nil, err
	}
	s.backend = b
	s.fence.Store(b.State().Fence)
	return s, nil
}

func (s *Store) openBackend(ctx context.Context, location string, options Options) (backend.Backend, error) {
	pins := s.pins.list
	if s.remote {
		return s3.Open(ctx, location, options.Create, pins)
	}
	if fs, ok := volume.Open(location); ok {
		s.tables = local.TablesOn(fs, "")
		return local.OpenOn(fs, "", pins)
	}
	dir, err := local.Prepare(location, options.Create)
	if err != nil {
		return nil, err
	}
	s.tables, s.readOnly = local.Tables(dir), socket.Writable(dir)
	if s.readOnly != nil {
		return local.OpenReader(ctx, dir, s.wait, s.readOnly)
	}
	return socket.Open(ctx, dir, s.wait, pins)
}
