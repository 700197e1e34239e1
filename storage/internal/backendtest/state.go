package backendtest

import (
	"errors"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// take gives the session the store, as far as a backend knows of that.
func (s *session) take() backend.State {
	s.t.Helper()
	state, err := s.ReadState(s.t.Context())
	s.must(err)
	held := state.HeldBy(s.Session())
	held.Format = backend.FormatVersion
	swapped, err := s.SwapState(s.t.Context(), state, held)
	s.must(err)
	equal(s.t, "swapped", swapped, true)
	sweep, err := s.Sweep(s.t.Context())
	s.must(err)
	s.must(sweep.Close())
	return held
}

func testFence(s *session) {
	ctx, peer := s.t.Context(), s.peer()
	peer.move("a", "", "one", 1, 10)
	held := s.take()
	late := Commit("a", "one", "two", 2, 20)
	for _, w := range []backend.Write{late, {Pages: late.Pages}} {
		_, err := peer.Write(ctx, w)
		equal(s.t, "a write from before the fence is refused", errors.Is(err, backend.ErrFenced), true)
	}
	equal(s.t, "ref", peer.ref("a").Hash, hash("one"))
	equal(s.t, "the state that came with the ref", peer.State(), held)
	swapped, err := peer.SwapState(ctx, backend.State{Format: held.Format}, backend.State{Format: held.Format, Fence: 1, Holder: "other"})
	s.must(err)
	equal(s.t, "swapped from an old state", swapped, false)
	late.Fence = held.Fence
	peer.write(late)
}

func testReplacedLog(s *session) {
	s.move("a", "", "one", 1, 10)
	s.move("a", "one", "two", 2, 20)
	s.move("gone", "", "one", 1, 10)
	s.move("gone", "one", "", 0, 20)
	s.put("new")
	for name, next := range map[string]string{"a": "new", "gone": ""} {
		ref, log := s.ref(name), s.log(name)
		log[0].Hash, log[1].Hash, log[1].Reason = hash(next), hash("new"), "other"
		s.write(backend.Write{Move: &backend.Move{Name: name, Old: ref.Hash, New: hash(next), Unlogged: true}, Log: []backend.LogEntry{log[1], log[0]}})
		ref.Hash = hash(next)
		equal(s.t, "ref", s.peer().ref(name), ref)
		equalLists(s.t, "log", s.log(name), log...)
		equal(s.t, "entry by version", s.logAt(name, 1), log[1])
	}
}

func testErase(s *session) {
	ctx := s.t.Context()
	s.put("kept", "secret")
	held := s.take()
	sweep, err := s.Sweep(ctx)
	s.must(err)
	defer sweep.Close()
	s.must(sweep.Pages(ctx, func(backend.Page) error { return nil }))
	reader := s.peer()
	_, err = reader.Hold(ctx, hashes("secret"))
	s.must(err)
	equal(s.t, "erasing at another fence is refused", errors.Is(sweep.Erase(ctx, held.Fence+1, hashes("kept"), nil), backend.ErrFenced), true)
	s.must(sweep.Erase(ctx, held.Fence, hashes("secret"), nil))
	stored, err := reader.Hold(ctx, hashes("secret"))
	s.must(err)
	equal(s.t, "an erased page can be held again", stored, false)
	left, err := s.Find(ctx, "", 10)
	s.must(err)
	equal(s.t, "only the page that was kept is left", slices.Equal(left, hashes("kept")), true)
}
