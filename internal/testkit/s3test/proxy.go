package s3test

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
)

// Fault is what a Proxy does to one request.
type Fault int

// The faults. The service never sees a request that meets one of the first four.
const (
	None Fault = iota
	// DropRequest closes the connection.
	DropRequest
	// Fail answers 500 InternalError.
	Fail
	// Throttle answers 503 SlowDown.
	Throttle
	// Conflict answers 409 ConditionalRequestConflict.
	Conflict
	// DropReply lets the service act, and closes the connection.
	DropReply
	// FailReply lets the service act, and answers 500 InternalError.
	FailReply
	// CutReply lets the service act, and sends half of its reply's body.
	CutReply
	// Deny answers 403 AccessDenied. Flaky never chooses it.
	Deny
)

// Rule chooses a request's fault. It is called concurrently, and may block to
// hold the request back.
type Rule func(*http.Request) Fault

// Flaky returns a rule that gives a share of requests a passing fault.
func Flaky(seed uint64, share float64) Rule {
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(seed, 0))
	return func(*http.Request) Fault {
		mu.Lock()
		defer mu.Unlock()
		if random.Float64() >= share {
			return None
		}
		return DropRequest + Fault(random.IntN(int(CutReply)))
	}
}

// Counts tallies the requests that reached a Proxy.
type Counts struct {
	Get, Put, List, Delete int
	// Faults is how many of them met one.
	Faults int
	// Sent and Received are the bytes in their bodies, and in their replies'.
	Sent, Received int64
}

// Total returns the number of requests.
func (c Counts) Total() int { return c.Get + c.Put + c.List + c.Delete }

// Proxy stands between clients and a Server.
type Proxy struct {
	// URL is the endpoint to use in place of the server's.
	URL       string
	target    string
	transport http.Transport
	imitation Imitation

	mu     sync.Mutex
	counts Counts
	rule   Rule
}

// Proxy starts a proxy that lasts until t ends, and passes everything on.
func (s *Server) Proxy(t testing.TB) *Proxy {
	p := &Proxy{target: strings.TrimPrefix(s.URL, "http://"), imitation: s.Imitation}
	if p.imitation == nil {
		p.imitation = func(r *http.Request, server http.RoundTripper) (*http.Response, error) { return server.RoundTrip(r) }
	}
	p.transport.DisableCompression, p.transport.MaxIdleConnsPerHost = true, 64
	front := httptest.NewServer(http.HandlerFunc(p.serve))
	t.Cleanup(p.transport.CloseIdleConnections)
	t.Cleanup(front.Close)
	p.URL = front.URL
	return p
}

// SetRule replaces the rule. With nil, there are no faults.
func (p *Proxy) SetRule(rule Rule) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.rule = rule
}

// Take returns the counts since it was last called.
func (p *Proxy) Take() Counts {
	p.mu.Lock()
	defer p.mu.Unlock()
	counts := p.counts
	p.counts = Counts{}
	return counts
}

func (p *Proxy) admit(r *http.Request, size int) Fault {
	p.mu.Lock()
	switch {
	case r.Method == http.MethodPut:
		p.counts.Put++
	case r.Method == http.MethodDelete:
		p.counts.Delete++
	case r.URL.Query().Has("list-type"):
		p.counts.List++
	default:
		p.counts.Get++
	}
	p.counts.Sent += int64(size)
	rule := p.rule
	p.mu.Unlock()
	if rule == nil {
		return None
	}
	fault := rule(r)
	if fault != None {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.counts.Faults++
	}
	return fault
}

func (p *Proxy) serve(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	switch fault := p.admit(r, len(body)); fault {
	case DropRequest:
		panic(http.ErrAbortHandler)
	case Fail:
		Refuse(w, http.StatusInternalServerError, "InternalError")
	case Throttle:
		Refuse(w, http.StatusServiceUnavailable, "SlowDown")
	case Conflict:
		Refuse(w, http.StatusConflict, "ConditionalRequestConflict")
	case Deny:
		Refuse(w, http.StatusForbidden, "AccessDenied")
	default:
		p.forward(w, r, body, fault)
	}
}

func (p *Proxy) forward(w http.ResponseWriter, r *http.Request, body []byte, fault Fault) {
	out, err := http.NewRequest(r.Method, "http://"+p.target+r.URL.RequestURI(), bytes.NewReader(body))
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	// The signature covers the host that the client named.
	out.Host, out.Header = r.Host, r.Header
	reply, err := p.imitation(out, &p.transport)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	defer reply.Body.Close()
	body, err = io.ReadAll(reply.Body)
	if err != nil || fault == DropReply || fault == CutReply && len(body) == 0 {
		panic(http.ErrAbortHandler)
	}
	if fault == FailReply {
		Refuse(w, http.StatusInternalServerError, "InternalError")
		return
	}
	p.mu.Lock()
	p.counts.Received += int64(len(body))
	p.mu.Unlock()
	maps.Copy(w.Header(), reply.Header)
	w.WriteHeader(reply.StatusCode)
	if fault == CutReply {
		_, _ = w.Write(body[:len(body)/2])
		_ = http.NewResponseController(w).Flush()
		panic(http.ErrAbortHandler)
	}
	_, _ = w.Write(body)
}

// Refuse answers with an S3 error.
func Refuse(w http.ResponseWriter, status int, code string) {
	w.Header().Set("Content-Type", "application/xml")
	w.WriteHeader(status)
	_, _ = fmt.Fprintf(w, "<Error><Code>%s</Code><Message>injected by a test</Message></Error>", code)
}
