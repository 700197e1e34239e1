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
