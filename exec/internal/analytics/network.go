package analytics

import (
	"math"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/algo"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// numbered lets a network embed the graph beside the call, which has a Graph of its own.
type numbered = algo.Graph

// network is the graph that one call runs on. Its nodes are numbered by type and
// then by key, so that a result depends on the rows alone.
type network struct {
	numbered
	*procedure.Call
	needs
	// nodes has the entity behind each number, and so has edges if the algorithm needs that.
	nodes, edges []value.Ref
	numbers      numbering
	// symmetric lists the runs of edges, as from and to, that lead both ways.
	symmetric [][2]int
	row       []value.Value
}

func (n *network) node(number int32) value.Value { return value.NewEntity(n.nodes[number]) }

func (n *network) id(entity value.Ref) string { return n.Graph.Schema.ID(entity) }

func (n *network) emit(row ...value.Value) error {
	n.row = append(n.row[:0], row...)
	return n.Emit(n.row...)
}

// numberOf returns the number of the node that an option names.
func (n *network) numberOf(option string, node value.Value) (int32, error) {
	if node.IsNull() {
		return 0, fault.New(fault.InvalidInput, "%s has a null, where a node is needed", option)
	}
	number := n.numbers.find(node.Ref())
	if number < 0 {
		return 0, fault.New(fault.InvalidInput, "%s has %s, which is not a node of this graph", option, n.id(node.Ref()))
	}
	return number, nil
}

// read reads the graph that a call's options name.
func read(c *procedure.Call, needs needs) (*network, error) {
	n := &network{Call: c, needs: needs}
	direction := c.Option("direction").Str()
	if !slices.Contains([]string{"out", "in", "both"}, direction) {
		return nil, fault.New(fault.InvalidInput, `direction is "out", "in" or "both", not %.40q`, direction)
	}
	if !c.Option("weight").IsNull() && !n.weighted {
		c.Warn("%s takes no account of weight", c.Procedure.Name)
	}
	types, err := n.edgeTypes()
	if err != nil {
		return nil, err
	}
	if text := c.Option("query"); text.IsNull() {
		err = n.readTypes(types)
	} else {
		err = n.readQuery(text.Str(), types)
	}
	if err != nil {
		return nil, err
	}
	n.Nodes, n.Undirected = len(n.nodes), direction == "both"
	if direction == "in" {
		n.From, n.To = n.To, n.From
	}
	if n.directed && !n.Undirected {
		n.mirrorSymmetric()
	}
	edgeBytes := n.edgeBytes
	if n.Weights != nil {
		edgeBytes += 16
	}
	return n, c.Charge(n.Nodes*(n.nodeBytes+n.workerBytes*algo.Workers()) + len(n.From)*edgeBytes)
}

// mirrorSymmetric makes the edges of symmetric types lead both ways.
func (n *network) mirrorSymmetric() {
	count := 0
	for _, run := range n.symmetric {
		count += run[1] - run[0]
	}
	if count == len(n.From) {
		n.Undirected = true
		return
	}
	for _, run := range n.symmetric {
		n.From, n.To = append(n.From, n.To[run[0]:run[1]]...), append(n.To, n.From[run[0]:run[1]]...)
		if n.Weights != nil {
			n.Weights = append(n.Weights, n.Weights[run[0]:run[1]]...)
		}
		if n.edgeIDs {
			n.edges = append(n.edges, n.edges[run[0]:run[1]]...)
		}
	}
}

// joinsNodes reports whether a type is of edges from one node to another.
func joinsNodes(d *schema.Def) bool {
	return len(d.Positions) == 2 && !slices.ContainsFunc(d.Positions, func(p *schema.Position) bool {
		return p.Type.Kinds != procedure.Entity.Kinds || slices.ContainsFunc(p.Type.Defs, (*schema.Def).IsEdge)
	})
}

// edgeTypes returns those that the option edges names, in the schema's order.
func (n *network) edgeTypes() ([]*schema.Def, error) {
	names, s := n.Option("edges"), n.Graph.Schema
	var named []*schema.Def
	for _, name := range names.Items() {
		d, err := s.Lookup(ast.Name{Text: name.Str()}, ast.KindEdge)
		if err != nil {
			return nil, err
		}
		if !joinsNodes(d) {
			return nil, fault.New(fault.TypeMismatch, "%s does not join two nodes; give the pairs that you mean by the option query", d.Name)
		}
		named = append(named, d)
	}
	return slices.DeleteFunc(slices.Clone(s.Defs), func(d *schema.Def) bool {
		return !joinsNodes(d) || !names.IsNull() && !slices.Contains(named, d)
	}), nil
}

// readTypes reads all the edges of some types, and all the nodes of the types at their ends.
func (n *network) readTypes(types []*schema.Def) error {
	for _, d := range n.Graph.Schema.Defs {
		atAnEnd := func(edge *schema.Def) bool {
			return edge.Positions[0].Type.Admits(d.ID) || edge.Positions[1].Type.Admits(d.ID)
		}
		if d.IsEdge() || d.Abstract || !slices.ContainsFunc(types, atAnEnd) {
			continue
		}
		rows := n.Graph.Reading(d.Trees[0], storage.Range{})
		count, err := rows.Len(n.Ctx)
		if err == nil {
			err = n.reserve(len(n.nodes), count, 64)
		}
		if err != nil {
			return err
		}
		n.nodes = slices.Grow(n.nodes, int(count))
		err = graph.Rows(n.Ctx, rows, storage.Range{}, func(row storage.Row) error {
			n.nodes = append(n.nodes, value.Ref(row.Key()))
			return nil
		})
		if err != nil {
			return err
		}
	}
	n.numbers = number(n.nodes)
	return n.readEdges(types)
}

// reserve charges for more nodes or edges, of so many bytes each.
func (n *network) reserve(have int, more int64, bytes int) error {
	// Half the range is left for the mirror images of edges.
	if int64(have)+more > math.MaxInt32/2 {
		return fault.New(fault.LimitExceeded, "an algorithm takes at most %d nodes, and as many edges", math.MaxInt32/2)
	}
	return n.Charge(int(more) * bytes)
}

// weightOf returns a value as the weight of an edge. name says which edge, for an error.
func (n *network) weightOf(v value.Value, name func() string) (float64, error) {
	w := v.Float()
	var problem string
	switch {
	case v.IsNull():
		problem = "each edge needs one; fill the gaps with ?? in the option query"
	case v.Kind() != value.Int && v.Kind() != value.Float:
		problem = "it must be a number"
	case w < 0:
		problem = "it cannot be negative"
	case !(w <= 1e290):
		problem = "it must be a number up to 1e290"
	case w == 0 && n.positive:
		problem = n.Procedure.Name + " needs weights above 0"
	default:
		return w, nil
	}
	return 0, fault.New(fault.InvalidInput, "the weight of %s is %s, and %s", name(), v, problem)
}

// numbering finds the number of a node.
type numbering struct {
	// dense serves the types whose keys are small integers, which spares a hash for each end of each edge.
	dense []denseNumbers
	rest  map[value.Ref]int32
}

// denseNumbers has, by key, one more than the number of each node of a type, or 0 for none.
type denseNumbers struct {
	id      value.TypeID
	numbers []int32
}

// number numbers nodes, which must be in order of key within each type.
func number(nodes []value.Ref) (n numbering) {
	for start, end := 0, 0; start < len(nodes); start = end {
		most, small := 0, true
		for ; end < len(nodes) && nodes[end].Type() == nodes[start].Type(); end++ {
			key, ok := nodes[end].SmallNumber()
			most, small = max(most, key), small && ok
		}
		if small && most < 8*(end-start) && len(n.dense) < 8 {
			numbers := make([]int32, most+1)
			for i := start; i < end; i++ {
				key, _ := nodes[i].SmallNumber()
				numbers[key] = int32(i + 1)
			}
			n.dense = append(n.dense, denseNumbers{nodes[start].Type(), numbers})
			continue
		}
		if n.rest == nil {
			n.rest = make(map[value.Ref]int32, len(nodes)-start)
		}
		for i := start; i < end; i++ {
			n.rest[nodes[i]] = int32(i + 1)
		}
	}
	return n
}

// find returns -1 for an entity that has no number.
func (n *numbering) find(node value.Ref) int32 {
	for _, d := range n.dense {
		if key, ok := node.SmallNumber(); ok && d.id == node.Type() && key < len(d.numbers) {
			return d.numbers[key] - 1
		}
	}
	return n.rest[node] - 1
}
