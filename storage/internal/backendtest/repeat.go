package backendtest

import (
	"github.com/ramusdb/ramus/storage/internal/backend"
)

func testCacheRef(s *session) {
	name := backend.CachePrefix + "index"
	s.write(unlogged(Commit(name, "", "a", 0, 100)))
	s.write(unlogged(Commit(name, "a", "b", 0, 200)))
	s.wantMoved(unlogged(Commit(name, "a", "c", 0, 300)))
	reader := s.peer()
	equal(s.t, "ref", reader.ref(name).Hash, hash("b"))
	reader.wantPage(Page("b"))
	reader.wantNoPage("c")
}

// A backend may remember its answers, so each question here is asked before the change as well as after.
func testRepeatedReads(s *session) {
	reader := s.peer()
	wantRef := func(name, text string) {
		s.t.Helper()
		for range 2 {
			equal(s.t, name, reader.ref(name).Hash, hash(text))
		}
	}
	wantStored := func(text string, want bool) {
		s.t.Helper()
		for range 2 {
			stored, err := reader.Hold(s.t.Context(), hashes(text))
			s.must(err)
			equal(s.t, text+" is stored", stored, want)
		}
	}
	head := ""
	for version, next := range []string{"a", "b", "a", "", "c"} {
		wantRef("main", head)
		s.move("main", head, next, uint64(version), int64(version))
		head = next
	}
	wantRef("main", head)

	s.put("used", "garbage")
	wantStored("used", true)
	wantStored("garbage", true)
	sweep := s.sweep()
	s.stored(sweep)
	s.wantHeld(sweep)
	equal(s.t, "finished", s.finish(sweep, []string{"garbage"}), true)
	s.must(sweep.Close())
	wantStored("garbage", false)
	wantStored("used", true)

	// A sweep has to hear of a page that is held while it runs.
	sweep = s.sweep()
	s.stored(sweep)
	wantStored("used", true)
	s.wantHeld(sweep, "used")
	s.must(sweep.Close())

	wantRef("main", head)
	held := s.take()
	wantRef("main", head)
	equal(s.t, "the state that came with the ref", reader.State(), held)
}
