package s3

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ramusdb/ramus/internal/testkit/s3test"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

// writePack stores pages of 4 KB that do not compress, and returns their texts.
func (m *machine) writePack(seed byte, pages int) (texts []string) {
	m.t.Helper()
	var w backend.Write
	random, data := rand.NewChaCha8([32]byte{seed}), make([]byte, 4<<10)
	for range pages {
		_, _ = random.Read(data)
		texts = append(texts, string(data))
		w.Pages = append(w.Pages, backendtest.Page(string(data)))
	}
	_, err := m.Write(m.t.Context(), w)
	must(m.t, err)
	return texts
}

// remove deletes or erases some pages. It returns how many packs went, and how many were written.
func (m *machine) remove(erase bool, texts ...string) (gone, written int) {
	m.t.Helper()
	ctx, before := m.t.Context(), m.keys(packFolder)
	var dead []backend.Hash
	for _, text := range texts {
		dead = append(dead, address(text))
	}
	sweep, err := m.Sweep(ctx)
	must(m.t, err)
	must(m.t, sweep.Pages(ctx, func(backend.Page) error { return nil }))
	_, err = sweep.Held(ctx)
	must(m.t, err)
	done := true
	if erase {
		err = sweep.Erase(ctx, 0, dead, nil)
	} else {
		done, err = sweep.Finish(ctx, dead, nil)
	}
	must(m.t, errors.Join(err, sweep.Close()))
	for _, h := range dead {
		if _, err := m.Page(ctx, h); !done || !errors.Is(err, backend.ErrNoPage) {
			m.t.Fatalf("the sweep finished: %v, and a dead page gives %v", done, err)
		}
	}
	after := m.keys(packFolder)
	written = len(slices.DeleteFunc(slices.Clone(after), func(key string) bool { return slices.Contains(before, key) }))
	return len(before) + written - len(after), written
}

func TestASweepRewritesOnlyThePacksThatAreWorthIt(t *testing.T) {
	tuning := quick()
	tuning.sortBytes, tuning.longestRun = 1<<10, 256
	s := newFixture(t, s3test.Start(t), tuning)
	m := s.machine()
	a, b := m.writePack(1, 400), m.writePack(2, 400)
	for _, c := range []struct {
		what          string
		erase         bool
		dead          []string
		gone, written int
	}{
		{"nothing", false, nil, 0, 0},
		{"a tenth of one pack, and a page of the other", false, append(slices.Clone(a[:40]), b[0]), 0, 0},
		{"enough more to make over a fifth", false, a[40:90], 1, 1},
		{"by an erasure, the page that had only left the index", true, nil, 1, 1},
		{"by an erasure, one page", true, a[90:91], 1, 1},
		{"most of a pack", false, a[91:390], 1, 1},
		{"nothing, beside a small pack that is alone", false, nil, 0, 0},
	} {
		if gone, written := m.remove(c.erase, c.dead...); gone != c.gone || written != c.written {
			t.Errorf("removing %s deleted %d packs and wrote %d, want %d and %d", c.what, gone, written, c.gone, c.written)
		}
	}
	small := m.writePack(3, 5)
	if gone, written := m.remove(false); gone != 2 || written != 1 {
		t.Errorf("joining two small packs deleted %d and wrote %d", gone, written)
	}
	other := s.machine()
	for _, text := range slices.Concat(a[390:], b[1:], small) {
		other.wantPage(text)
	}
}
