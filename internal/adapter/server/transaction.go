package server

import (
	"context"
	"net/http"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

type beginRequest struct {
	ops.ConnectRequest
	Serializable bool `json:"serializable,omitempty" doc:"The default is READ COMMITTED."`
}

// onHandle is the input of a POST to a connection or a transaction.
type onHandle[Q any] struct {
	Handle string `path:"handle"`
	Keyed
	Body Q
}

func (s *server) addConnect(rt route) {
	handle(s, rt, envelopeOf[ops.Connected](s.api), func(w http.ResponseWriter, r *http.Request, in *withBody[ops.ConnectRequest]) {
		answer(s, w, r, rt, in.Key, in.Body, func(store ops.Store, ctx context.Context, q ops.ConnectRequest) (*ops.Connected, error) {
			conn, err := store.Connect(ctx, q)
			if err != nil {
				return nil, err
			}
			return s.conns.add(callerOf(r).id, conn, false)
		})
	})
}

func (s *server) addBegin(rt route) {
	handle(s, rt, envelopeOf[ops.Connected](s.api), func(w http.ResponseWriter, r *http.Request, in *withBody[beginRequest]) {
		answer(s, w, r, rt, in.Key, in.Body, func(store ops.Store, ctx context.Context, q beginRequest) (*ops.Connected, error) {
			conn, err := store.Connect(ctx, q.ConnectRequest)
			if err != nil {
				return nil, err
			}
			begin := ops.Script{Query: "BEGIN"}
			if q.Serializable {
				begin.Query = "BEGIN SERIALIZABLE"
			}
			if _, err := conn.Query(ctx, begin); err != nil {
				conn.Close()
				return nil, err
			}
			return s.conns.add(callerOf(r).id, conn, true)
		})
	})
}

func (s *server) addConnQuery(rt route) {
	handle(s, rt, s.queryContent(), func(w http.ResponseWriter, r *http.Request, in *onHandle[ops.Script]) {
		in.Body.IdempotencyKey = in.Key
		s.query(w, r, in.Body, in.Body, s.conns.on(callerOf(r).id, in.Handle))
	})
}

// addEnd adds a route that ends a transaction with a statement.
func (s *server) addEnd(rt route, statement string) {
	handle(s, rt, envelopeOf[ramus.Result](s.api), func(w http.ResponseWriter, r *http.Request, in *onHandle[ops.Commit]) {
		in.Body.IdempotencyKey = in.Key
		s.query(w, r, in.Body, ops.Script{Query: statement, Commit: in.Body}, s.conns.on(callerOf(r).id, in.Handle))
	})
}

func (s *server) addDisconnect(rt route) {
	type input struct {
		Handle string `path:"handle"`
	}
	handle(s, rt, envelopeOf[struct{}](s.api), func(w http.ResponseWriter, r *http.Request, in *input) {
		replyTo(nil, s.conns.disconnect(r.Context(), callerOf(r).id, in.Handle)).send(w)
	})
}
