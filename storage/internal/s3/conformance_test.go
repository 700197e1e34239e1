package s3

import (
	"testing"

	"github.com/ramusdb/ramus/internal/testkit/s3test"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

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
