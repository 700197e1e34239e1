package server

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	mediaEvents     = "text/event-stream"
	lastEventHeader = "Last-Event-ID"
	// heartbeat keeps proxies from closing a quiet feed.
	heartbeat = 15 * time.Second
)

func (s *server) watch(c *call) {
	select {
	case s.feeds <- struct{}{}:
		defer func() { <-s.feeds }()
	default:
		fail(c.w, busy("the server is at its limit of %d change feeds", maxFeeds))
		return
	}
	request := c.request.(*ops.WatchRequest)
	request.Since = cmp.Or(c.r.Header.Get(lastEventHeader), request.Since)
	if err := fixStart(c.r.Context(), c.store, request); err != nil {
		fail(c.w, err)
		return
	}
	c.w.Header().Set("Content-Type", mediaEvents)
	if err := s.feed(c.w, c.r, *request); err != nil {
		_ = s.push(c.w, fmt.Sprintf("event: error\ndata: %s\n\n", ops.JSON(nil, err)))
	}
}

// fixStart checks a request while a status can still be sent, and resolves the
// ref that it starts after, so that a client that has seen the headers misses no later version.
func fixStart(ctx context.Context, store ops.Store, request *ops.WatchRequest) error {
	if _, err := ops.Resolve(ctx, store, ops.RefRequest{Branch: request.Branch}); err != nil {
		return err
	}
	if _, err := strconv.ParseUint(request.Since, 10, 64); err == nil {
		return nil
	}
	start, err := ops.Resolve(ctx, store, ops.RefRequest{Branch: request.Branch, Ref: request.Since})
	request.Since = start.Manifest
	return err
}

// feed sends events until the client leaves, the server stops, or the token is revoked.
func (s *server) feed(w http.ResponseWriter, r *http.Request, request ops.WatchRequest) error {
	ctx, cancel := context.WithCancel(r.Context())
	events := make(chan ramus.Event)
	var failure error
	go func() {
		defer close(events)
		defer func() {
			if cause := recover(); cause != nil {
				failure = fault.Panicked(cause)
			}
		}()
		for event, err := range callerOf(r).store.Watch(ctx, request) {
			if err != nil {
				failure = err
				return
			}
			events <- event
		}
	}()
	defer func() {
		cancel()
		for range events {
		}
	}()
	for text := "id: " + request.Since + "\n\n"; s.push(w, text) == nil; {
		select {
		case event, open := <-events:
			if !open {
				return failure
			}
			text = fmt.Sprintf("id: %s\ndata: %s\n\n", event.Manifest, ops.Marshal(event))
		case <-time.After(heartbeat):
			text = ":\n\n"
		case <-s.stopping.Done():
			return fault.New(fault.Unavailable, "the server is stopping")
		}
		if _, err := s.identify(r); err != nil {
			return err
		}
	}
	return nil
}

func (s *server) push(w http.ResponseWriter, text string) error {
	s.allowWrite(w)
	if _, err := w.Write([]byte(text)); err != nil {
		return err
	}
	control := http.NewResponseController(w)
	if err := control.Flush(); err != nil {
		return err
	}
	// Under HTTP/2 a deadline ends the stream even if nothing is being written.
	return control.SetWriteDeadline(time.Time{})
}
