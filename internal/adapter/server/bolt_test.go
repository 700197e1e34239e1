package server

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/bolt/packstream"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// boltAnswers logs on by Bolt 5.0, runs a query, and returns all that the server sends.
func boltAnswers(t *testing.T, socket net.Conn, password, query string) string {
	defer socket.Close()
	out := append([]byte("\x60\x60\xB0\x17\x00\x00\x00\x05"), make([]byte, 12)...)
	send := func(tag byte, fields ...any) {
		message := packstream.Append(nil, packstream.Struct{Tag: tag, Fields: fields}, nil)
		out = append(append(binary.BigEndian.AppendUint16(out, uint16(len(message))), message...), 0, 0)
	}
	send(0x01, map[string]any{"scheme": "basic", "credentials": password})
	send(0x10, query, map[string]any{}, map[string]any{})
	send(0x3F, map[string]any{"n": int64(-1)})
	send(0x02)
	_, err := socket.Write(out)
	must(t, err)
	var in bytes.Buffer
	_, _ = io.Copy(&in, socket) // The server may close first.
	return in.String()
}

func TestBoltHasTheTokensOfHTTP(t *testing.T) {
	var url string
	f := start(t, Options{Bolt: "127.0.0.1:0", BoltReady: func(u string) { url = u }})
	want := func(password, query, part string) {
		t.Helper()
		socket, err := net.Dial("tcp", strings.TrimPrefix(url, "bolt://"))
		must(t, err)
		if got := boltAnswers(t, socket, password, query); !strings.Contains(got, part) {
			t.Errorf("%s gave %q, which lacks %q", query, got, part)
		}
	}
	const read, write = `RETURN "all" + " is well"`, `CREATE (:Note {text: "x"})`
	want("anything", write, "nodes-created")
	_, secret, err := f.db.CreateToken(t.Context(), ramus.User{Name: "reader"})
	must(t, err)
	want("anything", read, "Unauthorized")
	want("", read, "Unauthorized")
	want(secret, read, "all is well")
	want(secret, write, "Forbidden")
	must(t, f.db.RevokeToken(t.Context(), "reader"))
	want(secret, read, "Unauthorized")
}

// A certificate with no key keeps the socket from opening even if the refusal were missing.
func TestBoltNeedsTokensAwayFromLoopback(t *testing.T) {
	s, err := newServer(t.Context(), newDB(t), Options{Bolt: "0.0.0.0:0", TLSCert: "unused.pem"})
	must(t, err)
	if _, err := s.startBolt(t.Context(), t.Context()); !errors.Is(err, fault.Forbidden) {
		t.Errorf("got %v, want a refusal", err)
	}
}
