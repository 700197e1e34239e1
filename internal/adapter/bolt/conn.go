package bolt

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/ramusdb/ramus/internal/adapter/bolt/packstream"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// conn is one client's connection. One goroutine answers its requests in order.
// Once the client is known, another reads ahead, so that a RESET or the end of the
// connection can stop the work in progress.
type conn struct {
	*Server
	// ctx ends when the client has gone, or the server abandons its work.
	ctx    context.Context
	socket net.Conn
	wire
	id, minor int

	// greeted is set after HELLO, and known while the client is logged on with secret.
	greeted, known bool
	secret         string
	// silent is set if the client wants no notifications.
	silent bool
	// failed is set from a FAILURE until the next RESET. Other requests are ignored meanwhile.
	failed bool
	// tx is the open transaction, or that of the one query that is being read. It may be nil.
	tx *transaction
	// lapsed is why the server rolled back the client's transaction, until the client has been told.
	lapsed error
	// buffer holds the answer being written.
	buffer []byte

	mu sync.Mutex
	// resets counts the RESETs that have been read and not yet answered, and
	// interrupt stops the work of the present transaction.
	resets    int
	interrupt context.CancelCauseFunc
}

// incoming is a message that was read ahead, or why there are no more.
type incoming struct {
	message []byte
	err     error
	// taken, if not nil, is closed once the message has left the queue.
	taken chan struct{}
}

var errInterrupted = fault.New(fault.Canceled, "the client reset the connection")

func (s *Server) serve(stopping, work context.Context, socket net.Conn, id int) {
	ctx, leave := context.WithCancel(work)
	c := &conn{Server: s, ctx: ctx, socket: socket, wire: newWire(socket, max(s.Timeout, time.Second)), id: id}
	context.AfterFunc(ctx, func() { socket.Close() })
	defer leave()
	defer func() {
		if cause := recover(); cause != nil {
			s.Log.Error("panic", "route", "bolt", "error", fault.Panicked(cause))
		}
		c.endTransaction()
	}()
	if c.greet(stopping) {
		c.answerAll(stopping, leave)
	}
	_ = c.out.Flush() // The connection is about to close.
}

// greet runs the connection until the client has logged on, and reports whether it did.
func (c *conn) greet(stopping context.Context) bool {
	defer context.AfterFunc(stopping, func() { c.socket.Close() })()
	// Setting a deadline fails only on a connection that has closed, as reading then will.
	_ = c.socket.SetReadDeadline(time.Now().Add(greetingTime))
	defer c.socket.SetReadDeadline(time.Time{}) //nolint:errcheck // As above.
	minor, err := c.handshake()
	if err != nil {
		c.Log.Debug("refused a Bolt client", "error", err)
		return false
	}
	c.minor = minor
	for !c.known {
		message, err := c.read(maxGreeting)
		if !c.answer(incoming{message: message, err: err}) || c.out.Flush() != nil {
			return false
		}
	}
	return true
}

// readAhead queues the client's messages, and calls leave when the client has gone.
func (c *conn) readAhead(queue chan<- incoming, leave func()) {
	const large = 64 << 10
	for {
		var next incoming
		next.message, next.err = c.read(c.MaxMessage)
		if next.err != nil && !errors.Is(next.err, fault.LimitExceeded) {
			leave()
			return
		}
		if isReset(next.message) {
			c.noteReset()
		}
		// The queue holds only one large message at a time.
		if len(next.message) > large {
			next.taken = make(chan struct{})
		}
		select {
		case queue <- next:
		case <-c.ctx.Done():
			return
		}
		if next.err != nil {
			return
		}
		if next.taken != nil {
			select {
			case <-next.taken:
			case <-c.ctx.Done():
			}
		}
	}
}

func (c *conn) noteReset() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.resets++
	if c.interrupt != nil {
		c.interrupt(errInterrupted)
	}
}

// interrupted reports whether a RESET is waiting behind the present request.
func (c *conn) interrupted() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.resets > 0
}

func (c *conn) answerAll(stopping context.Context, leave func()) {
	queue, idle := make(chan incoming, 32), time.NewTimer(c.TxIdle)
	defer idle.Stop()
	go c.readAhead(queue, leave)
	for stopping.Err() == nil {
		if len(queue) == 0 && c.out.Flush() != nil {
			return
		}
		idle.Stop()
		if c.tx != nil {
			idle.Reset(c.TxIdle)
		}
		select {
		case next := <-queue:
			if next.taken != nil {
				close(next.taken)
			}
			if !c.answer(next) {
				return
			}
		case <-idle.C:
			c.endTransaction()
			c.lapsed = fault.New(fault.Timeout, "the transaction or the result was dropped after %s with no request, which is the server's --tx-idle", c.TxIdle)
		case <-c.ctx.Done():
			return
		case <-stopping.Done():
		}
	}
}

// answer answers one message, and reports whether the connection goes on.
func (c *conn) answer(in incoming) bool {
	if errors.Is(in.err, fault.LimitExceeded) {
		c.fail(breach(in.err))
		_ = c.out.Flush()                                         // The connection is about to close.
		_ = c.socket.SetReadDeadline(time.Now().Add(time.Second)) // This fails only if it has closed.
		c.skip(4 * c.MaxMessage)
	}
	if in.err != nil {
		return false
	}
	r, err := parseRequest(in.message, c.minor)
	switch {
	case err != nil:
		return c.fail(err)
	case r.handle == nil:
		return false
	case c.known && r.name != "RESET" && (c.failed || c.interrupted()):
		return c.send(tagIgnored)
	}
	start := time.Now()
	reply, err := c.handle(r)
	c.record(r, start, err)
	switch {
	case errors.Is(err, errInterrupted):
		return c.send(tagIgnored)
	case err != nil:
		return c.fail(err)
	}
	return c.send(tagSuccess, reply)
}

// handle checks that a request may come now, and carries it out.
func (c *conn) handle(r request) (metadata, error) {
	var expected string
	switch {
	case !c.greeted:
		expected = "HELLO"
	case !c.known:
		expected = "LOGON"
	case r.name == "HELLO" || r.name == "LOGON":
		return nil, breach(fault.New(fault.InvalidInput, "the client is logged on, so %s cannot come now", r.name))
	}
	if expected != "" && r.name != expected {
		return nil, breach(fault.New(fault.InvalidInput, "%s must come now, not %s", expected, r.name))
	}
	if lapsed := c.lapsed; lapsed != nil && r.name != "RESET" {
		c.lapsed = nil
		if r.name == "ROLLBACK" {
			return nil, nil
		}
		return nil, lapsed
	}
	return r.handle(c, r)
}

// record logs a request. It leaves out the query, which may hold data.
func (c *conn) record(r request, start time.Time, err error) {
	level, code := slog.LevelDebug, ""
	if err != nil {
		code = codeOf(err)
	}
	if errors.Is(err, fault.Internal) || errors.Is(err, fault.Corrupt) {
		level = slog.LevelError
	} else if err != nil || r.name == "RUN" || r.name == "COMMIT" {
		level = slog.LevelInfo
	}
	c.Log.LogAttrs(c.ctx, level, "bolt", slog.String("request", r.name), slog.Int("connection", c.id), slog.String("failure", code), slog.Duration("elapsed", time.Since(start)))
}

func (c *conn) send(tag byte, fields ...any) bool {
	c.buffer = packstream.Append(c.buffer[:0], packstream.Struct{Tag: tag, Fields: fields}, appendOwn)
	return c.write(c.buffer) == nil
}

// fail answers with FAILURE, and reports whether the connection goes on.
func (c *conn) fail(err error) bool {
	c.endTransaction()
	c.failed = true
	coded, ok := errors.AsType[*codedError](err)
	return c.send(tagFailure, metadata{"code": codeOf(err), "message": err.Error()}) && c.known && (!ok || !coded.fatal)
}

func (c *conn) reset(request) (metadata, error) {
	c.endTransaction()
	c.failed, c.lapsed = false, nil
	c.mu.Lock()
	defer c.mu.Unlock()
	c.resets--
	return nil, nil
}
