package backendtest

import (
	"bytes"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

func (s *session) hold(texts ...string) bool {
	s.t.Helper()
	stored, err := s.Hold(s.t.Context(), hashes(texts...))
	s.must(err)
	return stored
}

func (s *session) sweep() backend.Sweep {
	s.t.Helper()
	sweep, err := s.Sweep(s.t.Context())
	s.must(err)
	return sweep
}

func (s *session) stored(sweep backend.Sweep) map[backend.Hash][]byte {
	s.t.Helper()
	pages := map[backend.Hash][]byte{}
	s.must(sweep.Pages(s.t.Context(), func(p backend.Page) error {
		pages[p.Hash] = bytes.Clone(p.Stored)
		return nil
	}))
	return pages
}

func (s *session) wantHeld(sweep backend.Sweep, texts ...string) {
	s.t.Helper()
	held, err := sweep.Held(s.t.Context())
	s.must(err)
	for _, text := range texts {
		if !slices.Contains(held, hash(text)) {
			s.t.Fatalf("page %q is not among the %d held", text, len(held))
		}
	}
}

func (s *session) finish(sweep backend.Sweep, dead []string, rewritten ...backend.Page) bool {
	s.t.Helper()
	done, err := sweep.Finish(s.t.Context(), hashes(dead...), rewritten)
	s.must(err)
	return done
}

func testHold(s *session) {
	holder := s.peer()
	s.put("a", "b")
	equal(s.t, "stored pages", holder.hold("a", "b"), true)
	equal(s.t, "one missing", holder.hold("a", "c", "b"), false)
	equal(s.t, "no pages", holder.hold(), true)
}

func testSweep(s *session) {
	texts := numbered(100)
	s.put(texts[:50]...)
	s.put(texts[50:]...)
	sweeper := s.peer()
	sweep := sweeper.sweep()
	pages := s.stored(sweep)
	equal(s.t, "pages", len(pages), len(texts))
	for _, text := range texts {
		equalLists(s.t, "page "+text, pages[hash(text)], Page(text).Stored...)
	}
	stop, visits := errors.New("enough"), 0
	err := sweep.Pages(s.t.Context(), func(backend.Page) error { visits++; return stop })
	equal(s.t, "the visitor's error", errors.Is(err, stop) && visits == 1, true)

	s.wantHeld(sweep)
	recoded := backend.Page{Hash: hash("1"), Stored: []byte("\x00another form")}
	equal(s.t, "finished", s.finish(sweep, texts[2:60], recoded), true)
	s.must(sweep.Close())
	sweeper.wantPage(Page("0"))
	sweeper.wantPage(recoded)
	sweeper.wantPage(Page("60"))
	sweeper.wantNoPage("2")
	equal(s.t, "holding a deleted page", s.hold("59"), false)
	equalLists(s.t, "existed", s.put("59", "60"), false, true)
	sweeper.wantPage(Page("59"))
}

func testSweepNotes(s *session) {
	s.put("written again", "held", "new end", "garbage", "kept")
	s.move("main", "", "old end", 1, 100)
	sweep := s.peer().sweep()
	s.stored(sweep)
	s.wantHeld(sweep)

	s.put("written again", "written")
	equal(s.t, "held", s.hold("held"), true)
	move := Commit("main", "old end", "new end", 2, 200)
	move.Pages = nil
	s.write(move)

	noted := []string{"written again", "written", "held", "old end", "new end"}
	for _, text := range noted {
		recoded := backend.Page{Hash: hash("kept"), Stored: []byte("\x00another form")}
		equal(s.t, "finished, with "+text+" dead", s.finish(sweep, []string{"garbage", text}, recoded), false)
	}
	s.wantPage(Page("garbage"))
	s.wantPage(Page("kept"))
	s.wantHeld(sweep, noted...)
	equal(s.t, "finished", s.finish(sweep, []string{"garbage"}), true)
	s.must(sweep.Close())
	for _, text := range noted {
		s.wantPage(Page(text))
	}
}

func testSweepIsExclusive(s *session) {
	other := s.peer()
	s.put("a")
	for _, pair := range [][2]*session{{s, other}, {other, s}} {
		sweep := pair[0].sweep()
		if _, err := pair[1].Sweep(s.t.Context()); err == nil {
			s.t.Fatal("two sweeps run at once")
		}
		s.must(sweep.Close())
	}
	s.wantPage(Page("a"))
}

func testSweepSeesPins(s *session) {
	s.must(s.Close())
	sessions, pinned := []*session{s.open(hash("0"))}, []string{"0"}
	if s.shared {
		sessions, pinned = append(sessions, s.open(hash("1")), s.open(hash("2"))), numbered(3)
	}
	sessions[0].put(pinned...)
	for _, sweeper := range sessions {
		sweep := sweeper.sweep()
		s.wantHeld(sweep, pinned...)
		s.must(sweep.Close())
	}
}
