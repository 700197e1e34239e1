package query

import (
	"errors"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// frontier is a breadth-first search from one node. Nodes are known by their numbers in seen.
type frontier struct {
	*trailSearch
	positions []*schema.Position
	seen      tupleSet
	// The nodes from newest on are at the greatest distance so far, which is depth.
	newest int
	depth  int64
	// last has, for each node, one more than the index of its latest link. It is kept only if paths are wanted.
	last  []int
	links []link
	// without is an edge that may not be crossed, or null.
	without value.Value
	bytes   int
}

// link is an edge by which a node is reached on a shortest path.
type link struct {
	edge value.Value
	// from is the node before, and earlier is one more than the index of the same node's previous link.
	from, earlier int
}

func (s *trailSearch) frontierAt(node value.Value, positions []*schema.Position, without value.Value) *frontier {
	b := &frontier{trailSearch: s, positions: positions, last: []int{0}, without: without}
	b.seen.addOne(node)
	return b
}

func (b *frontier) width() int { return b.seen.count - b.newest }

// advance finds the nodes that are one hop further away.
func (b *frontier) advance(f *Frame) (err error) {
	const nodeBytes, linkBytes = 72, 96
	var buffer []byte
	var ways []crossing
	from, to := b.newest, b.seen.count
	b.newest, b.depth = to, b.depth+1
	keepsAll := b.shortest == ast.AllShortest || b.conditions != nil
	for ; err == nil && from < to; from++ {
		ways, err = b.crossings(f, ways[:0], &buffer, b.positions, b.seen.values[from], b.edges != nil || !b.without.IsNull())
		for _, way := range ways {
			if !b.without.IsNull() && way.edge.Str() == b.without.Str() {
				continue
			}
			node, added := b.seen.addOne(way.node)
			if added {
				b.last = append(b.last, 0)
			}
			if (b.edges != nil || keepsAll) && (added || keepsAll && node >= to) {
				b.links = append(b.links, link{way.edge, from, b.last[node]})
				b.last[node] = len(b.links)
			}
		}
		if size := b.seen.count*nodeBytes + len(b.links)*linkBytes; err == nil {
			err = f.Charge(size - b.bytes)
			b.bytes = size
		}
	}
	return err
}

// eachPath visits the shortest paths to one of the newest nodes, as their edges from
// the origin on. If no links are kept, it visits one empty list.
func (b *frontier) eachPath(node int, visit func(edges []value.Value) error) error {
	if b.last[node] == 0 {
		return visit(nil)
	}
	// chosen[i] is one more than the index of the link that gives edge i.
	edges, chosen := make([]value.Value, b.depth), make([]int, b.depth)
	i := len(chosen) - 1
	for chosen[i] = b.last[node]; i < len(chosen); {
		if chosen[i] == 0 {
			i++
			if i < len(chosen) {
				chosen[i] = b.links[chosen[i]-1].earlier
			}
			continue
		}
		l := b.links[chosen[i]-1]
		edges[i] = l.edge
		if i > 0 {
			i--
			chosen[i] = b.last[l.from]
			continue
		}
		if err := visit(edges); err != nil {
			return err
		}
		chosen[0] = l.earlier
	}
	return nil
}

// between visits the shortest paths of at most so many edges between two different
// nodes. It searches from both, and always widens the narrower side.
func (s *trailSearch) between(f *Frame, from, to, without value.Value, most int64, visit func(edges []value.Value) error) (length int64, err error) {
	out, in := s.frontierAt(from, s.outward, without), s.frontierAt(to, s.inward, without)
	defer func() { f.release(out.bytes + in.bytes) }()
	for length == 0 && out.width() > 0 && in.width() > 0 && out.depth+in.depth < most {
		near, far := out, in
		if in.width() < out.width() {
			near, far = in, out
		}
		err = near.advance(f)
		for i := near.newest; err == nil && i < near.seen.count; i++ {
			middle := near.seen.values[i]
			if far.seen.findOne(middle) < 0 {
				continue
			}
			length = out.depth + in.depth
			err = out.eachPath(out.seen.findOne(middle), func(first []value.Value) error {
				return in.eachPath(in.seen.findOne(middle), func(second []value.Value) error {
					edges := slices.Concat(first, second)
					slices.Reverse(edges[len(first):])
					return visit(edges)
				})
			})
		}
		if err != nil {
			return length, err
		}
	}
	return length, nil
}

// errChosen ends the search for one pair of ends, once it has given the only row that is wanted.
var errChosen = errors.New("chosen")

// give passes on a trail if it matches, and counts it in given.
func (s *trailSearch) give(f *Frame, next Step, node value.Value, edges []value.Value, given *int) error {
	if matched, err := s.arrive(f, node, edges); !matched || err != nil {
		return err
	}
	*given++
	if err := next(f); err != nil || s.shortest == ast.AllShortest {
		return err
	}
	return errChosen
}

func unlessChosen(err error) error {
	if errors.Is(err, errChosen) {
		return nil
	}
	return err
}

// nearestFirst gives the shortest trails to each end, or only the ends themselves.
func (s *trailSearch) nearestFirst(f *Frame, next Step) (err error) {
	start, given := f.Get(s.start), 0
	if s.endKnown && f.Get(s.end).Str() != start.Str() {
		return unlessChosen(s.shortestToEnd(f, next))
	}
	returns := s.Min == 0
	if !returns && s.shortest == ast.EveryPath {
		returns, err = s.isOnCycle(f)
	}
	if returns {
		err = unlessChosen(s.give(f, next, start, nil, &given))
	}
	b := s.frontierAt(start, s.outward, value.Value{})
	defer func() { f.release(b.bytes) }()
	for err == nil && !s.endKnown && b.width() > 0 && b.depth < s.Max {
		err = b.advance(f)
		for i := b.newest; err == nil && i < b.seen.count; i++ {
			err = unlessChosen(b.eachPath(i, func(edges []value.Value) error { return s.give(f, next, b.seen.values[i], edges, &given) }))
		}
	}
	return err
}

// shortestToEnd gives the shortest trails to a known end. If those are too short or
// fail the conditions, it tries every trail of each greater length in turn.
func (s *trailSearch) shortestToEnd(f *Frame, next Step) error {
	end, given := f.Get(s.end), 0
	length, err := s.between(f, f.Get(s.start), end, value.Value{}, s.Max, func(edges []value.Value) error {
		if s.Min > 1 && int64(len(edges)) < s.Min {
			return nil
		}
		return s.give(f, next, end, edges, &given)
	})
	for longer := length > 0; err == nil && given == 0 && longer && length < s.Max; {
		length, longer = max(length+1, s.Min), false
		err = s.depthFirst(f, length, length, func(node value.Value, edges []value.Value) error {
			longer = true
			return s.give(f, next, node, edges, &given)
		})
	}
	return err
}

// isOnCycle reports whether a trail leads from the start back to it.
func (s *trailSearch) isOnCycle(f *Frame) (bool, error) {
	start := f.Get(s.start)
	ways, err := s.crossings(f, nil, new([]byte), s.outward, start, true)
	for i := 0; err == nil && i < len(ways); i++ {
		if ways[i].node.Str() == start.Str() {
			return true, nil
		}
		_, err = s.between(f, ways[i].node, start, ways[i].edge, s.Max-1, func([]value.Value) error { return errChosen })
	}
	return errors.Is(err, errChosen), unlessChosen(err)
}
