package bolt

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/bolt/packstream"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// endless is a query whose rows go on for longer than any test, and silent works for as long before its first.
const (
	forever = `UNWIND range(0, 9999) AS a UNWIND range(0, 9999) AS b UNWIND range(0, 9999) AS c `
	endless = forever + `RETURN a + b + c AS n`
	silent  = forever + `RETURN sum(a + b + c) AS n`
)

const offer54 = "\x60\x60\xB0\x17" + "\x00\x00\x01\xff" + "\x00\x08\x08\x05" + "\x00\x02\x04\x04" + "\x00\x00\x00\x03"

func newServer(db *ramus.DB) *Server {
	return &Server{
		Identify:   func(context.Context, string) (*ramus.DB, error) { return db, nil },
		Admit:      func(context.Context) (func(), error) { return func() {}, nil },
		MaxMessage: 1 << 20, Timeout: time.Minute, TxIdle: time.Minute, Log: slog.New(slog.DiscardHandler), Version: "test",
	}
}

// fixture is an open store, and a running server of it.
type fixture struct {
	t       *testing.T
	db      *ramus.DB
	address string
}

func start(t *testing.T, adjust ...func(*Server)) fixture {
	db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{Open: true})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s, ended := newServer(db), make(chan error, 1)
	for _, change := range adjust {
		change(s)
	}
	go func() { ended <- s.Serve(t.Context(), t.Context(), listener) }()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	return fixture{t, db, listener.Addr().String()}
}

// client is the other end of a connection.
type client struct {
	t      *testing.T
	socket net.Conn
	wire
}

// dial connects, and returns the version that the server chooses from an offer.
func (f fixture) dial(offer string) (*client, string) {
	socket, err := net.Dial("tcp", f.address)
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() { socket.Close() })
	_ = socket.SetReadDeadline(time.Now().Add(time.Minute))
	c, chosen := &client{f.t, socket, newWire(socket, time.Minute)}, make([]byte, 4)
	_, _ = io.WriteString(socket, offer)
	n, _ := io.ReadFull(c.in, chosen)
	return c, string(chosen[:n])
}

func (f fixture) connect() *client {
	c, _ := f.dial(offer54)
	c.ok(tagHello, metadata{"user_agent": "test"})
	c.ok(tagLogon, metadata{"scheme": "none"})
	return c
}

func (c *client) send(tag byte, fields ...any) {
	if err := errors.Join(c.write(packstream.Append(nil, packstream.Struct{Tag: tag, Fields: fields}, nil)), c.out.Flush()); err != nil {
		c.t.Fatal(err)
	}
}

// answer reads the records and the summary of one request.
func (c *client) answer() (tag byte, summary metadata, rows []any) {
	c.t.Helper()
	for {
		message, err := c.read(1 << 30)
		if err != nil {
			c.t.Fatal(err)
		}
		decoded, err := packstream.Decode(message)
		if err != nil {
			c.t.Fatal(err)
		}
		switch s := decoded.(packstream.Struct); s.Tag {
		case tagRecord:
			rows = append(rows, s.Fields[0])
		case tagIgnored:
			return s.Tag, nil, rows
		default:
			return s.Tag, s.Fields[0].(metadata), rows
		}
	}
}

// ok sends a request that must succeed.
func (c *client) ok(request byte, fields ...any) (metadata, []any) {
	c.t.Helper()
	c.send(request, fields...)
	tag, summary, rows := c.answer()
	if tag != tagSuccess {
		c.t.Fatalf("%s %.200v was answered %#x %v", kinds[request].name, fields, tag, summary)
	}
	return summary, rows
}

// fails sends a request that must fail with a code that has some ending.
func (c *client) fails(ending string, request byte, fields ...any) {
	c.t.Helper()
	c.send(request, fields...)
	c.failure(ending)
}

func (c *client) failure(ending string) {
	c.t.Helper()
	tag, summary, _ := c.answer()
	if code, _ := summary["code"].(string); tag != tagFailure || !strings.HasSuffix(code, ending) || summary["message"] == "" {
		c.t.Fatalf("the answer is %#x %v, want a failure that ends in %s", tag, summary, ending)
	}
}

func (c *client) closed() {
	c.t.Helper()
	if message, err := c.read(1 << 30); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatalf("the connection is still open: %x, %v", message, err)
	}
}

var (
	none = metadata{}
	all  = metadata{"n": int64(-1)}
)

// query runs a query and pulls all its rows.
func (c *client) query(text string, params, extra metadata) (metadata, []any) {
	c.t.Helper()
	c.ok(tagRun, text, params, extra)
	return c.ok(tagPull, all)
}

func same(t *testing.T, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %#v\nwant %#v", what, got, want)
	}
}

func list(items ...any) []any { return append([]any{}, items...) }

// column returns rows that each have one number.
func column(numbers ...int64) (rows []any) {
	for _, n := range numbers {
		rows = append(rows, list(n))
	}
	return rows
}
