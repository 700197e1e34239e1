package backendtest

import (
	"errors"
	"math"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

func (s *session) alive(name string) bool {
	s.t.Helper()
	alive, err := s.Alive(s.t.Context(), name)
	s.must(err)
	return alive
}

func testAlive(s *session) {
	other := s.peer()
	equal(s.t, "itself", s.alive(s.Session()), true)
	equal(s.t, "a session that never was", other.alive("NEVEROPENED2"), false)
	if !s.shared {
		return
	}
	third := s.open()
	names := []string{s.Session(), other.Session(), third.Session()}
	equal(s.t, "names differ", names[0] != names[1] && names[1] != names[2] && names[0] != names[2], true)
	for _, name := range names {
		equal(s.t, "an open session", s.alive(name) && other.alive(name), true)
	}
	s.must(third.Close())
	equal(s.t, "a closed session", s.alive(names[2]) || other.alive(names[2]), false)
}

func testUseAfterClose(s *session) {
	other := s.peer()
	s.move("main", "", "a", 1, 100)
	for _, b := range []*session{other, s} {
		s.must(b.Close())
		ctx := s.t.Context()
		for call, err := range map[string]error{
			"Page":  second(b.Page(ctx, hash("a"))),
			"Find":  second(b.Find(ctx, "", 1)),
			"Write": second(b.Write(ctx, Commit("main", "a", "b", 2, 200))),
			"Ref":   second(b.Ref(ctx, "main")),
			"Refs":  second(b.Refs(ctx, "")),
			"Log":   second(b.Log(ctx, "main", math.MaxInt64, 1)),
			"LogAt": second(b.LogAt(ctx, "main", 1)),
			"Hold":  second(b.Hold(ctx, hashes("a"))),
			"Sweep": second(b.Sweep(ctx)),
		} {
			if err == nil || errors.Is(err, backend.ErrNoPage) || errors.Is(err, backend.ErrMoved) {
				s.t.Errorf("%s after Close gave %v", call, err)
			}
		}
	}
}

func second[T any](_ T, err error) error { return err }

func testReopen(s *session) {
	s.put("loose", "garbage")
	first := s.move("main", "", "a", 1, 100)
	last := s.move("main", "a", "b", 2, 200)
	s.write(unlogged(Commit("tag", "", "a", 1, 100)))
	sweep := s.sweep()
	s.stored(sweep)
	s.wantHeld(sweep)
	equal(s.t, "finished", s.finish(sweep, []string{"garbage"}), true)
	s.must(sweep.Close())
	ref, name := s.ref("main"), s.Session()
	s.must(s.Close())

	s = s.open()
	equal(s.t, "the session before", name == s.Session() || s.alive(name), false)
	equal(s.t, "ref", s.ref("main"), ref)
	equalLists(s.t, "refs", s.names(""), "main", "tag")
	equalLists(s.t, "log", s.log("main"), last, first)
	equal(s.t, "version 1", s.logAt("main", 1), first)
	s.wantNoPage("garbage")
	equalLists(s.t, "existed", s.put("loose", "a", "b"), true, true, true)
}

func testSessionOutlivesFirst(first *session) {
	idle, s := first.open(hash("pinned")), first.open()
	first.put("pinned")
	s.move("main", "", "a", 1, 100)
	name := first.Session()
	s.must(first.Close())

	equal(s.t, "the first session", s.alive(name), false)
	equal(s.t, "an idle session", s.alive(idle.Session()), true)
	s.move("main", "a", "b", 2, 200)
	sweep := s.sweep()
	s.wantHeld(sweep, "pinned")
	s.must(sweep.Close())
	equal(s.t, "ref", idle.ref("main").Hash, hash("b"))
}

func testSweepEndsWithSession(s *session) {
	s.put("a")
	for _, sweeper := range []*session{s.open(), s} {
		survivor := s.open()
		abandoned := sweeper.sweep()
		s.stored(abandoned)
		s.must(sweeper.Close())
		if done, _ := abandoned.Finish(s.t.Context(), hashes("a"), nil); done {
			s.t.Fatal("a sweep finished after its session closed")
		}
		survivor.wantPage(Page("a"))
		s.must(survivor.sweep().Close())
	}
}
