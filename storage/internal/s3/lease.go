package s3

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// lease is the object that shows others that a session is alive, what it has pinned,
// and its hidden refs. A session has none until a pin or hidden ref lasts from one tick
// to the next, or Session is called. A sweep revokes a lease by emptying it.
type lease struct {
	first sync.Once

	mu        sync.Mutex
	key, etag string
	// content is what the last acknowledged PUT stored.
	content leaseContent
	// written is when that was, or zero if the lease is due to be written again.
	written time.Time
	// writtenAfter is an epoch such that every later sweep that can finish started
	// after that PUT. It is the maximum while none is known, or etag is not that PUT's.
	writtenAfter epoch
	// advertised is set once others may ask whether the session is alive.
	// denied is set once the credentials have proved to be read-only.
	advertised, denied bool
}

type leaseContent struct {
	pins hashSet
	refs []backend.Ref
}

func (b *Backend) inForce(o bucket.Listed) bool { return o.Size > 0 && o.Age <= b.leaseTTL }

// readLeases visits, one at a time, those of the leases that belong to other sessions.
func (b *Backend) readLeases(ctx context.Context, leases []bucket.Listed, visit func(key string, c leaseContent)) error {
	leases = slices.DeleteFunc(leases, func(o bucket.Listed) bool { return strings.HasPrefix(o.Key, leasePrefix(b.session)) })
	return b.readFrames(ctx, leases, func(key string, r *reader) {
		r.text() // The nonce.
		visit(key, leaseContent{setOf(readList(r, r.hash)), readList(r, r.ref)})
	})
}

// readFrames decodes, one at a time, leases or notes. It skips those that have been deleted or revoked.
func (b *Backend) readFrames(ctx context.Context, listed []bucket.Listed, decode func(key string, r *reader)) error {
	var mu sync.Mutex
	return inParallel(ctx, listed, func(ctx context.Context, l bucket.Listed) error {
		o, err := b.bucket.Get(ctx, l.Key, "")
		if errors.Is(err, bucket.ErrMissing) || err == nil && len(o.Data) == 0 && strings.HasPrefix(l.Key, leaseFolder) {
			return nil
		} else if err != nil {
			return err
		}
		r := openFrame(o.Data)
		mu.Lock()
		defer mu.Unlock()
		decode(l.Key, r)
		if r.bad {
			return b.damaged(l.Key)
		}
		return nil
	})
}

func leasePrefix(session string) string { return leaseFolder + session + "-" }

// dropLease deletes the lease. The caller holds lease.mu.
func (b *Backend) dropLease(ctx context.Context) {
	l := &b.lease
	if l.key != "" && !l.denied {
		// If this fails, the lease lapses.
		_ = b.bucket.Delete(ctx, l.key)
	}
	l.key, l.etag, l.content, l.written = "", "", leaseContent{}, time.Time{}
}

// inUse returns the session's pins and hidden refs.
func (b *Backend) inUse() (c leaseContent) {
	c.pins = b.pinned.retain(func() hashSet {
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
		for pause(ctx, min(b.tick*time.Duration(1+len(seen.pins)/pinsPerTick), b.leaseTTL/3)) == nil {
			seen = b.keepLease(ctx, seen)
		}
	}()
}

// keepLease puts in the lease what was in use at the last tick and still is, and
// returns what is in use now. If the write fails, the next tick tries again.
func (b *Backend) keepLease(ctx context.Context, before leaseContent) leaseContent {
	l := &b.lease
	l.mu.Lock()
	defer l.mu.Unlock()
	now := b.inUse()
	kept := leaseContent{maps.Clone(now.pins), slices.Clone(now.refs)}
	maps.DeleteFunc(kept.pins, func(h backend.Hash, _ bool) bool { return !before.pins[h] && !l.content.pins[h] })
	kept.refs = slices.DeleteFunc(kept.refs, func(ref backend.Ref) bool {
		_, old := slices.BinarySearchFunc(before.refs, ref, byName)
		return !old
	})
	switch {
	case l.denied:
	case len(kept.pins) == 0 && len(kept.refs) == 0 && !l.advertised:
		b.dropLease(ctx)
	case !within(l.written, b.leaseTTL/3) || !maps.Equal(kept.pins, l.content.pins) || !slices.Equal(kept.refs, l.content.refs):
		_, _ = b.renew(ctx, kept)
	}
	return now
}

// advertise makes sure that the session has a lease, so that others find it alive.
func (b *Backend) advertise(ctx context.Context) error {
	l := &b.lease
	l.mu.Lock()
	defer l.mu.Unlock()
	l.advertised = true
	if within(l.written, b.leaseTTL/2) {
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
		_ = b.advertise(ctx)
	})
	return b.session
}

// Alive implements backend.Backend. A session that dies without closing seems
// alive until its lease lapses.
func (b *Backend) Alive(ctx context.Context, session string) (bool, error) {
	if err := b.checkOpen(ctx); err != nil || session == b.session {
		return err == nil, err
	}
	if strings.ContainsAny(session, "/.") {
		return false, nil
	}
	leases, err := withoutTemporary(b.bucket.List(ctx, leasePrefix(session)))
	return slices.ContainsFunc(leases, b.inForce), err
}
