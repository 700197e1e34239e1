package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// lease is the object that shows others that a session is alive, what it has
// pinned, and its hidden refs. A session has none until something lasts from
// one tick to the next, or its name is asked for. An empty object is a lease
// that a sweep has revoked.
type lease struct {
	first sync.Once

	mu        sync.Mutex
	key, etag string
	// content is what the last acknowledged PUT stored.
	content leaseContent
	// written is when that was, or zero if the lease is due to be written again.
	written time.Time
	// writtenAfter is an epoch such that every later sweep that can finish started
	// after that PUT. It is lastEpoch while none is known, or etag is not that PUT's.
	writtenAfter epoch
	// named is set once others may ask whether the session is alive, and denied
	// once the credentials have proved unable to write.
	named, denied bool
}

type leaseContent struct {
	pins hashSet
	refs []backend.Ref
}

func (c leaseContent) encode(nonce string) []byte {
	var w writer
	w.text(nonce)
	writeList(&w, c.pins.sorted(), w.hash)
	writeList(&w, c.refs, w.ref)
	return appendFrame(nil, w)
}

func (b *Backend) inForce(o bucket.Listed) bool { return o.Size > 0 && o.Age <= b.term }

// readLeases visits, one at a time, those of the leases that belong to other sessions.
func (b *Backend) readLeases(ctx context.Context, leases []bucket.Listed, visit func(key string, c leaseContent)) error {
	var mu sync.Mutex
	return inParallel(ctx, leases, func(ctx context.Context, listed bucket.Listed) error {
		if strings.HasPrefix(listed.Key, leasePrefix(b.session)) {
			return nil
		}
		o, err := b.bucket.Get(ctx, listed.Key, "")
		if errors.Is(err, bucket.ErrMissing) || err == nil && len(o.Data) == 0 {
			return nil
		} else if err != nil {
			return err
		}
		r := openFrame(o.Data)
		r.text()
		c := leaseContent{setOf(readList(r, r.hash)), readList(r, r.ref)}
		if r.bad {
			return b.damaged(listed.Key)
		}
		mu.Lock()
		defer mu.Unlock()
		visit(listed.Key, c)
		return nil
	})
}

func leasePrefix(session string) string { return leaseFolder + session + "-" }

// writeLease replaces the lease, or takes a new one if it was revoked. The caller holds lease.mu.
func (b *Backend) writeLease(ctx context.Context, c leaseContent) error {
	l := &b.lease
	l.written = time.Time{}
	for attempt := 0; ; attempt++ {
		if b.closed.Load() {
			return errClosed()
		}
		if l.key == "" {
			l.key = leasePrefix(b.session) + rand.Text()[:8]
		}
		start := time.Now()
		swapped, err := b.bucket.Swap(ctx, l.key, l.etag, c.encode(rand.Text()))
		l.denied = errors.Is(err, fault.Forbidden) && l.etag == ""
		if err != nil && !errors.Is(err, bucket.ErrChanged) {
			return err
		}
		l.writtenAfter = lastEpoch
		if err == nil && !swapped.Unsure {
			l.etag, l.content, l.written = swapped.ETag, c, start
			return nil
		}
		// A sweep has revoked the lease, or an attempt was lost. One that is still on
		// its way could restore the same ETag after a sweep, so the lease is written anew.
		o, err := b.bucket.Get(ctx, l.key, "")
		if err != nil && !errors.Is(err, bucket.ErrMissing) {
			return err
		}
		l.etag = o.ETag
		if len(o.Data) == 0 {
			l.key, l.etag = "", ""
		}
		if err := b.yield(ctx, attempt, leaseFolder); err != nil {
			return err
		}
	}
}

// dropLease deletes the lease. The caller holds lease.mu.
func (b *Backend) dropLease(ctx context.Context) {
	l := &b.lease
	if l.key != "" && !l.denied {
		// One that stays will lapse.
		_ = b.bucket.Delete(ctx, l.key)
	}
	l.key, l.etag, l.content, l.written = "", "", leaseContent{}, time.Time{}
}

func (b *Backend) endLease(ctx context.Context) {
	b.lease.mu.Lock()
	defer b.lease.mu.Unlock()
	b.dropLease(ctx)
}

// inUse returns the session's pins and hidden refs.
func (b *Backend) inUse() (c leaseContent) {
	c.pins = b.claims.narrow(func() hashSet {
		pins := setOf(b.pins())
		c.refs = b.hidden.list()
		for _, ref := range c.refs {
			pins.add(ref.Hash)
		}
		return pins
	})
	return c
}

func (b *Backend) startLease(ctx context.Context) {
	seen := b.keepLease(ctx, b.inUse())
	ctx, b.stop = context.WithCancel(context.Background())
	go func() {
		defer close(b.stopped)
		// A large load pins every page that it writes, and listing those takes time.
		const pinsPerTick = 50_000
		for pause(ctx, min(b.tick*time.Duration(1+len(seen.pins)/pinsPerTick), b.term/3)) == nil {
			seen = b.keepLease(ctx, seen)
		}
	}()
}

// keepLease makes the lease show what was in use before and still is, and
// returns what is in use now. If it fails, the next tick tries again.
func (b *Backend) keepLease(ctx context.Context, before leaseContent) leaseContent {
	l := &b.lease
	l.mu.Lock()
	defer l.mu.Unlock()
	now := b.inUse()
	lasting := leaseContent{maps.Clone(now.pins), slices.Clone(now.refs)}
	maps.DeleteFunc(lasting.pins, func(h backend.Hash, _ struct{}) bool { return !before.pins.has(h) && !l.content.pins.has(h) })
	lasting.refs = slices.DeleteFunc(lasting.refs, func(ref backend.Ref) bool {
		_, old := slices.BinarySearchFunc(before.refs, ref, byName)
		return !old
	})
	switch {
	case l.denied:
	case len(lasting.pins) == 0 && len(lasting.refs) == 0 && !l.named:
		b.dropLease(ctx)
	case !within(l.written, b.term/3) || !maps.Equal(lasting.pins, l.content.pins) || !slices.Equal(lasting.refs, l.content.refs):
		_, _ = b.renew(ctx, lasting)
	}
	return now
}

// name sees that others will find the session alive.
func (b *Backend) name(ctx context.Context) error {
	l := &b.lease
	l.mu.Lock()
	defer l.mu.Unlock()
	l.named = true
	if within(l.written, b.term/2) {
		return nil
	}
	_, err := b.renew(ctx, l.content)
	return err
}

// within reports whether less than d has passed since t. It asks the wall clock
// too, because the monotonic clock stops while a machine sleeps.
func within(t time.Time, d time.Duration) bool {
	return time.Since(t) < d && time.Since(t.Round(0)) < d
}

// Session implements backend.Backend. Its first call writes the lease, and
// leaves that to the next tick if it fails.
func (b *Backend) Session() string {
	b.lease.first.Do(func() {
		ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
		defer cancel()
		_ = b.name(ctx)
	})
	return b.session
}

// Alive implements backend.Backend. A session that dies without closing seems
// alive until its lease lapses.
func (b *Backend) Alive(ctx context.Context, session string) (bool, error) {
	if err := b.admitted(ctx); err != nil || session == b.session {
		return err == nil, err
	}
	if strings.ContainsAny(session, "/.") {
		return false, nil
	}
	leases, err := b.list(ctx, leasePrefix(session))
	return slices.ContainsFunc(leases, b.inForce), err
}
