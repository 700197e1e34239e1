package socket

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/memo"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/local"
)

// maxCalls is how many calls a session has in progress at the owner. Each takes
// one of the owner's file descriptors.
const maxCalls = 64

// client is the store as a session that is not the owner reaches it.
type client struct {
	peer  endpoint
	wait  time.Duration
	slots chan struct{}
	// timeout is the last Timeout. Calls that were queued behind it share it.
	timeout atomic.Pointer[error]
	// older is set, before the client is shared, if the owner reads only format 1.
	older bool
	state atomic.Pointer[backend.State]

	// refs and held have the owner's latest answers to Ref and Hold, with their leases.
	refs   memo.Cache[string, leasedRef]
	held   memo.Cache[backend.Hash, local.Lease]
	leases *local.LeaseChecker

	mu     sync.Mutex
	idle   []*conn
	sweep  *remoteSweep
	closed bool
}

func newClient(store string, peer endpoint, wait time.Duration) *client {
	cl := &client{peer: peer, wait: wait, slots: make(chan struct{}, maxCalls), leases: local.NewLeaseChecker(store)}
	cl.refs.Size, cl.held.Size = leasedAnswers, leasedAnswers
	cl.state.Store(&backend.State{Format: 1})
	return cl
}

func (cl *client) flag() byte {
	if cl.older {
		return 0
	}
	return knowsState
}

// with calls use with an idle or a new connection, once fewer than maxCalls are in use.
func (cl *client) with(ctx context.Context, use func(*conn) error) error {
	timeout := cl.timeout.Load()
	select {
	case cl.slots <- struct{}{}:
	default:
		select {
		case cl.slots <- struct{}{}:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	defer func() { <-cl.slots }()
	if latest := cl.timeout.Load(); latest != timeout {
		return *latest
	}
	c, err := cl.take(ctx)
	if err == nil {
		c.flag = cl.flag()
		err = use(c)
		cl.put(c)
	}
	if err != nil && errors.Is(err, fault.Timeout) {
		timeout := errNoAnswer(cl.peer, cl.wait)
		cl.timeout.Store(&timeout)
	}
	return err
}

func (cl *client) take(ctx context.Context) (*conn, error) {
	cl.mu.Lock()
	if last := len(cl.idle) - 1; last >= 0 {
		c := cl.idle[last]
		cl.idle = cl.idle[:last]
		cl.mu.Unlock()
		return c, nil
	}
	cl.mu.Unlock()
	return dial(ctx, cl.peer, cl.wait, false)
}

func (cl *client) put(c *conn) {
	cl.mu.Lock()
	defer cl.mu.Unlock()
	if cl.closed || c.broken {
		c.close()
	} else {
		cl.idle = append(cl.idle, c)
	}
}

func (cl *client) ask(ctx context.Context, op byte, encode func(*encoder), decode func(*decoder)) error {
	return cl.with(ctx, func(c *conn) error { return c.ask(ctx, op, encode, decode) })
}

// Close leaves calls in progress to finish.
func (cl *client) Close() error {
	cl.leases.Close()
	cl.mu.Lock()
	idle, sweep := cl.idle, cl.sweep
	cl.idle, cl.closed = nil, true
	cl.mu.Unlock()
	for _, c := range idle {
		c.close()
	}
	if sweep != nil {
		return sweep.Close()
	}
	return nil
}

func (cl *client) Page(ctx context.Context, h backend.Hash) (stored []byte, err error) {
	err = cl.ask(ctx, opPage, func(e *encoder) { e.hash(h) }, func(d *decoder) { stored = bytes.Clone(d.bytes()) })
	return stored, err
}

func (cl *client) Find(ctx context.Context, prefix string, limit int) (found []backend.Hash, err error) {
	err = cl.ask(ctx, opFind, func(e *encoder) { e.text(prefix); e.count(limit) }, func(d *decoder) { found = d.hashes() })
	return found, err
}

func (cl *client) Refs(ctx context.Context, prefix string) (refs []backend.Ref, err error) {
	err = cl.ask(ctx, opRefs, func(e *encoder) { e.text(prefix) }, func(d *decoder) { refs = decodeList(d, d.ref) })
	return refs, err
}

func (cl *client) Log(ctx context.Context, name string, until int64, limit int) (entries []backend.LogEntry, err error) {
	err = cl.ask(ctx, opLog, func(e *encoder) { e.text(name); e.signed(until); e.count(limit) },
		func(d *decoder) { entries = decodeList(d, d.entry) })
	return entries, err
}

func (cl *client) LogAt(ctx context.Context, name string, version uint64) (entry backend.LogEntry, err error) {
	err = cl.ask(ctx, opLogAt, func(e *encoder) { e.text(name); e.number(version) }, func(d *decoder) { entry = d.entry() })
	return entry, err
}

func (cl *client) write(ctx context.Context, w backend.Write, again bool) (existed []bool, err error) {
	err = cl.with(ctx, func(c *conn) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		sending := ctx
		if w.Move != nil {
			sending = context.Background()
		}
		encode := func(e *encoder) {
			e.flag(again)
			e.write(w)
			if !cl.older {
				encodeList(e, w.Log, e.entry)
				e.number(w.Fence)
			}
		}
		return c.ask(sending, opWrite, encode, func(d *decoder) {
			existed = decodeList(d, d.flag)
			if len(existed) != len(w.Pages) {
				d.fail()
			}
		})
	})
	return existed, err
}
