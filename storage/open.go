package storage

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/testkit/faultfs/mount"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/local"
	"github.com/ramusdb/ramus/storage/internal/s3"
	"github.com/ramusdb/ramus/storage/internal/socket"
)

// Memory is the location of a new, empty store that lasts until it is closed.
const Memory = ":memory:"

// Open opens the store at location: a folder, s3://bucket/prefix, or Memory. Any
// number of Stores, in any processes of one user, can have a folder open at once.
func Open(ctx context.Context, location string, options Options) (*Store, error) {
	// Go's collector lets the heap grow to twice what is in use.
	s := &Store{cache: newCache(cmp.Or(options.CacheBytes, 1<<30) / 2), remote: strings.HasPrefix(location, s3.Scheme)}
	b, err := openBackend(ctx, location, options, s.pins.list)
	if err != nil {
		return nil, err
	}
	s.backend = b
	return s, nil
}

func openBackend(ctx context.Context, location string, options Options, pins backend.Pins) (backend.Backend, error) {
	if location == Memory {
		return local.Memory(pins)
	}
	if strings.HasPrefix(location, s3.Scheme) {
		return s3.Open(ctx, location, options.Create, pins)
	}
	if fs := mount.Find(location); fs != nil {
		return local.OpenOn(fs, "", pins)
	}
	dir, err := local.Prepare(location, options.Create)
	if err != nil {
		return nil, err
	}
	return socket.Open(ctx, dir, cmp.Or(options.Wait, 30*time.Second), pins)
}
