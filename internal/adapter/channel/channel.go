// Package channel owns the child process behind the clients' open: it serves
// the operations of package ops on its standard input and output, in the frames
// of package wire. Whoever started it has all rights, and it ends with them.
package channel

import (
	"bufio"
	"context"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/wire"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	// maxCall bounds the payload of a call.
	maxCall = 256 << 20
	// maxWindow bounds the frames that a call may send ahead of its reader.
	maxWindow = 64
	// quick is how long a call may keep the next from being read.
	quick = 500 * time.Microsecond
)

type channel struct {
	// ctx ends when the input does, with the reason as its cause.
	ctx  context.Context
	stop context.CancelCauseFunc
	// author is recorded in versions, unless the client names one.
	author string

	in *bufio.Reader
	// lastWasSlow predicts whether the next call will be.
	lastWasSlow atomic.Bool

	writing sync.Mutex
	out     io.Writer

	// running counts the calls. None is added once ctx has ended and mu has then been held.
	running sync.WaitGroup
	mu      sync.Mutex
	calls   map[uint32]*call
	// store is nil until the call "open" has succeeded.
	store      ops.Store
	conns      map[string]*heldConn
	operations map[string]*ops.Operation
}

// Serve answers calls until the input or ctx ends. Then it cancels those in
// progress, rolls back open transactions, and closes the store.
func Serve(ctx context.Context, in io.Reader, out io.Writer, author string) error {
	c := &channel{
		author: author, in: bufio.NewReaderSize(in, 64<<10), out: out,
		calls: map[uint32]*call{}, conns: map[string]*heldConn{}, operations: map[string]*ops.Operation{},
	}
	for _, op := range slices.Concat(ops.All(), ops.AllLocal()) {
		c.operations[op.Name] = op
	}
	c.ctx, c.stop = context.WithCancelCause(ctx)
	go c.work()
	<-c.ctx.Done()
	c.mu.Lock()
	c.calls = nil
	c.mu.Unlock()
	c.running.Wait()
	for _, held := range c.conns {
		// A hidden branch that cannot be dropped now is reaped when the process has gone.
		_ = held.conn.Close()
	}
	var err error
	if c.store != nil {
		err = c.store.Close()
	}
	if malformed, ok := context.Cause(c.ctx).(*ramus.Error); ok { //nolint:errorlint // It is given as it is.
		return malformed
	}
	return err
}

// work reads calls and answers them, until one takes so long that another
// goroutine takes over the reading. Waking a thread for each call would cost more
// than a lookup does. Exactly one goroutine reads at any time.
func (c *channel) work() {
	for reading := true; reading; {
		next, payload, err := c.readCall()
		if err != nil {
			c.stop(err)
			return
		}
		var relief *time.Timer
		if c.in.Buffered() > 0 || c.lastWasSlow.Load() {
			go c.work()
		} else {
			relief = time.AfterFunc(quick, c.work)
		}
		start := time.Now()
		last := next.answer(payload)
		c.lastWasSlow.Store(time.Since(start) > quick)
		c.mu.Lock()
		delete(c.calls, next.reply.ID)
		c.mu.Unlock()
		// A failed write has stopped the channel.
		_ = c.write(last)
		next.cancel()
		c.running.Done()
		reading = relief != nil && relief.Stop()
	}
}

// readCall handles frames up to the next call, and registers that. The payload is nil if it is too large.
func (c *channel) readCall() (*call, []byte, error) {
	for {
		header, err := c.in.Peek(wire.HeaderSize)
		if err != nil {
			return nil, nil, err
		}
		kind, id, size := wire.ParseHeader(header)
		_, _ = c.in.Discard(wire.HeaderSize) // Those bytes are in the buffer.
		if kind == wire.Call {
			return c.register(id, size)
		}
		if size != 0 || kind != wire.More && kind != wire.Cancel {
			return nil, nil, fault.New(fault.InvalidInput, "the input is not in frames; this command is only for the Python and TypeScript clients")
		}
		c.mu.Lock()
		known := c.calls[id]
		c.mu.Unlock()
		// A call may have ended while the frame was on its way.
		if known != nil && kind == wire.Cancel {
			known.cancel()
		} else if known != nil {
			known.allowMore()
		}
	}
}

func (c *channel) register(id, size uint32) (_ *call, payload []byte, err error) {
	if size > maxCall {
		_, err = io.CopyN(io.Discard, c.in, int64(size))
	} else {
		payload = make([]byte, size)
		_, err = io.ReadFull(c.in, payload)
	}
	if err != nil {
		return nil, nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.ctx.Err(); err != nil {
		return nil, nil, err
	}
	c.calls[id] = newCall(c, id)
	c.running.Add(1)
	return c.calls[id], payload, nil
}

func (c *channel) write(frame []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	if _, err := c.out.Write(frame); err != nil {
		c.stop(err)
		return context.Canceled
	}
	return nil
}
