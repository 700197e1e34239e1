package channel

import (
	"context"
	"crypto/rand"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// heldConn is a connection that spans calls. Unlike a server's it never expires,
// since it cannot outlive its client. The store runs its queries one at a time.
type heldConn struct {
	conn ops.Conn
	// endsWithTx is set if the connection closes when its transaction ends.
	endsWithTx bool
}

func (h *heldConn) state(handle string) *ops.ConnState {
	return &ops.ConnState{Handle: handle, Branch: h.conn.Branch(), InTransaction: h.conn.InTransaction()}
}

// connect opens a connection. If begin is not empty, that statement starts a transaction on it.
func (k *call) connect(ctx context.Context, store ops.Store, request ops.ConnectRequest, begin string) (*ops.Connected, error) {
	conn, err := ops.ConnectAndBegin(ctx, store, request, begin)
	if err != nil {
		return nil, err
	}
	// A random handle cannot be mistaken for one of another child process.
	handle, held := rand.Text(), &heldConn{conn, begin != ""}
	k.channel.mu.Lock()
	defer k.channel.mu.Unlock()
	k.channel.conns[handle] = held
	return &ops.Connected{Connection: *held.state(handle)}, nil
}

// held returns the call's connection, and if forget is set takes it out of the table.
func (k *call) held(forget bool) (*heldConn, error) {
	k.channel.mu.Lock()
	defer k.channel.mu.Unlock()
	held := k.channel.conns[k.Target]
	if held == nil {
		return nil, fault.New(fault.NotFound, "there is no such connection or transaction; it has ended, or was opened by another process")
	}
	if forget {
		delete(k.channel.conns, k.Target)
	}
	return held, nil
}

func (k *call) queryOnHandle(ctx context.Context, script ops.Script) (*ramus.Result, error) {
	held, err := k.held(false)
	if err != nil {
		return nil, err
	}
	script.Stream, script.Sink = ops.StreamTo(&k.reply)
	result, err := held.conn.Query(ctx, script)
	k.state = held.state(k.Target)
	if held.endsWithTx && !k.state.InTransaction {
		// It fails only if another call has closed the connection first.
		_ = k.disconnect()
	}
	return result, err
}

func (k *call) disconnect() error {
	held, err := k.held(true)
	if err != nil {
		return err
	}
	return held.conn.Close()
}
