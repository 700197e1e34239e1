package backendtest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

func (s *session) wantMoved(w backend.Write) {
	s.t.Helper()
	if _, err := s.Write(s.t.Context(), w); !errors.Is(err, backend.ErrMoved) {
		s.t.Fatalf("move %+v: got %v, want ErrMoved", *w.Move, err)
	}
}

func testMoves(s *session) {
	reader := s.peer()
	equal(s.t, "a missing ref", reader.ref("main").Hash, backend.Hash{})
	equalLists(s.t, "refs", reader.names(""))
	s.move("main", "", "a", 1, 100)
	equal(s.t, "created", reader.ref("main"), backend.Ref{Name: "main", Hash: hash("a"), Version: 1, Time: 100, Born: 100})
	reader.wantPage(Page("a"))
	s.move("main", "a", "b", 2, 200)
	equal(s.t, "moved", reader.ref("main"), backend.Ref{Name: "main", Hash: hash("b"), Version: 2, Time: 200, Born: 100})

	s.move("main", "b", "", 2, 300)
	equal(s.t, "deleted", reader.ref("main").Hash, backend.Hash{})
	equal(s.t, "time of deletion", reader.ref("main").Time, 300)
	equalLists(s.t, "refs, deleted ones too", reader.names(""), "main")
	reader.move("main", "", "c", 7, 400)
	equal(s.t, "created again", s.ref("main"), backend.Ref{Name: "main", Hash: hash("c"), Version: 7, Time: 400, Born: 400})
}

func testLostMoveWritesNothing(s *session) {
	loser := s.peer()
	first := s.move("main", "", "a", 1, 100)
	loser.ref("main")
	second := s.move("main", "a", "b", 2, 200)
	before := s.ref("main")
	loser.wantMoved(Commit("main", "a", "lost", 2, 300))
	loser.wantMoved(Commit("main", "", "lost", 1, 300))
	loser.wantMoved(Commit("main", "a", "", 1, 300))
	loser.wantMoved(Commit("missing", "a", "lost", 2, 300))
	equal(s.t, "ref", s.ref("main"), before)
	equalLists(s.t, "log", s.log("main"), second, first)
	equalLists(s.t, "refs", s.names(""), "main")
	s.wantNoPage("lost")
}

func testNames(s *session) {
	reader := s.peer()
	names := []string{
		"fix", "Fix", "FIX", "team", "team/a", "team/a/b", "team-a", "team.a", "team0", "teams",
		"a b", "a+b", "a%2Fb", "a/b", "caf\u00e9", "cafe\u0301", "日本", strings.Repeat("n", 200),
	}
	entries := map[string]backend.LogEntry{}
	for _, name := range names {
		entries[name] = s.move(name, "", name, 1, 100)
	}
	slices.Sort(names)
	for _, name := range names {
		equal(s.t, name, reader.ref(name).Hash, hash(name))
		equalLists(s.t, "log of "+name, reader.log(name), entries[name])
	}
	for _, prefix := range []string{"", "f", "F", "tea", "team", "team/", "team/a/", "a", "a%", "caf", "日", "none"} {
		want := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !strings.HasPrefix(name, prefix) })
		equalLists(s.t, "refs under "+prefix, reader.names(prefix), want...)
	}
	s.write(unlogged(Commit("team", "team", "", 1, 200)))
	equalLists(s.t, "log of team/a, with team forgotten", reader.log("team/a"), entries["team/a"])
	equalLists(s.t, "refs", reader.names("team/"), "team/a", "team/a/b")
}

// race runs n goroutines, spread over two sessions if the store admits them.
func (s *session) race(n int, run func(b backend.Backend, i int) error) {
	s.t.Helper()
	sessions := []*session{s, s.peer()}
	errs := make([]error, n)
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() { errs[i] = run(sessions[i%2].Backend, i) })
	}
	all.Wait()
	s.must(errors.Join(errs...))
}

func testRacingCreators(s *session) {
	var winners, winner atomic.Int64
	s.race(8, func(b backend.Backend, i int) error {
		_, err := b.Write(s.t.Context(), Commit("main", "", fmt.Sprint(i), 1, 100))
		if err == nil {
			winners.Add(1)
			winner.Store(int64(i))
		} else if !errors.Is(err, backend.ErrMoved) {
			return err
		}
		return nil
	})
	equal(s.t, "winners", winners.Load(), 1)
	equal(s.t, "ref", s.ref("main").Hash, hash(fmt.Sprint(winner.Load())))
	equal(s.t, "log entries", len(s.log("main")), 1)
}

func testRacingWriters(s *session) {
	const writers, each = 4, 10
	ctx := s.t.Context()
	var won [writers*each + 2]atomic.Uint64
	s.move("main", "", "start", 1, 100)
	s.race(writers, func(b backend.Backend, i int) error {
		for done := 0; done < each; {
			ref, err := b.Ref(ctx, "main")
			if err == nil {
				_, err = b.Page(ctx, ref.Hash)
			}
			if err != nil {
				return err
			}
			w := Commit("main", "", fmt.Sprint(i, done), ref.Version+1, 100)
			w.Move.Old = ref.Hash
			if _, err := b.Write(ctx, w); errors.Is(err, backend.ErrMoved) {
				continue
			} else if err != nil {
				return err
			}
			if won[w.Move.Version].Swap(w.Move.ID) != 0 {
				return fmt.Errorf("two writers made version %d", w.Move.Version)
			}
			done++
		}
		return nil
	})
	entries := s.log("main")
	equal(s.t, "log entries", len(entries), writers*each+1)
	for i, e := range entries[:writers*each] {
		equal(s.t, "version", e.Version, uint64(len(entries)-i))
		equal(s.t, "ID", e.ID, won[e.Version].Load())
		equal(s.t, "time increases", e.Time > entries[i+1].Time, true)
	}
}

// A caller who is told of a failure may run its query again, so a write that
// fails by its context must not have happened.
func testCanceledWrite(s *session) {
	writer := s.peer()
	head := ""
	for i := range 20 {
		ctx, cancel := context.WithTimeout(s.t.Context(), time.Duration(i*i*i)*time.Microsecond)
		next := fmt.Sprint(i)
		_, err := writer.Write(ctx, Commit("main", head, next, uint64(i+1), 100))
		cancel()
		if err == nil {
			head = next
		} else if !errors.Is(err, context.DeadlineExceeded) {
			s.t.Fatal(err)
		}
		equal(s.t, fmt.Sprintf("ref after a write that gave %v", err), s.ref("main").Hash, hash(head))
	}
}
