package algo

import "math"

// search finds the distances from one node at a time, and reuses its memory.
type search struct {
	arcs *adjacency
	// order has the nodes that were reached, nearest first. Every other distance is infinite.
	order    []int32
	distance []float64
	queue    heap
}

func newSearch(arcs *adjacency) *search {
	s := &search{arcs: arcs, distance: make([]float64, arcs.nodes())}
	for node := range s.distance {
		s.distance[node] = math.Inf(1)
	}
	return s
}

// run searches from a node.
func (s *search) run(source int32) {
	for _, node := range s.order {
		s.distance[node] = math.Inf(1)
	}
	s.order, s.distance[source] = s.order[:0], 0
	if s.arcs.weights == nil {
		s.breadthFirst(source)
		return
	}
	// This is Dijkstra's algorithm. A node may be queued again with a shorter distance.
	for s.queue.push(0, source); len(s.queue) > 0; {
		distance, node := s.queue.pop()
		if distance > s.distance[node] {
			continue
		}
		s.order = append(s.order, node)
		for arc := s.arcs.starts[node]; arc < s.arcs.starts[node+1]; arc++ {
			end, further := s.arcs.ends[arc], distance+s.arcs.weight(arc)
			if further < s.distance[end] {
				s.distance[end] = further
				s.queue.push(further, end)
			}
		}
	}
}

func (s *search) breadthFirst(source int32) {
	s.order = append(s.order, source)
	for i := 0; i < len(s.order); i++ {
		further := s.distance[s.order[i]] + 1
		for _, end := range s.arcs.neighbours(s.order[i]) {
			if further < s.distance[end] {
				s.distance[end], s.order = further, append(s.order, end)
			}
		}
	}
}

// tight reports whether an arc of a node lies on a shortest path. Lengths that
// differ only by rounding are equal, so that 0.1 + 0.2 ties with 0.3.
func (s *search) tight(node int32, arc int) bool {
	return s.distance[node]+s.arcs.weight(arc) <= s.distance[s.arcs.ends[arc]]*(1+1e-12)
}

// heap is a binary heap of nodes, with the least key first and the least node among equals.
type heap []heapItem

type heapItem struct {
	key  float64
	node int32
}

func (a heapItem) before(b heapItem) bool { return a.key < b.key || a.key == b.key && a.node < b.node }

func (h *heap) push(key float64, node int32) {
	items := append(*h, heapItem{key, node})
	for i := len(items) - 1; i > 0 && items[i].before(items[(i-1)/2]); i = (i - 1) / 2 {
		items[i], items[(i-1)/2] = items[(i-1)/2], items[i]
	}
	*h = items
}

func (h *heap) pop() (key float64, node int32) {
	items, last := *h, len(*h)-1
	first := items[0]
	items[0], *h = items[last], items[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && items[child+1].before(items[child]) {
			child++
		}
		if !items[child].before(items[i]) {
			break
		}
		items[i], items[child] = items[child], items[i]
	}
	return first.key, first.node
}
