package s3

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

func TestPassingFaultsCommitOnce(t *testing.T) {
	server := s3test.Start(t)
	for name, c := range map[string]struct {
		fault s3test.Fault
		// applied is set if the first attempt takes effect, so that the last meets a 412.
		applied bool
	}{
		"409":             {fault: s3test.Conflict},
		"503":             {fault: s3test.Throttle},
		"500":             {fault: s3test.Fail},
		"lost request":    {fault: s3test.DropRequest},
		"lost reply":      {s3test.DropReply, true},
		"500 once stored": {s3test.FailReply, true},
	} {
		t.Run(name, func(t *testing.T) {
			s := newFixture(t, server, quick())
			m := s.machine()
			m.steps("main", 1, 1)
			m.proxy.SetRule(onHeadPuts(func(n int) s3test.Fault {
				if n < 3 {
					return c.fault
				}
				return s3test.None
			}))
			m.proxy.Take()
			m.steps("main", 2, 2)
			if got := m.proxy.Take(); got.Put != 4 || (got.Get == 1) != c.applied {
				t.Errorf("got %+v, want 4 PUTs, and a GET only to settle a 412", got)
			}
			m.steps("main", 3, 3)
			s.machine().wantHistory("main", 3)
		})
	}
}

func TestLoserOfARaceWritesNothing(t *testing.T) {
	server := s3test.Start(t)
	for name, first := range map[string]s3test.Fault{"412": s3test.None, "409 then 412": s3test.Conflict, "lost 412": s3test.DropReply} {
		t.Run(name, func(t *testing.T) {
			s := newFixture(t, server, quick())
			loser, winner := s.machine(), s.machine()
			loser.steps("main", 1, 1)
			loser.proxy.SetRule(onHeadPuts(func(n int) s3test.Fault {
				if n > 0 {
					return s3test.None
				}
				if err := winner.step("main", 2); err != nil {
					t.Error(err)
				}
				return first
			}))
			_, err := loser.Write(t.Context(), backendtest.Commit("main", text("main", 1), "lost", 2, 1))
			wantError(t, err, backend.ErrMoved, "")
			reader := s.machine()
			reader.wantHistory("main", 2)
			_, err = reader.Page(t.Context(), address("lost"))
			wantError(t, err, backend.ErrNoPage, "")
		})
	}
}

// The writer has to tell its own commit from another's when the head has long
// moved on, even from one that made the very same page.
func TestLostReplyIsSettledAfterOthersCommit(t *testing.T) {
	server := s3test.Start(t)
	for _, last := range []int{3, keptTokens + 8} {
		for first, want := range map[s3test.Fault]error{s3test.DropReply: nil, s3test.DropRequest: backend.ErrMoved} {
			t.Run(fmt.Sprint(last, want), func(t *testing.T) {
				s := newFixture(t, server, tiny())
				m, other := s.machine(), s.machine()
				m.steps("main", 1, 1)
				m.proxy.SetRule(onHeadPuts(func(n int) s3test.Fault {
					if n == 0 {
						return first
					}
					for version := 2; n == 1 && version <= last; version++ {
						if err := other.step("main", version); err != nil && (version > 2 || want != nil) {
							t.Error(err)
						}
					}
					return s3test.None
				}))
				if err := m.step("main", 2); !errors.Is(err, want) {
					t.Fatalf("got %v, want %v", err, want)
				}
				s.machine().wantHistory("main", last)
			})
		}
	}
}

func TestCancellationDoesNotHideACommit(t *testing.T) {
	s := newFixture(t, s3test.Start(t), quick())
	m := s.machine()
	m.steps("main", 1, 1)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	m.proxy.SetRule(onHeadPuts(func(n int) s3test.Fault {
		cancel()
		if n == 0 {
			return s3test.DropReply
		}
		return s3test.None
	}))
	_, err := m.Write(ctx, backendtest.Commit("main", text("main", 1), text("main", 2), 2, 1))
	must(t, err)
	s.machine().wantHistory("main", 2)
}

func TestLastingFaultsSayWhatIsKnown(t *testing.T) {
	server := s3test.Start(t)
	impatient := quick()
	impatient.retryTimeout = 500 * time.Millisecond
	for _, c := range []struct {
		fault    s3test.Fault
		kind     error
		words    string
		versions int
	}{
		{s3test.Throttle, fault.Unavailable, "keeps throttling", 1},
		{s3test.Conflict, fault.Unavailable, "ConditionalRequestConflict", 1},
		{s3test.Deny, fault.Forbidden, "does not let these credentials write", 1},
		{s3test.DropReply, backend.ErrInDoubt, "look at the log of main", 2},
	} {
		t.Run(c.words, func(t *testing.T) {
			s := newFixture(t, server, impatient)
			m := s.machine()
			m.steps("main", 1, 1)
			m.proxy.SetRule(func(*http.Request) s3test.Fault { return c.fault })
			m.proxy.Take()
			err := m.step("main", 2)
			wantError(t, err, c.kind, c.words)
			if errors.Is(err, backend.ErrInDoubt) != (c.versions == 2) || fault.List(err)[0].Retryable {
				t.Errorf("%v misleads about whether the write may be repeated", err)
			}
			if got := m.proxy.Take().Total(); got > 20 {
				t.Errorf("%d requests in half a second is no backoff", got)
			}
			m.proxy.SetRule(nil)
			m.steps("main", c.versions+1, c.versions+1)
			s.machine().wantHistory("main", c.versions+1)
		})
	}
}

func TestWritersShareTheIndexOverABadNetwork(t *testing.T) {
	const writers, commits = 3, 40
	s := newFixture(t, s3test.Start(t), tiny())
	var machines []*machine
	for i := range writers {
		machines = append(machines, s.machine())
		machines[i].proxy.SetRule(s3test.Flaky(uint64(i), 0.15))
	}
	var all sync.WaitGroup
	for i, m := range machines {
		all.Go(func() {
			for version := 1; version <= commits; version++ {
				if err := m.step(fmt.Sprint("b", i), version); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	all.Wait()
	reader := s.machine()
	reader.proxy.SetRule(s3test.Flaky(writers, 0.15))
	for i, m := range machines {
		if m.proxy.Take().Faults == 0 {
			t.Error("a writer met no fault")
		}
		reader.wantHistory(fmt.Sprint("b", i), commits)
	}
}

// Only its body tells a missing object from a missing bucket.
func TestRefusalThatIsCutShortIsAskedAgain(t *testing.T) {
	m := newFixture(t, s3test.Start(t), quick()).machine()
	var cut atomic.Bool
	m.proxy.SetRule(func(*http.Request) s3test.Fault {
		if cut.Swap(true) {
			return s3test.None
		}
		return s3test.CutReply
	})
	if ref, err := m.Ref(t.Context(), "absent"); err != nil || !ref.Hash.IsZero() {
		t.Fatalf("got %+v, %v", ref, err)
	}
}
