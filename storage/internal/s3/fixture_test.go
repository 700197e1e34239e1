package s3

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/testkit/s3test"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noPins() []backend.Hash { return nil }

// quick has the real sizes, and does not wait for leases.
func quick() tuning {
	t := defaults
	t.tick, t.grace, t.closingWait = 20*time.Millisecond, 0, 200*time.Millisecond
	return t
}

// tiny makes a few writes go through every stage that thousands would.
func tiny() tuning {
	t := quick()
	t.inlineBytes, t.loosePages, t.logEntries, t.smallRun, t.longestRun = 24, 8, 4, 4, 64
	t.sortBytes = 256
	return t
}

// seed makes a store without the probe, which most tests need not repeat.
func seed(t testing.TB, server *s3test.Server) (location string) {
	location = server.Location()
	s3test.Use(t, server.URL)
	service, err := bucket.Open(t.Context(), location, defaults.retryTimeout)
	must(t, err)
	defer service.Close()
	must(t, service.Put(t.Context(), rootKey, (&root{Store: location}).encode()))
	return location
}

// fixture is one store on a server.
type fixture struct {
	t        *testing.T
	server   *s3test.Server
	location string
	tuning   tuning
}

func newFixture(t *testing.T, server *s3test.Server, tuning tuning) *fixture {
	return &fixture{t, server, seed(t, server), tuning}
}

// machine is a session with a cache and a proxy of its own.
type machine struct {
	*Backend
	t     *testing.T
	proxy *s3test.Proxy
}

func (s *fixture) machine() *machine { return s.pinning(noPins) }

func (s *fixture) pinning(pins backend.Pins) *machine {
	s.t.Helper()
	proxy := s.server.Proxy(s.t)
	s3test.Use(s.t, proxy.URL)
	b, err := open(s.t.Context(), s.location, false, pins, s.tuning)
	must(s.t, err)
	s.t.Cleanup(func() { must(s.t, b.Close()) })
	return &machine{b, s.t, proxy}
}

// keys returns the keys in one of the store's folders.
func (m *machine) keys(folder string) (keys []string) {
	m.t.Helper()
	listed, err := m.bucket.List(m.t.Context(), folder)
	must(m.t, err)
	for _, o := range listed {
		keys = append(keys, o.Key)
	}
	return keys
}

// damage flips a bit in the middle of a file.
func damage(t *testing.T, path string) {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	data[len(data)/2] ^= 1
	must(t, os.WriteFile(path, data, 0o600))
}

func address(text string) backend.Hash { return backendtest.Page(text).Hash }

// text is the page that a ref has at a version. Version 0 is no page.
func text(ref string, version int) string {
	if version == 0 {
		return ""
	}
	return fmt.Sprint(ref, " ", version)
}

// step moves a ref to a version from the one before.
func (m *machine) step(ref string, version int) error {
	_, err := m.Write(m.t.Context(), backendtest.Commit(ref, text(ref, version-1), text(ref, version), uint64(version), 1))
	return err
}

func (m *machine) steps(ref string, from, through int) {
	m.t.Helper()
	for version := from; version <= through; version++ {
		must(m.t, m.step(ref, version))
	}
}

func (m *machine) wantPage(text string) {
	m.t.Helper()
	stored, err := m.Page(m.t.Context(), address(text))
	if err != nil || !bytes.Equal(stored, backendtest.Page(text).Stored) {
		m.t.Fatalf("page %q: got %q, %v", text, stored, err)
	}
}

// wantHistory checks that a ref has been at each version once, and has its pages.
func (m *machine) wantHistory(ref string, versions int) {
	m.t.Helper()
	log, err := m.Log(m.t.Context(), ref, math.MaxInt64, math.MaxInt)
	must(m.t, err)
	if len(log) != versions {
		m.t.Fatalf("%s has %d log entries, want %d", ref, len(log), versions)
	}
	for i, e := range log {
		if want := versions - i; e.Version != uint64(want) || e.Hash != address(text(ref, want)) {
			m.t.Fatalf("entry %d of %s is %+v, want version %d", i, ref, e, want)
		}
		m.wantPage(text(ref, versions-i))
	}
}

func wantError(t *testing.T, err, kind error, words string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want %v with %q", err, kind, words)
	}
}

func puts(r *http.Request, folder string) bool {
	return r.Method == http.MethodPut && strings.Contains(r.URL.Path, "/"+folder)
}

// onHeadPuts returns a rule that asks choose about each PUT of a head, counting from 0.
func onHeadPuts(choose func(n int) s3test.Fault) s3test.Rule {
	var count atomic.Int64
	return func(r *http.Request) s3test.Fault {
		if !puts(r, headFolder) {
			return s3test.None
		}
		return choose(int(count.Add(1)) - 1)
	}
}
