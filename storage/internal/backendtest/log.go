package backendtest

import (
	"fmt"
	"math"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

func unlogged(w backend.Write) backend.Write {
	w.Move.Unlogged = true
	return w
}

func volatile(w backend.Write) backend.Write {
	w.Move.Volatile = true
	return w
}

func testLogByTime(s *session) {
	reader := s.peer()
	equalLists(s.t, "the log of a missing ref", reader.log("main"))
	const moves = 70
	var all []backend.LogEntry
	head := ""
	for i := 1; i <= moves; i++ {
		all = slices.Insert(all, 0, s.move("main", head, fmt.Sprint(i), uint64(i), int64(100*i)))
		head = fmt.Sprint(i)
	}
	for _, until := range []int64{0, 99, 100, 101, 3299, 3300, 100 * moves, math.MaxInt64} {
		want := all[moves-min(moves, until/100):]
		for _, limit := range []int{1, 3, 1000} {
			got, err := reader.Log(s.t.Context(), "main", until, limit)
			s.must(err)
			equalLists(s.t, fmt.Sprintf("%d entries until %d", limit, until), got, want[:min(limit, len(want))]...)
		}
	}
	for _, e := range all {
		equal(s.t, "entry by version", reader.logAt("main", e.Version), e)
	}

	s.move("main", head, "same time", moves+1, 100*moves)
	s.move("main", "same time", "clock set back", moves+2, 5)
	got := reader.log("main")
	equal(s.t, "time increases", got[0].Time > got[1].Time && got[1].Time > got[2].Time, true)
	equal(s.t, "the ref's time", reader.ref("main").Time, got[0].Time)
}

func testLogByVersion(s *session) {
	reader := s.peer()
	equal(s.t, "a missing ref", reader.logAt("main", 1), backend.LogEntry{})
	zero := s.move("main", "", "a", 0, 100)
	s.move("main", "a", "b", 2, 200)
	five := s.move("main", "b", "fast-forward", 5, 300)
	two := s.move("main", "fast-forward", "reset", 2, 400)
	for version, want := range []backend.LogEntry{0: zero, 2: two, 5: five, 6: {}} {
		equal(s.t, fmt.Sprint("version ", version), reader.logAt("main", uint64(version)), want)
	}
}

func testLogOutlivesDeletion(s *session) {
	reader := s.peer()
	created := s.move("fix", "", "a", 1, 100)
	deleted := s.move("fix", "a", "", 0, 200)
	equalLists(s.t, "log", reader.log("fix"), deleted, created)
	equal(s.t, "version 1", reader.logAt("fix", 1), created)
	again := s.move("fix", "", "b", 4, 300)
	equalLists(s.t, "log", reader.log("fix"), again, deleted, created)
}

func testLogFrom(s *session) {
	reader := s.peer()
	first := s.move("old", "", "a", 1, 100)
	second := s.move("old", "a", "b", 2, 200)
	rename := Commit("new", "", "b", 2, 150)
	rename.Move.LogFrom = "old"
	s.write(rename)
	s.write(unlogged(Commit("old", "b", "", 2, 300)))

	got := reader.log("new")
	equal(s.t, "entries", len(got), 3)
	equalLists(s.t, "the log taken over", got[1:], second, first)
	equal(s.t, "ID", got[0].ID, rename.Move.ID)
	equal(s.t, "time increases", got[0].Time > second.Time, true)
	equal(s.t, "version 1", reader.logAt("new", 1), first)
	equal(s.t, "version 2", reader.logAt("new", 2), got[0])
}

func testUnlogged(s *session) {
	reader := s.peer()
	s.write(unlogged(Commit("tag", "", "a", 1, 100)))
	s.write(unlogged(Commit("tag", "a", "b", 2, 200)))
	s.wantMoved(unlogged(Commit("tag", "a", "c", 2, 300)))
	equal(s.t, "ref", reader.ref("tag"), backend.Ref{Name: "tag", Hash: hash("b"), Version: 2, Time: 200, Born: 100})
	equalLists(s.t, "log", reader.log("tag"))
	equal(s.t, "version 2", reader.logAt("tag", 2), backend.LogEntry{})
	s.write(unlogged(Commit("tag", "b", "", 0, 300)))

	s.move("live", "", "a", 1, 100)
	s.write(unlogged(Commit("live", "a", "", 0, 200)))
	s.move("deleted", "", "a", 1, 100)
	s.move("deleted", "a", "", 0, 200)
	s.write(unlogged(Commit("deleted", "", "", 0, 300)))
	equalLists(s.t, "refs", reader.names(""))
	for _, name := range []string{"live", "deleted"} {
		equalLists(s.t, "a forgotten log", reader.log(name))
		fresh := s.move(name, "", "b", 2, 400)
		equalLists(s.t, "the log of a name used again", reader.log(name), fresh)
		equal(s.t, "a forgotten version", reader.logAt(name, 1), backend.LogEntry{})
	}
}

func testVolatile(s *session) {
	s.put("a")
	fork := volatile(unlogged(Commit("hidden", "", "a", 1, 100)))
	fork.Pages = nil
	s.write(fork)
	s.wantMoved(fork)
	equal(s.t, "ref", s.ref("hidden").Hash, hash("a"))
	s.write(volatile(unlogged(Commit("hidden", "a", "b", 2, 200))))
	equal(s.t, "ref", s.ref("hidden").Hash, hash("b"))
	s.wantPage(Page("b"))
	equalLists(s.t, "refs", s.names(""), "hidden")
	s.write(volatile(unlogged(Commit("hidden", "b", "", 0, 300))))
	equalLists(s.t, "refs", s.names(""))
}
