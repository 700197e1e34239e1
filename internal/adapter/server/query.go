package server

import (
	"context"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

// runScript runs a script somewhere. The state is nil unless that is a connection.
type runScript func(context.Context, ops.Script) (*ramus.Result, *ops.ConnState, error)

func (s *server) query(c *call) {
	request := *c.request.(*ops.QueryRequest)
	s.answerScript(c, request.Script, func(ctx context.Context, script ops.Script) (*ramus.Result, *ops.ConnState, error) {
		request.Script = script
		result, err := ops.Query.Call(ctx, c.store, request)
		return result, nil, err
	})
}

func (s *server) runStored(c *call) {
	request := *c.request.(*ops.RunRequest)
	request.Name = c.r.PathValue("name")
	s.answerScript(c, request.Script(), func(ctx context.Context, script ops.Script) (*ramus.Result, *ops.ConnState, error) {
		request.Stream, request.Sink = script.Stream, script.Sink
		result, err := ops.Run.Call(ctx, c.store, request)
		return result, nil, err
	})
}

// answerScript runs a script, and answers in the form that the client accepts.
func (s *server) answerScript(c *call, script ops.Script, run runScript) {
	rows := s.newRowStream(c.w, c.r)
	if c.frames != nil {
		script.Stream, script.Sink = ops.StreamTo(c.frames)
	}
	if rows == nil {
		s.answer(c, func(ctx context.Context) reply { return c.reply(run(ctx, script)) })
		return
	}
	ctx, done, err := s.admit(c.r.Context(), s.Timeout)
	if err != nil {
		fail(c.w, err)
		return
	}
	defer done()
	script.Stream = rows.format.row
	if printed, ok := rows.format.(printedRows); ok {
		script.Stream, script.Sink = ops.StreamTo(printed.rows)
	}
	rows.end(run(ctx, script))
}

// queryReply is replyTo with the state of a connection, which may be nil.
func queryReply(response any, state *ops.ConnState, err error) reply {
	answer := replyTo(response, err)
	if state != nil {
		answer.body = ops.With(answer.body, "connection", state)
	}
	return answer
}

func (s *server) connect(c *call) { s.open(c, *c.request.(*ops.ConnectRequest), "") }

func (s *server) begin(c *call) {
	request := c.request.(*ops.BeginRequest)
	s.open(c, request.ConnectRequest, request.Statement())
}

// open answers with the handle of a new connection. If begin is not empty, that
// statement starts a transaction, and the connection ends with it.
func (s *server) open(c *call, request ops.ConnectRequest, begin string) {
	s.answer(c, func(ctx context.Context) reply {
		conn, err := ops.ConnectAndBegin(ctx, c.store, request, begin)
		if err != nil {
			return replyTo(nil, err)
		}
		connected, err := s.conns.add(c.id, conn, begin != "")
		return c.reply(connected, nil, err)
	})
}

func (s *server) queryOnHandle(c *call) {
	s.answerScript(c, *c.request.(*ops.Script), s.conns.on(c.id, c.r.PathValue("handle")))
}

func (s *server) endTransaction(statement string) func(*call) {
	return func(c *call) {
		s.answerScript(c, ops.Script{Query: statement, Commit: *ops.CommitOf(c.request)}, s.conns.on(c.id, c.r.PathValue("handle")))
	}
}

func (s *server) disconnect(c *call) {
	c.reply(nil, nil, s.conns.disconnect(c.r.Context(), c.id, c.r.PathValue("handle"))).send(c.w)
}
