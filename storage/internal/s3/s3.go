// Package s3 owns the layout of a store on an S3 service, and the protocol by which
// any number of machines share it. docs/s3.md describes both.
//
// Each ref is one object, its head, which also carries the ref's newest pages, so a
// commit is one conditional PUT. Those loose pages later move into immutable packs,
// and into the index runs that the root object lists. Each garbage collection, or
// sweep, starts a new epoch. These invariants hold wherever a process is suspended:
//
//  1. A page is stored if the root's runs or any head has it. It leaves a head
//     only after it is in the index, or a sweep has found it dead.
//  2. The root and the heads are never deleted, change only by conditional PUT,
//     and never return to an earlier content.
//  3. A sweep rewrites every head before it decides what is dead. A commit thus
//     either is seen by the sweep, or fails its PUT and learns of the sweep.
//  4. A writer that knows of a running sweep writes a note of the pages that it
//     needs, and then reads the root. The sweep marks the root as closing, and
//     then reads the notes. So at least one of them sees the other.
//  5. A write goes ahead only if every sweep so far is known to have kept the
//     pages that its session has pinned. No clock is trusted for that.
//  6. A sweep takes effect in one PUT of the root. Only then does it delete packs,
//     runs and logs, and only those from earlier epochs.
package s3

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
	"github.com/ramusdb/ramus/storage/internal/s3/cache"
)

// Scheme starts the location of a store on S3.
const Scheme = bucket.Scheme

// tuning holds the sizes and times that are no part of the format.
type tuning struct {
	// A head carries up to inlineBytes of pages, loosePages loose pages and logEntries log entries.
	inlineBytes, loosePages, logEntries int
	// bulkBytes is the size from which a write's pages bypass the head.
	bulkBytes int
	// A run of up to smallRun entries is fetched in one request. None is longer than longestRun.
	smallRun, longestRun int
	// sortBytes is the memory in which a sweep keeps its lists of pages.
	sortBytes int
	// A session updates its lease once a tick, and a sweep waits for grace before it
	// reads the leases. A lease lapses if it is not renewed for leaseTTL.
	tick, grace, leaseTTL time.Duration
	// closingWait is how long a writer waits for a sweep to finish.
	closingWait  time.Duration
	retryTimeout time.Duration
}

var defaults = tuning{
	inlineBytes: 256 << 10, loosePages: 512, logEntries: 64, bulkBytes: 1 << 20,
	smallRun: 96 << 10, longestRun: 512 << 10, sortBytes: 32 << 20,
	tick: time.Second, grace: 3 * time.Second, leaseTTL: time.Minute, closingWait: 2 * time.Second, retryTimeout: 30 * time.Second,
}

// Backend implements backend.Backend.
type Backend struct {
	tuning
	bucket  *bucket.Bucket
	session string
	pins    backend.Pins

	disk    *cache.Disk
	objects *cache.Objects
	blocks  *cache.Memory[blockRef]
	// bases holds recent pages, since the next write is likely to arrive as deltas against them.
	bases *cache.Memory[backend.Hash]

	roots  rootState
	heads  headTable
	hidden hiddenTable
	pinned pinTable
	lease  lease

	sweep atomic.Pointer[sweep]
	// sweeperSeen is when a sweep's owner was last found alive, in Unix nanoseconds.
	sweeperSeen atomic.Int64

	closed atomic.Bool
	// stop ends the goroutine that keeps the lease, which then closes stopped.
	stop    context.CancelFunc
	stopped chan struct{}
}

// Open opens the store at a location such as s3://bucket/prefix. With create,
// a location that holds nothing becomes a store.
func Open(ctx context.Context, location string, create bool, pins backend.Pins) (backend.Backend, error) {
	b, err := open(ctx, location, create, pins, defaults)
	if err != nil {
		return nil, err
	}
	return b, nil
}

func open(ctx context.Context, location string, create bool, pins backend.Pins, t tuning) (*Backend, error) {
	service, err := bucket.Open(ctx, location, t.retryTimeout)
	if err != nil {
		return nil, err
	}
	b := &Backend{
		tuning: t, bucket: service, session: rand.Text()[:12], pins: pins, stopped: make(chan struct{}),
		blocks: cache.NewMemory[blockRef](16 << 20), bases: cache.NewMemory[backend.Hash](16 << 20),
	}
	b.heads.byName, b.heads.holders = map[string]*head{}, map[uint64]*headVersion{}
	b.hidden.refs = map[string]backend.Ref{}
	b.disk, err = openDisk(service.Identity())
	if err != nil {
		return nil, err
	}
	b.objects = cache.NewObjects(b.fetch, b.disk, 64<<20)
	if create || !b.loadCachedRoot() {
		_, err = b.refreshRoot(ctx)
		if create && errors.Is(err, errNoStore) {
			err = b.create(ctx)
		}
	}
	if err != nil {
		service.Close()
		return nil, err
	}
	b.startLease(ctx)
	return b, nil
}

func openDisk(scope string) (*cache.Disk, error) {
	text := cmp.Or(os.Getenv("RAMUS_CACHE_MB"), "1024")
	megabytes, err := strconv.ParseInt(text, 10, 64)
	if err != nil || megabytes < 0 || megabytes > math.MaxInt32 {
		return nil, fault.New(fault.InvalidInput, "RAMUS_CACHE_MB is %q; give a number of megabytes, or 0 for no cache", text)
	}
	dir := os.Getenv("RAMUS_CACHE_DIR")
	if home, err := os.UserCacheDir(); dir == "" && err == nil {
		dir = filepath.Join(home, "ramus")
	}
	return cache.NewDisk(dir, megabytes<<20, scope), nil
}

func (b *Backend) fetch(ctx context.Context, key string, offset, length int64) ([]byte, error) {
	o, err := b.bucket.Range(ctx, key, offset, length)
	if errors.Is(err, bucket.ErrMissing) {
		err = fault.New(fault.Corrupt, "cannot read %s/%s: %w", b.bucket, key, err)
	}
	return o.Data, err
}

// upload writes an immutable object, and caches it.
func (b *Backend) upload(ctx context.Context, key string, data []byte) error {
	err := b.bucket.Put(ctx, key, data)
	if err == nil {
		b.objects.Keep(key, data)
	}
	return err
}

func (b *Backend) damaged(key string) error {
	return fault.New(fault.Corrupt, "%s/%s is damaged", b.bucket, key)
}

// checkOpen fails if the backend is closed or ctx has ended.
func (b *Backend) checkOpen(ctx context.Context) error {
	if b.closed.Load() {
		return errClosed()
	}
	return ctx.Err()
}

func errClosed() error { return fault.New(fault.Unavailable, "the store is closed") }

// Close implements backend.Backend. A lease or sweep that it cannot end in a few
// seconds is left to lapse, which is safe and so is not an error.
func (b *Backend) Close() error {
	if b.closed.Swap(true) {
		return nil
	}
	b.stop()
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	go func() {
		defer cancel()
		if s := b.sweep.Load(); s != nil {
			_ = s.end(ctx)
		}
		<-b.stopped
		b.lease.mu.Lock()
		defer b.lease.mu.Unlock()
		b.dropLease(ctx)
		b.bucket.Close()
	}()
	<-ctx.Done()
	return nil
}

// inParallel does a job for each item, several at a time, until one fails.
func inParallel[T any](ctx context.Context, items []T, job func(context.Context, T) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(16)
	for _, item := range items {
		group.Go(func() error { return job(ctx, item) })
	}
	return group.Wait()
}
