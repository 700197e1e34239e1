package server

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/ramusdb/ramus/internal/adapter/ops"
)

// route is one entry of the API.
type route struct {
	// pattern is a method, a space and a path.
	pattern, id, summary string
	// slow exempts the route from the server's timeout.
	slow bool
}

func (s *server) timeLimit(rt route) time.Duration {
	if rt.slow {
		return 0
	}
	return s.Timeout
}

// handle adds a route whose input huma reads and checks, and whose reply, of
// the given content, serve writes.
func handle[I any](s *server, rt route, content map[string]*huma.MediaType, serve func(http.ResponseWriter, *http.Request, *I)) {
	method, path, _ := strings.Cut(rt.pattern, " ")
	huma.Register(s.api, huma.Operation{
		Method: method, Path: path, OperationID: rt.id, Summary: rt.summary,
		MaxBodyBytes: s.MaxBody, BodyReadTimeout: max(s.Timeout, queueTime),
		Responses: map[string]*huma.Response{"200": {Content: content}}, Middlewares: huma.Middlewares{respellIntegers},
	}, func(_ context.Context, in *I) (*huma.StreamResponse, error) {
		return &huma.StreamResponse{Body: func(c huma.Context) {
			r, w := humago.Unwrap(c)
			serve(w, r, in)
		}}, nil
	})
	// A body that needs no field may be left out.
	if op := s.api.OpenAPI().Paths[path].Post; method == http.MethodPost && op.RequestBody != nil {
		body := s.api.OpenAPI().Components.Schemas.SchemaFromRef(op.RequestBody.Content[mediaJSON].Schema.Ref)
		op.RequestBody.Required = len(body.Required) > 0
	}
}

// respellIntegers lets an integer in the URL be written as in a body, such as 10.0 or 1e1.
func respellIntegers(c huma.Context, next func(huma.Context)) {
	r, _ := humago.Unwrap(c)
	for _, param := range c.Operation().Parameters {
		if param.In != "query" || param.Schema.Type != huma.TypeInteger {
			continue
		}
		if given := r.URL.Query(); ops.Integer(given.Get(param.Name)) != given.Get(param.Name) {
			given.Set(param.Name, ops.Integer(given.Get(param.Name)))
			r.URL.RawQuery = given.Encode()
		}
	}
	next(c)
}

// operation is a method of [ops.Store], as a method expression.
type operation[Q, R any] func(ops.Store, context.Context, Q) (*R, error)

// bare adapts a method that takes no request.
func bare[R any](run func(ops.Store, context.Context) (*R, error)) operation[struct{}, R] {
	return func(store ops.Store, ctx context.Context, _ struct{}) (*R, error) { return run(store, ctx) }
}

// Keyed is the header that any write may carry. It is exported so that huma finds its field.
type Keyed struct {
	Key string `header:"Idempotency-Key" maxLength:"255" doc:"Makes a retry of this request commit once."`
}

// withBody is the input of a POST.
type withBody[Q any] struct {
	Keyed
	Body Q
}

func (in *withBody[Q]) request() Q {
	if commit, ok := any(&in.Body).(interface{ SetIdempotencyKey(string) }); ok {
		commit.SetIdempotencyKey(in.Key)
	}
	return in.Body
}

// withParams adds a route whose request is in the URL.
func withParams[Q, R any](s *server, rt route, run operation[Q, R]) {
	handle(s, rt, envelopeOf[R](s.api), func(w http.ResponseWriter, r *http.Request, in *Q) {
		key := ""
		if r.Method == http.MethodDelete {
			key = r.Header.Get("Idempotency-Key")
		}
		answer(s, w, r, rt, key, *in, run)
	})
}

// withJSON adds a route whose request is the body.
func withJSON[Q, R any](s *server, rt route, run operation[Q, R]) {
	handle(s, rt, envelopeOf[R](s.api), func(w http.ResponseWriter, r *http.Request, in *withBody[Q]) {
		answer(s, w, r, rt, in.Key, in.request(), run)
	})
}

func answer[Q, R any](s *server, w http.ResponseWriter, r *http.Request, rt route, key string, request Q, run operation[Q, R]) {
	s.send(w, s.replies.once(w, r, key, request, func() reply {
		return s.work(r, s.timeLimit(rt), func(ctx context.Context) reply {
			return replyTo(run(callerOf(r).store, ctx, request))
		})
	}))
}
