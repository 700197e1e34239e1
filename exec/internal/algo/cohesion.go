package algo

import (
	"context"
	"slices"
	"sync/atomic"
)

// simpleNeighbours lists each node's neighbours once, in order, whatever the direction and without loops.
func simpleNeighbours(ctx context.Context, g *Graph) ([][]int32, error) {
	arcs, lists := (&Graph{Nodes: g.Nodes, From: g.From, To: g.To, Undirected: true}).arcs(false), make([][]int32, g.Nodes)
	return lists, InChunks(ctx, g.Nodes, 1024, func(_, lo, hi int) {
		for node := int32(lo); node < int32(hi); node++ {
			ends := arcs.neighbours(node)
			slices.Sort(ends)
			lists[node] = slices.DeleteFunc(slices.Compact(ends), func(end int32) bool { return end == node })
		}
	})
}

// Triangles counts the triangles at each node. Its clustering coefficient is
// that count as a share of the pairs of its neighbours, or 0 if it has no pair.
// Direction, loops and parallel edges play no part.
func Triangles(ctx context.Context, g *Graph) (counts []int64, clustering []float64, err error) {
	lists, err := simpleNeighbours(ctx, g)
	if err != nil {
		return nil, nil, err
	}
	degrees := make([]int, g.Nodes)
	for node, list := range lists {
		degrees[node] = len(list)
	}
	// Keeping only the neighbours of higher degree finds each triangle once, and keeps the lists of hubs short.
	for node := range lists {
		lists[node] = slices.DeleteFunc(lists[node], func(end int32) bool {
			return degrees[end] < degrees[node] || degrees[end] == degrees[node] && int(end) < node
		})
	}
	counts, clustering = make([]int64, g.Nodes), make([]float64, g.Nodes)
	marksOf := perWorker(func() *[]int32 { return new(make([]int32, g.Nodes)) })
	err = InChunks(ctx, g.Nodes, 64, func(worker, lo, hi int) {
		marks := *marksOf(worker)
		for first := int32(lo); first < int32(hi); first++ {
			for _, second := range lists[first] {
				marks[second] = first + 1
			}
			for _, second := range lists[first] {
				found := int64(0)
				for _, third := range lists[second] {
					if marks[third] == first+1 {
						found++
						atomic.AddInt64(&counts[third], 1)
					}
				}
				if found > 0 {
					atomic.AddInt64(&counts[first], found)
					atomic.AddInt64(&counts[second], found)
				}
			}
		}
	})
	for node, degree := range degrees {
		if degree > 1 {
			clustering[node] = 2 * float64(counts[node]) / (float64(degree) * float64(degree-1))
		}
	}
	return counts, clustering, err
}

// CoreNumbers returns, for each node, the greatest k such that it belongs to a
// set of nodes that each have k neighbours in the set. Direction, loops and
// parallel edges play no part.
func CoreNumbers(ctx context.Context, g *Graph) ([]int32, error) {
	lists, err := simpleNeighbours(ctx, g)
	if err != nil {
		return nil, err
	}
	// Nodes are removed in order of their remaining degree. One whose degree
	// falls is listed again under the new one, and its earlier entry is passed over.
	degrees := make([]int32, g.Nodes)
	var byDegree [][]int32
	for node, list := range lists {
		for len(byDegree) <= len(list) {
			byDegree = append(byDegree, nil)
		}
		degrees[node], byDegree[len(list)] = int32(len(list)), append(byDegree[len(list)], int32(node))
	}
	for core := int32(0); int(core) < len(byDegree) && ctx.Err() == nil; core++ {
		for i := 0; i < len(byDegree[core]); i++ {
			node := byDegree[core][i]
			if degrees[node] != core {
				continue
			}
			for _, end := range lists[node] {
				if degrees[end] > core {
					degrees[end]--
					byDegree[degrees[end]] = append(byDegree[degrees[end]], end)
				}
			}
		}
		byDegree[core] = nil
	}
	return degrees, ctx.Err()
}
