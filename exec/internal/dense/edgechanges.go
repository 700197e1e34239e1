package dense

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
)

// edgesOrigin is what lists of edges at their first ends were made from.
type edgesOrigin struct {
	edges origin
	ends  [2]origin
	// identities are those of the ends' numberings.
	identities [2][16]byte
}

func originOfEdges(all, from, to *Entities) *edgesOrigin {
	return &edgesOrigin{all.origin(), [2]origin{from.origin(), to.origin()}, [2][16]byte{from.numbering.identity, to.numbering.identity}}
}

// renumbering returns the number that each node at one of the ends has in nodes. If none has changed, it is nil.
func (o *edgesOrigin) renumbering(end int, nodes *Entities) (numbers []int32, ok bool) {
	if o.identities[end] == nodes.numbering.identity {
		return nil, true
	}
	c := nodes.changesSince(&o.ends[end], nil)
	if c == nil {
		return nil, false
	}
	return c.renumbering(), true
}

// followEdges is readEdges from a relative. It returns nil if that is not near. An edge
// that both have is in both sets of lists or in neither, since its ends exist and keep their types.
func followEdges(relative *edges, all, from, to *Entities) *edges {
	if relative == nil {
		return nil
	}
	c := all.changesSince(&relative.origin.edges, nil)
	sources, sourcesKnown := relative.origin.renumbering(0, from)
	targets, targetsKnown := relative.origin.renumbering(1, to)
	if c == nil || !sourcesKnown || !targetsKnown {
		return nil
	}
	if c.none() && sources == nil && targets == nil {
		same := *relative
		return &same
	}
	e := &edges{Lists: batch.Lists{Offsets: relative.degreesKept(c, sources, from.Len()), Targets: make([]int32, all.Len())}}
	reader := edgeReader{lists: &e.Lists, from: from, to: to}
	err := c.each(func(s stretch) error {
		relative.copyTargets(e.Targets[s.now:s.now+s.n], s.was, targets)
		for _, loop := range relative.loops[rank(relative.loops, s.was):rank(relative.loops, s.was+s.n)] {
			reader.loops = append(reader.loops, loop-s.was+s.now)
		}
		return nil
	}, func(lo, hi int32) error {
		reader.next = int(lo)
		return reader.read(all.ctx, all.tree(0), int(hi))
	})
	if err != nil {
		return nil
	}
	e.loops = reader.loops
	e.closeUp()
	return e
}

// rank counts the numbers that are less than n.
func rank(sorted []int32, n int32) int {
	i, _ := slices.BinarySearch(sorted, n)
	return i
}

// copyTargets puts in out the targets of the edges from first on, as an edgeReader does. numbers, if not nil, renumbers them.
func (e *edges) copyTargets(out []int32, first int32, numbers []int32) {
	if e.Edges == nil {
		copy(out, e.Targets[first:])
	} else {
		for i := range out {
			out[i] = batch.Null
		}
		for place, end := rank(e.Edges, first), rank(e.Edges, first+int32(len(out))); place < end; place++ {
			out[e.Edges[place]-first] = e.Targets[place]
		}
	}
	for i := 0; numbers != nil && i < len(out); i++ {
		if out[i] != batch.Null {
			out[i] = numbers[out[i]]
		}
	}
}

// degreesKept counts the shared edges at each of so many nodes, in the offset after the node's, as an edgeReader does.
func (e *edges) degreesKept(c *changes, numbers []int32, nodes int) []int32 {
	offsets := make([]int32, nodes+1)
	add := func(node int, edges int32) {
		if numbers != nil {
			node = int(numbers[node])
		}
		if node != batch.Null {
			offsets[node+1] += edges
		}
	}
	for node := range len(e.Offsets) - 1 {
		add(node, e.Offsets[node+1]-e.Offsets[node])
	}
	c.eachGone(func(edge int32) {
		place, listed := int(edge), true
		if e.Edges != nil {
			place, listed = slices.BinarySearch(e.Edges, edge)
		}
		if listed {
			add(rank(e.Offsets, int32(place)+1)-1, -1)
		}
	})
	return offsets
}
