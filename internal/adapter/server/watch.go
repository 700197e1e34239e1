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
	"github.com/ramusdb/ramus/internal/adapter/wire"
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
	var format feedFormat = sentEvents{s, c.w}
	media := mediaEvents
	if c.frames != nil {
		format, media = c.frames, wire.Media
	}
	c.w.Header().Set("Content-Type", media)
	if err := s.feed(format, c.r, *request); err != nil {
		_ = s.push(c.w, format.End(nil, nil, err))
	}
}

// feedFormat sends a change feed in one media type, as a [wire.Reply] does.
type feedFormat interface {
	Event(ramus.Event) error
	// Heartbeat is given the place to resume from if it starts the feed, and otherwise "".
	Heartbeat(since string) error
	End(response any, state *ops.ConnState, err error) []byte
}

// sentEvents is the format of server-sent events.
type sentEvents struct {
	s *server
	w http.ResponseWriter
}

func (e sentEvents) Event(event ramus.Event) error {
	return e.s.push(e.w, fmt.Appendf(nil, "id: %s\ndata: %s\n\n", event.Manifest, ops.Marshal(event)))
}

func (e sentEvents) Heartbeat(since string) error {
	if since == "" {
		return e.s.push(e.w, []byte(":\n\n"))
	}
	return e.s.push(e.w, fmt.Appendf(nil, "id: %s\n\n", since))
}

func (sentEvents) End(_ any, _ *ops.ConnState, err error) []byte {
	return fmt.Appendf(nil, "event: error\ndata: %s\n\n", ops.JSON(nil, err))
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
func (s *server) feed(format feedFormat, r *http.Request, request ops.WatchRequest) error {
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
	for send := func() error { return format.Heartbeat(request.Since) }; ; {
		if err := send(); err != nil {
			return err
		}
		select {
		case event, open := <-events:
			if !open {
				return failure
			}
			send = func() error { return format.Event(event) }
		case <-time.After(heartbeat):
			send = func() error { return format.Heartbeat("") }
		case <-s.stopping.Done():
			return fault.New(fault.Unavailable, "the server is stopping")
		}
		if _, err := s.identify(r); err != nil {
			return err
		}
	}
}

func (s *server) push(w http.ResponseWriter, data []byte) error {
	s.allowWrite(w)
	if _, err := w.Write(data); err != nil {
		return err
	}
	control := http.NewResponseController(w)
	if err := control.Flush(); err != nil {
		return err
	}
	// Under HTTP/2 a deadline ends the stream even if nothing is being written.
	return control.SetWriteDeadline(time.Time{})
}
