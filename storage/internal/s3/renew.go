package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"math"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// renew writes the lease, and marks its pins as safe through the root that
// it returns, if they still are. The caller holds lease.mu.
//
// A successful PUT does not show that the lease was in force until then: some
// services let a PUT with If-Match create a key that a sweep has deleted. So the
// old lease is read before it is replaced, and the new one counts only for the
// sweeps that start after it was written.
func (b *Backend) renew(ctx context.Context, c leaseContent) (*root, error) {
	l := &b.lease
	if err := b.confirmLease(ctx); err != nil {
		return nil, err
	}
	if err := b.writeLease(ctx, c); err != nil || len(c.pins) == 0 {
		return b.root(), err
	}
	r, behind, err := b.notePins(ctx, c.pins)
	if err != nil {
		l.written = time.Time{}
		return nil, err
	}
	b.pinned.extend(behind, r.Swept, r.Epoch)
	l.writtenAfter = r.Swept
	if r.sweeping() {
		l.writtenAfter = r.Epoch
	}
	return r, nil
}

// confirmLease marks the pins in the lease as safe up to now, if the object is still
// as this session wrote it. Every sweep that has started and finished since then
// has read it. The caller holds lease.mu.
func (b *Backend) confirmLease(ctx context.Context) error {
	l := &b.lease
	if len(l.content.pins) == 0 {
		return nil
	}
	// The root is read first, so the lease is known to have outlasted its sweeps.
	r, behind, err := b.notePins(ctx, l.content.pins)
	if err != nil || len(behind) == 0 {
		return err
	}
	from := r.Swept
	if l.writtenAfter < from {
		o, err := b.bucket.Get(ctx, l.key, l.etag)
		switch {
		case errors.Is(err, bucket.ErrSame), err == nil && o.ETag == l.etag:
			from = l.writtenAfter
		case err != nil && !errors.Is(err, bucket.ErrMissing):
			return err
		}
	}
	b.pinned.extend(behind, from, r.Epoch)
	return nil
}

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
		var w writer
		w.text(rand.Text()) // A nonce gives each write its own ETag.
		writeList(&w, c.pins.sorted(), w.hash)
		writeList(&w, c.refs, w.ref)
		start := time.Now()
		swapped, err := b.bucket.Swap(ctx, l.key, l.etag, appendFrame(nil, w))
		l.denied = errors.Is(err, fault.Forbidden) && l.etag == ""
		if err != nil && !errors.Is(err, bucket.ErrChanged) {
			return err
		}
		l.writtenAfter = math.MaxUint32
		if err == nil && !swapped.Ambiguous {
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
		if err := b.backOff(ctx, attempt, leaseFolder); err != nil {
			return err
		}
	}
}
