package manifest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ramusdb/ramus/storage"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type history struct {
	t     *testing.T
	store *storage.Store
	made  int
	// unsummarized leaves the summary out of each new manifest.
	unsummarized bool
}

func newHistory(t *testing.T) *history {
	s := must(storage.Open(t.Context(), storage.Memory, storage.Options{}))
	t.Cleanup(func() { _ = s.Close() })
	return &history{t: t, store: s}
}

func (h *history) commit(parents ...*Manifest) *Manifest {
	h.made++
	b := h.store.NewBatch()
	meta := Meta{Time: time.Now(), Author: "ä", Message: fmt.Sprint(h.made)}
	m := must(New(h.t.Context(), h.store, b, storage.Hash{}, meta, parents...))
	if h.unsummarized {
		m.summary = summary{}
		m.ID = b.AddRecord(m.record())
	}
	if err := Publish(h.t.Context(), b, meta.Message, nil, m, ""); err != nil {
		h.t.Fatal(err)
	}
	return m
}

func TestAncestryAgreesWithSets(t *testing.T) {
	ctx := t.Context()
	for seed := range uint64(20) {
		r, h := rand.New(rand.NewPCG(seed, 0)), newHistory(t)
		all := []*Manifest{h.commit()}
		// Half of the histories are as format 1 wrote them.
		h.unsummarized = seed%2 == 0
		above := map[storage.Hash]map[storage.Hash]bool{all[0].ID: {all[0].ID: true}}
		firsts := map[storage.Hash][]*Manifest{all[0].ID: {all[0]}}
		for range 80 {
			recent := all[max(0, len(all)-5):]
			parents := []*Manifest{recent[r.IntN(len(recent))], recent[r.IntN(len(recent))]}[:1+r.IntN(2)]
			m := h.commit(parents...)
			above[m.ID] = map[storage.Hash]bool{m.ID: true}
			for _, p := range parents {
				for id := range above[p.ID] {
					above[m.ID][id] = true
				}
			}
			firsts[m.ID] = append([]*Manifest{m}, firsts[parents[0].ID]...)
			all = append(all, m)
		}
		tip := all[len(all)-1]
		trunk := NewTrunk(h.store, tip)
		for _, m := range slices.Concat(all, all) {
			d := must(Compare(ctx, h.store, []*Manifest{tip}, []*Manifest{m}))
			if ahead, behind, err := trunk.Distance(ctx, m); ahead != d.Theirs || behind != d.Ours || err != nil {
				t.Fatalf("seed %d: %d ahead and %d behind (%v), want %+v", seed, ahead, behind, err, d)
			}
		}
		for range 40 {
			a, b := all[r.IntN(len(all))], all[r.IntN(len(all))]
			common := slices.DeleteFunc(slices.Clone(all), func(m *Manifest) bool { return !above[a.ID][m.ID] || !above[b.ID][m.ID] })
			best := slices.DeleteFunc(slices.Clone(common), func(m *Manifest) bool {
				return slices.ContainsFunc(common, func(o *Manifest) bool { return o != m && above[o.ID][m.ID] })
			})
			d := must(Compare(ctx, h.store, []*Manifest{a}, []*Manifest{b}))
			if len(d.Bases) != len(best) || d.Ours != len(above[a.ID])-len(common) || d.Theirs != len(above[b.ID])-len(common) {
				t.Fatalf("seed %d: got %+v, want %d bases", seed, d, len(best))
			}
			for _, m := range best {
				if !slices.ContainsFunc(d.Bases, func(o *Manifest) bool { return o.ID == m.ID && o.Meta == m.Meta }) {
					t.Fatalf("seed %d: base %s is missing", seed, m.Message)
				}
			}
			for n, want := range firsts[a.ID] {
				if must(Ancestor(ctx, h.store, a, uint64(n))).ID != want.ID || must(AtVersion(ctx, h.store, a, want.Version)).ID != want.ID {
					t.Fatalf("seed %d: ancestor %d is wrong", seed, n)
				}
			}
			visited := 0
			err := Walk(ctx, h.store, a, func(*Manifest) (bool, error) { visited++; return true, nil })
			if err != nil || visited != len(above[a.ID]) || must(Ancestor(ctx, h.store, a, uint64(len(firsts[a.ID])))) != nil {
				t.Fatalf("seed %d: walked %d of %d: %v", seed, visited, len(above[a.ID]), err)
			}
		}
	}
}

func TestPublishRefusesAStaleHead(t *testing.T) {
	h := newHistory(t)
	first := h.commit()
	second, rival := h.commit(first), h.commit(first)
	if err := Publish(t.Context(), h.store.NewBatch(), "1", first, second, ""); err != nil {
		t.Fatal(err)
	}
	if err := Publish(t.Context(), h.store.NewBatch(), "1", first, rival, ""); !errors.Is(err, storage.ErrMoved) {
		t.Fatalf("got %v, want ErrMoved", err)
	}
}
