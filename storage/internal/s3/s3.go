// Package s3 is the backend on an S3 service, which any number of machines use
// at once. docs/s3.md gives the format and the reasoning behind the protocol.
//
// A ref is one object, its head, which also carries the ref's newest pages, so
// that a commit is one conditional PUT. From there pages move into immutable
// packs, and their places into index runs that the root object lists. A page
// is stored if the root's runs or any head has it.
//
// Each garbage collection starts an epoch. It rewrites every head, so that no
// commit prepared in ignorance of it can succeed.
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
	// inlineBytes of pages, loosePages places and logEntries entries are how
	// much a head carries before they are moved out.
	inlineBytes, loosePages, logEntries int
	// bulkBytes is the size from which a write's pages bypass the head.
	bulkBytes int
	// wholeRun is the most entries in a run that is fetched whole, and longestRun
	// the most in one that a merge or a sweep makes.
	wholeRun, longestRun int
	// tick is how often a session looks at its pins. A sweep waits for grace to
	// learn of them. A lease that has not been renewed for term has lapsed.
	tick, grace, term time.Duration
	// closingWait is how long a writer waits for a sweep to finish.
	closingWait time.Duration
	patience    time.Duration
}

var defaults = tuning{
	inlineBytes: 256 << 10, loosePages: 512, logEntries: 64, bulkBytes: 1 << 20,
	wholeRun: 96 << 10, longestRun: 512 << 10,
	tick: time.Second, grace: 3 * time.Second, term: time.Minute, closingWait: 2 * time.Second, patience: 30 * time.Second,
}

// Backend implements backend.Backend.
type Backend struct {
	tuning
	bucket  *bucket.Bucket
	session string
	pins    backend.Pins

	disk    *cache.Disk
	objects *cache.Objects
	blocks  *cache.Memory[place]
	// bases holds the pages that the next write is likely to send edits to.
	bases *cache.Memory[backend.Hash]

	roots  rootState
	heads  headTable
	hidden hiddenTable
	claims claimTable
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
	service, err := bucket.Open(ctx, location)
	if err != nil {
		return nil, err
	}
	service.Patience = t.patience
	b := &Backend{
		tuning: t, bucket: service, session: rand.Text()[:12], pins: pins, stopped: make(chan struct{}),
		blocks: cache.NewMemory[place](16 << 20), bases: cache.NewMemory[backend.Hash](16 << 20),
	}
	if b.disk, err = openDisk(service.Identity()); err != nil {
		return nil, err
	}
	b.objects = cache.NewObjects(b.fetch, b.disk, 64<<20)
	if create || !b.recallRoot() {
		if _, err = b.refreshRoot(ctx); create && errors.Is(err, errNoStore) {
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

// admitted reports why a call cannot start.
func (b *Backend) admitted(ctx context.Context) error {
	if b.closed.Load() {
		return errClosed()
	}
	return ctx.Err()
}

func errClosed() error { return fault.New(fault.Unavailable, "the store is closed") }

// Close implements backend.Backend. What it cannot tidy in a few seconds is
// left to lapse, and is no failure: nothing that was acknowledged depends on it.
func (b *Backend) Close() error {
	if b.closed.Swap(true) {
		return nil
	}
	b.stop()
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	done := make(chan struct{})
	go func() {
		defer close(done)
		if s := b.sweep.Load(); s != nil {
			_ = s.end(ctx)
		}
		<-b.stopped
		b.endLease(ctx)
		b.bucket.Close()
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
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
