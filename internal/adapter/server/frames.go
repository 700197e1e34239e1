package server

import (
	"net/http"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/wire"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// newFrames returns nil unless the request asks for its reply in the frames of package wire.
func (s *server) newFrames(w http.ResponseWriter, r *http.Request) *wire.Reply {
	if r.Header.Get("Accept") != wire.Media {
		return nil
	}
	return &wire.Reply{Send: func(frame []byte) error {
		w.Header().Set("Content-Type", wire.Media)
		if err := s.push(w, frame); err != nil {
			return fault.New(fault.Canceled, "the client stopped reading: %w", err)
		}
		return nil
	}}
}

// reply returns the answer to a call, in the form that it asks for. The state may be nil.
func (c *call) reply(response any, state *ops.ConnState, err error) reply {
	if c.frames == nil {
		return queryReply(response, state, err)
	}
	last := c.frames.End(response, state, err)
	return reply{status: statusOf(err), body: last, framed: true, streamed: c.frames.Streamed()}
}
