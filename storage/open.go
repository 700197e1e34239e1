package storage

import (
	"cmp"
	"context"
	"time"

	"github.com/ramusdb/ramus/internal/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/local"
)

// Memory is the location of a new, empty store that lasts until it is closed.
const Memory = ":memory:"

// Open opens the store at location: a folder, or Memory.
func Open(ctx context.Context, location string, options Options) (*Store, error) {
	s := &Store{cache: newCache(cmp.Or(options.CacheBytes, 512<<20))}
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
	dir, err := local.Prepare(location, options.Create)
	if err != nil {
		return nil, err
	}
	wait := cmp.Or(options.Wait, 30*time.Second)
	deadline := time.After(wait)
	for {
		lock, err := local.TryLock(dir)
		if err != nil {
			return nil, err
		}
		if lock != nil {
			return local.Open(lock, pins)
		}
		select {
		case <-time.After(5 * time.Millisecond):
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-deadline:
			return nil, fault.New(fault.Timeout, "another process has had the store at %s open for the last %s", location, wait)
		}
	}
}
