package server

import (
	"errors"
	"net/http"
	"strconv"

	"github.com/ramusdb/ramus/internal/adapter/ops"
)

const mediaJSON = "application/json"

// reply is an answer in JSON that has yet to be sent.
type reply struct {
	status int
	body   []byte
}

// statusError is a failure for which HTTP has a more exact status than its code's.
type statusError struct {
	error
	status int
}

func (e statusError) Unwrap() error { return e.error }

func withStatus(status int, err error) error { return statusError{err, status} }

func replyTo(response any, err error) reply {
	r := reply{ops.HTTPStatus(err), ops.JSON(response, err)}
	if exact, ok := errors.AsType[statusError](err); ok {
		r.status = exact.status
	}
	return r
}

func (r reply) send(w http.ResponseWriter) {
	w.Header().Set("Content-Type", mediaJSON)
	w.Header().Set("Content-Length", strconv.Itoa(len(r.body)+1))
	if r.status == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "1")
	}
	w.WriteHeader(r.status)
	// A client that has gone cannot be told so.
	_, _ = w.Write(r.body)
	_, _ = w.Write([]byte{'\n'})
}

func fail(w http.ResponseWriter, err error) { replyTo(nil, err).send(w) }
