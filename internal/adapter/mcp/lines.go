package mcp

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
)

const (
	maxLine = 16 << 20
	// lastReplies is how long calls in progress get to finish once the input has ended.
	lastReplies = 30 * time.Second
)

// lineFilter stands between the SDK and a client's pipes. Left alone, the SDK
// ends the session at the first malformed line, and at the end of the input
// drops the calls that it has not answered.
type lineFilter struct {
	in      *bufio.Reader
	pending []byte
	// unanswered counts calls, and answered wakes the reader when it falls.
	unanswered atomic.Int64
	answered   chan struct{}

	mu  sync.Mutex
	out io.Writer
}

func newLineTransport(in io.Reader, out io.Writer) sdk.Transport {
	f := &lineFilter{in: bufio.NewReader(in), out: out, answered: make(chan struct{}, 1)}
	return &sdk.IOTransport{Reader: f, Writer: f, MaxLineLength: -1}
}

// Read passes on the lines that are messages, and answers the others.
func (f *lineFilter) Read(p []byte) (int, error) {
	for len(f.pending) == 0 {
		line, err := f.readLine()
		if len(line) == 0 && err != nil {
			f.drain()
			return 0, err
		}
		if err := f.admit(line); err != nil {
			return 0, err
		}
	}
	n := copy(p, f.pending)
	f.pending = f.pending[n:]
	return n, nil
}

// readLine keeps little more than maxLine bytes of a longer line.
func (f *lineFilter) readLine() (line []byte, _ error) {
	for {
		piece, err := f.in.ReadSlice('\n')
		if len(line) <= maxLine {
			line = append(line, piece...)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return line, err
		}
	}
}

func (f *lineFilter) admit(line []byte) error {
	if len(line) > maxLine {
		return f.refuse(jsonrpc.CodeInvalidRequest, fmt.Sprintf("a message may have %d bytes", maxLine))
	}
	if line = bytes.TrimSpace(line); len(line) == 0 {
		return nil
	}
	if !json.Valid(line) {
		return f.refuse(jsonrpc.CodeParseError, "the line is not JSON")
	}
	message, err := jsonrpc.DecodeMessage(line)
	if err != nil {
		return f.refuse(jsonrpc.CodeInvalidRequest, "the line is not one JSON-RPC 2.0 message")
	}
	// A subscription is answered only when it ends.
	if request, ok := message.(*jsonrpc.Request); ok && request.IsCall() && request.Method != "subscriptions/listen" {
		f.unanswered.Add(1)
	} else if ok && request.Method == "notifications/cancelled" {
		f.settle()
	}
	f.pending = append(line, '\n')
	return nil
}

func (f *lineFilter) refuse(code int64, message string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	_, err := fmt.Fprintf(f.out, `{"jsonrpc":"2.0","id":null,"error":{"code":%d,"message":%q}}`+"\n", code, message)
	return err
}

func (f *lineFilter) settle() {
	f.unanswered.Add(-1)
	select {
	case f.answered <- struct{}{}:
	default:
	}
}

func (f *lineFilter) drain() {
	for deadline := time.After(lastReplies); f.unanswered.Load() > 0; {
		select {
		case <-f.answered:
		case <-deadline:
			return
		}
	}
}

// Write takes one whole message. The tools send none but replies.
func (f *lineFilter) Write(message []byte) (int, error) {
	defer f.settle()
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.out.Write(message)
}

// Close leaves the pipes to their owner.
func (f *lineFilter) Close() error { return nil }
