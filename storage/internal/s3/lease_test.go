package s3

import (
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

// renewNow does what a tick does when the lease is due.
func (m *machine) renewNow() {
	m.lease.written = time.Time{}
	m.keepLease(m.t.Context(), m.inUse())
}

// A writer stores a page ahead of its commit, as a large load does. It is then
// suspended before each of its requests in turn, while gc takes its lease.
func TestSuspendedWriterNeverPublishesALostPage(t *testing.T) {
	for name, start := range map[string]func(testing.TB) *s3test.Server{
		"versitygw": s3test.Versity.Start,
		"MinIO":     s3test.MinIO.Start,
		"imitation of MinIO": func(t testing.TB) *s3test.Server {
			server := s3test.Versity.Start(t)
			server.Imitation = s3test.OldMinIO
			return server
		},
	} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && name != "imitation of MinIO" {
				t.Skip("one service is enough for a short run")
			}
			server := start(t)
			for _, hidden := range []bool{false, true} {
				for request, reached := int64(1), true; reached; request++ {
					t.Run(fmt.Sprint("hidden ", hidden, " request ", request), func(t *testing.T) {
						reached = false
						reached = suspendWriter(newFixture(t, server, quick()), hidden, request)
					})
				}
			}
		})
	}
}

// suspendWriter reports whether the writer made enough requests to be suspended.
// A pin keeps the page that it stores ahead, or else a hidden ref does.
func suspendWriter(s *fixture, hidden bool, request int64) bool {
	t, ctx, pinned := s.t, s.t.Context(), &pin{}
	m := s.pinning(pinned.list)
	m.stop()
	<-m.stopped
	ahead := backendtest.Commit("draft", "", "ahead", 1, 1)
	ahead.Move.Volatile, ahead.Move.Unlogged = true, true
	if !hidden {
		pinned.Store(new(address("ahead")))
		ahead.Move = nil
	}
	_, err := m.Write(ctx, ahead)
	must(t, err)
	m.renewNow()
	// A gc that finds the lease in force must cost the writer nothing.
	_, err = s.frozen().collect(ctx)
	must(t, err)

	impatient := *s
	impatient.tuning.leaseTTL = -time.Hour
	sweeper := impatient.frozen()
	var count atomic.Int64
	m.proxy.SetRule(func(*http.Request) s3test.Fault {
		if count.Add(1) == request {
			if _, err := sweeper.collect(ctx); err != nil {
				t.Error(err)
			}
		}
		return s3test.None
	})
	m.renewNow()
	_, err = m.Write(ctx, backendtest.Commit("main", "", "main|ahead", 1, 1))
	suspended := count.Load() >= request
	m.proxy.SetRule(nil)
	reader := s.frozen()
	if suspended && errors.Is(err, fault.TransactionConflict) {
		if ref, err := reader.Ref(ctx, "main"); err != nil || ref != (backend.Ref{Name: "main"}) {
			t.Fatalf("a write that failed left %+v, %v", ref, err)
		}
		return true
	}
	must(t, err)
	reader.wantComplete("main")
	return suspended
}

func TestRenewalBesideASweepKeepsThePins(t *testing.T) {
	ctx, s, pinned := t.Context(), newFixture(t, s3test.Start(t), quick()), &pin{}
	m, sweeper := s.pinning(pinned.list), s.frozen()
	m.stop()
	<-m.stopped
	pinned.Store(new(address("ahead")))
	_, err := m.Write(ctx, backend.Write{Pages: []backend.Page{backendtest.Page("ahead")}})
	must(t, err)
	m.renewNow()
	sweep, err := sweeper.Sweep(ctx)
	must(t, err)
	defer sweep.Close()
	_, err = sweep.Held(ctx)
	must(t, err)
	// The sweep finishes between the check of the old lease and the PUT of the new one.
	var finished atomic.Bool
	m.proxy.SetRule(func(r *http.Request) s3test.Fault {
		if puts(r, leaseFolder) {
			done, _ := sweep.Finish(ctx, nil, nil)
			finished.Store(done)
		}
		return s3test.None
	})
	m.renewNow()
	if !finished.Load() {
		t.Fatal("the sweep did not finish")
	}
	_, err = m.Write(ctx, backendtest.Commit("main", "", "main|ahead", 1, 1))
	must(t, err)
	s.frozen().wantComplete("main")
}
