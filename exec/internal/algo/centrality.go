package algo

import (
	"context"
	"math/rand/v2"
)

// Closeness returns, for each node, the inverse of its mean distance to the
// other nodes that it reaches, or 0 if there are none. Weights must be positive.
func Closeness(ctx context.Context, g *Graph) ([]float64, error) {
	arcs, scores := g.arcs(false), make([]float64, g.Nodes)
	searchOf := perWorker(func() *search { return newSearch(arcs) })
	return scores, InChunks(ctx, g.Nodes, 1, func(worker, source, _ int) {
		s, total := searchOf(worker), 0.0
		s.run(int32(source))
		for _, node := range s.order {
			total += s.distance[node]
		}
		if total > 0 {
			scores[source] = float64(len(s.order)-1) / total
		}
	})
}

// Betweenness returns, for each node, how many pairs of other nodes have their
// shortest paths through it, where a pair with several gives each a share.
// Weights must be positive. If samples is above 0 and below the number of nodes,
// the result is an estimate from the paths that start at so many of them.
func Betweenness(ctx context.Context, g *Graph, samples int) ([]float64, error) {
	const chunk = 16
	arcs, sources, scale := g.arcs(false), identity(g.Nodes), 1.0
	if samples > 0 && samples < g.Nodes {
		sources, scale = shuffled(g.Nodes)[:samples], float64(g.Nodes)/float64(samples)
	}
	if g.Undirected {
		// Each pair is found from both its ends.
		scale /= 2
	}
	counterOf := perWorker(func() *pathCounter {
		return &pathCounter{newSearch(arcs), make([]float64, g.Nodes), make([]float64, g.Nodes)}
	})
	// Each chunk of a round has sums of its own, so that they are added up in a fixed order.
	scores, sums := make([]float64, g.Nodes), make([][]float64, Workers())
	for len(sources) > 0 {
		round := sources[:min(len(sources), chunk*len(sums))]
		sources = sources[len(round):]
		err := InChunks(ctx, len(round), chunk, func(worker, lo, hi int) {
			sums[lo/chunk] = append(sums[lo/chunk][:0], make([]float64, g.Nodes)...)
			for i := lo; i < hi && ctx.Err() == nil; i++ {
				counterOf(worker).addShares(round[i], sums[lo/chunk])
			}
		})
		if err != nil {
			return nil, err
		}
		for _, sum := range sums[:(len(round)+chunk-1)/chunk] {
			for node, share := range sum {
				scores[node] += share * scale
			}
		}
	}
	return scores, nil
}

// pathCounter follows Brandes's algorithm.
type pathCounter struct {
	*search
	// paths counts the shortest paths to each node. onward is what each of
	// those paths is worth, as a share of the pairs that it serves.
	paths, onward []float64
}

// addShares adds to each node's sum its share of the shortest paths from a source.
func (c *pathCounter) addShares(source int32, sums []float64) {
	c.run(source)
	for _, node := range c.order {
		c.paths[node], c.onward[node] = 0, 0
	}
	c.paths[source] = 1
	for _, node := range c.order {
		for arc := c.arcs.starts[node]; arc < c.arcs.starts[node+1]; arc++ {
			if end := c.arcs.ends[arc]; c.tight(node, arc) && end != node {
				c.paths[end] += c.paths[node]
			}
		}
	}
	for i := len(c.order) - 1; i > 0; i-- {
		node, beyond := c.order[i], 0.0
		for arc := c.arcs.starts[node]; arc < c.arcs.starts[node+1]; arc++ {
			if c.tight(node, arc) {
				beyond += c.onward[c.arcs.ends[arc]]
			}
		}
		sums[node] += beyond * c.paths[node]
		c.onward[node] = beyond + 1/c.paths[node]
	}
}

// shuffled returns the numbers 0 to n-1 in an order that looks random, and is always the same.
func shuffled(n int) []int32 {
	numbers, random := identity(n), rand.NewPCG(1, 2)
	for i := n - 1; i > 0; i-- {
		j := random.Uint64() % uint64(i+1)
		numbers[i], numbers[j] = numbers[j], numbers[i]
	}
	return numbers
}
