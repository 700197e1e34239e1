package algo

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"testing"
)

// randomGraph has loops, parallel edges and isolated nodes.
func randomGraph(r *rand.Rand, nodes, edges int) *Graph {
	g := &Graph{Nodes: nodes, Undirected: r.IntN(2) == 0}
	weighted := r.IntN(2) == 0
	for range edges {
		g.From, g.To = append(g.From, int32(r.IntN(nodes))), append(g.To, int32(r.IntN(nodes)))
		if weighted {
			g.Weights = append(g.Weights, float64(1+r.IntN(3)))
		}
	}
	return g
}

func eachSmallGraph(t *testing.T, test func(g *Graph, fail func(what string, got, want any))) {
	for seed := range uint64(400) {
		r := rand.New(rand.NewPCG(seed, 0))
		g := randomGraph(r, 1+r.IntN(7), r.IntN(11))
		test(g, func(what string, got, want any) { t.Fatalf("%s of %+v:\n got %v\nwant %v", what, g, got, want) })
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Abs(x-y) < 1e-8 })
}

// allPaths lists every path from one node to another by trying them all, cheapest first.
func allPaths(g *Graph, from, to int32) (paths []Path) {
	var extend func(p Path)
	extend = func(p Path) {
		last := p.Nodes[len(p.Nodes)-1]
		if last == to {
			paths = append(paths, p)
			return
		}
		for edge := range int32(len(g.From)) {
			next := g.To[edge]
			if g.Undirected && next == last {
				next = g.From[edge]
			} else if g.From[edge] != last {
				continue
			}
			if !slices.Contains(p.Nodes, next) {
				extend(Path{append(slices.Clone(p.Nodes), next), append(slices.Clone(p.Edges), edge), p.Cost + g.Weight(edge)})
			}
		}
	}
	extend(Path{Nodes: []int32{from}})
	slices.SortStableFunc(paths, func(a, b Path) int { return int(a.Cost - b.Cost) })
	return paths
}

func cheapest(paths []Path) []Path {
	return slices.DeleteFunc(slices.Clone(paths), func(p Path) bool { return p.Cost > paths[0].Cost })
}

func asSet(paths []Path) (texts []string) {
	for _, p := range paths {
		texts = append(texts, fmt.Sprint(p))
	}
	slices.Sort(texts)
	return texts
}

func TestPathsAgainstTryingThemAll(t *testing.T) {
	eachSmallGraph(t, func(g *Graph, fail func(string, any, any)) {
		for i := range g.Weights {
			g.Weights[i]--
		}
		var got, toAll []Path
		collect := func(p Path) error { got = append(got, p); return nil }
		for to := range int32(g.Nodes) {
			all := allPaths(g, 0, to)
			got = nil
			must(0, ShortestPaths(t.Context(), g, 0, to, collect))
			if !slices.Equal(asSet(got), asSet(cheapest(all))) {
				fail("shortest paths", got, cheapest(all))
			}
			if to > 0 {
				toAll = append(toAll, got...)
			}
			for _, k := range []int{3, 1000} {
				got = nil
				must(0, BestPaths(t.Context(), g, 0, to, k, func(int) error { return nil }, collect))
				sameCosts := slices.EqualFunc(got, all[:min(k, len(all))], func(a, b Path) bool { return a.Cost == b.Cost })
				if !sameCosts || k >= len(all) && !slices.Equal(asSet(got), asSet(all)) {
					fail("best paths", got, all)
				}
			}
		}
		got = nil
		must(0, ShortestPaths(t.Context(), g, 0, NoTarget, collect))
		if !slices.Equal(asSet(got), asSet(toAll)) {
			fail("paths to all", got, toAll)
		}
	})
}

func TestCentralityAndComponentsAgainstTheirDefinitions(t *testing.T) {
	eachSmallGraph(t, func(g *Graph, fail func(string, any, any)) {
		between, closeness := make([]float64, g.Nodes), make([]float64, g.Nodes)
		weak, strong := must(Components(t.Context(), g)), must(StrongComponents(t.Context(), g))
		for from := range int32(g.Nodes) {
			reached, total := 0.0, 0.0
			for to := range int32(g.Nodes) {
				paths := cheapest(allPaths(g, from, to))
				if joined := len(allPaths(g.undirected(), from, to)) > 0; joined != (weak[from] == weak[to]) {
					fail("components", weak, []any{from, to, joined})
				}
				if mutual := len(paths) > 0 && len(allPaths(g, to, from)) > 0; mutual != (strong[from] == strong[to]) {
					fail("strong components", strong, []any{from, to, mutual})
				}
				if from == to || len(paths) == 0 {
					continue
				}
				reached, total = reached+1, total+paths[0].Cost
				for _, p := range paths {
					for _, node := range p.Nodes[1 : len(p.Nodes)-1] {
						if !g.Undirected || from < to {
							between[node] += 1 / float64(len(paths))
						}
					}
				}
			}
			closeness[from] = reached / max(total, 1)
		}
		if got := must(Betweenness(t.Context(), g, 0)); !near(got, between) {
			fail("betweenness", got, between)
		}
		if got := must(Closeness(t.Context(), g)); !near(got, closeness) {
			fail("closeness", got, closeness)
		}
	})
}

// The scores must sum to 1, and stay as they are when the walk takes another step.
func TestPageRankIsStationary(t *testing.T) {
	eachSmallGraph(t, func(g *Graph, fail func(string, any, any)) {
		for _, sources := range [][]int32{nil, {0, 0}} {
			scores, arcs, next, restarting := must(PageRank(t.Context(), g, 0.85, sources)), g.arcs(false), make([]float64, g.Nodes), 1.0
			for node := range g.Nodes {
				total := arcs.sum(node, slices.Repeat([]float64{1}, g.Nodes))
				for arc := arcs.starts[node]; arc < arcs.starts[node+1]; arc++ {
					share := 0.85 * scores[node] * arcs.weight(arc) / total
					next[arcs.ends[arc]], restarting = next[arcs.ends[arc]]+share, restarting-share
				}
			}
			for node := range next {
				if sources == nil {
					next[node] += restarting / float64(g.Nodes)
				} else if node == 0 {
					next[node] += restarting
				}
			}
			if !near(scores, next) {
				fail("pagerank", scores, next)
			}
		}
	})
}

func TestCohesionAgainstEverySetOfNodes(t *testing.T) {
	eachSmallGraph(t, func(g *Graph, fail func(string, any, any)) {
		joined := map[[2]int32]bool{}
		for edge, from := range g.From {
			joined[[2]int32{from, g.To[edge]}], joined[[2]int32{g.To[edge], from}] = from != g.To[edge], from != g.To[edge]
		}
		cores, triangles := make([]int32, g.Nodes), make([]int64, g.Nodes)
		for set := range 1 << g.Nodes {
			members, least := slices.DeleteFunc(identity(g.Nodes), func(node int32) bool { return set>>node&1 == 0 }), int32(g.Nodes)
			for _, a := range members {
				least = min(least, int32(len(slices.DeleteFunc(slices.Clone(members), func(b int32) bool { return !joined[[2]int32{a, b}] }))))
			}
			for _, node := range members {
				cores[node] = max(cores[node], least)
				if len(members) == 3 && least == 2 {
					triangles[node]++
				}
			}
		}
		if got := must(CoreNumbers(t.Context(), g)); !slices.Equal(got, cores) {
			fail("cores", got, cores)
		}
		if got, _, err := Triangles(t.Context(), g); err != nil || !slices.Equal(got, triangles) {
			fail("triangles", got, triangles)
		}
	})
}

func TestSpanningForestAgainstEverySetOfEdges(t *testing.T) {
	eachSmallGraph(t, func(g *Graph, fail func(string, any, any)) {
		want, least := must(Components(t.Context(), g)), math.Inf(1)
		// cost is infinite unless the edges join what all of them do.
		cost := func(edges []int32) (total float64) {
			part := &Graph{Nodes: g.Nodes}
			for _, edge := range edges {
				part.From, part.To, total = append(part.From, g.From[edge]), append(part.To, g.To[edge]), total+g.Weight(edge)
			}
			if !slices.Equal(must(Components(t.Context(), part)), want) {
				return math.Inf(1)
			}
			return total
		}
		for set := range 1 << len(g.From) {
			least = min(least, cost(slices.DeleteFunc(identity(len(g.From)), func(edge int32) bool { return set>>edge&1 == 0 })))
		}
		if got := must(SpanningForest(t.Context(), g)); cost(got) != least {
			fail("spanning forest", got, least)
		}
	})
}

func TestTopologicalOrderOrACycle(t *testing.T) {
	eachSmallGraph(t, func(g *Graph, fail func(string, any, any)) {
		order, cycle, err := TopologicalOrder(t.Context(), g)
		if err != nil || order == nil && len(allPaths(g, g.To[cycle], g.From[cycle])) == 0 {
			fail("cycle", cycle, err)
		}
		for edge := 0; order != nil && edge < len(g.From); edge++ {
			if len(order) != g.Nodes || slices.Index(order, g.From[edge]) >= slices.Index(order, g.To[edge]) {
				fail("order", order, edge)
			}
		}
	})
}

func TestCommunitiesFindPlantedGroups(t *testing.T) {
	const groups, size = 40, 150
	r, g, want := rand.New(rand.NewPCG(1, 1)), &Graph{Nodes: groups * size}, make([]int32, groups*size)
	for node := range int32(g.Nodes) {
		want[node] = node / size
		for range 12 {
			g.From, g.To = append(g.From, node), append(g.To, node/size*size+r.Int32N(size))
		}
		g.From, g.To = append(g.From, node), append(g.To, r.Int32N(int32(g.Nodes)))
	}
	if got := must(Communities(t.Context(), g, 1)); !slices.Equal(got, want) {
		t.Errorf("Louvain found %d communities", slices.Max(got)+1)
	}
	if got := must(LabelPropagation(t.Context(), g)); slices.Max(got)+1 < groups*9/10 || slices.Max(got)+1 > groups*11/10 {
		t.Errorf("label propagation found %d communities", slices.Max(got)+1)
	}
}

func TestTheNumberOfCoresPlaysNoPart(t *testing.T) {
	g := randomGraph(rand.New(rand.NewPCG(3, 3)), 9000, 30000)
	run := func(ctx context.Context, cores int) (results []any, errs []error) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		add := func(result any, err error) { results, errs = append(results, result), append(errs, err) }
		add(PageRank(ctx, g, 0.85, nil))
		add(Betweenness(ctx, g, 70))
		add(Communities(ctx, g, 1))
		add(LabelPropagation(ctx, g))
		add(Components(ctx, g))
		add(StrongComponents(ctx, g))
		add(CoreNumbers(ctx, g))
		return results, errs
	}
	one, _ := run(t.Context(), 1)
	if five, errs := run(t.Context(), 5); !reflect.DeepEqual(one, five) || errors.Join(errs...) != nil {
		t.Errorf("the results differ: %v", errs)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, errs := run(ctx, 2); slices.Contains(errs, nil) {
		t.Errorf("one went on after its context had ended: %v", errs)
	}
}
