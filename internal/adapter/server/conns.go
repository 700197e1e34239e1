package server

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// connIdle is how long a connection that has no transaction waits for its next
// request. It is long, because a person may be at a shell.
const connIdle = 12 * time.Hour

// connTable holds the connections that span requests, by handle.
type connTable struct {
	txIdle time.Duration

	mu     sync.Mutex
	conns  map[string]*heldConn
	counts map[callerID]int
}

type heldConn struct {
	handle string
	owner  callerID
	// endsWithTx is set if the connection closes when its transaction ends.
	endsWithTx bool

	// lock guards the fields below. It is a channel so that a wait for it can be canceled.
	lock chan struct{}
	// conn is nil once it has been closed.
	conn    ops.Conn
	expires time.Time
	timer   *time.Timer
}

func (t *connTable) len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.conns)
}

// add takes over conn, and closes it if there is no room.
func (t *connTable) add(owner callerID, conn ops.Conn, endsWithTx bool) (*ops.Connected, error) {
	c := &heldConn{handle: rand.Text(), owner: owner, endsWithTx: endsWithTx, conn: conn, lock: make(chan struct{}, 1)}
	c.lock <- struct{}{}
	t.mu.Lock()
	if t.conns == nil {
		t.conns, t.counts = map[string]*heldConn{}, map[callerID]int{}
	}
	t.conns[c.handle] = c
	t.counts[owner]++
	full := t.counts[owner] > maxConns
	t.mu.Unlock()
	c.timer = time.AfterFunc(connIdle, func() { t.expire(c) })
	defer t.release(c)
	if full {
		t.close(c)
		return nil, busy("this token has %d connections and transactions open; end some", maxConns)
	}
	return &ops.Connected{Connection: *c.state()}, nil
}

func (c *heldConn) state() *ops.ConnState {
	return &ops.ConnState{Handle: c.handle, Branch: c.conn.Branch(), InTransaction: c.conn.InTransaction()}
}

// take waits for the use of a connection. The caller must release it.
func (t *connTable) take(ctx context.Context, owner callerID, handle string) (*heldConn, error) {
	t.mu.Lock()
	c := t.conns[handle]
	t.mu.Unlock()
	if c != nil && c.owner == owner {
		select {
		case c.lock <- struct{}{}:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if c.conn != nil {
			return c, nil
		}
		<-c.lock
	}
	return nil, fault.New(fault.NotFound, "the server has no such connection or transaction; it has ended, "+
		"or was rolled back after %s without a request or by a restart", t.txIdle)
}

func (t *connTable) release(c *heldConn) {
	defer func() { <-c.lock }()
	idle := connIdle
	switch {
	case c.conn == nil:
		return
	case c.conn.InTransaction():
		idle = t.txIdle
	case c.endsWithTx:
		t.close(c)
		return
	}
	c.expires = time.Now().Add(idle)
	c.timer.Reset(idle)
}

func (t *connTable) expire(c *heldConn) {
	c.lock <- struct{}{}
	defer func() { <-c.lock }()
	// A request may have been using it when the timer fired.
	if c.conn != nil && !time.Now().Before(c.expires) {
		t.close(c)
	}
}

// close must be called with the connection's lock held.
func (t *connTable) close(c *heldConn) {
	c.timer.Stop()
	// A hidden branch that cannot be dropped now is reaped when the process has gone.
	_ = c.conn.Close()
	c.conn = nil
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.conns, c.handle)
	t.counts[c.owner]--
	if t.counts[c.owner] == 0 {
		delete(t.counts, c.owner)
	}
}

func (t *connTable) disconnect(ctx context.Context, owner callerID, handle string) error {
	c, err := t.take(ctx, owner, handle)
	if err == nil {
		t.close(c)
		t.release(c)
	}
	return err
}

func (t *connTable) closeAll() {
	t.mu.Lock()
	all := slices.Collect(maps.Values(t.conns))
	t.mu.Unlock()
	for _, c := range all {
		// It fails only for one that has expired meanwhile.
		_ = t.disconnect(context.Background(), c.owner, c.handle)
	}
}

// on returns the way to run scripts on a handle's connection.
func (t *connTable) on(owner callerID, handle string) runScript {
	return func(ctx context.Context, script ops.Script) (*ramus.Result, *ops.ConnState, error) {
		c, err := t.take(ctx, owner, handle)
		if err != nil {
			return nil, nil, err
		}
		defer t.release(c)
		result, err := c.conn.Query(ctx, script)
		return result, c.state(), err
	}
}
