package search

import (
	"slices"

	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// gate applies a Filter to rows that come in order of ref. It tests them one by
// one until those that failed have cost as much as listing all that pass. Then
// it makes that list, which also lets the caller skip ahead.
type gate struct {
	filter   Filter
	rejected int
	// allowed is that list, in order. It is nil until it is made, and then ends with pastEnd.
	allowed []value.Ref
}

// testCost is about the nanoseconds that it takes to score a row and test it.
const testCost = 400

func (g *gate) admits(ref value.Ref) (bool, error) {
	if g.filter == nil || g.allowed != nil {
		return g.firstFrom(ref) == ref, nil
	}
	admitted, err := g.filter.Admits(ref)
	if admitted || err != nil {
		return admitted, err
	}
	g.rejected++
	if float64(g.rejected)*testCost < g.filter.Cost() {
		return false, nil
	}
	g.allowed = []value.Ref{pastEnd}
	err = g.filter.Each(func(ref value.Ref, _ storage.Row) error {
		g.allowed = append(g.allowed, ref)
		return nil
	})
	slices.Sort(g.allowed)
	return false, err
}

// firstFrom returns the least ref, from one on, that is not known to fail.
func (g *gate) firstFrom(ref value.Ref) value.Ref {
	if g.allowed == nil {
		return ref
	}
	at, _ := slices.BinarySearch(g.allowed, ref)
	return g.allowed[at]
}
