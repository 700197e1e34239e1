package socket

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// maxCalls is how many calls a session has in progress at the owner. Each takes
// one of the owner's file descriptors.
const maxCalls = 64

// link is the store as a session that is not the owner reaches it.
type link struct {
	peer  card
	wait  time.Duration
	turns chan struct{}
	// silence is the last Timeout. Calls that were queued behind it share it.
	silence atomic.Pointer[error]

	mu     sync.Mutex
	idle   []*conn
	sweep  *remoteSweep
	closed bool
}

func newLink(peer card, wait time.Duration) *link {
	return &link{peer: peer, wait: wait, turns: make(chan struct{}, maxCalls)}
}

// with lends use a connection.
func (l *link) with(ctx context.Context, use func(*conn) error) error {
	silence := l.silence.Load()
	select {
	case l.turns <- struct{}{}:
	default:
		select {
		case l.turns <- struct{}{}:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	defer func() { <-l.turns }()
	if latest := l.silence.Load(); latest != silence {
		return *latest
	}
	c, err := l.take(ctx)
	if err == nil {
		err = use(c)
		l.put(c)
	}
	if err != nil && errors.Is(err, fault.Timeout) {
		silence := silent(l.peer, l.wait)
		l.silence.Store(&silence)
	}
	return err
}

func (l *link) take(ctx context.Context) (*conn, error) {
	l.mu.Lock()
	if last := len(l.idle) - 1; last >= 0 {
		c := l.idle[last]
		l.idle = l.idle[:last]
		l.mu.Unlock()
		return c, nil
	}
	l.mu.Unlock()
	return dial(ctx, l.peer, l.wait, false)
}

func (l *link) put(c *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || c.broken {
		c.close()
	} else {
		l.idle = append(l.idle, c)
	}
}

func (l *link) ask(ctx context.Context, op byte, encode func(*encoder), decode func(*decoder)) error {
	return l.with(ctx, func(c *conn) error { return c.ask(ctx, op, encode, decode) })
}

// Close leaves calls in progress to finish.
func (l *link) Close() error {
	l.mu.Lock()
	idle, sweep := l.idle, l.sweep
	l.idle, l.closed = nil, true
	l.mu.Unlock()
	for _, c := range idle {
		c.close()
	}
	if sweep != nil {
		return sweep.Close()
	}
	return nil
}

func (l *link) Page(ctx context.Context, h backend.Hash) (stored []byte, err error) {
	err = l.ask(ctx, opPage, func(e *encoder) { e.hash(h) }, func(d *decoder) { stored = bytes.Clone(d.bytes()) })
	return stored, err
}

func (l *link) Find(ctx context.Context, prefix string, limit int) (found []backend.Hash, err error) {
	err = l.ask(ctx, opFind, func(e *encoder) { e.text(prefix); e.count(limit) }, func(d *decoder) { found = d.hashes() })
	return found, err
}

func (l *link) Ref(ctx context.Context, name string) (ref backend.Ref, err error) {
	err = l.ask(ctx, opRef, func(e *encoder) { e.text(name) }, func(d *decoder) { ref = d.ref() })
	return ref, err
}

func (l *link) Refs(ctx context.Context, prefix string) (refs []backend.Ref, err error) {
	err = l.ask(ctx, opRefs, func(e *encoder) { e.text(prefix) }, func(d *decoder) { refs = decodeList(d, d.ref) })
	return refs, err
}

func (l *link) Log(ctx context.Context, name string, until int64, limit int) (entries []backend.LogEntry, err error) {
	err = l.ask(ctx, opLog, func(e *encoder) { e.text(name); e.signed(until); e.count(limit) },
		func(d *decoder) { entries = decodeList(d, d.entry) })
	return entries, err
}

func (l *link) LogAt(ctx context.Context, name string, version uint64) (entry backend.LogEntry, err error) {
	err = l.ask(ctx, opLogAt, func(e *encoder) { e.text(name); e.number(version) }, func(d *decoder) { entry = d.entry() })
	return entry, err
}

func (l *link) Hold(ctx context.Context, pages []backend.Hash) (stored bool, err error) {
	err = l.ask(ctx, opHold, func(e *encoder) { e.hashes(pages) }, func(d *decoder) { stored = d.flag() })
	return stored && err == nil, err
}

func (l *link) write(ctx context.Context, w backend.Write, again bool) (existed []bool, err error) {
	err = l.with(ctx, func(c *conn) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		sending := ctx
		if w.Move != nil {
			sending = context.Background()
		}
		return c.ask(sending, opWrite, func(e *encoder) { e.flag(again); e.write(w) }, func(d *decoder) {
			if existed = decodeList(d, d.flag); len(existed) != len(w.Pages) {
				d.fail()
			}
		})
	})
	return existed, err
}
