package algo

import (
	"context"
	"math"
)

// pageRankError bounds the sum of the differences between the scores and the exact ones.
const pageRankError = 1e-9

// PageRank returns the share of its time that a random walk spends at each node.
// With the probability damping, which must be below 1, it follows an edge, chosen
// by weight. Otherwise, or if there is none, it starts again at one of sources,
// or with none at any node.
func PageRank(ctx context.Context, g *Graph, damping float64, sources []int32) ([]float64, error) {
	const chunk = 4096
	in, restart := g.reversed().arcs(false), restartShares(g.Nodes, sources)
	// perWeight is the share of a node's score that leaves by each unit of weight.
	perWeight := make([]float64, g.Nodes)
	for edge, from := range g.From {
		perWeight[from] += g.Weight(int32(edge))
		if g.Undirected {
			perWeight[g.To[edge]] += g.Weight(int32(edge))
		}
	}
	scores, sent, nextSent := make([]float64, g.Nodes), make([]float64, g.Nodes), make([]float64, g.Nodes)
	for node, total := range perWeight {
		if total > 0 {
			perWeight[node] = damping / total
		}
	}
	// Each chunk has sums of its own, so that they are added up in a fixed order.
	sums := make([]struct{ change, followed float64 }, (g.Nodes+chunk-1)/chunk)
	for restarting := 1.0; ; sent, nextSent = nextSent, sent {
		err := InChunks(ctx, g.Nodes, chunk, func(_, lo, hi int) {
			change, followed := 0.0, 0.0
			for node := lo; node < hi; node++ {
				score := restarting*restart[node] + in.sum(node, sent)
				change += math.Abs(score - scores[node])
				scores[node], nextSent[node] = score, score*perWeight[node]
				if perWeight[node] > 0 {
					followed += score * damping
				}
			}
			sums[lo/chunk].change, sums[lo/chunk].followed = change, followed
		})
		change := 0.0
		restarting = 1
		for _, sum := range sums {
			change, restarting = change+sum.change, restarting-sum.followed
		}
		// Each round shrinks the error by the factor damping at least. Below 1e-14, rounding is all that changes.
		if err != nil || change*damping <= pageRankError*(1-damping) || change < 1e-14 {
			return scores, err
		}
	}
}

// sum adds up the values of a node's neighbours, each times its arc's weight.
func (a *adjacency) sum(node int, values []float64) (sum float64) {
	lo, hi := a.starts[node], a.starts[node+1]
	if a.weights == nil {
		for _, end := range a.ends[lo:hi] {
			sum += values[end]
		}
		return sum
	}
	for arc := lo; arc < hi; arc++ {
		sum += values[a.ends[arc]] * a.weights[arc]
	}
	return sum
}

func restartShares(nodes int, sources []int32) []float64 {
	shares, count := make([]float64, nodes), 0.0
	if len(sources) == 0 {
		sources = identity(nodes)
	}
	for _, source := range sources {
		count += 1 - shares[source]
		shares[source] = 1
	}
	for node := range shares {
		shares[node] /= count
	}
	return shares
}
