package socket

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/local"
)

// A connection starts with each side sending the handshake, whose last byte is the
// version of the protocol. Then the client sends one request at a time, and the
// server replies to each. Both are frames: a length in four bytes, an op or a
// status in one, and the fields that wire.go encodes.
const handshake = "ramus\x00\x00\x01"

// maxFrame bounds a frame's length. A write is one frame, and has about the same limit in Pebble.
const maxFrame = math.MaxInt32 - 4

// The ops. Any session answers the first, and only an owner the rest.
const (
	opPins = iota + 1
	opAttach
	opPage
	opFind
	opWrite
	opRef
	opRefs
	opLog
	opLogAt
	opHold
	// A sweep belongs to the connection that started it, and ends with it.
	opSweep
	opSweepPages
	opSweepHeld
	opSweepFinish
	opSweepClose
	opSweepErase
	opSwapState
)

// knowsState is added to each op by a build that reads format 2, unless the owner
// is of an older one. Replies to opAttach, opRef, opHold and opSwapState then end
// with the store's state, which for opRef and opHold is followed by a lease. A write
// ends with its log and its fence.
const knowsState = 0x80

const (
	statusOK = iota
	statusNoPage
	statusMoved
	// statusNotOwner promises that the request did nothing. A server that is
	// leaving sends it unasked, for any request that it has not read.
	statusNotOwner
	statusFault
	statusFenced
)

var errMalformed = errors.New("malformed message")

// readFrame returns a frame's body, in buffer if it fits. It takes memory only
// as bytes arrive, whatever length the frame claims.
func readFrame(r io.Reader, buffer []byte) ([]byte, error) {
	body := slices.Grow(buffer[:0], 4)[:4]
	if _, err := io.ReadFull(r, body); err != nil {
		return nil, err
	}
	length := binary.BigEndian.Uint32(body)
	if length == 0 || length > maxFrame {
		return nil, errMalformed
	}
	for body = body[:0]; len(body) < int(length); {
		have := len(body)
		more := min(int(length)-have, max(3*have, 64<<10))
		body = slices.Grow(body, more)[:have+more]
		if _, err := io.ReadFull(r, body[have:]); err != nil {
			return nil, err
		}
	}
	return body, nil
}

// begin starts a frame in e, in place of what it held.
func (e *encoder) begin(kind byte) { e.data = append(e.data[:0], 0, 0, 0, 0, kind) }

// frame returns the finished frame.
func (e *encoder) frame() ([]byte, error) {
	length := len(e.data) - 4
	if length > maxFrame {
		return nil, fault.New(fault.LimitExceeded, "one call to the store takes %d bytes, and the limit is 2 GiB", length)
	}
	binary.BigEndian.PutUint32(e.data, uint32(length))
	return e.data, nil
}

// reusable returns a buffer for the next frame, unless it is too large to keep.
func reusable(buffer []byte) []byte {
	if cap(buffer) > 256<<10 {
		return nil
	}
	return buffer
}

// failure makes e a reply that carries err.
func (e *encoder) failure(err error) {
	switch {
	case errors.Is(err, backend.ErrNoPage):
		e.begin(statusNoPage)
	case errors.Is(err, backend.ErrMoved):
		e.begin(statusMoved)
	case errors.Is(err, backend.ErrFenced):
		e.begin(statusFenced)
	case errors.Is(err, local.ErrStopped):
		e.begin(statusNotOwner)
	default:
		f := fault.List(err)[0]
		e.begin(statusFault)
		e.text(string(f.Code))
		e.text(f.Message)
		e.flag(f.Retryable)
		e.flag(errors.Is(err, backend.ErrInDoubt))
	}
}

// status returns the error that a reply carries, or nil.
func (d *decoder) status() error {
	switch d.kind() {
	case statusOK:
		return nil
	case statusNoPage:
		return backend.ErrNoPage
	case statusMoved:
		return backend.ErrMoved
	case statusFenced:
		return backend.ErrFenced
	case statusNotOwner:
		return local.ErrStopped
	case statusFault:
		code, message, retryable := fault.Code(d.text()), d.text(), d.flag()
		f := fault.New(code, "")
		if d.flag() {
			f = fault.New(code, "%w", backend.ErrInDoubt)
		}
		f.Message, f.Retryable = message, retryable
		return f
	}
	d.fail()
	return errMalformed
}
