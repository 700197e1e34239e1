package batch

import "slices"

// Lists has the edges of one type at each node. Those of node n have the places from
// Offsets[n] up to Offsets[n+1]. Within a list, both the targets and the edges ascend.
type Lists struct {
	Offsets []int32
	// Targets has the node at the other end of each edge.
	Targets []int32
	// Edges has each edge's number in its type. It is nil if that is its place.
	Edges []int32
}

// Edge returns the number of the edge at a place.
func (l *Lists) Edge(place int32) int32 {
	if l.Edges == nil {
		return place
	}
	return l.Edges[place]
}

// Bytes returns the memory that l holds.
func (l *Lists) Bytes() int64 { return 4 * int64(len(l.Offsets)+len(l.Targets)+len(l.Edges)) }

// lowerBound returns the first place from lo up to hi that has at least x, or else hi.
func lowerBound(sorted []int32, lo, hi, x int32) int32 {
	for n := hi - lo; n > 0; {
		half := n / 2
		lo += int32(bit(sorted[lo+half] < x)) * (n - half)
		n = half
	}
	return lo
}

// between narrows the places from lo up to hi to those that lead to a target.
func (l *Lists) between(lo, hi, target int32) (int32, int32) {
	lo = lowerBound(l.Targets, lo, hi, target)
	end := lo
	for end < hi && l.Targets[end] == target {
		end++
	}
	return lo, end
}

// place returns the place from lo up to hi that has an edge, or else hi.
func (l *Lists) place(lo, hi, edge int32) int32 {
	at := edge
	if l.Edges != nil {
		at = lowerBound(l.Edges, lo, hi, edge)
	}
	if at < lo || at >= hi || l.Edge(at) != edge {
		return hi
	}
	return at
}

// Reversed returns the same edges, listed at their targets, of which there are so many.
func (l *Lists) Reversed(targets int) *Lists {
	offsets := starts(nil, l.Targets, targets)
	r := &Lists{Offsets: offsets[:targets+1], Targets: make([]int32, len(l.Targets)), Edges: make([]int32, len(l.Targets))}
	for node := range len(l.Offsets) - 1 {
		for place := l.Offsets[node]; place < l.Offsets[node+1]; place++ {
			at := &offsets[l.Targets[place]+1]
			r.Targets[*at], r.Edges[*at] = int32(node), l.Edge(place)
			*at++
		}
	}
	return r
}

// Without returns l less some edges, whose numbers ascend.
func (l *Lists) Without(edges []int32) *Lists {
	r := &Lists{Offsets: make([]int32, len(l.Offsets)), Targets: make([]int32, 0, len(l.Targets)), Edges: make([]int32, 0, len(l.Targets))}
	for node := range len(l.Offsets) - 1 {
		for place := l.Offsets[node]; place < l.Offsets[node+1]; place++ {
			if _, dropped := slices.BinarySearch(edges, l.Edge(place)); !dropped {
				r.Targets, r.Edges = append(r.Targets, l.Targets[place]), append(r.Edges, l.Edge(place))
			}
		}
		r.Offsets[node+1] = int32(len(r.Targets))
	}
	return r
}

// Bits is a set of numbers from 0, with a bit for each.
type Bits []uint64

// Has reports whether n is in the set.
func (b Bits) Has(n int32) bool { return b[n>>6]>>(n&63)&1 != 0 }

// Add puts n in the set.
func (b Bits) Add(n int32) { b[n>>6] |= 1 << (n & 63) }

// AddNew puts some codes in the set, nulls apart, and appends to members those that it did not have.
func (b Bits) AddNew(members, codes []int32) []int32 {
	n := len(members)
	members = slices.Grow(members, len(codes))[:n+len(codes)]
	for _, code := range codes {
		if code != Null {
			word := b[code>>6]
			b[code>>6], members[n] = word|1<<(code&63), code
			n += int(^word >> (code & 63) & 1)
		}
	}
	return members[:n]
}

// Empty empties a set, given all its members.
func (b Bits) Empty(members []int32) {
	if len(members) > len(b) {
		clear(b)
		return
	}
	for _, n := range members {
		b[n>>6] = 0
	}
}

// Holding returns the set with room for the numbers below n.
func (b Bits) Holding(n int) Bits { return Extended(b, n/64+1) }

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
