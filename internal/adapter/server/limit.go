package server

import (
	"context"
	"net/http"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	// queueTime is how long a request waits for a slot.
	queueTime = 2 * time.Second
	// maxFeeds bounds the open change feeds, and maxConns one token's connections.
	maxFeeds = 1024
	maxConns = 1024
)

func busy(format string, args ...any) error {
	err := fault.New(fault.LimitExceeded, format, args...)
	err.Retryable = true
	return withStatus(http.StatusTooManyRequests, err)
}

// admit waits for a slot, and returns the context to work under, which has no
// deadline for a limit of 0. The caller must call done.
func (s *server) admit(ctx context.Context, limit time.Duration) (work context.Context, done func(), err error) {
	select {
	case s.slots <- struct{}{}:
	case <-ctx.Done():
		return nil, nil, ctx.Err()
	case <-time.After(queueTime):
		return nil, nil, busy("the server is at its limit of %s at once, and did not start this one; try again", fault.Count(s.MaxQueries, "request"))
	}
	cancel := func() {}
	if limit > 0 {
		ctx, cancel = context.WithTimeout(ctx, limit)
	}
	return ctx, func() { cancel(); <-s.slots }, nil
}

// work runs an operation in a slot.
func (s *server) work(c *call, run func(context.Context) reply) reply {
	limit := s.Timeout
	if c.op.Slow {
		limit = 0
	}
	ctx, done, err := s.admit(c.r.Context(), limit)
	if err != nil {
		return replyTo(nil, err)
	}
	defer done()
	return run(ctx)
}

// allowWrite gives the client a while to take what is written next, so that
// one that has stopped reading does not hold the server's memory for ever.
func (s *server) allowWrite(w http.ResponseWriter) {
	// This fails only on a connection that has closed, as the write then will.
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(max(s.Timeout, queueTime)))
}

// allowRead gives the client a while to send what is read next.
func (s *server) allowRead(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(max(s.Timeout, queueTime)))
}

func (s *server) send(w http.ResponseWriter, r reply) {
	s.allowWrite(w)
	r.send(w)
}

func tooLarge(limit int64, flag string) error {
	return withStatus(http.StatusRequestEntityTooLarge,
		fault.New(fault.LimitExceeded, "the body has more than %d bytes, which is the server's %s", limit, flag))
}
