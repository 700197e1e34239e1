// Package bolt serves Bolt 5, the protocol of Neo4j's drivers, over the public
// API. A database is a branch or any other ref, and every query is Cypher. Who may
// connect and how much may run at once is for the caller to say, so that Bolt and
// HTTP can share their tokens and limits.
package bolt

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	// maxConnections bounds the open connections. Another is closed at once.
	maxConnections = 1024
	// greetingTime and maxGreeting bound the time and the bytes of each message that
	// a client has before it is known.
	greetingTime = 10 * time.Second
	maxGreeting  = 16 << 10
)

// Server holds what every connection needs. No field may be zero.
type Server struct {
	// Identify returns the store as the holder of a secret may use it. The secret
	// is "" if there is none. It is asked before each query, so that a revoked token ends at once.
	Identify func(ctx context.Context, secret string) (*ramus.DB, error)
	// Admit waits until there is room for more work. The caller calls done when that ends.
	Admit func(ctx context.Context) (done func(), err error)
	// MaxMessage bounds the bytes of a request.
	MaxMessage int64
	// Timeout bounds the work for one request, and TxIdle how long a transaction or
	// a result that is partly read waits for the next.
	Timeout, TxIdle time.Duration
	Log             *slog.Logger
	// Version is the product's.
	Version string
}

// Serve serves the connections that listener accepts, and closes it when ctx
// ends. Requests in progress then go on until they finish or work ends. It
// returns once every connection is closed and its transaction rolled back.
func (s *Server) Serve(ctx, work context.Context, listener net.Listener) error {
	defer context.AfterFunc(ctx, func() { listener.Close() })()
	var open sync.WaitGroup
	defer open.Wait()
	room := make(chan struct{}, maxConnections)
	for id := 1; ; id++ {
		socket, err := listener.Accept()
		switch {
		case err != nil && ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return fault.New(fault.Unavailable, "cannot accept Bolt connections: %w", err)
		case err != nil:
			// The process may be out of file descriptors, which closing connections give back.
			s.Log.Warn("cannot accept a Bolt connection", "error", err)
			time.Sleep(100 * time.Millisecond)
			continue
		}
		select {
		case room <- struct{}{}:
			open.Go(func() {
				defer func() { <-room }()
				s.serve(ctx, work, socket, id)
			})
		default:
			s.Log.Warn("refused a Bolt connection", "limit", maxConnections)
			socket.Close()
		}
	}
}
