package socket

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/local"
)

var longAgo = time.Unix(1, 0)

// conn is a client's connection. It carries one request at a time, on the
// caller's own goroutine, so a call costs one write and one read.
type conn struct {
	socket *net.UnixConn
	peer   endpoint
	wait   time.Duration
	// probe is set on a connection that only asks whether the peer still runs.
	probe bool
	// flag is added to each op.
	flag byte

	in       *bufio.Reader
	request  encoder
	reply    []byte
	deadline time.Time
	// ctx is that of the call in progress.
	ctx context.Context
	// probeFailed is set when the last probe could not connect.
	probeFailed bool
	// broken is set when the connection is out of step, and must be closed.
	broken bool
}

// unreachable says that nothing was sent to a peer, so another may be tried.
func unreachable(peer endpoint, cause error) error {
	f := fault.New(fault.Unavailable, "%w", local.ErrStopped)
	f.Message = fmt.Sprintf("%s cannot be reached: %v", peer, cause)
	return f
}

func dial(ctx context.Context, peer endpoint, wait time.Duration, probe bool) (*conn, error) {
	socket, err := dialSocket(peer.folder)
	if err != nil {
		return nil, unreachable(peer, err)
	}
	c := &conn{socket: socket, peer: peer, wait: wait, probe: probe}
	c.in = bufio.NewReaderSize(c, 16<<10)
	var theirs [len(handshake)]byte
	err = c.during(ctx, func() error {
		if err := c.send([]byte(handshake)); err != nil {
			return err
		}
		_, err := io.ReadFull(c.in, theirs[:])
		return err
	})
	if err == nil && string(theirs[:]) != handshake {
		err = errors.New("it runs a version of Ramus that this one cannot talk to")
	}
	if err == nil {
		return c, nil
	}
	c.close()
	if errors.Is(err, fault.Timeout) || errors.Is(err, ctx.Err()) {
		return nil, err
	}
	return nil, unreachable(peer, err)
}

func (c *conn) close() { _ = c.socket.Close() }

// during runs some reads and writes that ctx can interrupt.
func (c *conn) during(ctx context.Context, exchange func() error) error {
	// Moving a deadline has a cost, so one that is nearly right is kept.
	if time.Until(c.deadline) < c.wait/2-c.wait/32 {
		c.extend()
	}
	c.ctx = ctx
	if ctx.Done() == nil {
		return exchange()
	}
	stop := context.AfterFunc(ctx, func() { _ = c.socket.SetDeadline(longAgo) })
	err := exchange()
	if !stop() {
		c.broken = true
	}
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

func (c *conn) extend() {
	c.deadline = time.Now().Add(c.wait / 2)
	_ = c.socket.SetDeadline(c.deadline)
}

// keepWaiting returns nil if err is a timeout and the peer is only slow. When a call has
// taken half of wait, the peer gets the other half to answer a new connection. A stopped
// process cannot.
func (c *conn) keepWaiting(err error) error {
	if !errors.Is(err, os.ErrDeadlineExceeded) || c.ctx.Err() != nil {
		return err
	}
	if c.probe {
		return errNoAnswer(c.peer, c.wait)
	}
	other, err := dial(c.ctx, c.peer, c.wait, true)
	if err == nil {
		other.close()
	} else if errors.Is(err, fault.Timeout) || c.probeFailed {
		return errNoAnswer(c.peer, c.wait)
	}
	// A peer that cannot be reached has probably just closed this connection too.
	c.probeFailed = err != nil
	c.extend()
	return c.ctx.Err()
}

func errNoAnswer(peer endpoint, wait time.Duration) error {
	return fault.New(fault.Timeout,
		"%s has the store open and has not answered for %s; if it is stopped or suspended, resume it or end it", peer, wait)
}

// Read reads from the socket, for as long as the peer shows signs of life.
func (c *conn) Read(p []byte) (int, error) {
	for {
		n, err := c.socket.Read(p)
		if n > 0 || err == nil {
			return n, nil
		}
		if err := c.keepWaiting(err); err != nil {
			return 0, err
		}
	}
}

func (c *conn) send(data []byte) error {
	for {
		n, err := c.socket.Write(data)
		data = data[n:]
		if err == nil {
			return nil
		}
		if err := c.keepWaiting(err); err != nil {
			return err
		}
	}
}

// ask makes a request. Either function may be nil. What decode takes from the
// reply is valid until the next request.
func (c *conn) ask(ctx context.Context, op byte, encode func(*encoder), decode func(*decoder)) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	c.request.begin(op | c.flag)
	if encode != nil {
		encode(&c.request)
	}
	frame, err := c.request.frame()
	c.request.data = reusable(c.request.data)
	if err != nil {
		return err
	}
	var reply decoder
	sent := false
	err = c.during(ctx, func() (err error) {
		if err := c.send(frame); err != nil {
			return err
		}
		sent = true
		reply.data, err = readFrame(c.in, c.reply)
		return err
	})
	if err != nil {
		c.broken = true
		return c.explain(ctx, err, op, sent)
	}
	c.reply = reusable(reply.data)
	err = reply.status()
	if err == nil && decode != nil {
		decode(&reply)
	}
	if reply.end() != nil {
		c.broken = true
		return c.explain(ctx, errMalformed, op, sent)
	}
	if errors.Is(err, local.ErrStopped) {
		return unreachable(c.peer, errors.New("it has given up the store"))
	}
	return err
}

// explain says what it means for a request that it got no proper reply.
func (c *conn) explain(ctx context.Context, err error, op byte, sent bool) error {
	switch {
	case errors.Is(err, ctx.Err()):
		return err
	case errors.Is(err, errMalformed):
		err = fault.New(fault.Internal, "%s sent a %w", c.peer, err)
	case errors.Is(err, fault.Timeout):
	case sent:
		return errLost
	default:
		return unreachable(c.peer, err)
	}
	if sent && op == opWrite {
		return inDoubt(err)
	}
	return err
}
