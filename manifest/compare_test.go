package manifest

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ramusdb/ramus/storage"
)

// countedRecords counts the manifests that are read through it.
type countedRecords struct {
	records
	reads int
}

func (c *countedRecords) Record(ctx context.Context, id storage.Hash) (storage.Record, error) {
	c.reads++
	return c.records.Record(ctx, id)
}

// busy returns every version of a history in which some branches are always open, and
// the head of main. Branches fork from main, take it in, are merged, and are abandoned.
func (h *history) busy(r *rand.Rand, first *Manifest, versions, branches int) (all []*Manifest, main *Manifest) {
	main = first
	open := slices.Repeat([]*Manifest{first}, branches)
	for len(all) < versions {
		var m *Manifest
		switch i, choice := r.IntN(branches), r.IntN(20); {
		case choice < 6:
			m = h.commit(main)
			main = m
		case choice < 14:
			m = h.commit(open[i])
			open[i] = m
		case choice < 15:
			m = h.commit(open[i], open[r.IntN(branches)])
			open[i] = m
		case choice < 16:
			m = h.commit(open[i], main)
			open[i] = m
		default:
			m = h.commit(main, open[i])
			main, open[i] = m, m
		}
		all = append(all, m)
	}
	return all, main
}

// lineage returns the ids of some heads and their ancestors, by their parents alone.
func (h *history) lineage(heads ...*Manifest) map[storage.Hash]bool {
	found := map[storage.Hash]bool{}
	for stack := slices.Clone(heads); len(stack) > 0; {
		m := stack[len(stack)-1]
		stack, found[m.ID] = stack[:len(stack)-1], true
		for _, id := range m.Parents {
			if !found[id] {
				stack = append(stack, must(Follow(h.t.Context(), h.store, id)))
			}
		}
	}
	return found
}

func TestPassingOverHistoryChangesNoAnswer(t *testing.T) {
	ctx := t.Context()
	for seed := range uint64(12) {
		r, h := rand.New(rand.NewPCG(seed, 1)), newHistory(t)
		// Some of the histories begin in format 1.
		h.unsummarized = seed%4 == 0
		first := h.commit(h.commit())
		h.unsummarized = false
		all, _ := h.busy(r, first, 400, 1+int(seed)%5)
		pick := func(n int) (heads []*Manifest) {
			for range n {
				heads = append(heads, all[r.IntN(len(all))])
			}
			return heads
		}
		for range 60 {
			ours, theirs := pick([]int{0, 1, 1, 1, 3}[r.IntN(5)]), pick(1)
			inOurs, inTheirs := h.lineage(ours...), h.lineage(theirs...)
			var want Divergence
			var onlyTheirs []storage.Hash
			covered := map[storage.Hash]bool{}
			whole := append(slices.Clone(all), first)
			for m := first; len(m.Parents) > 0; whole = append(whole, m) {
				m = must(Follow(ctx, h.store, m.Parents[0]))
			}
			slices.SortFunc(whole, byAge)
			for _, m := range slices.Backward(whole) {
				switch {
				case inOurs[m.ID] && inTheirs[m.ID]:
					if !covered[m.ID] {
						want.Bases = append(want.Bases, m)
					}
					for _, id := range m.Parents {
						covered[id] = true
					}
				case inOurs[m.ID]:
					want.Ours++
				case inTheirs[m.ID]:
					want.Theirs, onlyTheirs = want.Theirs+1, append(onlyTheirs, m.ID)
				}
			}
			got := must(Compare(ctx, h.store, ours, theirs))
			if got.Ours != want.Ours || got.Theirs != want.Theirs || !slices.EqualFunc(got.Bases, want.Bases, func(a, b *Manifest) bool { return a.ID == b.ID }) {
				t.Fatalf("seed %d: got %+v, want %+v", seed, got, want)
			}
			var walked []storage.Hash
			err := WalkExcept(ctx, h.store, theirs[0], ours, func(m *Manifest) (bool, error) {
				walked = append(walked, m.ID)
				return true, nil
			})
			if err != nil || !slices.Equal(walked, onlyTheirs) {
				t.Fatalf("seed %d: walked %d manifests (%v), want %d in order", seed, len(walked), err, len(onlyTheirs))
			}
		}
	}
}

func TestComparingWithAnOldBranchReadsLittle(t *testing.T) {
	h := newHistory(t)
	all, main := h.busy(rand.New(rand.NewPCG(1, 2)), h.commit(), 8000, 8)
	for _, fork := range []int{10, 1000, 4000, 7000} {
		old := h.commit(h.commit(all[fork]))
		for _, pair := range [][]*Manifest{{main, old}, {old, main}} {
			from := &countedRecords{records: h.store}
			d := must(compare(t.Context(), from, pair[:1], pair[1:]))
			if d.Ours+d.Theirs < 800 || from.reads > 250 {
				t.Errorf("a fork at %d, with %d and %d versions since, took %d reads", fork, d.Ours, d.Theirs, from.reads)
			}
		}
	}
}
