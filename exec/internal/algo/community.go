package algo

import (
	"context"
	"slices"
)

// tally adds up weights by label.
type tally struct {
	weights []float64
	// labels has those with a weight, in order of first use.
	labels []int32
}

func newTally(labels int) *tally { return &tally{weights: make([]float64, labels)} }

func (t *tally) reset() {
	for _, label := range t.labels {
		t.weights[label] = 0
	}
	t.labels = t.labels[:0]
}

// addArcs adds each arc of a node, apart from loops, to the label of its end.
func (t *tally) addArcs(arcs *adjacency, node int32, labels []int32) {
	for arc := arcs.starts[node]; arc < arcs.starts[node+1]; arc++ {
		end, weight := arcs.ends[arc], arcs.weight(arc)
		if end == node || weight == 0 {
			continue
		}
		label := labels[end]
		if t.weights[label] == 0 {
			t.labels = append(t.labels, label)
		}
		t.weights[label] += weight
	}
}

// move is a label that a node could take, and by how much more weight the node
// is joined to that than to its own.
type move struct {
	label int32
	pull  float64
}

// relabel lets nodes change their labels until none wants to. choose, which may
// change nothing, is given the weight that joins a node to each label. accept is
// then asked, for one node at a time, whether that move is to be made.
//
// The moves of a batch are chosen on all cores, and made in order. A node whose
// neighbour has moved meanwhile chooses again, so the number of cores plays no part.
func relabel(ctx context.Context, arcs *adjacency, labels []int32, choose func(node int32, joined *tally) move, accept func(node int32, m move) bool) error {
	const batchSize = 4096
	n := arcs.nodes()
	tallyOf := perWorker(func() *tally { return newTally(n) })
	propose := func(worker int, node int32) move {
		joined := tallyOf(worker)
		joined.reset()
		joined.addArcs(arcs, node, labels)
		return choose(node, joined)
	}
	// disturbed has the number of the last batch in which a neighbour of each node moved.
	queue, queued, disturbed := shuffled(n), slices.Repeat([]bool{true}, n), make([]int32, n)
	moves := make([]move, batchSize)
	for number := int32(1); len(queue) > 0; number++ {
		batch := queue[:min(len(queue), batchSize)]
		queue = queue[len(batch):]
		err := InChunks(ctx, len(batch), 256, func(worker, lo, hi int) {
			for i := lo; i < hi; i++ {
				moves[i] = propose(worker, batch[i])
			}
		})
		if err != nil {
			return err
		}
		for i, node := range batch {
			m := moves[i]
			queued[node] = false
			if disturbed[node] == number {
				m = propose(0, node)
			}
			if m.label == labels[node] || !accept(node, m) {
				continue
			}
			labels[node] = m.label
			for _, end := range arcs.neighbours(node) {
				disturbed[end] = number
				if !queued[end] && labels[end] != m.label {
					queued[end], queue = true, append(queue, end)
				}
			}
		}
	}
	return nil
}

// LabelPropagation gives each node the label that has the most weight among its
// neighbours, until all have. It numbers the communities as Components does.
func LabelPropagation(ctx context.Context, g *Graph) ([]int32, error) {
	labels := identity(g.Nodes)
	choose := func(node int32, joined *tally) move {
		// A tie is broken by a hash, since any fixed order of labels would let one flood the graph.
		rank := func(label int32) uint64 {
			return (uint64(label)<<32 | uint64(node)) * 0x9e3779b97f4a7c15 >> 32 * 0x9e3779b97f4a7c15
		}
		best := labels[node]
		for _, label := range joined.labels {
			if w, most := joined.weights[label], joined.weights[best]; w > most*(1+1e-12) || w == most && best != labels[node] && rank(label) < rank(best) {
				best = label
			}
		}
		return move{label: best}
	}
	if err := relabel(ctx, g.undirected().arcs(false), labels, choose, func(int32, move) bool { return true }); err != nil {
		return nil, err
	}
	return componentsWithin(ctx, g, labels)
}

// Communities finds sets of nodes with a high modularity, by the Louvain method.
// A higher resolution gives smaller sets. Each is connected, and they are
// numbered as Components does. Direction plays no part.
func Communities(ctx context.Context, g *Graph, resolution float64) ([]int32, error) {
	first, result := g.undirected().arcs(false), identity(g.Nodes)
	degrees := make([]float64, g.Nodes)
	for edge := range g.From {
		degrees[g.From[edge]] += g.Weight(int32(edge))
		degrees[g.To[edge]] += g.Weight(int32(edge))
	}
	for arcs, levelDegrees := first, degrees; ; {
		labels := identity(arcs.nodes())
		if err := raiseModularity(ctx, arcs, levelDegrees, labels, resolution); err != nil {
			return nil, err
		}
		count := renumber(labels)
		if count == len(labels) {
			break
		}
		for node, label := range result {
			result[node] = labels[label]
		}
		var err error
		arcs, levelDegrees, err = contract(ctx, arcs, levelDegrees, labels, count)
		if err != nil {
			return nil, err
		}
	}
	// Nodes that were contracted together early get a chance to part.
	if err := raiseModularity(ctx, first, degrees, result, resolution); err != nil {
		return nil, err
	}
	return componentsWithin(ctx, g, result)
}

// raiseModularity moves nodes between communities for as long as that raises the modularity.
func raiseModularity(ctx context.Context, arcs *adjacency, degrees []float64, labels []int32, resolution float64) error {
	totals, all := make([]float64, len(labels)), 0.0
	for node, degree := range degrees {
		totals[labels[node]] += degree
		all += degree
	}
	// gain is in proportion to the change in modularity.
	gain := func(node int32, m move) float64 {
		return m.pull - resolution*degrees[node]/all*(totals[m.label]-totals[labels[node]]+degrees[node])
	}
	choose := func(node int32, joined *tally) move {
		best, most := move{label: labels[node]}, 0.0
		for _, label := range joined.labels {
			m := move{label, joined.weights[label] - joined.weights[labels[node]]}
			if gained := gain(node, m); gained > most && label != labels[node] {
				best, most = m, gained
			}
		}
		return best
	}
	return relabel(ctx, arcs, labels, choose, func(node int32, m move) bool {
		// The totals may have changed since the move was chosen. A gain within rounding could repeat for ever.
		if gain(node, m) <= 1e-10*degrees[node] {
			return false
		}
		totals[labels[node]] -= degrees[node]
		totals[m.label] += degrees[node]
		return true
	})
}

// contract returns the graph that has one node for each label, and its nodes' degrees. It has no loops.
func contract(ctx context.Context, arcs *adjacency, degrees []float64, labels []int32, count int) (*adjacency, []float64, error) {
	const chunk = 256
	members := (&Graph{Nodes: count, From: labels, To: identity(len(labels))}).arcs(false)
	out, outDegrees := &adjacency{starts: make([]int, count+1), weights: []float64{}}, make([]float64, count)
	parts, tallyOf := make([]adjacency, (count+chunk-1)/chunk), perWorker(func() *tally { return newTally(count) })
	err := InChunks(ctx, count, chunk, func(worker, lo, hi int) {
		part, joined := &parts[lo/chunk], tallyOf(worker)
		for label := int32(lo); label < int32(hi); label++ {
			joined.reset()
			for _, node := range members.neighbours(label) {
				joined.addArcs(arcs, node, labels)
				outDegrees[label] += degrees[node]
			}
			for _, other := range joined.labels {
				if other != label {
					part.ends, part.weights = append(part.ends, other), append(part.weights, joined.weights[other])
					out.starts[label+1]++
				}
			}
		}
	})
	for label := range count {
		out.starts[label+1] += out.starts[label]
	}
	out.ends, out.weights = slices.Grow(out.ends, out.starts[count]), slices.Grow(out.weights, out.starts[count])
	for _, part := range parts {
		out.ends, out.weights = append(out.ends, part.ends...), append(out.weights, part.weights...)
	}
	return out, outDegrees, err
}
