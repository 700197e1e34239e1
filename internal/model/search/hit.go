// Package search ranks the entities of a graph by how well they match a query.
// It knows nothing of syntax or plans: a caller's conditions reach it as a [Filter].
package search

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Hit is an entity and its score. Higher is better.
type Hit struct {
	Ref   value.Ref
	Score float64
}

// compareHits puts better hits first. Ties go by ref, so that the order of a
// result never depends on how it was found.
func compareHits(a, b Hit) int {
	if a.Score != b.Score {
		return cmp.Compare(b.Score, a.Score)
	}
	return cmp.Compare(a.Ref, b.Ref)
}

// Filter says which entities a search may give. A nil Filter allows all. Its
// methods may be called by one goroutine at a time, and not within each other.
type Filter interface {
	// Admits tests one entity, which costs about a lookup.
	Admits(ref value.Ref) (bool, error)
	// Each visits every entity that passes, in no set order, by the best plan for
	// the conditions. The row is the zero Row if the plan did not read it. visit may
	// return graph.ErrStop.
	Each(visit func(value.Ref, storage.Row) error) error
	// Cost is the planner's guess at the nanoseconds that Each takes.
	Cost() float64
}

// Top keeps the best few of the hits that it is given.
type Top struct {
	size int
	// hits is a heap with the worst hit first, once it has size items.
	hits []Hit
}

// NewTop returns a Top that keeps size hits, which must be at least one.
func NewTop(size int) *Top { return &Top{size: size} }

// Threshold returns the score below which no hit can be kept.
func (t *Top) Threshold() float64 {
	if len(t.hits) < t.size {
		return math.Inf(-1)
	}
	return t.hits[0].Score
}

// Wants reports whether Add would keep a hit.
func (t *Top) Wants(h Hit) bool { return len(t.hits) < t.size || compareHits(h, t.hits[0]) < 0 }

// Add keeps a hit if it is among the best so far.
func (t *Top) Add(h Hit) {
	if len(t.hits) < t.size {
		t.hits = append(t.hits, h)
		if len(t.hits) == t.size {
			slices.SortFunc(t.hits, func(a, b Hit) int { return compareHits(b, a) })
		}
		return
	}
	if !t.Wants(h) {
		return
	}
	at := 0
	for child := 1; child < len(t.hits); at, child = child, 2*child+1 {
		if child+1 < len(t.hits) && compareHits(t.hits[child+1], t.hits[child]) > 0 {
			child++
		}
		if compareHits(t.hits[child], h) <= 0 {
			break
		}
		t.hits[at] = t.hits[child]
	}
	t.hits[at] = h
}

// Hits returns those that were kept, best first. The Top must not be used again.
func (t *Top) Hits() []Hit {
	slices.SortFunc(t.hits, compareHits)
	return t.hits
}

// Fuse merges rankings by reciprocal rank: an entity scores 1/(60 + rank) for
// each ranking that has it, counting from 1. It returns the best top.
func Fuse(top int, rankings ...[]Hit) []Hit {
	const damping = 60
	fused := map[value.Ref]Hit{}
	for _, ranking := range rankings {
		for i, h := range ranking {
			fused[h.Ref] = Hit{h.Ref, fused[h.Ref].Score + 1/float64(damping+i+1)}
		}
	}
	return slices.SortedFunc(maps.Values(fused), compareHits)[:min(top, len(fused))]
}
