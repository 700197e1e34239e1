package analytics

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// subgraph gathers the rows of the option query.
type subgraph struct {
	*network
	members map[value.Ref]bool
	links   []link
	// nodesOnly is set until a row has room for more than a node, and weights once one has a weight.
	nodesOnly, weights bool
}

// link is a row that joins two nodes. edge is "" if it named only the nodes.
type link struct {
	from, to, edge value.Ref
	weight         float64
}

// readQuery reads the graph that a query's rows make. If they are only nodes, it adds the edges of some types between them.
func (n *network) readQuery(text string, types []*schema.Def) error {
	s := &subgraph{network: n, members: map[value.Ref]bool{}, nodesOnly: true}
	if err := n.Query(text, nil, s.addRow); err != nil {
		return err
	}
	place := map[value.TypeID]int{}
	for i, d := range n.Graph.Schema.Defs {
		place[d.ID] = i
	}
	n.nodes = slices.SortedFunc(maps.Keys(s.members), func(a, b value.Ref) int {
		if a.Type() != b.Type() {
			return place[a.Type()] - place[b.Type()]
		}
		return cmp.Compare(a, b)
	})
	n.numbers = number(n.nodes)
	if s.nodesOnly {
		return n.readEdges(types)
	}
	// The plan decides the order of the rows, which must not decide the result. An edge that comes twice is one edge.
	slices.SortFunc(s.links, func(a, b link) int {
		return cmp.Or(cmp.Compare(a.edge, b.edge), cmp.Compare(a.from, b.from), cmp.Compare(a.to, b.to), cmp.Compare(a.weight, b.weight))
	})
	s.links = slices.CompactFunc(s.links, func(a, b link) bool { return a.edge == b.edge && a.edge != "" })
	if err := n.growEdges(int64(len(s.links)), s.weights); err != nil {
		return err
	}
	for at, l := range s.links {
		n.From[at], n.To[at] = n.numbers.find(l.from), n.numbers.find(l.to)
		if s.weights {
			n.Weights[at] = l.weight
		}
		if n.edgeIDs {
			n.edges[at] = l.edge
		}
		if l.edge != "" && n.Graph.Schema.ByID(l.edge.Type()).Symmetric {
			n.symmetric = append(n.symmetric, [2]int{at, at + 1})
		}
	}
	return nil
}

// defOf returns the type of an entity, or nil for any other value.
func (s *subgraph) defOf(v value.Value) *schema.Def {
	if v.Kind() != value.Entity {
		return nil
	}
	return s.Graph.Schema.ByID(v.Ref().Type())
}

func (s *subgraph) addRow(columns []string, row []value.Value) error {
	isNode := func(v value.Value) bool { return s.defOf(v) != nil && !s.defOf(v).IsEdge() }
	switch d := s.defOf(row[0]); {
	case row[0].IsNull():
		return nil
	case len(row) == 1 && isNode(row[0]):
		return s.addNode(row[0])
	case len(row) <= 2 && d != nil && joinsNodes(d):
		ends := graph.Targets(d, row[0].Ref())
		return s.addLink(ends[0], ends[1], value.Ref(strings.Clone(row[0].Str())), row[1:])
	case len(row) > 3 || !isNode(row[0]) || !isNode(row[1]) && !row[1].IsNull():
		return fault.New(fault.TypeMismatch, "the query must return a node, an edge or two nodes, the last two perhaps with a weight; it returned %s", strings.Join(columns, ", "))
	case s.edgeIDs:
		return fault.New(fault.TypeMismatch, "%s gives edges, so its query must return edges or single nodes, not pairs of nodes", s.Procedure.Name)
	case row[1].IsNull():
		// OPTIONAL MATCH gives this for a node with no edge.
		s.nodesOnly = false
		return s.addNode(row[0])
	}
	return s.addLink(row[0], row[1], "", row[2:])
}

func (s *subgraph) addNode(node value.Value) error {
	if s.members[node.Ref()] {
		return nil
	}
	s.members[value.Ref(strings.Clone(node.Str()))] = true
	return s.reserve(len(s.members), 1, 96+len(node.Str()))
}

// addLink adds an edge. rest has its weight, if the row has that.
func (s *subgraph) addLink(from, to value.Value, edge value.Ref, rest []value.Value) (err error) {
	l := link{value.Ref(strings.Clone(from.Str())), value.Ref(strings.Clone(to.Str())), edge, 1}
	if s.weighted && len(rest) == 0 && !s.Option("weight").IsNull() {
		rest, err = s.storedWeight(edge)
	}
	if s.weighted && len(rest) > 0 && err == nil {
		s.weights = true
		l.weight, err = s.weightOf(rest[0], func() string { return "the edge from " + s.id(l.from) + " to " + s.id(l.to) })
	}
	s.nodesOnly, s.links = false, append(s.links, l)
	return cmp.Or(err, s.addNode(from), s.addNode(to), s.reserve(len(s.links), 1, 96+2*(len(l.from)+len(l.to))))
}

// storedWeight returns, in a list of one, an edge's value for the attribute that the option weight names.
func (s *subgraph) storedWeight(edge value.Ref) ([]value.Value, error) {
	if edge == "" {
		return nil, fault.New(fault.InvalidInput, "a pair of nodes has no attribute for weight to name; return the weight as the query's third column")
	}
	a, err := s.weightAttr(s.Graph.Schema.ByID(edge.Type()))
	if err != nil {
		return nil, err
	}
	row, err := s.Graph.Row(s.Ctx, edge)
	if err != nil {
		return nil, err
	}
	v, err := s.weightValue(edge, row, a)
	return []value.Value{v}, err
}
