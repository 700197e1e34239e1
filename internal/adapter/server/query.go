package server

import (
	"context"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

// runScript runs a script somewhere. The state is nil unless that is a connection.
type runScript func(context.Context, ops.Script) (*ramus.Result, *ops.ConnState, error)

func (s *server) queryContent() map[string]*huma.MediaType {
	content := envelopeOf[ramus.Result](s.api)
	for _, media := range []string{mediaJSONL, mediaArrow, ops.MediaRows} {
		content[media] = &huma.MediaType{Schema: &huma.Schema{Type: huma.TypeString, Format: "binary"}}
	}
	return content
}

func (s *server) addQuery(rt route) {
	handle(s, rt, s.queryContent(), func(w http.ResponseWriter, r *http.Request, in *withBody[ops.QueryRequest]) {
		request := in.request()
		s.query(w, r, request, request.Script, func(ctx context.Context, script ops.Script) (*ramus.Result, *ops.ConnState, error) {
			request.Script = script
			result, err := callerOf(r).store.Query(ctx, request)
			return result, nil, err
		})
	})
}

// query runs a request's script, and answers in the form that the client accepts.
func (s *server) query(w http.ResponseWriter, r *http.Request, request any, script ops.Script, run runScript) {
	if rows := s.newRowStream(w, r); rows != nil {
		s.stream(rows, r, script, run)
		return
	}
	s.send(w, s.replies.once(w, r, script.IdempotencyKey, request, func() reply {
		return s.work(r, s.Timeout, func(ctx context.Context) reply { return queryReply(run(ctx, script)) })
	}))
}

func queryReply(result *ramus.Result, state *ops.ConnState, err error) reply {
	answer := replyTo(result, err)
	if state != nil {
		answer.body = ops.With(answer.body, "connection", state)
	}
	return answer
}

func (s *server) stream(rows *rowStream, r *http.Request, script ops.Script, run runScript) {
	ctx, done, err := s.admit(r.Context(), s.Timeout)
	if err != nil {
		fail(rows.w, err)
		return
	}
	defer done()
	script.Stream = rows.row
	rows.end(run(ctx, script))
}
