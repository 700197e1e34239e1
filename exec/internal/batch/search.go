package batch

// Search follows edges for many hops from one node at a time. All its ways are between the same set of nodes.
type Search struct {
	Ways []Way
	// Nodes is the size of that set.
	Nodes int
	// Work is told of the edges that have been looked at, and can stop the search with an error.
	Work func(edges int) error

	seen  Bits
	queue []int32
	// branches has, for each node that has been seen, its depth and the first edge on the way to it.
	branches []branch
	stack    []frame
}

type branch struct{ depth, first int32 }

// Cycles says what counts as a way back to the start.
type Cycles uint8

// What Cycles can be.
const (
	// Directed counts any edge that leads to the start.
	Directed Cycles = iota
	// Undirected is for edges that lead both ways. It counts only the ways back that take no edge twice.
	Undirected
)

// Reached is the nodes within some hops of a start, nearest first.
type Reached struct {
	// Nodes starts with the start. Those from Ends[d-1] up to Ends[d] are d hops away.
	Nodes []int32
	Ends  []int
	// Cycle is the length of a way back to the start, or 0 if there is none within the hops.
	// For Directed it is the shortest, and CycleAt is how many nodes were found before it.
	Cycle, CycleAt int
}

// Reach searches breadth first. What it returns is good until the next call.
func (s *Search) Reach(start int32, most int64, cycles Cycles, r *Reached) error {
	s.seen = s.seen.Holding(s.Nodes)
	s.seen.Empty(s.queue)
	s.seen.Add(start)
	s.queue = append(s.queue[:0], start)
	*r = Reached{Ends: append(r.Ends[:0], 1)}
	if cycles == Undirected {
		s.branches = Sized(s.branches, s.Nodes)
	}
	for from, depth := 0, 0; from < len(s.queue) && int64(depth) < most; depth++ {
		for end := len(s.queue); from < end; from++ {
			node, edges := s.queue[from], 0
			for i := range s.Ways {
				way := &s.Ways[i]
				list := way.Targets[way.Offsets[node]:way.Offsets[node+1]]
				edges += len(list)
				if cycles == Undirected && r.Cycle == 0 {
					s.branchOut(node, depth, list, most, r)
				} else {
					s.spread(depth, list, r)
				}
			}
			if err := s.Work(1 + edges); err != nil {
				return err
			}
		}
		r.Ends = append(r.Ends, len(s.queue))
	}
	r.Nodes = s.queue
	return nil
}

func (s *Search) spread(depth int, list []int32, r *Reached) {
	start := s.queue[0]
	for _, target := range list {
		if !s.seen.Has(target) {
			s.seen.Add(target)
			s.queue = append(s.queue, target)
		} else if target == start && r.Cycle == 0 {
			r.Cycle, r.CycleAt = depth+1, len(s.queue)
		}
	}
}

// branchOut is spread for undirected edges. A cycle through the start is an edge between two of its branches.
func (s *Search) branchOut(node int32, depth int, list []int32, most int64, r *Reached) {
	start := s.queue[0]
	for _, target := range list {
		own := s.branches[node].first
		if node == start {
			own = -int32(len(s.queue)) - 1
		}
		length := 0
		switch {
		case !s.seen.Has(target):
			s.seen.Add(target)
			s.queue, s.branches[target] = append(s.queue, target), branch{int32(depth + 1), own}
		case target == start && node == start:
			length = 1
		case target != start && (node == start || s.branches[target].first != own):
			length = depth + int(s.branches[target].depth) + 1
		}
		if length > 0 && int64(length) <= most {
			r.Cycle = length
		}
	}
}

// frame is a node on a trail, the edge that led to it, and the next of its own edges to try.
type frame struct {
	node, edge int32
	way        int
	place      int32
}

// MaxTrail is the most edges that Trails takes. It looks for a repeated edge by going through them all.
const MaxTrail = 16

// Trails visits, depth first, the end of each run of from least to most edges in which none repeats.
// The ways must number their edges apart.
func (s *Search) Trails(start int32, least, most int64, visit func(node int32) error) error {
	s.stack = s.stack[:0]
	arrive := func(node, edge int32) error {
		depth := int64(len(s.stack))
		if depth < most && len(s.Ways) > 0 {
			s.stack = append(s.stack, frame{node: node, edge: edge, place: s.Ways[0].Offsets[node]})
		}
		if depth < least {
			return s.Work(1)
		}
		return visit(node)
	}
	err := arrive(start, Null)
	for err == nil && len(s.stack) > 0 {
		top := &s.stack[len(s.stack)-1]
		way := &s.Ways[top.way]
		switch {
		case top.place < way.Offsets[top.node+1]:
			top.place++
			if edge := way.First + way.Edge(top.place-1); !s.holds(edge) {
				err = arrive(way.Targets[top.place-1], edge)
			}
		case top.way+1 < len(s.Ways):
			top.way++
			top.place = s.Ways[top.way].Offsets[top.node]
		default:
			s.stack = s.stack[:len(s.stack)-1]
		}
	}
	return err
}

func (s *Search) holds(edge int32) bool {
	for i := range s.stack {
		if s.stack[i].edge == edge {
			return true
		}
	}
	return false
}
