package server

import (
	"errors"
	"io"
	"net/http"
	"strconv"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/wire"
)

const mediaJSON = "application/json"

// reply is an answer that has yet to be sent.
type reply struct {
	status int
	// body is JSON, unless framed is set. Then it is the last frame, and
	// streamed says whether others have been sent before it.
	body             []byte
	framed, streamed bool
}

// statusError is a failure for which HTTP has a more exact status than its code's.
type statusError struct {
	error
	status int
}

func (e statusError) Unwrap() error { return e.error }

func withStatus(status int, err error) error { return statusError{err, status} }

func replyTo(response any, err error) reply {
	return reply{status: statusOf(err), body: ops.JSON(response, err)}
}

func statusOf(err error) int {
	if exact, ok := errors.AsType[statusError](err); ok {
		return exact.status
	}
	return ops.HTTPStatus(err)
}

// repeatable reports whether the reply is the whole answer to a request that succeeded.
func (r reply) repeatable() bool { return r.status == http.StatusOK && !r.streamed }

func (r reply) send(w http.ResponseWriter) {
	media, ending := mediaJSON, "\n"
	if r.framed {
		media, ending = wire.Media, ""
	}
	if !r.streamed {
		w.Header().Set("Content-Type", media)
		w.Header().Set("Content-Length", strconv.Itoa(len(r.body)+len(ending)))
		if r.status == http.StatusTooManyRequests {
			w.Header().Set("Retry-After", "1")
		}
		w.WriteHeader(r.status)
	}
	// A client that has gone cannot be told so.
	_, _ = w.Write(r.body)
	_, _ = io.WriteString(w, ending)
}

func fail(w http.ResponseWriter, err error) { replyTo(nil, err).send(w) }
