package s3

import (
	"testing"

	"github.com/ramusdb/ramus/internal/testkit/s3test"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

// small compacts as the real sizes do, sixteen times as often.
func small() tuning {
	t := quick()
	t.inlineBytes, t.loosePages, t.logEntries = 64, 32, 8
	return t
}

func TestCompactionKeepsCommitsAndReadsCheap(t *testing.T) {
	const commits = 400
	s := newFixture(t, s3test.Start(t), small())
	m := s.machine()
	m.steps("main", 1, 1)
	for version := 2; version <= commits; version++ {
		m.proxy.Take()
		m.steps("main", version, version)
		if got := m.proxy.Take(); got.Put > 2 || got.Total() > got.Put {
			t.Fatalf("commit %d took %+v, want at most 2 PUTs and nothing else", version, got)
		}
		if h := m.heads.get("main"); len(h.loose) > 2*m.loosePages || len(h.log) > 2*m.logEntries {
			t.Fatalf("after commit %d the head has %d pages and %d log entries", version, len(h.loose), len(h.log))
		}
	}
	if runs, segments := len(m.root().Runs), len(m.heads.get("main").segments); runs == 0 || runs > 3 || segments > 6 {
		t.Errorf("there are %d runs and %d log segments", runs, segments)
	}
	cold := s.machine()
	cold.wantHistory("main", commits)
	if got := cold.proxy.Take(); got.List > 0 || got.Get > commits/m.loosePages+16 {
		t.Errorf("reading all of history took %+v", got)
	}
}

func TestCompactionGoesOnWhenEachCommitIsAProcess(t *testing.T) {
	const commits = 60
	s := newFixture(t, s3test.Start(t), tiny())
	proxy := s.machine().proxy
	for version := 1; version <= commits; version++ {
		b, err := open(t.Context(), s.location, false, noPins, s.tuning)
		must(t, err)
		must(t, (&machine{b, t, proxy}).step("main", version))
		must(t, b.Close())
	}
	m := s.machine()
	m.wantHistory("main", commits)
	if h := m.heads.get("main"); len(h.loose) > 3*m.loosePages || len(m.root().Runs) == 0 {
		t.Errorf("the head has %d pages, and the index %d runs", len(h.loose), len(m.root().Runs))
	}
}

func TestForkCanBeReadWithoutItsParent(t *testing.T) {
	s := newFixture(t, s3test.Start(t), quick())
	m := s.machine()
	m.steps("main", 1, 5)
	fork := backendtest.Commit("fork", "", text("main", 5), 5, 1)
	fork.Pages = nil
	_, err := m.Write(t.Context(), fork)
	must(t, err)
	cold := s.machine()
	_, err = cold.Ref(t.Context(), "fork")
	must(t, err)
	cold.proxy.Take()
	cold.wantPage(text("main", 1))
	if got := cold.proxy.Take(); got.Total() > 0 {
		t.Errorf("a page from before the fork took %+v", got)
	}
}
