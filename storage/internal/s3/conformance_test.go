package s3

import (
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/s3test"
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
	t.inlineBytes, t.loosePages, t.logEntries, t.wholeRun, t.longestRun = 24, 8, 4, 4, 64
	return t
}

func TestConformance(t *testing.T) {
	server := s3test.Start(t)
	for _, c := range []struct {
		name   string
		tuning tuning
		rule   s3test.Rule
	}{{"Plain", quick(), nil}, {"TinyAndFlaky", tiny(), s3test.Flaky(1, 0.05)}} {
		t.Run(c.name, func(t *testing.T) {
			proxy := server.Proxy(t)
			proxy.SetRule(c.rule)
			backendtest.Run(t, backendtest.Subject{Durable: true, Shared: true, NewStore: func(t *testing.T) backendtest.Opener {
				location := seed(t, server)
				return func(pins backend.Pins) (backend.Backend, error) {
					s3test.Use(t, proxy.URL)
					return open(t.Context(), location, false, pins, c.tuning)
				}
			}})
		})
	}
}

// seed makes a store without the probe, which most tests need not repeat.
func seed(t testing.TB, server *s3test.Server) (location string) {
	location = server.Location()
	s3test.Use(t, server.URL)
	service, err := bucket.Open(t.Context(), location)
	must(t, err)
	defer service.Close()
	must(t, service.Put(t.Context(), rootKey, (&root{Store: location}).encode()))
	return location
}
