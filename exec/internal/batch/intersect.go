package batch

import (
	"slices"
)

// Between finds the edges from each row's node to its target. around must have x's ways.
func (x *Expander) Between(in *Batch, nodes, targets []int32, around *Neighbourhood) error {
	x.begin(in)
	for row, node := range nodes {
		target := targets[row]
		if target == Null || x.skips(row, node) {
			continue
		}
		if marks := around.of(node, 1); marks != nil && !marks.Has(target) {
			continue
		}
		for w := range x.Ways {
			way := &x.Ways[w]
			lo, hi := way.between(way.Offsets[node], way.Offsets[node+1], target)
			x.places(row, w, lo, hi)
		}
	}
	return x.flush()
}

// Intersect is From for a pattern in which each target must also be a neighbour of the row's
// anchor. It leaves out most of those that are not, and a later Between settles the rest.
func (x *Expander) Intersect(in *Batch, nodes *Vector, anchors []int32, around *Neighbourhood) error {
	x.begin(in)
	for i := 0; !nodes.Consecutive && i < len(x.Ways); i++ {
		x.Ways[i].load(nodes.Codes)
	}
	for row, node := range nodes.Codes {
		if anchors[row] == Null || x.skips(row, node) {
			continue
		}
		for w := range x.Ways {
			x.intersect(row, w, node, anchors[row], around)
		}
	}
	return x.flush()
}

func (x *Expander) intersect(row, w int, node, anchor int32, around *Neighbourhood) {
	way := &x.Ways[w]
	lo, hi := way.Offsets[node], way.Offsets[node+1]
	marks := around.of(anchor, hi-lo)
	switch {
	case around.degree == 0:
	case len(around.Ways) == 1 && around.degree < (hi-lo)/stepsPerSearch:
		// The anchor has far fewer neighbours, so each of those is looked for.
		short := around.Ways[0]
		for _, target := range short.Targets[short.Offsets[anchor]:short.Offsets[anchor+1]] {
			from, to := way.between(lo, hi, target)
			x.places(row, w, from, to)
			lo = to
		}
	case marks == nil:
		x.places(row, w, lo, hi)
	default:
		for lo = nextMarked(way.Targets, lo, hi, marks); lo < hi; lo = nextMarked(way.Targets, lo+1, hi, marks) {
			x.places(row, w, lo, lo+1)
		}
	}
}

// IntersectBack is Intersect for anchors that change more often than the nodes do. It marks each
// node's neighbours, in around, and goes through the anchor's lists, which are anchorWays.
func (x *Expander) IntersectBack(in *Batch, nodes []int32, anchors *Vector, anchorWays []Way, around *Neighbourhood) error {
	x.begin(in)
	for i := range anchorWays {
		anchorWays[i].load(anchors.Codes)
	}
	for row, node := range nodes {
		if anchors.Codes[row] == Null || x.skips(row, node) {
			continue
		}
		pruned := x.findCommon(node, anchors.Codes[row], anchorWays, around)
		for w := range x.Ways {
			way := &x.Ways[w]
			lo, hi := way.Offsets[node], way.Offsets[node+1]
			if !pruned {
				x.places(row, w, lo, hi)
			}
			for _, target := range x.common {
				from, to := way.between(lo, hi, target)
				x.places(row, w, from, to)
				lo = to
			}
		}
	}
	return x.flush()
}

// findCommon lists in order the neighbours that a node shares with an anchor. It returns false, and lists
// none, if that would cost more than passing on all the node's own.
func (x *Expander) findCommon(node, anchor int32, anchorWays []Way, around *Neighbourhood) bool {
	x.common = x.common[:0]
	degree := degreeOf(anchorWays, anchor)
	marks := around.of(node, degree)
	if degree > 0 && (marks == nil || degree/stepsPerSearch > around.degree) {
		return false
	}
	for i := range anchorWays {
		way := &anchorWays[i]
		hi := way.Offsets[anchor+1]
		for at := nextMarked(way.Targets, way.Offsets[anchor], hi, marks); at < hi; at = nextMarked(way.Targets, at+1, hi, marks) {
			x.common = append(x.common, way.Targets[at])
		}
	}
	if len(anchorWays) > 1 {
		slices.Sort(x.common)
	}
	return true
}

// stepsPerSearch is how many targets can be looked at one by one in the time that one is searched for.
const stepsPerSearch = 16

// nextMarked returns the first place from lo up to hi whose target is marked, or else hi.
//
//go:noinline
func nextMarked(targets []int32, lo, hi int32, marks Bits) int32 {
	for i, target := range targets[lo:hi] {
		if marks.Has(target) {
			return lo + int32(i)
		}
	}
	return hi
}

// Neighbourhood tells quickly whether a node is a neighbour of another, while that other
// stays the same for many rows. It does so in a pattern with a cycle, whose rows come
// grouped by the node that they started from.
type Neighbourhood struct {
	Ways []Way
	// Targets is how many nodes the ways can lead to.
	Targets int

	node int32
	// degree is the length of the node's lists, and asked counts the questions about it so far.
	degree, asked int32
	// marked holds the lists whose targets are in marks.
	marked [][]int32
	marks  Bits
}

// Reset forgets the node. It must be called when Ways has changed.
func (n *Neighbourhood) Reset() { n.moveTo(Null) }

func (n *Neighbourhood) moveTo(node int32) {
	for _, list := range n.marked {
		n.marks.Empty(list)
	}
	n.node, n.degree, n.asked, n.marked = node, 0, 0, n.marked[:0]
	if node != Null {
		n.degree = degreeOf(n.Ways, node)
	}
}

func degreeOf(ways []Way, node int32) (degree int32) {
	for i := range ways {
		degree += ways[i].Offsets[node+1] - ways[i].Offsets[node]
	}
	return degree
}

// of returns the neighbours of a node, for so many more questions. It returns nil
// while there have been too few to repay marking them.
func (n *Neighbourhood) of(node, questions int32) Bits {
	if node != n.node {
		n.moveTo(node)
	}
	if len(n.marked) > 0 {
		return n.marks
	}
	const marksPerSearch = 8
	n.asked += questions
	if n.asked <= max(1, n.degree/marksPerSearch) {
		return nil
	}
	n.marks = n.marks.Holding(n.Targets)
	for _, way := range n.Ways {
		list := way.Targets[way.Offsets[node]:way.Offsets[node+1]]
		n.marked = append(n.marked, list)
		for _, target := range list {
			n.marks.Add(target)
		}
	}
	return n.marks
}
