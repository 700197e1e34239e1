package algo

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// Path is a route on which no node comes twice. It has one more node than edges.
type Path struct {
	Nodes, Edges []int32
	Cost         float64
}

// route is a path as the arcs that it follows from a known node.
type route []int

func (r route) path(arcs *adjacency, source int32) Path {
	p := Path{Nodes: []int32{source}}
	for _, arc := range r {
		p.Nodes, p.Edges, p.Cost = append(p.Nodes, arcs.ends[arc]), append(p.Edges, arcs.edges[arc]), p.Cost+arcs.weight(arc)
	}
	return p
}

// NoTarget, as a target, stands for every node but the source.
const NoTarget = -1

// ShortestPaths visits every path of the least cost from a source to a target,
// or with NoTarget to each other node that it reaches, nearest first.
func ShortestPaths(ctx context.Context, g *Graph, source, target int32, visit func(Path) error) error {
	s := newSearch(g.arcs(true))
	s.run(source)
	targets := []int32{target}
	if target == NoTarget {
		targets = s.order[1:]
	}
	// The paths are listed backwards from each target, so that nearly every step leads to the source.
	into := s.tightArcs()
	onPath := make([]bool, g.Nodes)
	for _, target := range targets {
		type frame struct {
			node int32
			// arc is the one that leaves node on this path, and next indexes into.
			arc, next int
		}
		onPath[target] = true
		for stack := []frame{{target, 0, into.starts[target]}}; len(stack) > 0; {
			if err := ctx.Err(); err != nil {
				return err
			}
			top := &stack[len(stack)-1]
			if top.node != source && top.next < into.starts[top.node+1] {
				before, arc := into.ends[top.next], into.arcs[into.edges[top.next]]
				top.next++
				// Edges that weigh nothing can form a cycle of tight arcs.
				if !onPath[before] {
					onPath[before], stack = true, append(stack, frame{before, arc, into.starts[before]})
				}
				continue
			}
			if top.node == source {
				var r route
				for _, f := range slices.Backward(stack[1:]) {
					r = append(r, f.arc)
				}
				if err := visit(r.path(s.arcs, source)); err != nil {
					return err
				}
			}
			onPath[top.node], stack = false, stack[:len(stack)-1]
		}
	}
	return nil
}

// incoming lists, for each node, the tight arcs that lead to it. Its edges index arcs.
type incoming struct {
	*adjacency
	arcs []int
}

func (s *search) tightArcs() incoming {
	back := Graph{Nodes: s.arcs.nodes()}
	var arcs []int
	for _, node := range s.order {
		for arc := s.arcs.starts[node]; arc < s.arcs.starts[node+1]; arc++ {
			if s.tight(node, arc) {
				back.From, back.To, arcs = append(back.From, s.arcs.ends[arc]), append(back.To, node), append(arcs, arc)
			}
		}
	}
	return incoming{back.arcs(true), arcs}
}

// BestPaths visits the k paths of the least cost from a source to a target,
// cheapest first, by Yen's algorithm. charge is told of the memory that it keeps.
func BestPaths(ctx context.Context, g *Graph, source, target int32, k int, charge func(bytes int) error, visit func(Path) error) error {
	type candidate struct {
		route
		cost float64
		// fork is where it leaves the path that it was made from. Detours before that have been tried.
		fork int
	}
	arcs := g.arcs(true)
	// The distances to the target, with nothing closed, guide each search for a detour.
	guide := newSearch(g.reversed().arcs(false))
	guide.run(target)
	searchOf := perWorker(func() *detourSearch { return newDetourSearch(arcs, guide.distance) })
	var found, candidates []candidate
	if r, ok := searchOf(0).find(source, target, nil, nil); ok {
		candidates = append(candidates, candidate{route: r})
	}
	for len(candidates) > 0 {
		best := candidates[0]
		found, candidates = append(found, best), candidates[1:]
		path := best.path(arcs, source)
		if err := visit(path); err != nil || len(found) == k {
			return err
		}
		detours := make([]candidate, len(best.route))
		err := InChunks(ctx, len(best.route)-best.fork, 1, func(worker, i, _ int) {
			fork := best.fork + i
			var taken []int
			for _, other := range found {
				if len(other.route) > fork && slices.Equal(other.route[:fork], best.route[:fork]) {
					taken = append(taken, other.route[fork])
				}
			}
			if rest, ok := searchOf(worker).find(path.Nodes[fork], target, path.Nodes[:fork], taken); ok {
				whole := slices.Concat(best.route[:fork], rest)
				detours[fork] = candidate{whole, whole.path(arcs, source).Cost, fork}
			}
		})
		for _, detour := range detours {
			if detour.route != nil && err == nil {
				candidates, err = append(candidates, detour), charge(64+8*len(detour.route))
			}
		}
		if err != nil {
			return err
		}
		slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.cost, b.cost), slices.Compare(a.route, b.route)) })
		candidates = candidates[:min(len(candidates), k-len(found))]
	}
	return nil
}

// detourSearch is an A* search, which reuses its memory.
type detourSearch struct {
	arcs *adjacency
	// remaining has, for each node, a lower bound on its distance to the target.
	remaining []float64
	// The entries of nodes count only where their stamp is the present search's.
	nodes []detourNode
	stamp int
	queue heap
}

type detourNode struct {
	stamp, arc int
	before     int32
	settled    bool
	distance   float64
}

func newDetourSearch(arcs *adjacency, remaining []float64) *detourSearch {
	return &detourSearch{arcs: arcs, remaining: remaining, nodes: make([]detourNode, arcs.nodes())}
}

// find returns a cheapest route that keeps off some nodes and arcs, if there is one.
func (s *detourSearch) find(source, target int32, closedNodes []int32, closedArcs []int) (r route, ok bool) {
	s.stamp, s.queue = s.stamp+1, s.queue[:0]
	for _, node := range closedNodes {
		s.nodes[node] = detourNode{stamp: s.stamp, settled: true}
	}
	s.nodes[source] = detourNode{stamp: s.stamp}
	for s.queue.push(0, source); len(s.queue) > 0; {
		_, node := s.queue.pop()
		if node == target {
			for ; node != source; node = s.nodes[node].before {
				r = append(r, s.nodes[node].arc)
			}
			slices.Reverse(r)
			return r, true
		}
		if s.nodes[node].settled {
			continue
		}
		s.nodes[node].settled = true
		for arc := s.arcs.starts[node]; arc < s.arcs.starts[node+1]; arc++ {
			end, further := s.arcs.ends[arc], s.nodes[node].distance+s.arcs.weight(arc)
			known := &s.nodes[end]
			if known.stamp == s.stamp && (known.settled || known.distance <= further) || math.IsInf(s.remaining[end], 1) || node == source && slices.Contains(closedArcs, arc) {
				continue
			}
			*known = detourNode{stamp: s.stamp, arc: arc, before: node, distance: further}
			s.queue.push(further+s.remaining[end], end)
		}
	}
	return nil, false
}
