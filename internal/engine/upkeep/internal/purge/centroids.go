package purge

import (
	"context"
	"iter"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/storage"
)

// A vector index's centroids were trained on the rows of the first version that has them, and stay
// after those rows have gone. One that could give away a purged vector is erased in every version that has it.

// centroidSet names one training of one index.
type centroidSet struct {
	tree string
	root storage.Hash
}

// trainedIndexes yields each vector index of a graph that has centroids.
func trainedIndexes(g *graph.Graph) iter.Seq2[*schema.Index, centroidSet] {
	return func(yield func(*schema.Index, centroidSet) bool) {
		for _, on := range g.Schema.SearchIndexes {
			if on.Kind != ast.VectorIndex || g.Schema.Trees[on.Tree].Index != on {
				continue
			}
			if root := g.Tree(on.Centroids).Tree().Root(); !root.IsZero() && !yield(on, centroidSet{g.Schema.Trees[on.Tree].Name, root}) {
				return
			}
		}
	}
}

// findCentroids notes whether a version has a centroid to erase. It must be shown the versions ancestors first.
func (p *Purge) findCentroids(ctx context.Context, g *graph.Graph, parts []part) error {
	for on, set := range trainedIndexes(g) {
		lists, seen := p.revealing[set]
		for i := 0; !seen && i < len(parts); i++ {
			use := index.Use(&g.Schema.Trees[on.Tree], parts[i].def)
			if use.Index == nil || !parts[i].takes(use.Attrs[0].ID) {
				continue
			}
			list, err := g.RevealingList(ctx, use, parts[i].ref, parts[i].row)
			if err != nil {
				return err
			}
			if list >= 0 && !slices.Contains(lists, list) {
				lists = append(lists, list)
			}
		}
		p.revealing[set] = lists
		if len(lists) > 0 {
			p.revealed[g.Root()] = true
		}
	}
	return nil
}

// eraseCentroids takes the revealing centroids out of a draft of g.
func (p *Purge) eraseCentroids(ctx context.Context, g *graph.Graph, d *graph.Draft) error {
	for on, set := range trainedIndexes(g) {
		for _, list := range p.revealing[set] {
			if err := d.RetireList(ctx, on, list); err != nil {
				return err
			}
		}
	}
	return nil
}
