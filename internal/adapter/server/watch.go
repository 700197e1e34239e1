package server

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"reflect"
	"strconv"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	mediaEvents = "text/event-stream"
	// heartbeat keeps proxies from closing a quiet feed.
	heartbeat = 15 * time.Second
)

type watchInput struct {
	ops.WatchRequest
	LastEvent string `header:"Last-Event-ID" doc:"Takes the place of since, as when a browser reconnects."`
}

func (s *server) addWatch(rt route) {
	event := s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[ramus.Event](), true, "")
	handle(s, rt, map[string]*huma.MediaType{mediaEvents: {Schema: event}}, func(w http.ResponseWriter, r *http.Request, in *watchInput) {
		select {
		case s.feeds <- struct{}{}:
			defer func() { <-s.feeds }()
		default:
			fail(w, busy("the server is at its limit of %d change feeds", maxFeeds))
			return
		}
		in.Since = cmp.Or(in.LastEvent, in.Since)
		request, err := anchor(r.Context(), callerOf(r).store, in.WatchRequest)
		if err != nil {
			fail(w, err)
			return
		}
		w.Header().Set("Content-Type", mediaEvents)
		if err := s.feed(w, r, request); err != nil {
			_ = s.push(w, fmt.Sprintf("event: error\ndata: %s\n\n", ops.JSON(nil, err)))
		}
	})
}

// anchor checks a request while a status can still be sent, and fixes where it
// starts: a client that has seen the headers misses no later version.
func anchor(ctx context.Context, store ops.Store, request ops.WatchRequest) (ops.WatchRequest, error) {
	resolve := func(ref string) (string, error) {
		log, err := store.Log(ctx, ops.LogRequest{RefRequest: ops.RefRequest{Branch: request.Branch, Ref: ref}, Limit: 1})
		if err != nil {
			return "", err
		}
		return log.Versions[0].Manifest, nil
	}
	_, err := resolve("")
	if _, notNumber := strconv.ParseUint(request.Since, 10, 64); err == nil && notNumber != nil {
		request.Since, err = resolve(request.Since)
	}
	return request, err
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
			if failure = err; err != nil {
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
