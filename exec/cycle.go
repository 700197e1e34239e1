package exec

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// cycles reports the cycles that some new edges of acyclic types lie on.
func (c *checker) cycles(edges []value.Ref) error {
	if len(edges) == 0 {
		return nil
	}
	for _, d := range c.Graph.Schema.Defs {
		// A short search around an edge usually shows that it closes no cycle. The
		// edges that it cannot clear are left to one pass over their smaller side.
		// With few edges the searches have no limit, and once most of them fail no
		// more are tried.
		const few, stepsEach, mostFailures = 4, 16, 256
		var suspects []value.Ref
		cleared := 0
		for _, edge := range edges {
			if edge.Type() != d.ID {
				continue
			}
			if len(suspects) > mostFailures+cleared {
				suspects = append(suspects, edge)
				continue
			}
			steps := stepsEach
			if len(edges) <= few {
				steps = -1
			}
			safe, err := c.closesNoCycle(d, edge, steps)
			if err != nil {
				return err
			}
			if safe {
				cleared++
			} else {
				suspects = append(suspects, edge)
			}
		}
		if err := c.cyclesThrough(d, suspects); err != nil {
			return err
		}
	}
	return nil
}

// closesNoCycle searches onward from an edge's target and back from its source,
// always on the side that has done less, until one side has nowhere to go. It
// returns false if they meet, or if it runs out of steps.
func (c *checker) closesNoCycle(d *schema.Def, edge value.Ref, steps int) (bool, error) {
	queues := [2][]value.Ref{{edge.Part(1).Ref()}, {edge.Part(0).Ref()}}
	sideOf := map[value.Ref]int{queues[0][0]: 0, queues[1][0]: 1}
	var work [2]int64
	for met := len(sideOf) == 1; !met; {
		var degrees [2]int64
		for side, queue := range queues {
			if len(queue) == 0 {
				return true, nil
			}
			degree, err := c.Graph.Tree(d.Trees[side]).Count(c.ctx, graph.At(d.Positions[side], value.NewEntity(queue[0])))
			if err != nil {
				return false, err
			}
			degrees[side] = degree
		}
		side := 0
		if work[1]+degrees[1] < work[0]+degrees[0] {
			side = 1
		}
		work[side] += degrees[side] + 1
		if steps >= 0 && work[side] > int64(steps) {
			break
		}
		node := queues[side][0]
		queues[side] = queues[side][1:]
		err := c.Graph.EdgesAt(c.ctx, d.Positions[side], value.NewEntity(node), func(e value.Ref) error {
			next := e.Part(1 - side).Ref()
			if other, seen := sideOf[next]; seen {
				met = met || other != side
			} else {
				sideOf[next], queues[side] = side, append(queues[side], next)
			}
			return nil
		})
		if err != nil {
			return false, err
		}
	}
	return false, nil
}

// vertex is a node that the suspects lead to, as Tarjan's algorithm sees it.
type vertex struct {
	edges      []value.Ref
	next       int
	order, low int
	// component is the order of the first vertex of its strongly connected
	// component, once that is known.
	component int
}

// cyclesThrough reports each strongly connected component that holds one of
// suspects. Which edges those are does not depend on which of them came last.
func (c *checker) cyclesThrough(d *schema.Def, suspects []value.Ref) error {
	if len(suspects) == 0 {
		return nil
	}
	within, err := c.smallerSide(d, suspects)
	if err != nil {
		return err
	}
	suspects = slices.DeleteFunc(suspects, func(edge value.Ref) bool { return !within[edge.Part(0).Ref()] || !within[edge.Part(1).Ref()] })
	vertices := map[value.Ref]*vertex{}
	for _, edge := range suspects {
		if err := c.explore(d, within, vertices, edge.Part(1).Ref()); err != nil {
			return err
		}
	}
	inside := func(edge value.Ref) int {
		if from := vertices[edge.Part(0).Ref()]; from != nil && from.component == vertices[edge.Part(1).Ref()].component {
			return from.component
		}
		return 0
	}
	members := map[int][]value.Ref{}
	for _, v := range vertices {
		for _, edge := range v.edges {
			if component := inside(edge); component != 0 {
				members[component] = append(members[component], edge)
			}
		}
	}
	for _, edge := range suspects {
		component := inside(edge)
		edges := members[component]
		delete(members, component)
		if len(edges) == 0 {
			continue
		}
		slices.Sort(edges)
		err := fault.Violation(schema.CheckName(d, "acyclic"), "%s is acyclic, and this makes a cycle: %s", d.Name, c.describeCycle(edge, vertices))
		if err := c.report(Violation{Breach: Cycle, Err: err, Def: d, Entities: edges}); err != nil {
			return err
		}
	}
	return nil
}

// explore finds the components of all that start reaches within some nodes, without recursion.
func (c *checker) explore(d *schema.Def, within map[value.Ref]bool, vertices map[value.Ref]*vertex, start value.Ref) error {
	var path, open []*vertex
	enter := func(node value.Ref) error {
		v := &vertex{order: len(vertices) + 1, low: len(vertices) + 1}
		vertices[node], path, open = v, append(path, v), append(open, v)
		return c.Graph.EdgesAt(c.ctx, d.Positions[0], value.NewEntity(node), func(edge value.Ref) error {
			if within[edge.Part(1).Ref()] {
				v.edges = append(v.edges, edge)
			}
			return nil
		})
	}
	if vertices[start] != nil {
		return nil
	}
	err := enter(start)
	for err == nil && len(path) > 0 {
		v := path[len(path)-1]
		if v.next < len(v.edges) {
			node := v.edges[v.next].Part(1).Ref()
			v.next++
			if w := vertices[node]; w == nil {
				err = enter(node)
			} else if w.component == 0 {
				v.low = min(v.low, w.order)
			}
			continue
		}
		path = path[:len(path)-1]
		if len(path) > 0 {
			path[len(path)-1].low = min(path[len(path)-1].low, v.low)
		}
		for v.low == v.order && v.component == 0 {
			open[len(open)-1].component, open = v.order, open[:len(open)-1]
		}
	}
	return err
}

// describeCycle spells a shortest cycle through an edge.
func (c *checker) describeCycle(edge value.Ref, vertices map[value.Ref]*vertex) string {
	source, target := edge.Part(0).Ref(), edge.Part(1).Ref()
	before := map[value.Ref]value.Ref{target: source}
	for queue := []value.Ref{target}; before[source] == ""; queue = queue[1:] {
		for _, e := range vertices[queue[0]].edges {
			if next := e.Part(1).Ref(); before[next] == "" {
				before[next], queue = queue[0], append(queue, next)
			}
		}
	}
	ids := []string{c.Graph.Schema.ID(source)}
	for node := before[source]; node != source; node = before[node] {
		ids = append(ids, c.Graph.Schema.ID(node))
	}
	ids = append(ids, ids[0])
	slices.Reverse(ids)
	if len(ids) > 8 {
		ids = slices.Concat(ids[:4], []string{"…"}, ids[len(ids)-3:])
	}
	return strings.Join(ids, " -> ")
}
