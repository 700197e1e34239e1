package server

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
)

func TestRefusalsToStart(t *testing.T) {
	f := start(t, Options{})
	for _, test := range []struct {
		options Options
		want    error
	}{
		{Options{Listen: "0.0.0.0:0"}, ramus.ErrForbidden},
		{Options{Listen: ":0"}, ramus.ErrForbidden},
		{Options{Listen: "8080"}, ramus.ErrInvalidInput},
		{Options{Listen: strings.TrimPrefix(f.url, "http://")}, ramus.ErrUnavailable},
		{Options{Listen: "127.0.0.1:0", TLSCert: "cert.pem"}, ramus.ErrInvalidInput},
		{Options{Listen: "127.0.0.1:0", MaxQueries: -1}, ramus.ErrInvalidInput},
	} {
		ctx, cancel := context.WithCancel(t.Context())
		test.options.Ready = func(string) { cancel() }
		if err := Run(ctx, f.db, test.options); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", test.options.Listen, err, test.want)
		}
		cancel()
	}
}

func TestTLS(t *testing.T) {
	lender := httptest.NewUnstartedServer(nil)
	lender.EnableHTTP2 = true
	lender.StartTLS()
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	must(t, err)
	o := Options{TLSCert: filepath.Join(t.TempDir(), "cert.pem"), TLSKey: filepath.Join(t.TempDir(), "key.pem")}
	must(t, os.WriteFile(o.TLSCert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), 0o600))
	must(t, os.WriteFile(o.TLSKey, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	var boltURL string
	o.Bolt, o.BoltReady = "127.0.0.1:0", func(url string) { boltURL = url }
	f := start(t, o)
	f.client = lender.Client()
	socket, err := tls.Dial("tcp", strings.TrimPrefix(boltURL, "bolt+s://"), &tls.Config{RootCAs: f.client.Transport.(*http.Transport).TLSClientConfig.RootCAs})
	must(t, err)
	if got := boltAnswers(t, socket, "", `RETURN "all" + " is well"`); !strings.Contains(got, "all is well") {
		t.Errorf("Bolt over TLS gave %q", got)
	}
	if !strings.HasPrefix(f.url, "https://") {
		t.Fatalf("the URL is %s", f.url)
	}
	f.wantRows("RETURN 1", "[[1]]")
}

func TestGracefulStop(t *testing.T) {
	f := start(t, Options{})
	feed := f.follow("")
	tx := "POST /v1/transactions/" + f.want(http.StatusOK, "POST /v1/transactions", "").Connection.Handle
	f.want(http.StatusOK, tx+"/query", script(`SPAWN Note { text = "abandoned" }`))

	// A load that has sent half of its body is in progress for as long as the test likes.
	conn, err := net.Dial("tcp", strings.TrimPrefix(f.url, "http://"))
	must(t, err)
	defer conn.Close()
	body := form("file", "Note.csv", "text\nfinished\n")
	fmt.Fprintf(conn, "POST /v1/load HTTP/1.1\r\nHost: localhost\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s", formType, len(body), body[:10])
	f.awaitMetric("ramus_queries_running 1")

	go f.stop()
	wantEvent(t, feed, "stopping")
	fmt.Fprint(conn, body[10:])
	if reply, err := io.ReadAll(conn); err != nil || !bytes.HasPrefix(reply, []byte("HTTP/1.1 200")) {
		t.Errorf("the request in progress got %s, %v", reply, err)
	}
	f.stop()
	result, err := f.db.Query(t.Context(), "MATCH n: Note RETURN n.text")
	must(t, err)
	if branches, _ := f.db.Branches(t.Context()); fmt.Sprint(result.Rows) != "[[finished]]" || len(branches) != 1 {
		t.Errorf("after the stop there are %v and %+v", result.Rows, branches)
	}
}

func TestLogsHoldNoSecrets(t *testing.T) {
	var log bytes.Buffer
	panics := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic("a bug") })
	f := start(t, Options{Log: slog.New(slog.NewJSONHandler(&log, nil)), Web: panics}).as(ramus.User{Name: "robot"})
	handle := f.want(http.StatusOK, "POST /v1/connections", "").Connection.Handle
	f.want(http.StatusOK, "POST /v1/connections/"+handle+"/query", script(`RETURN "private"`))
	if r := f.want(http.StatusInternalServerError, "GET /", "", `"code":"Internal"`); strings.Contains(r.body, "goroutine") {
		t.Error("a client was sent a stack")
	}
	f.stop()
	for part, want := range map[string]bool{
		`"route":"POST /v1/connections/{handle}/query","status":200`: true, `"user":"robot"`: true, "a bug": true,
		handle: false, "private": false, "ramus_": false,
	} {
		if strings.Contains(log.String(), part) != want {
			t.Errorf("whether the log has %s should be %v:\n%s", part, want, &log)
		}
	}
}
