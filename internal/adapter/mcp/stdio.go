package mcp

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
)

const (
	maxLine = 16 << 20
	// drainTime is how long calls in progress get to finish once the input has ended.
	drainTime = 30 * time.Second
)

// lineTransport carries one message on each line. The SDK's own transport ends
// the session at the first malformed line, and at the end of the input drops the
// calls that it has not answered.
type lineTransport struct {
	// messages is closed when the input has ended, after readErr is set.
	messages chan jsonrpc.Message
	readErr  error
	closed   context.Context
	close    context.CancelFunc
	// answered wakes the reader after each reply.
	answered chan struct{}

	mu  sync.Mutex
	out io.Writer
	// awaited has the method of each call that is neither answered nor canceled.
	awaited map[jsonrpc.ID]string
}

func newLineTransport(in io.Reader, out io.Writer) sdk.Transport {
	t := &lineTransport{messages: make(chan jsonrpc.Message), answered: make(chan struct{}, 1), out: out, awaited: map[jsonrpc.ID]string{}}
	t.closed, t.close = context.WithCancel(context.Background())
	go func() {
		defer close(t.messages)
		for lines := bufio.NewReader(in); t.readErr == nil; {
			line, err := readLine(lines)
			t.readErr = cmp.Or(t.receive(line), err)
		}
		t.drain()
	}()
	return t
}

func (t *lineTransport) Connect(context.Context) (sdk.Connection, error) { return t, nil }
func (t *lineTransport) SessionID() string                               { return "" }

// Close leaves the pipes to their owner.
func (t *lineTransport) Close() error {
	t.close()
	return nil
}

func (t *lineTransport) Read(context.Context) (jsonrpc.Message, error) {
	select {
	case message, open := <-t.messages:
		if !open {
			return nil, t.readErr
		}
		return message, nil
	case <-t.closed.Done():
		return nil, io.EOF
	}
}

// readLine keeps little more than maxLine bytes of a longer line.
func readLine(in *bufio.Reader) (line []byte, _ error) {
	for {
		piece, err := in.ReadSlice('\n')
		if len(line) <= maxLine {
			line = append(line, piece...)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return line, err
		}
	}
}

// receive passes on a line that is a message, and answers any other with an error.
func (t *lineTransport) receive(line []byte) error {
	switch {
	case len(line) > maxLine:
		return t.refuse(jsonrpc.CodeInvalidRequest, fmt.Sprintf("a message may have %d bytes", maxLine))
	case len(bytes.TrimSpace(line)) == 0:
		return nil
	case !json.Valid(line):
		return t.refuse(jsonrpc.CodeParseError, "the line is not JSON")
	}
	message, err := jsonrpc.DecodeMessage(line)
	if err != nil {
		return t.refuse(jsonrpc.CodeInvalidRequest, "the line is not one JSON-RPC 2.0 message")
	}
	if request, ok := message.(*jsonrpc.Request); ok {
		t.mu.Lock()
		if request.IsCall() {
			t.awaited[request.ID] = request.Method
		} else {
			delete(t.awaited, canceledID(request))
		}
		t.mu.Unlock()
	}
	select {
	case t.messages <- message:
		return nil
	case <-t.closed.Done():
		return io.EOF
	}
}

func (t *lineTransport) refuse(code int64, message string) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, err := fmt.Fprintf(t.out, `{"jsonrpc":"2.0","id":null,"error":{"code":%d,"message":%q}}`+"\n", code, message)
	return err
}

// drain waits for the replies that the client still expects.
func (t *lineTransport) drain() {
	for deadline := time.After(drainTime); t.owesReply(); {
		select {
		case <-t.answered:
		case <-deadline:
			return
		}
	}
}

func (t *lineTransport) owesReply() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, method := range t.awaited {
		// A subscription is answered only when it ends.
		if method != "subscriptions/listen" {
			return true
		}
	}
	return false
}

// Write sends a message, unless it is the reply to a call that was canceled.
func (t *lineTransport) Write(_ context.Context, message jsonrpc.Message) error {
	line, err := jsonrpc.EncodeMessage(message)
	if err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if reply, ok := message.(*jsonrpc.Response); ok {
		if _, awaited := t.awaited[reply.ID]; !awaited {
			return nil
		}
		delete(t.awaited, reply.ID)
		select {
		case t.answered <- struct{}{}:
		default:
		}
	}
	_, err = t.out.Write(append(line, '\n'))
	return err
}

// canceledID returns the id of the call that a notification cancels. For any
// other message it returns the zero ID, which no call has.
func canceledID(request *jsonrpc.Request) jsonrpc.ID {
	var params sdk.CancelledParams
	decoder := json.NewDecoder(bytes.NewReader(request.Params))
	decoder.UseNumber()
	if request.Method != "notifications/cancelled" || decoder.Decode(&params) != nil {
		return jsonrpc.ID{}
	}
	id, _ := jsonrpc.MakeID(params.RequestID)
	return id
}
