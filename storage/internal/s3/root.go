package s3

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	mathrand "math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// root is the object that makes a location a store. A value is not modified once other goroutines can see it.
type root struct {
	// Store is random, and tells this store from one made here before or after.
	Store  string `json:"store"`
	Serial uint64 `json:"serial"`
	// Epoch is the last sweep to start, and Swept the last to finish.
	Epoch epoch `json:"epoch"`
	Swept epoch `json:"swept"`
	// Sweeper is the session whose sweep is running. While it is Closing, the
	// sweep may have read the notes for the last time.
	Sweeper string `json:"sweeper,omitempty"`
	Closing bool   `json:"closing,omitempty"`
	// Runs is the index, longest first.
	Runs []run `json:"runs,omitempty"`
	// BareETags is set if the probe found that If-Match works only without quotes.
	BareETags bool `json:"bareETags,omitempty"`
	// Fence, Holder and format are as in backend.State.
	Fence  uint64 `json:"fence,omitempty"`
	Holder string `json:"holder,omitempty"`
	format int

	etag string
}

func (r *root) sweeping() bool { return r.Sweeper != "" }

// The root is text: the format, the CRC-32 of the rest, and JSON.
const (
	formatLine = "ramus store format %d\n"
	sumLine    = "%08x\n"
)

func (r *root) encode() []byte {
	body, _ := json.Marshal(r) // It has no field that can fail.
	body = append(body, '\n')
	return append(fmt.Appendf(nil, formatLine+sumLine, r.format, crc32.ChecksumIEEE(body)), body...)
}

func (b *Backend) decodeRoot(o bucket.Object) (*root, error) {
	var version uint64
	if _, err := fmt.Sscanf(string(o.Data), formatLine, &version); err != nil {
		return nil, fault.New(fault.InvalidInput, "%s is not a Ramus store: its %s object is not ours", b.bucket, rootKey)
	}
	if err := b.checkFormat(version); err != nil {
		return nil, err
	}
	r := &root{format: int(version), etag: o.ETag}
	_, rest, _ := bytes.Cut(o.Data, []byte("\n"))
	_, body, _ := bytes.Cut(rest, []byte("\n"))
	if !bytes.HasPrefix(rest, fmt.Appendf(nil, sumLine, crc32.ChecksumIEEE(body))) || json.Unmarshal(body, r) != nil {
		return nil, b.damaged(rootKey)
	}
	return r, nil
}

func (b *Backend) checkFormat(version uint64) error {
	if version > backend.FormatVersion {
		return fault.New(fault.InvalidInput,
			"%s has store format %d, and this Ramus reads up to format %d; upgrade Ramus", b.bucket, version, backend.FormatVersion)
	}
	return nil
}

// rootState is the newest root that a session has seen. A stale root is safe: a page
// that it lacks makes the session read it again, and so does a head from a later epoch.
type rootState struct {
	mu      sync.Mutex
	current *root
	// fromDisk is set while current is from the disk cache, and so may belong to
	// a store that has since been removed, or restored from a copy.
	fromDisk bool
	// idle is the last time at which no sweep is known to have been running.
	idle time.Time
}

func (s *rootState) get() (r *root, fromDisk bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.current, s.fromDisk
}

func (b *Backend) root() *root {
	r, _ := b.roots.get()
	return r
}

// cachedRootTTL is how long a new process may start from the root in the disk cache.
const cachedRootTTL = 5 * time.Minute

func (b *Backend) loadCachedRoot() bool {
	in := reader{rest: b.disk.Get(rootKey)}
	age := time.Since(time.Unix(int64(in.number()), 0))
	r, err := b.decodeRoot(bucket.Object{ETag: in.text(), Data: in.bytes()})
	if err != nil || age < 0 || age > cachedRootTTL {
		return false
	}
	b.roots.current, b.roots.fromDisk = r, true
	b.bucket.BareETags.Store(r.BareETags)
	return true
}

// cacheRoot makes r the session's root unless that is newer, and returns the newer one.
func (b *Backend) cacheRoot(r *root) *root {
	s := &b.roots
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.current == nil || s.fromDisk || r.Serial > s.current.Serial || r.Serial == s.current.Serial && r.etag != s.current.etag {
		s.current, s.fromDisk = r, false
		b.bucket.BareETags.Store(r.BareETags)
		b.forgetErased(r)
		var out writer
		out.number(uint64(time.Now().Unix()))
		out.text(r.etag)
		out.bytes(r.encode())
		b.disk.Put(rootKey, out)
	}
	return s.current
}

var errNoStore = errors.New("there is no store")

// refreshRoot returns a root that was current at some time during the call.
func (b *Backend) refreshRoot(ctx context.Context) (*root, error) {
	before, fromDisk := b.roots.get()
	asked := time.Now()
	o, err := b.bucket.Get(ctx, rootKey, "")
	if errors.Is(err, bucket.ErrMissing) {
		b.disk.Remove(rootKey)
		return nil, fault.New(fault.NotFound, "%w at %s; create one with `ramus init`", errNoStore, b.bucket)
	} else if err != nil {
		return nil, err
	}
	r, err := b.decodeRoot(o)
	if err != nil {
		return nil, err
	}
	if before != nil && !fromDisk && (r.Store != before.Store || r.Serial < before.Serial) {
		return nil, fault.New(fault.Unavailable, "the store at %s was replaced while it was open; open it again", b.bucket)
	}
	current := b.cacheRoot(r)
	if !r.sweeping() {
		b.roots.mu.Lock()
		defer b.roots.mu.Unlock()
		b.roots.idle = asked
	}
	return current, nil
}

// recentRoot is refreshRoot, unless no sweep was running a moment ago. A sweep that
// has started since is still in its grace period, so it will see a pin that is taken now.
func (b *Backend) recentRoot(ctx context.Context) (*root, error) {
	b.roots.mu.Lock()
	r, idle := b.roots.current, b.roots.idle
	b.roots.mu.Unlock()
	if !r.sweeping() && within(idle, b.grace/6) {
		return r, nil
	}
	return b.refreshRoot(ctx)
}

// changeRoot applies change to the root, unless change returns false. After a lost
// reply, change is called again on a root that it has already changed.
func (b *Backend) changeRoot(ctx context.Context, change func(*root) (bool, error)) (*root, error) {
	for r, attempt := b.root(), 0; ; attempt++ {
		next := *r
		next.Runs = slices.Clone(r.Runs)
		next.Serial++
		if needed, err := change(&next); err != nil || !needed {
			return r, err
		}
		swapped, err := b.bucket.Swap(ctx, rootKey, r.etag, next.encode())
		if err == nil {
			next.etag = swapped.ETag
			b.cacheRoot(&next)
			return &next, nil
		}
		if !errors.Is(err, bucket.ErrChanged) {
			return nil, err
		}
		if err := b.backOff(ctx, attempt, rootKey); err != nil {
			return nil, err
		}
		r, err = b.refreshRoot(ctx)
		if err != nil {
			return nil, err
		}
	}
}

// backOff waits a random time after a lost race for an object.
func (b *Backend) backOff(ctx context.Context, attempt int, key string) error {
	const attempts = 200
	if attempt >= attempts {
		return fault.New(fault.TransactionConflict, "others keep changing %s/%s", b.bucket, key)
	}
	return pause(ctx, mathrand.N(1+time.Duration(min(attempt, 20))*5*time.Millisecond))
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// retryAfterSweep calls read again if a sweep has removed an object that it needed.
func (b *Backend) retryAfterSweep(ctx context.Context, read func() error) error {
	for {
		r := b.root()
		err := read()
		if !errors.Is(err, bucket.ErrMissing) {
			return err
		}
		if fresh, failure := b.refreshRoot(ctx); failure != nil {
			return failure
		} else if fresh.Swept == r.Swept && fresh.Store == r.Store && fresh.Serial >= r.Serial {
			return err
		}
	}
}

// create makes a store, unless another creator does first. It refuses to put a
// new root over old objects, which the next sweep would take for garbage.
func (b *Backend) create(ctx context.Context) error {
	found, err := b.bucket.FirstPage(ctx)
	if err != nil {
		return err
	}
	for _, o := range found {
		folderMarker := o.Size == 0 && (o.Key == "" || strings.HasSuffix(o.Key, "/"))
		if folderMarker || strings.Contains(o.Key, bucket.ProbePrefix) {
			continue
		}
		_, err = b.refreshRoot(ctx)
		if errors.Is(err, errNoStore) {
			return fault.New(fault.InvalidInput, "cannot create a store in %s: it is not empty (it holds %q)", b.bucket, o.Key)
		}
		return err
	}
	if err := b.bucket.Probe(ctx); err != nil {
		return err
	}
	first := root{format: backend.FormatVersion, Store: rand.Text(), BareETags: b.bucket.BareETags.Load()}
	if _, err := b.bucket.Swap(ctx, rootKey, "", first.encode()); err != nil && !errors.Is(err, bucket.ErrChanged) {
		return err
	}
	_, err = b.refreshRoot(ctx)
	return err
}
