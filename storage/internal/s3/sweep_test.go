package s3

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

// links returns the texts of the pages that a page reaches: those after each "|".
func (m *machine) links(ctx context.Context, h backend.Hash) ([]string, error) {
	stored, err := m.Page(ctx, h)
	return strings.Split(string(stored), "|")[1:], err
}

// collect deletes all but the pages that refs and pins reach, and counts them.
func (m *machine) collect(ctx context.Context) (freed int, err error) {
	sweep, err := m.Sweep(ctx)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, sweep.Close()) }()
	dead := hashSet{}
	if err := sweep.Pages(ctx, func(p backend.Page) error { dead.add(p.Hash); return nil }); err != nil {
		return 0, err
	}
	for done := false; !done; {
		held, err := sweep.Held(ctx)
		if err != nil {
			return 0, err
		}
		for _, h := range held {
			links, err := m.links(ctx, h)
			if err != nil {
				return 0, err
			}
			delete(dead, h)
			for _, link := range links {
				delete(dead, address(link))
			}
		}
		done, err = sweep.Finish(ctx, dead.sorted(), nil)
		if err != nil {
			return 0, err
		}
	}
	return len(dead), nil
}

// pin is a session's one pinned page.
type pin struct{ atomic.Pointer[backend.Hash] }

func (p *pin) list() []backend.Hash {
	if h := p.Load(); h != nil {
		return []backend.Hash{*h}
	}
	return nil
}

// build commits a page that reaches one of the old head's pages, and another
// that may be stored, dead or gone. It fails if the old head lacks a page.
func (m *machine) build(ctx context.Context, ref string, pinned *pin, random *rand.Rand) error {
	at, err := m.Ref(ctx, ref)
	if err != nil {
		return err
	}
	pinned.Store(&at.Hash)
	defer pinned.Store(nil)
	links, err := m.links(ctx, at.Hash)
	for i := 0; i < len(links) && err == nil; i++ {
		_, err = m.Page(ctx, address(links[i]))
	}
	if err != nil {
		// With no grace, a sweep need not keep the pin, but must keep the ref.
		if now, failure := m.Ref(ctx, ref); failure == nil && now.Hash != at.Hash {
			return backend.ErrMoved
		}
		return err
	}
	added := fmt.Sprint("data ", random.IntN(12))
	next := backendtest.Page(fmt.Sprintf("%x|%s|%s", random.Uint64(), links[random.IntN(2)], added))
	w := backend.Write{Pages: []backend.Page{next}, Move: &backend.Move{Name: ref, Old: at.Hash, New: next.Hash, Version: at.Version + 1}}
	if random.IntN(2) == 0 {
		w.Pages = append(w.Pages, backendtest.Page(added))
	} else if stored, err := m.Hold(ctx, []backend.Hash{address(added)}); err != nil || !stored {
		return err
	} else {
		// The session has one pin, and the ref keeps the old head.
		pinned.Store(new(address(added)))
	}
	_, err = m.Write(ctx, w)
	return err
}

func TestSweepsBesideWriters(t *testing.T) {
	const sweeps = 6
	ctx := t.Context()
	s := newFixture(t, s3test.Start(t), tiny())
	sweeper := s.machine()
	refs := []string{"shared", "shared", "own"}
	for _, ref := range refs[1:] {
		w := backendtest.Commit(ref, "", ref+"|a|b", 0, 1)
		w.Pages = append(w.Pages, backendtest.Page("a"), backendtest.Page("b"))
		_, err := sweeper.Write(ctx, w)
		must(t, err)
	}
	var writers sync.WaitGroup
	var stop atomic.Bool
	var rounds atomic.Int64
	defer writers.Wait()
	defer stop.Store(true)
	for i, ref := range refs {
		pinned, random := &pin{}, rand.New(rand.NewPCG(uint64(i), 0))
		m := s.pinning(pinned.list)
		m.proxy.SetRule(s3test.Flaky(uint64(i), 0.03))
		writers.Go(func() {
			for ; !stop.Load(); rounds.Add(1) {
				err := m.build(ctx, ref, pinned, random)
				if err != nil && !errors.Is(err, backend.ErrMoved) && !errors.Is(err, fault.TransactionConflict) {
					t.Errorf("writer %d: %v", i, err)
					stop.Store(true)
				}
			}
		})
	}
	sweeper.proxy.SetRule(s3test.Flaky(9, 0.03))
	freed := 0
	for range sweeps {
		for until := rounds.Load() + 15; rounds.Load() < until && !stop.Load(); {
			time.Sleep(time.Millisecond)
		}
		n, err := sweeper.collect(ctx)
		must(t, err)
		freed += n
		// The writers' caches would hide a loss.
		s.machine().wantComplete(refs[1:]...)
	}
	stop.Store(true)
	writers.Wait()
	s.machine().wantComplete(refs[1:]...)
	if freed < sweeps {
		t.Errorf("%d sweeps freed %d pages", sweeps, freed)
	}
}

func (m *machine) wantComplete(refs ...string) {
	m.t.Helper()
	for _, ref := range refs {
		at, err := m.Ref(m.t.Context(), ref)
		must(m.t, err)
		links, err := m.links(m.t.Context(), at.Hash)
		must(m.t, err)
		for _, link := range links {
			m.wantPage(link)
		}
	}
}

func TestSweepFreesObjectsAndReadersFollow(t *testing.T) {
	s := newFixture(t, s3test.Start(t), tiny())
	m := s.machine()
	m.steps("old", 1, 1)
	m.steps("main", 1, 60)
	reader := s.machine()
	if freed, err := m.collect(t.Context()); err != nil || freed != 59 {
		t.Fatalf("freed %d pages, %v; want 59", freed, err)
	}
	for folder, want := range map[string]int{packFolder: 1, runFolder: 1, noteFolder: 0, logFolder: len(m.heads.get("main").segments)} {
		if got := len(m.keys(folder)); got != want {
			t.Errorf("%s has %d objects, want %d", folder, got, want)
		}
	}
	reader.wantPage(text("main", 60))
	reader.wantPage(text("old", 1))
}

// A machine that is cut off for longer than its lease loses its pins. It must
// find that out, and not publish something that builds on them.
func TestPinsLastAsLongAsTheLease(t *testing.T) {
	server := s3test.Start(t)
	for _, cutOff := range []bool{false, true} {
		t.Run(fmt.Sprint("cut off ", cutOff), func(t *testing.T) {
			ctx, s, pinned := t.Context(), newFixture(t, server, quick()), &pin{}
			sweeper, m := s.machine(), s.pinning(pinned.list)
			sweeper.steps("main", 1, 1)
			at, err := m.Ref(ctx, "main")
			must(t, err)
			pinned.Store(&at.Hash)
			_, err = m.Hold(ctx, pinned.list())
			must(t, err)
			for !m.leases(at.Hash) {
				time.Sleep(time.Millisecond)
			}
			sweeper.steps("main", 2, 2)
			want := 0
			if cutOff {
				// To the sweeper, every lease has lapsed.
				impatient := *s
				impatient.tuning.leaseTTL = -time.Hour
				sweeper, want = impatient.frozen(), 1
			}
			if freed, err := sweeper.collect(ctx); err != nil || freed != want {
				t.Fatalf("freed %d pages, %v; want %d", freed, err, want)
			}
			_, err = m.Write(ctx, backendtest.Commit("fork", "", "fork|"+text("main", 1), 2, 1))
			if cutOff {
				wantError(t, err, fault.TransactionConflict, "out of touch")
				return
			}
			must(t, err)
			s.machine().wantComplete("fork")
		})
	}
}

func (m *machine) leases(h backend.Hash) bool {
	m.lease.mu.Lock()
	defer m.lease.mu.Unlock()
	return m.lease.content.pins[h] && !m.lease.written.IsZero()
}

// frozen returns a machine that does nothing in the background.
func (s *fixture) frozen() *machine {
	m := s.machine()
	m.stop()
	<-m.stopped
	return m
}

func TestSweeperThatDiesAtAnyRequestLosesNothing(t *testing.T) {
	server := s3test.Start(t)
	for writes, finished := int64(0), false; !finished; writes += 1 + writes/18*8 {
		s := newFixture(t, server, tiny())
		writer, sweeper := s.machine(), s.frozen()
		writer.steps("kept", 1, 1)
		writer.steps("main", 1, 14)
		var count atomic.Int64
		sweeper.proxy.SetRule(func(r *http.Request) s3test.Fault {
			if r.Method != http.MethodGet && count.Add(1) > writes {
				return s3test.Deny
			}
			return s3test.None
		})
		_, err := sweeper.collect(t.Context())
		finished = err == nil
		writer.steps("main", 15, 15)

		// The next sweep takes over once the dead one's lease has lapsed.
		s.tuning.leaseTTL = -time.Hour
		next := s.frozen()
		next.wantPage(text("kept", 1))
		_, err = next.collect(t.Context())
		must(t, err)
		if got := next.keys(packFolder); len(got) != 1 {
			t.Errorf("after a death at write %d, the next sweep left %d packs", writes, len(got))
		}
		reader := s.frozen()
		reader.wantPage(text("kept", 1))
		reader.wantPage(text("main", 15))
		if log, err := reader.Log(t.Context(), "main", 1<<62, 99); len(log) != 15 || !slices.IsSortedFunc(log, newestFirst) {
			t.Fatalf("after a death at write %d the log is %v, %v", writes, log, err)
		}
	}
}

func newestFirst(a, b backend.LogEntry) int { return int(b.Time - a.Time) }

func TestHoldTrustsItsRootOnlyWithinTheGrace(t *testing.T) {
	patient := quick()
	patient.grace = 300 * time.Millisecond
	s := newFixture(t, s3test.Start(t), patient)
	sweeper, m := s.machine(), s.machine()
	m.steps("main", 1, 2)
	old := []backend.Hash{address(text("main", 1))}
	if stored, err := m.Hold(t.Context(), old); !stored {
		t.Fatalf("the page is not stored: %v", err)
	}
	_, err := sweeper.collect(t.Context())
	must(t, err)
	if stored, err := m.Hold(t.Context(), old); stored || err != nil {
		t.Fatalf("holding a page that has been swept gave %v, %v", stored, err)
	}
}
