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

// The probe has to find out how the service differs, and later processes must know too.
func TestOtherServices(t *testing.T) {
	for name, fakeService := range map[string]s3test.Imitation{"Ceph": s3test.Ceph, "Express": s3test.Express, "Google": s3test.Google()} {
		t.Run(name, func(t *testing.T) {
			ctx, server := t.Context(), s3test.Versity.Start(t)
			server.Imitation = fakeService
			s, proxy := &fixture{t, server, server.Location() + "/a b", tiny()}, server.Proxy(t)
			s3test.Use(t, proxy.URL)
			// All but the first of these processes take the root from the disk cache.
			for version := 1; version <= 20; version++ {
				b, err := open(ctx, s.location, version == 1, noPins, s.tuning)
				must(t, err)
				must(t, (&machine{b, t, proxy}).step("main", version))
				must(t, b.Close())
			}
			winner, loser := s.machine(), s.machine()
			loser.steps("other", 1, 1)
			winner.steps("other", 2, 2)
			_, err := loser.Write(ctx, backendtest.Commit("other", text("other", 1), "lost", 2, 1))
			wantError(t, err, backend.ErrMoved, "")
			if refs, err := winner.Refs(ctx, "ma"); err != nil || len(refs) != 1 || refs[0].Name != "main" {
				t.Errorf("the refs are %v, %v; want main", refs, err)
			}
			if alive, err := loser.Alive(ctx, winner.Session()); !alive {
				t.Errorf("an open session is not alive: %v", err)
			}
			s.machine().wantHistory("main", 20)
			if freed, err := winner.collect(ctx); err != nil || freed != 20 {
				t.Errorf("freed %d pages, %v; want 20", freed, err)
			}
			s.machine().wantComplete("main", "other")
		})
	}
}
