// Package algo has the graph algorithms. They work on numbered nodes and edges,
// and know nothing of rows, schemas or queries.
//
// Each gives the same result on any number of cores, and stops with the
// context's error once that has ended. Weights must be finite, and not negative.
package algo

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// Graph has the nodes 0 to Nodes-1. Edge i leads from From[i] to To[i]. There may
// be loops and parallel edges.
type Graph struct {
	Nodes    int
	From, To []int32
	// Weights is nil if every edge weighs 1.
	Weights []float64
	// Undirected is set if each edge can be followed both ways.
	Undirected bool
}

// Weight returns an edge's weight.
func (g *Graph) Weight(edge int32) float64 {
	if g.Weights == nil {
		return 1
	}
	return g.Weights[edge]
}

// adjacency lists the arcs of each node, which are those from starts[node] up to
// starts[node+1], in the order of their edges. An undirected edge is two arcs.
type adjacency struct {
	starts []int
	ends   []int32
	// weights is nil if every arc weighs 1, and edges is nil unless it was asked for.
	weights []float64
	edges   []int32
}

func (a *adjacency) nodes() int { return len(a.starts) - 1 }

func (a *adjacency) neighbours(node int32) []int32 { return a.ends[a.starts[node]:a.starts[node+1]] }

func (a *adjacency) weight(arc int) float64 {
	if a.weights == nil {
		return 1
	}
	return a.weights[arc]
}

// reversed returns g with each edge turned round.
func (g Graph) reversed() *Graph {
	g.From, g.To = g.To, g.From
	return &g
}

// undirected returns g with each edge leading both ways.
func (g Graph) undirected() *Graph {
	g.Undirected = true
	return &g
}

// arcs lists the arcs that leave each node.
func (g *Graph) arcs(withEdges bool) *adjacency {
	directions := []*Graph{g}
	if g.Undirected {
		directions = append(directions, g.reversed())
	}
	a := &adjacency{starts: make([]int, g.Nodes+1), ends: make([]int32, len(directions)*len(g.From))}
	if g.Weights != nil {
		a.weights = make([]float64, len(a.ends))
	}
	if withEdges {
		a.edges = make([]int32, len(a.ends))
	}
	next := make([]int, g.Nodes)
	for _, d := range directions {
		for _, from := range d.From {
			next[from]++
		}
	}
	for node, degree := range next {
		next[node], a.starts[node+1] = a.starts[node], a.starts[node]+degree
	}
	for _, d := range directions {
		for edge, from := range d.From {
			arc := next[from]
			next[from]++
			a.ends[arc] = d.To[edge]
			if a.weights != nil {
				a.weights[arc] = g.Weights[edge]
			}
			if withEdges {
				a.edges[arc] = int32(edge)
			}
		}
	}
	return a
}

// Workers is the most goroutines that an algorithm uses.
func Workers() int { return runtime.GOMAXPROCS(0) }

// InChunks calls work for each run of up to size of the numbers 0 to n-1, on all
// cores. No two calls at once have the same worker, which is below Workers.
func InChunks(ctx context.Context, n, size int, work func(worker, lo, hi int)) error {
	var next atomic.Int64
	var failure atomic.Pointer[any]
	loop := func(worker int) {
		defer func() {
			if cause := recover(); cause != nil {
				failure.Store(&cause)
			}
		}()
		for lo := int(next.Add(int64(size))) - size; lo < n && ctx.Err() == nil; lo = int(next.Add(int64(size))) - size {
			work(worker, lo, min(lo+size, n))
		}
	}
	var helpers sync.WaitGroup
	for worker := 1; worker < Workers() && worker*size < n; worker++ {
		helpers.Go(func() { loop(worker) })
	}
	loop(0)
	helpers.Wait()
	// A panic has to reach the caller's goroutine, where it becomes an error.
	if cause := failure.Load(); cause != nil {
		panic(*cause)
	}
	return ctx.Err()
}

// perWorker returns a function that gives each worker a value of its own, made on first use.
func perWorker[T any](create func() *T) func(worker int) *T {
	values := make([]*T, Workers())
	return func(worker int) *T {
		if values[worker] == nil {
			values[worker] = create()
		}
		return values[worker]
	}
}

// identity returns the numbers 0 to n-1.
func identity(n int) []int32 {
	numbers := make([]int32, n)
	for i := range numbers {
		numbers[i] = int32(i)
	}
	return numbers
}

// renumber replaces labels below len(labels) by 0, 1, 2… in order of first use, and counts them.
func renumber(labels []int32) int {
	numbers, count := make([]int32, len(labels)), int32(0)
	for i, label := range labels {
		if numbers[label] == 0 {
			count++
			numbers[label] = count
		}
		labels[i] = numbers[label] - 1
	}
	return int(count)
}
