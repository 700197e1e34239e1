// Package client owns the calling side of the HTTP API. It gives the operations
// of package ops on a server's store, with the types and errors of a local one.
package client

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"reflect"
	"strings"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const mediaJSON = "application/json"

type client struct {
	base, token string
	http        *http.Client
}

// IsURL reports whether a store's location is a server's.
func IsURL(location string) bool {
	scheme, _, ok := strings.Cut(strings.ToLower(location), "://")
	return ok && (scheme == "http" || scheme == "https")
}

// New returns the store behind a server. It sends nothing yet. The token may be empty.
func New(location, token string) (ops.Store, error) {
	u, err := url.Parse(location)
	if err != nil || !IsURL(location) || u.Host == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		// The text is not repeated, since it may hold a password.
		return nil, fault.New(fault.InvalidInput, "a server's URL has the form http://host:port, with its token in RAMUS_TOKEN")
	}
	token = strings.TrimSpace(token)
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, fault.New(fault.InvalidInput, "RAMUS_TOKEN has characters that no token has")
	}
	return &client{base: strings.TrimSuffix(u.String(), "/"), token: token, http: &http.Client{
		Transport: http.DefaultTransport.(*http.Transport).Clone(),
		// A redirect would turn a POST into a GET, or take the token elsewhere.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

func (c *client) Close() error {
	c.http.CloseIdleConnections()
	return nil
}

// request is one call of a route.
type request struct {
	method, path        string
	body                io.Reader
	contentType, accept string
	key                 string
}

// newRequest puts the fields of an operation's request where its route takes them.
func newRequest(op *ops.Operation, fields any) request {
	r := request{key: ops.CommitOf(fields).IdempotencyKey}
	r.method, r.path = op.Endpoint()
	if r.method == http.MethodPost && op != ops.Load.Operation {
		r.body, r.contentType = bytes.NewReader(ops.Marshal(fields)), mediaJSON
	} else if query := ops.EncodeURL(fields); query != "" {
		r.path += "?" + query
	}
	return r
}

func (c *client) Do(ctx context.Context, op *ops.Operation, fields any) (any, error) {
	switch op {
	case ops.Query.Operation:
		result, _, err := c.query(ctx, newRequest(op, fields), fields.(*ops.QueryRequest).Script)
		return result, err
	case ops.Run.Operation:
		run, r := fields.(*ops.RunRequest), newRequest(op, fields)
		r.path = strings.Replace(r.path, "{name}", url.PathEscape(run.Name), 1)
		result, _, err := c.query(ctx, r, run.Script())
		return result, err
	case ops.Load.Operation:
		return c.load(ctx, *fields.(*ops.LoadRequest))
	}
	return c.call(ctx, newRequest(op, fields), op.Response)
}

func (c *client) send(ctx context.Context, r request) (*http.Response, error) {
	out, err := http.NewRequestWithContext(ctx, r.method, c.base+r.path, r.body)
	if err != nil {
		return nil, fault.New(fault.InvalidInput, "%w", err)
	}
	for name, v := range map[string]string{"Content-Type": r.contentType, "Accept": r.accept, "Idempotency-Key": r.key} {
		if v != "" {
			out.Header.Set(name, v)
		}
	}
	if c.token != "" {
		out.Header.Set("Authorization", "Bearer "+c.token)
	}
	reply, err := c.http.Do(out)
	if err != nil {
		return nil, c.broken(ctx, r, err)
	}
	if media := reply.Header.Get("Content-Type"); media != mediaJSON && (media != r.accept || media == "") {
		reply.Body.Close()
		return nil, c.notRamus(reply)
	}
	return reply, nil
}

func (c *client) notRamus(reply *http.Response) error {
	return fault.New(fault.Unavailable, "%s answered with status %d, but not as a Ramus server does", c.base, reply.StatusCode)
}

// broken explains a request that got no whole reply.
func (c *client) broken(ctx context.Context, r request, err error) error {
	if ours, ok := errors.AsType[*fault.Error](err); ok {
		return ours
	}
	if ctx.Err() != nil {
		return fault.Join(ctx.Err())
	}
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return fault.New(fault.Unavailable, "cannot reach %s: %w; is `ramus serve` running?", c.base, op.Err)
	}
	doubt := ""
	if r.method != http.MethodGet {
		doubt = "; if this was a write, see in the log whether it took effect"
	}
	return fault.New(fault.Unavailable, "no reply from %s: %w%s", c.base, err, doubt)
}

// call makes a request whose reply is an envelope, and returns a pointer to the
// response in it. That is nil beside an error, unless the envelope has one of its own.
func (c *client) call(ctx context.Context, r request, responseType reflect.Type) (any, error) {
	reply, err := c.send(ctx, r)
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	data, err := io.ReadAll(reply.Body)
	if err != nil {
		return nil, c.broken(ctx, r, err)
	}
	response := reflect.New(responseType)
	outcome, ok := readEnvelope(data)
	if !ok || decode(data, response.Interface()) != nil {
		return nil, c.notRamus(reply)
	}
	if !*outcome.Success && response.Elem().IsZero() {
		return nil, errorOf(outcome)
	}
	return response.Interface(), errorOf(outcome)
}
