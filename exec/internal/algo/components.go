package algo

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"
)

// forest is disjoint sets of nodes, which several goroutines may join at once.
// It has each node's parent, which is never above it, so the root of a set is its least node.
type forest []int32

func (f forest) root(node int32) int32 {
	for {
		parent := atomic.LoadInt32(&f[node])
		above := atomic.LoadInt32(&f[parent])
		if parent == above {
			return parent
		}
		atomic.CompareAndSwapInt32(&f[node], parent, above)
		node = above
	}
}

// join reports whether two nodes were in different sets.
func (f forest) join(a, b int32) bool {
	for {
		a, b = f.root(a), f.root(b)
		if a == b || atomic.CompareAndSwapInt32(&f[max(a, b)], max(a, b), min(a, b)) {
			return a != b
		}
	}
}

// Components numbers the sets of nodes that edges join, whatever their
// direction, in the order of their first nodes. It returns each node's.
func Components(ctx context.Context, g *Graph) ([]int32, error) { return componentsWithin(ctx, g, nil) }

// componentsWithin is Components for only the edges whose ends have the same label, if there are labels.
func componentsWithin(ctx context.Context, g *Graph, labels []int32) ([]int32, error) {
	f := forest(identity(g.Nodes))
	err := InChunks(ctx, len(g.From), 1<<15, func(_, lo, hi int) {
		for edge := lo; edge < hi; edge++ {
			if a, b := g.From[edge], g.To[edge]; labels == nil || labels[a] == labels[b] {
				f.join(a, b)
			}
		}
	})
	for node := range f {
		f[node] = f[f[node]]
	}
	renumber(f)
	return f, err
}

// StrongComponents is Components for the sets in which each node reaches every other.
func StrongComponents(ctx context.Context, g *Graph) ([]int32, error) {
	// This is Tarjan's algorithm, with a stack of its own. low is 0 for a node that has not been seen.
	type frame struct {
		node, number int32
		rest         []int32
	}
	arcs, low, labels, done := g.arcs(false), make([]int32, g.Nodes), make([]int32, g.Nodes), make([]bool, g.Nodes)
	var path []frame
	var open []int32
	seen := int32(0)
	enter := func(node int32) {
		seen++
		low[node], path, open = seen, append(path, frame{node, seen, arcs.neighbours(node)}), append(open, node)
	}
	for start, steps := int32(0), 0; int(start) < g.Nodes; start++ {
		if low[start] == 0 {
			enter(start)
		}
		for ; len(path) > 0; steps++ {
			top := &path[len(path)-1]
			switch {
			case steps%(1<<16) == 0 && ctx.Err() != nil:
				return nil, ctx.Err()
			case len(top.rest) > 0 && low[top.rest[0]] == 0:
				enter(top.rest[0])
			case len(top.rest) > 0:
				if !done[top.rest[0]] {
					low[top.node] = min(low[top.node], low[top.rest[0]])
				}
				top.rest = top.rest[1:]
			default:
				for low[top.node] == top.number && !done[top.node] {
					member := open[len(open)-1]
					labels[member], done[member], open = top.node, true, open[:len(open)-1]
				}
				path = path[:len(path)-1]
			}
		}
	}
	renumber(labels)
	return labels, nil
}

// TopologicalOrder returns the nodes so that each edge leads to a later one,
// with the least node first wherever there is a choice. If the graph has a cycle,
// it returns nil, and an edge on one.
func TopologicalOrder(ctx context.Context, g *Graph) (order []int32, cycle int32, err error) {
	arcs, waiting := g.arcs(false), make([]int32, g.Nodes)
	for _, end := range arcs.ends {
		waiting[end]++
	}
	var ready heap
	for node, edges := range waiting {
		if edges == 0 {
			ready.push(0, int32(node))
		}
	}
	order = make([]int32, 0, g.Nodes)
	for len(ready) > 0 && (len(order)%(1<<14) > 0 || ctx.Err() == nil) {
		_, node := ready.pop()
		order = append(order, node)
		for _, end := range arcs.neighbours(node) {
			waiting[end]--
			if waiting[end] == 0 {
				ready.push(0, end)
			}
		}
	}
	if len(order) == g.Nodes || ctx.Err() != nil {
		return order, 0, ctx.Err()
	}
	labels, err := StrongComponents(ctx, g)
	for err == nil && labels[g.From[cycle]] != labels[g.To[cycle]] {
		cycle++
	}
	return nil, cycle, err
}

// SpanningForest returns, lightest first, edges of the least total weight that
// join each component. Among equal edges it prefers the earlier.
func SpanningForest(ctx context.Context, g *Graph) (chosen []int32, err error) {
	edges, f := identity(len(g.From)), forest(identity(g.Nodes))
	if g.Weights != nil {
		slices.SortFunc(edges, func(a, b int32) int { return cmp.Or(cmp.Compare(g.Weights[a], g.Weights[b]), int(a-b)) })
	}
	for _, edge := range edges {
		if f.join(g.From[edge], g.To[edge]) {
			chosen = append(chosen, edge)
		}
	}
	return chosen, ctx.Err()
}
