// Package analytics declares the graph algorithms as procedures. It reads the
// graph that a call names into the numbered form that package algo works on, and
// turns the results into rows.
package analytics

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/algo"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

var (
	edgesOption = procedure.Param{Name: "edges", Type: schema.ListOf(procedure.String), Names: procedure.EdgeTypes,
		Doc: "The edge types. The nodes are all those of the types at their ends. The default is every type that joins two nodes."}
	queryOption = procedure.Param{Name: "query", Type: procedure.String, Names: procedure.QueryText,
		Doc: "A query whose rows are the graph: an edge, or two nodes, and then perhaps a weight. If each is one node, the graph is those and the edges between them."}
	weightOption    = procedure.Param{Name: "weight", Type: procedure.String, Names: procedure.EdgeAttr, Doc: "The attribute that has each edge's weight. Without it, each weighs 1."}
	directionOption = procedure.Param{Name: "direction", Type: procedure.String, Default: value.NewString("out"),
		Doc: `How edges are followed: "out", "in" or "both".`}

	nodeColumn      = procedure.Column{Name: "node", Type: procedure.Entity}
	scoreColumns    = []procedure.Column{nodeColumn, {Name: "score", Type: procedure.Float}}
	componentColumn = []procedure.Column{nodeColumn, {Name: "component", Type: procedure.Int, Doc: "Numbered from 0, in the order of their first nodes."}}
)

// algorithm is a procedure that runs on the graph that its options name.
type algorithm struct {
	name, doc string
	options   []procedure.Param
	columns   []procedure.Column
	needs
	run func(*network) error
}

// needs is what an algorithm asks of its graph.
type needs struct {
	// directed is set if the direction of an edge can matter, and weighted if its weight can.
	directed, weighted bool
	// positive refuses a weight of 0, and edgeIDs keeps each edge's identity.
	positive, edgeIDs bool
	// nodeBytes and edgeBytes estimate the memory that the algorithm takes for each, and workerBytes for each node on each core.
	nodeBytes, edgeBytes, workerBytes int
}

func init() {
	for _, a := range algorithms() {
		options := []procedure.Param{edgesOption, queryOption, weightOption, directionOption}
		procedure.Register(&procedure.Procedure{Name: a.name, Doc: a.doc, Options: slices.Concat(a.options, options), Columns: a.columns,
			Run: func(c *procedure.Call) error {
				n, err := read(c, a.needs)
				if err != nil {
					return err
				}
				return a.run(n)
			}})
	}
}

func algorithms() []algorithm {
	return []algorithm{{
		name: "pagerank", doc: "The share of its time that a random walk spends at each node. The scores sum to 1.",
		options: []procedure.Param{
			{Name: "damping", Type: procedure.Float, Default: value.NewFloat(0.85), Doc: "How likely the walk is to follow an edge rather than start again, from 0 to 0.9999."},
			{Name: "sources", Type: schema.ListOf(procedure.Entity), Doc: "The nodes at which it starts again. The default is all."},
		},
		columns: scoreColumns, needs: needs{directed: true, weighted: true, nodeBytes: 64, edgeBytes: 8}, run: pageRank,
	}, {
		name: "betweenness", doc: "How many pairs of other nodes have their shortest paths through each node. A pair with several gives each a share.",
		options: []procedure.Param{{Name: "samples", Type: procedure.Int, Doc: "Estimate it from the paths that start at so many nodes. The default is exact."}},
		columns: scoreColumns, needs: needs{directed: true, weighted: true, positive: true, nodeBytes: 32, edgeBytes: 8, workerBytes: 56}, run: betweenness,
	}, {
		name: "closeness", doc: "The inverse of each node's mean distance to the nodes that it reaches, or 0 if it reaches none.",
		columns: scoreColumns, needs: needs{directed: true, weighted: true, positive: true, nodeBytes: 24, edgeBytes: 8, workerBytes: 32},
		run: func(n *network) error { return n.emitScores(algo.Closeness(n.Ctx, &n.numbered)) },
	}, {
		name: "components", doc: "The sets of nodes that edges join, whatever their direction.",
		columns: componentColumn, needs: needs{nodeBytes: 8},
		run: func(n *network) error { return n.emitNumbers(algo.Components(n.Ctx, &n.numbered)) },
	}, {
		name: "strong_components", doc: "The sets of nodes in which each reaches every other.",
		columns: componentColumn, needs: needs{directed: true, nodeBytes: 72, edgeBytes: 8},
		run: func(n *network) error { return n.emitNumbers(algo.StrongComponents(n.Ctx, &n.numbered)) },
	}, {
		name: "communities", doc: "Connected sets of nodes with more edges inside than chance would give, by the Louvain method. Direction plays no part.",
		options: []procedure.Param{{Name: "resolution", Type: procedure.Float, Default: value.NewFloat(1), Doc: "A higher one gives smaller communities."}},
		columns: componentColumn, needs: needs{weighted: true, nodeBytes: 96, edgeBytes: 56, workerBytes: 12}, run: communities,
	}, {
		name: "label_propagation", doc: "Communities in which each node has the label that is commonest among its neighbours. Direction plays no part.",
		columns: componentColumn, needs: needs{weighted: true, nodeBytes: 48, edgeBytes: 8, workerBytes: 12},
		run: func(n *network) error { return n.emitNumbers(algo.LabelPropagation(n.Ctx, &n.numbered)) },
	}, {
		name: "triangles", doc: "The triangles at each node. Direction, loops and parallel edges play no part.",
		columns: []procedure.Column{nodeColumn, {Name: "triangles", Type: procedure.Int},
			{Name: "clustering", Type: procedure.Float, Doc: "The share of the pairs of its neighbours that are joined."}},
		needs: needs{nodeBytes: 64, edgeBytes: 8, workerBytes: 4}, run: triangles,
	}, {
		name: "core_number", doc: "The greatest k such that the node is in a set whose nodes each have k neighbours in it. Direction, loops and parallel edges play no part.",
		columns: []procedure.Column{nodeColumn, {Name: "core", Type: procedure.Int}}, needs: needs{nodeBytes: 56, edgeBytes: 16},
		run: func(n *network) error { return n.emitNumbers(algo.CoreNumbers(n.Ctx, &n.numbered)) },
	}, {
		name: "topological_order", doc: "The nodes in an order in which each edge leads to a later one. A cycle is an error.",
		columns: []procedure.Column{nodeColumn, {Name: "position", Type: procedure.Int, Doc: "Counted from 0."}},
		needs:   needs{directed: true, nodeBytes: 96, edgeBytes: 8}, run: topologicalOrder,
	}, {
		name: "shortest_paths", doc: "Every path of the least cost between two nodes or, with k, the k cheapest. No path visits a node twice.",
		options: []procedure.Param{
			{Name: "source", Type: procedure.Entity, Required: true},
			{Name: "target", Type: procedure.Entity, Doc: "The default is each other node that source reaches."},
			{Name: "k", Type: procedure.Int, Doc: "How many paths to give, cheapest first. It needs a target."},
		},
		columns: []procedure.Column{{Name: "path", Type: procedure.Path}, {Name: "cost", Type: procedure.Float}, {Name: "target", Type: procedure.Entity}},
		needs:   needs{directed: true, weighted: true, edgeIDs: true, nodeBytes: 96, edgeBytes: 40, workerBytes: 48}, run: shortestPaths,
	}, {
		name: "spanning_tree", doc: "Edges of the least total weight that join each component, lightest first. Direction plays no part.",
		columns: []procedure.Column{{Name: "edge", Type: procedure.Entity}, {Name: "weight", Type: procedure.Float}},
		needs:   needs{weighted: true, edgeIDs: true, nodeBytes: 8, edgeBytes: 4}, run: spanningTree,
	}}
}

func (n *network) emitScores(scores []float64, err error) error {
	for node := 0; err == nil && node < len(scores); node++ {
		err = n.emit(n.node(int32(node)), value.NewFloat(scores[node]))
	}
	return err
}

func (n *network) emitNumbers(numbers []int32, err error) error {
	for node := 0; err == nil && node < len(numbers); node++ {
		err = n.emit(n.node(int32(node)), value.NewInt(int64(numbers[node])))
	}
	return err
}

// count returns an option that must be at least 1, or 0 if it was left out.
func (n *network) count(option string) (int, error) {
	v := n.Option(option)
	if !v.IsNull() && v.Int() < 1 {
		return 0, fault.New(fault.InvalidInput, "%s must be at least 1, got %s", option, v)
	}
	return int(v.Int()), nil
}

func pageRank(n *network) error {
	damping, given := n.Option("damping"), n.Option("sources")
	if !(damping.Float() >= 0 && damping.Float() <= 0.9999) {
		return fault.New(fault.InvalidInput, "damping must be from 0 to 0.9999, got %s", damping)
	}
	if !given.IsNull() && len(given.Items()) == 0 {
		return fault.New(fault.InvalidInput, "sources is empty; leave it out to start from every node")
	}
	var sources []int32
	for _, source := range given.Items() {
		number, err := n.numberOf("sources", source)
		if err != nil {
			return err
		}
		sources = append(sources, number)
	}
	return n.emitScores(algo.PageRank(n.Ctx, &n.numbered, damping.Float(), sources))
}

func betweenness(n *network) error {
	samples, err := n.count("samples")
	if err != nil {
		return err
	}
	return n.emitScores(algo.Betweenness(n.Ctx, &n.numbered, samples))
}

func communities(n *network) error {
	resolution := n.Option("resolution")
	if !(resolution.Float() >= 0 && resolution.Float() <= 1e9) {
		return fault.New(fault.InvalidInput, "resolution must be from 0 to 1e9, got %s", resolution)
	}
	return n.emitNumbers(algo.Communities(n.Ctx, &n.numbered, resolution.Float()))
}

func triangles(n *network) error {
	counts, clustering, err := algo.Triangles(n.Ctx, &n.numbered)
	for node := 0; err == nil && node < len(counts); node++ {
		err = n.emit(n.node(int32(node)), value.NewInt(counts[node]), value.NewFloat(clustering[node]))
	}
	return err
}

func topologicalOrder(n *network) error {
	order, cycle, err := algo.TopologicalOrder(n.Ctx, &n.numbered)
	if err == nil && order == nil {
		return fault.New(fault.InvalidInput, "there is no order, since the edge from %s to %s is on a cycle; strong_components finds every cycle",
			n.id(n.nodes[n.From[cycle]]), n.id(n.nodes[n.To[cycle]]))
	}
	for i := 0; err == nil && i < len(order); i++ {
		err = n.emit(n.node(order[i]), value.NewInt(int64(i)))
	}
	return err
}

func shortestPaths(n *network) error {
	k, err := n.count("k")
	if err != nil {
		return err
	}
	source, err := n.numberOf("source", n.Option("source"))
	target := int32(algo.NoTarget)
	if given := n.Option("target"); err == nil && !given.IsNull() {
		target, err = n.numberOf("target", given)
	}
	emit := func(p algo.Path) error {
		nodes, edges := make([]value.Value, len(p.Nodes)), make([]value.Value, len(p.Edges))
		for i, node := range p.Nodes {
			nodes[i] = n.node(node)
		}
		for i, edge := range p.Edges {
			edges[i] = value.NewEntity(n.edges[edge])
		}
		return n.emit(procedure.NewPath(nodes, edges), value.NewFloat(p.Cost), nodes[len(nodes)-1])
	}
	switch {
	case err != nil:
		return err
	case k == 0:
		return algo.ShortestPaths(n.Ctx, &n.numbered, source, target, emit)
	case target == algo.NoTarget:
		return fault.New(fault.InvalidInput, "k needs a target")
	}
	return algo.BestPaths(n.Ctx, &n.numbered, source, target, k, n.Charge, emit)
}

func spanningTree(n *network) error {
	chosen, err := algo.SpanningForest(n.Ctx, &n.numbered)
	for i := 0; err == nil && i < len(chosen); i++ {
		err = n.emit(value.NewEntity(n.edges[chosen[i]]), value.NewFloat(n.Weight(chosen[i])))
	}
	return err
}
