package mcp

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
)

const (
	sessionHeader = "Mcp-Session-Id"
	// sessionlessProtocol is the first revision of MCP that has no sessions. From
	// it on, a client cancels a call only by closing its request.
	sessionlessProtocol = "2026-07-28"
)

// Handler serves the tools over streamable HTTP. Each request has the rights of
// its own token, and nothing is kept of one that has ended. The session id that
// a client is given only tells its calls from those of other clients.
type Handler struct {
	// MaxBody bounds a request in bytes.
	MaxBody int64

	mu      sync.Mutex
	running []*httpCall
}

// httpCall is a tool call in a request that has not been answered yet.
type httpCall struct {
	client httpClient
	id     jsonrpc.ID
	params sdk.CallToolParamsRaw
	// ctx ends when the client cancels the call or hangs up.
	ctx    context.Context
	cancel context.CancelFunc
}

// httpClient is the scope of a call's id. The address is set only for a client
// that has no session.
type httpClient struct{ token, session, address string }

func clientOf(r *http.Request) httpClient {
	client := httpClient{token: r.Header.Get("Authorization"), session: r.Header.Get(sessionHeader)}
	if client.session == "" {
		client.address, _, _ = net.SplitHostPort(r.RemoteAddr)
	}
	return client
}

// Serve answers one request. The caller has checked its token, Host and Origin.
func (h *Handler) Serve(w http.ResponseWriter, r *http.Request, s Session) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, h.MaxBody))
	if err != nil {
		status := http.StatusBadRequest
		if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
			status = http.StatusRequestEntityTooLarge
		}
		http.Error(w, err.Error(), status)
		return
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	var calls []*httpCall
	for _, request := range requestsIn(body) {
		switch {
		case request.Method == "initialize":
			w.Header().Set(sessionHeader, rand.Text())
		case request.Method == "tools/call" && request.IsCall():
			call := h.add(r, request)
			defer h.remove(call)
			calls = append(calls, call)
		default:
			h.cancel(clientOf(r), canceledID(request))
		}
	}
	// The SDK does not tell a tool its call's id, so the calls of a batch are told apart by their arguments.
	server := newServer(s, func(_ context.Context, params *sdk.CallToolParamsRaw) context.Context {
		h.mu.Lock()
		defer h.mu.Unlock()
		for i, call := range calls {
			if call.params.Name == params.Name && bytes.Equal(call.params.Arguments, params.Arguments) {
				calls = slices.Delete(calls, i, i+1)
				return call.ctx
			}
		}
		return r.Context()
	})
	sdk.NewStreamableHTTPHandler(func(*http.Request) *sdk.Server { return server }, &sdk.StreamableHTTPOptions{
		Stateless: true, JSONResponse: true, DisableLocalhostProtection: true, MaxRequestBodyBytes: h.MaxBody,
	}).ServeHTTP(w, r)
}

// requestsIn reads one message or a batch. It leaves what is malformed for the SDK to refuse.
func requestsIn(body []byte) (requests []*jsonrpc.Request) {
	var batch []json.RawMessage
	if !bytes.HasPrefix(bytes.TrimSpace(body), []byte("[")) || json.Unmarshal(body, &batch) != nil {
		batch = []json.RawMessage{body}
	}
	for _, data := range batch {
		message, _ := jsonrpc.DecodeMessage(data)
		if request, ok := message.(*jsonrpc.Request); ok {
			requests = append(requests, request)
		}
	}
	return requests
}

func (h *Handler) add(r *http.Request, request *jsonrpc.Request) *httpCall {
	call := &httpCall{client: clientOf(r), id: request.ID}
	call.ctx, call.cancel = context.WithCancel(r.Context())
	if json.Unmarshal(request.Params, &call.params) == nil && r.Header.Get("Mcp-Protocol-Version") < sessionlessProtocol {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.running = append(h.running, call)
	}
	return call
}

func (h *Handler) remove(call *httpCall) {
	call.cancel()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.running = slices.DeleteFunc(h.running, func(other *httpCall) bool { return other == call })
}

// cancel stops a client's call. Two calls with that id must be those of two
// clients that cannot be told apart, and then neither is stopped.
func (h *Handler) cancel(client httpClient, id jsonrpc.ID) {
	h.mu.Lock()
	defer h.mu.Unlock()
	matches := func(call *httpCall) bool { return call.client == client && call.id == id }
	if i := slices.IndexFunc(h.running, matches); i >= 0 && !slices.ContainsFunc(h.running[i+1:], matches) {
		h.running[i].cancel()
	}
}
