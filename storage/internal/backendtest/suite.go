// Package backendtest is the conformance suite that every backend must pass.
// It asserts what package backend promises, and nothing about how.
package backendtest

import (
	"crypto/sha256"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Opener opens one more session on a store. The suite closes it.
type Opener func(pins backend.Pins) (backend.Backend, error)

// Subject is a kind of backend to test.
type Subject struct {
	// NewStore makes an empty store that lasts until t ends.
	NewStore func(t *testing.T) Opener
	// Durable is set if a store outlives its sessions.
	Durable bool
	// Shared is set if a store admits several sessions at once.
	Shared bool
}

// Run tests a backend against the contract.
func Run(t *testing.T, subject Subject) {
	for _, test := range []struct {
		name    string
		run     func(*session)
		applies bool
	}{
		{"Pages", testPages, true},
		{"PutIfAbsent", testPutIfAbsent, true},
		{"Find", testFind, true},
		{"Moves", testMoves, true},
		{"LostMoveWritesNothing", testLostMoveWritesNothing, true},
		{"Names", testNames, true},
		{"RacingCreators", testRacingCreators, true},
		{"RacingWriters", testRacingWriters, true},
		{"CanceledWrite", testCanceledWrite, true},
		{"LogByTime", testLogByTime, true},
		{"LogByVersion", testLogByVersion, true},
		{"LogOutlivesDeletion", testLogOutlivesDeletion, true},
		{"LogFrom", testLogFrom, true},
		{"Unlogged", testUnlogged, true},
		{"Volatile", testVolatile, true},
		{"CacheRef", testCacheRef, true},
		{"RepeatedReads", testRepeatedReads, true},
		{"Hold", testHold, true},
		{"Sweep", testSweep, true},
		{"SweepNotes", testSweepNotes, true},
		{"SweepIsExclusive", testSweepIsExclusive, true},
		{"SweepSeesPins", testSweepSeesPins, true},
		{"Fence", testFence, true},
		{"ReplacedLog", testReplacedLog, true},
		{"Erase", testErase, true},
		{"UseAfterClose", testUseAfterClose, true},
		{"Reopen", testReopen, subject.Durable},
		{"Alive", testAlive, true},
		{"SessionOutlivesFirst", testSessionOutlivesFirst, subject.Shared},
		{"SweepEndsWithSession", testSweepEndsWithSession, subject.Shared},
	} {
		if test.applies {
			t.Run(test.name, func(t *testing.T) {
				first := &session{t: t, opener: subject.NewStore(t), shared: subject.Shared}
				test.run(first.open())
			})
		}
	}
}

// session is a backend with shorthands that end the test on an error.
type session struct {
	backend.Backend
	t      *testing.T
	opener Opener
	shared bool
}

// open starts another session on the same store, which pins some pages.
func (s *session) open(pinned ...backend.Hash) *session {
	s.t.Helper()
	b, err := s.opener(func() []backend.Hash { return slices.Clone(pinned) })
	s.must(err)
	s.t.Cleanup(func() { s.must(b.Close()) })
	return &session{b, s.t, s.opener, s.shared}
}

// peer returns another session if the store admits one, and otherwise s.
func (s *session) peer() *session {
	if s.shared {
		return s.open()
	}
	return s
}

func (s *session) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func equalLists[T comparable](t *testing.T, what string, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

// Page returns a page whose address and content follow from text.
func Page(text string) backend.Page {
	sum := sha256.Sum256([]byte(text))
	return backend.Page{Hash: backend.Hash(sum[:]), Stored: append([]byte{0}, text...)}
}

// hash is the address of Page(text), or no page for "".
func hash(text string) backend.Hash {
	if text == "" {
		return backend.Hash{}
	}
	return Page(text).Hash
}

func hashes(texts ...string) []backend.Hash {
	var all []backend.Hash
	for _, text := range texts {
		all = append(all, hash(text))
	}
	return all
}

// Commit returns a write that moves a ref between the pages of two texts, and
// stores the second. An empty text is no page.
func Commit(name, from, to string, version uint64, time int64) backend.Write {
	w := backend.Write{Move: &backend.Move{
		Name: name, Old: hash(from), New: hash(to), Version: version, Time: time, Reason: "to " + to, ID: rand.Uint64(),
	}}
	if to != "" {
		w.Pages = []backend.Page{Page(to)}
	}
	return w
}

func (s *session) write(w backend.Write) []bool {
	s.t.Helper()
	existed, err := s.Write(s.t.Context(), w)
	s.must(err)
	return existed
}

func (s *session) put(texts ...string) []bool {
	s.t.Helper()
	var w backend.Write
	for _, text := range texts {
		w.Pages = append(w.Pages, Page(text))
	}
	return s.write(w)
}

// move makes a commit, and returns the log entry that it should leave.
func (s *session) move(name, from, to string, version uint64, time int64) backend.LogEntry {
	s.t.Helper()
	w := Commit(name, from, to, version, time)
	s.write(w)
	return backend.LogEntry{Hash: w.Move.New, Version: version, Time: time, Reason: w.Move.Reason, ID: w.Move.ID}
}

func (s *session) ref(name string) backend.Ref {
	s.t.Helper()
	ref, err := s.Ref(s.t.Context(), name)
	s.must(err)
	return ref
}

func (s *session) names(prefix string) []string {
	s.t.Helper()
	refs, err := s.Refs(s.t.Context(), prefix)
	s.must(err)
	var names []string
	for _, ref := range refs {
		equal(s.t, "listed ref", ref, s.ref(ref.Name))
		names = append(names, ref.Name)
	}
	return names
}

func (s *session) log(name string) []backend.LogEntry {
	s.t.Helper()
	entries, err := s.Log(s.t.Context(), name, math.MaxInt64, math.MaxInt)
	s.must(err)
	return entries
}

func (s *session) logAt(name string, version uint64) backend.LogEntry {
	s.t.Helper()
	entry, err := s.LogAt(s.t.Context(), name, version)
	s.must(err)
	return entry
}
