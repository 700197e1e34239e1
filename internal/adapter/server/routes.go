package server

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/ramusdb/ramus/internal/adapter/mcp"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

const (
	healthRoute  = "GET /healthz"
	metricsRoute = "GET /metrics"
)

// addRoutes gives each operation its route, and its place in OpenAPI.
func (s *server) addRoutes() error {
	// These need more than a request in and a response out.
	special := map[*ops.Operation]func(*call){
		ops.Query.Operation:             s.query,
		ops.Run.Operation:               s.runStored,
		ops.Load.Operation:              s.load,
		ops.Watch.Operation:             s.watch,
		ops.Connect.Operation:           s.connect,
		ops.Begin.Operation:             s.begin,
		ops.QueryConnection.Operation:   s.queryOnHandle,
		ops.QueryTransaction.Operation:  s.queryOnHandle,
		ops.CommitTransaction.Operation: s.endTransaction("COMMIT"),
		ops.Rollback.Operation:          s.endTransaction("ROLLBACK"),
		ops.Disconnect.Operation:        s.disconnect,
		ops.Me.Operation:                func(c *call) { c.reply(c.identity(), nil, nil).send(c.w) },
	}
	api := newOpenAPI(s.Version)
	for _, op := range ops.All() {
		route := &route{Operation: op, serve: special[op], schemas: api.Components.Schemas}
		if route.serve == nil {
			route.serve = s.perform
		}
		api.AddOperation(route.describe())
		s.mux.HandleFunc(op.Route, func(w http.ResponseWriter, r *http.Request) { s.handle(w, r, route) })
	}
	spec, err := json.Marshal(api)
	s.mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) { s.send(w, reply{status: http.StatusOK, body: spec}) })
	s.mux.HandleFunc(healthRoute, func(w http.ResponseWriter, _ *http.Request) { replyTo(nil, nil).send(w) })
	s.mux.Handle(metricsRoute, s.metrics)
	tools := &mcp.Handler{MaxBody: s.MaxBody}
	s.mux.HandleFunc("POST /mcp", func(w http.ResponseWriter, r *http.Request) {
		s.allowRead(w)
		tools.Serve(w, r, mcp.Session{
			Store: callerOf(r).store, User: callerOf(r).user, Version: s.Version,
			Admit: func(ctx context.Context) (context.Context, func(), error) { return s.admit(ctx, s.Timeout) },
		})
	})
	return err
}

// perform is the handler of an ordinary operation.
func (s *server) perform(c *call) {
	s.answer(c, func(ctx context.Context) reply {
		response, err := c.store.Do(ctx, c.op, c.request)
		return c.reply(response, nil, err)
	})
}

// answer sends the reply that run gives, or that it gave to an earlier request with the same Idempotency-Key.
func (s *server) answer(c *call, run func(context.Context) reply) {
	s.send(c.w, s.replies.once(c, c.request, func() reply { return s.work(c, run) }))
}
