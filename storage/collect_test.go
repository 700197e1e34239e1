package storage

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// A transaction's pages may be edits to those of a version that the ref had left
// before the collection began, and that nobody holds by its end.
func TestCollectKeepsTheBaseOfAPageWrittenMeanwhile(t *testing.T) {
	ctx := t.Context()
	// A cache would hide a missing base.
	s, err := Open(ctx, Memory, Options{CacheBytes: 1})
	must(t, err)
	defer s.Close()
	old := NewMap(s.Tree(rowByRow(t, s, 1)[0]))
	unrelated := NewMap(s.Tree(Hash{}))
	_, err = unrelated.Put(ctx, "other", nil)
	must(t, err)
	publish(t, s, unrelated)

	var written Tree
	_, err = s.Collect(ctx, func(m *Marks, held []Hash) (err error) {
		if held == nil {
			_, err = old.Put(ctx, "005000", []Cell{{Column: 1, Kind: String, Data: "edited"}})
			written = publish(t, s, old)
		}
		for _, h := range held {
			err = errors.Join(err, m.KeepTree(ctx, h))
		}
		return err
	})
	must(t, err)
	must(t, s.Verifier().KeepTree(ctx, written.Root()))
}

// Versions are edits to one another, so those that stay depend on those that go.
func TestCollectLeavesKeptVersionsAsEdits(t *testing.T) {
	seeds := uint64(4)
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			ctx, random := t.Context(), rand.New(rand.NewPCG(seed, 0))
			s, err := Open(ctx, Memory, Options{CacheBytes: 1})
			must(t, err)
			defer s.Close()
			// Each version changes a row in most leaves of an earlier one.
			roots := rowByRow(t, s, 1)
			for version := range 14 {
				m := NewMap(s.Tree(roots[random.IntN(len(roots))]))
				for row := version; row < 10_000; row += 200 {
					_, err := m.Put(ctx, fmt.Sprintf("%06d", row), []Cell{{Column: 1, Kind: String, Data: fmt.Sprintf("%040d", -version)}})
					must(t, err)
				}
				roots = append(roots, publish(t, s, m).Root())
			}
			// With an odd seed the first to go is the one version that is stored whole.
			for gone := int(1 - seed%2); len(roots) > 1; gone = random.IntN(len(roots)) {
				roots = slices.Delete(roots, gone, gone+1)
				collected, err := s.Collect(ctx, func(m *Marks, _ []Hash) (err error) {
					for _, root := range roots {
						err = errors.Join(err, m.KeepTree(ctx, root))
					}
					return err
				})
				must(t, err)
				// Edits that several versions shared are repeated in each.
				if collected.PagesFreed == 0 || collected.BytesFreed < -collected.BytesKept/20 {
					t.Errorf("with %d versions left, the collection reported %+v", len(roots), collected)
				}
				verifier := s.Verifier()
				for _, root := range roots {
					must(t, verifier.KeepTree(ctx, root))
				}
			}
		})
	}
}
