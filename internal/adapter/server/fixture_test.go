package server

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const seed = `node Item { name: String [key], n: Int = 0, at: Timestamp? } node Note { text: String } SPAWN Item { name = "a" }`

// endless is a query whose rows go on for longer than any test.
const endless = `FOR a IN range(0, 9999): FOR b IN range(0, 9999): FOR c IN range(0, 9999): RETURN a + b + c AS n`

// silent works for as long, and gives no row before its end.
const silent = `FOR a IN range(0, 9999): FOR b IN range(0, 9999): FOR c IN range(0, 9999): RETURN SUM(a + b + c)`

// fixture is a running server, and a client of it that sends some headers.
type fixture struct {
	t       testing.TB
	db      *ramus.DB
	url     string
	client  *http.Client
	headers map[string]string
	stop    func()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newDB(t testing.TB) *ramus.DB {
	t.Helper()
	db, err := ramus.Open(ramus.Memory, ramus.Options{Create: true})
	must(t, err)
	t.Cleanup(func() { db.Close() })
	_, err = db.Query(t.Context(), seed)
	must(t, err)
	return db
}

func start(t testing.TB, o Options) fixture { return startOn(t, newDB(t), o) }

func startOn(t testing.TB, db *ramus.DB, o Options) fixture {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	ready, done := make(chan string, 1), make(chan error, 1)
	o.Listen, o.Ready = "127.0.0.1:0", func(url string) { ready <- url }
	go func() { done <- Run(ctx, db, o) }()
	f := fixture{t: t, db: db, client: &http.Client{Transport: &http.Transport{}}}
	f.stop = sync.OnceFunc(func() {
		f.client.CloseIdleConnections()
		cancel()
		if <-done != nil {
			t.Error("the server did not stop cleanly")
		}
	})
	select {
	case f.url = <-ready:
	case err := <-done:
		t.Fatal(err)
	}
	t.Cleanup(f.stop)
	return f
}

func (f fixture) with(name, value string) fixture {
	headers := map[string]string{name: value}
	for name, value := range f.headers {
		if _, replaced := headers[name]; !replaced {
			headers[name] = value
		}
	}
	f.headers = headers
	return f
}

// as makes a token, and returns a client that sends it.
func (f fixture) as(u ramus.User) fixture {
	f.t.Helper()
	_, secret, err := f.db.CreateToken(f.t.Context(), u)
	must(f.t, err)
	return f.with("Authorization", "Bearer "+secret)
}

// open sends a request, given as a method and a path, and leaves the reply to be read.
func (f fixture) open(ctx context.Context, route, body string) (*http.Response, error) {
	method, path, _ := strings.Cut(route, " ")
	r, err := http.NewRequestWithContext(ctx, method, f.url+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	r.Header.Set("Content-Type", mediaJSON)
	for name, value := range f.headers {
		r.Header.Set(name, value)
	}
	r.Host = f.headers["Host"]
	return f.client.Do(r)
}

// received is a whole reply, with the fields of it that tests look at.
type received struct {
	status          int
	header, trailer http.Header
	body            string

	Success    bool
	Errors     []fault.Error
	Manifest   string
	Rows       json.RawMessage
	Replayed   bool
	Connection ops.ConnState
	Conflicts  []struct{ ID string }
}

func (f fixture) do(route, body string) received {
	f.t.Helper()
	reply, err := f.open(f.t.Context(), route, body)
	must(f.t, err)
	defer reply.Body.Close()
	r := received{status: reply.StatusCode, header: reply.Header}
	if reply.Header.Get("Content-Type") == mediaEvents {
		return r
	}
	data, err := io.ReadAll(reply.Body)
	must(f.t, err)
	r.body, r.trailer = string(data), reply.Trailer
	if reply.Header.Get("Content-Type") == mediaJSON {
		must(f.t, json.Unmarshal(data, &r))
	}
	return r
}

// want sends a request, and checks the reply's status and some of its text.
func (f fixture) want(status int, route, body string, parts ...string) received {
	f.t.Helper()
	r := f.do(route, body)
	if r.status != status {
		f.t.Fatalf("%s %.200s: status %d, want %d: %.2000s", route, body, r.status, status, r.body)
	}
	for _, part := range parts {
		if !strings.Contains(r.body, part) {
			f.t.Errorf("%s %.200s: the reply lacks %s: %.2000s", route, body, part, r.body)
		}
	}
	return r
}

func script(text string) string { return string(ops.Marshal(ops.Script{Query: text})) }

func (f fixture) wantRows(text, rows string) {
	f.t.Helper()
	if r := f.want(http.StatusOK, "POST /v1/query", script(text)); string(r.Rows) != rows {
		f.t.Errorf("%s: rows %s, want %s", text, r.Rows, rows)
	}
}

// awaitMetric waits for /metrics to have a line.
func (f fixture) awaitMetric(line string) {
	f.t.Helper()
	for deadline := time.Now().Add(time.Minute); !strings.Contains(f.do(metricsRoute, "").body, line+"\n"); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.t.Fatalf("/metrics never had %s", line)
		}
	}
}

const formType = "multipart/form-data; boundary=B"

// form returns an upload of one file.
func form(field, name, content string) string {
	return "--B\r\nContent-Disposition: form-data; name=\"" + field + "\"; filename=\"" + name + "\"\r\n\r\n" + content + "\r\n--B--\r\n"
}

func (f fixture) forMCP() fixture { return f.with("Accept", "application/json, text/event-stream") }

func toolCall(name, arguments string) string {
	return `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"` + name + `","arguments":` + arguments + `}}`
}
