package server

import (
	"errors"
	"io"
	"net/http"
	"os"
	"reflect"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/wire"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	keyHeader    = "Idempotency-Key"
	maxKeyLength = 255
	// maxDetails bounds the mistakes that are reported in one body.
	maxDetails = 20
)

// route is an operation as the server offers it.
type route struct {
	*ops.Operation
	serve   func(*call)
	schemas huma.Registry
	// The request is in the URL's params, or else in a JSON body. describe sets one of the two.
	params []ops.Field
	body   *huma.Schema
}

// call is one request for an operation.
type call struct {
	*caller
	w  http.ResponseWriter
	r  *http.Request
	op *ops.Operation
	// request points to a value of the operation's request type.
	request any
	// key is the Idempotency-Key, if a write has one.
	key string
	// frames is nil unless the reply is to be in frames.
	frames *wire.Reply
}

// handle reads a request, and if it is well formed gives it to the route's handler.
func (s *server) handle(w http.ResponseWriter, r *http.Request, route *route) {
	c := &call{caller: callerOf(r), w: w, r: r, op: route.Operation, request: reflect.New(route.Request).Interface(), frames: s.newFrames(w, r)}
	if r.Method == http.MethodPost || r.Method == http.MethodDelete {
		c.key = r.Header.Get(keyHeader)
	}
	ops.CommitOf(c.request).IdempotencyKey = c.key
	err := ops.DecodeURL(r.URL.RawQuery, route.params, c.request)
	if err == nil && route.body != nil {
		err = s.readBody(c, route)
	}
	if err != nil {
		fail(w, err)
		return
	}
	route.serve(c)
}

func (s *server) readBody(c *call, route *route) error {
	s.allowRead(c.w)
	body, err := io.ReadAll(http.MaxBytesReader(c.w, c.r.Body, s.MaxBody))
	media, _, _ := strings.Cut(strings.ToLower(c.r.Header.Get("Content-Type")), ";")
	media = strings.TrimSpace(media)
	_, tooLong := errors.AsType[*http.MaxBytesError](err)
	switch {
	case tooLong:
		return tooLarge(s.MaxBody, "--max-body")
	case errors.Is(err, os.ErrDeadlineExceeded):
		return withStatus(http.StatusRequestTimeout, fault.New(fault.Timeout, "the body did not arrive in time"))
	case err != nil:
		return fault.New(fault.InvalidInput, "the body broke off: %w", err)
	case len([]rune(c.key)) > maxKeyLength:
		return fault.New(fault.InvalidInput, "an %s may have %d characters", keyHeader, maxKeyLength)
	case len(body) == 0 && len(route.body.Required) > 0:
		return fault.New(fault.InvalidInput, "request body is required")
	case len(body) == 0:
		body = []byte("{}")
	case media != "" && media != mediaJSON && media != wire.Media && !strings.HasSuffix(media, "+json"):
		return withStatus(http.StatusUnsupportedMediaType,
			fault.New(fault.InvalidInput, `the body must be JSON; send "Content-Type: application/json"`))
	}
	// A deadline that outlived the body would cancel the request.
	_ = http.NewResponseController(c.w).SetReadDeadline(time.Time{})
	if err := route.validate(body); err != nil {
		return err
	}
	if err := ops.Decode(body, c.request); err != nil || media != wire.Media {
		return fault.Prefix(err, "body")
	}
	return wire.ReadTags(c.request)
}

// validate checks a body against the schema that OpenAPI gives for it.
func (route *route) validate(body []byte) error {
	var parsed any
	if err := ops.Decode(body, &parsed); err != nil {
		return fault.Prefix(err, "body")
	}
	var result huma.ValidateResult
	huma.Validate(route.schemas, route.body, huma.NewPathBuffer([]byte("body"), len("body")), huma.ModeWriteToServer, parsed, &result)
	var mistakes []error
	for _, err := range result.Errors[:min(len(result.Errors), maxDetails)] {
		// The error's own text would repeat the whole body.
		text := err.Error()
		if detail, ok := errors.AsType[*huma.ErrorDetail](err); ok {
			text = detail.Location + ": " + detail.Message
		}
		mistakes = append(mistakes, fault.New(fault.InvalidInput, "%.400s", text))
	}
	return fault.Join(mistakes...)
}
