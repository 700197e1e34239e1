package query

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// walk is a compiled WALK.
type walk struct {
	*ast.Walk
	from, to, until *Expr
	positions       []*schema.Position
	depth           *depth
	test            *hopTest
	// The variables that it binds.
	node, edge, hops, path, cost *Variable
	next                         Step
}

func (c *Compiler) walk(p *Plan, n *ast.Walk) {
	w := &walk{Walk: n, from: existing(c.Entity(n.From), n.From.Place()), depth: c.depth(n.Depth)}
	if n.To != nil {
		w.to = existing(c.Entity(n.To), n.To.Place())
	}
	nodes, edges, names := c.followed(w)
	if n.To != nil || n.Depth != nil && n.Depth.Min != nil {
		nodes = nodes.Union(w.from.Type)
	}
	cost := intType
	if n.Weight.Text != "" {
		cost = c.weight(&n.Weight, edges.Defs)
	}
	w.node, w.hops = c.Declare("node", nodes), c.Declare("depth", intType)
	c.scope = append(c.scope, &Variable{Name: "endpoint", Type: nodes, slot: w.node.slot, alias: true})
	w.path, w.cost = c.Declare("path", schema.Of(value.Path)), c.Declare("cost", cost)
	w.edge = c.Declare("edge", edges.Optional())
	w.edge.alias = n.Yield != ast.YieldEdges
	if n.Where != nil {
		w.test = c.walkTest(w, edges)
	}
	if n.Until != nil {
		w.until = c.Condition(n.Until)
	}
	p.rows *= 100
	p.cost += p.rows * seekCost
	c.add(p, &operator{name: "Walk", detail: strings.Join(names, ", "), link: func(next Step) Step {
		linked := *w
		linked.next = next
		return linked.run
	}})
}

// followed resolves FOLLOW, and returns the types of the nodes and edges that it can reach.
func (c *Compiler) followed(w *walk) (nodes, edges schema.Type, names []string) {
	follows := w.Follow
	for _, d := range c.Schema.Defs {
		if len(w.Follow) == 0 && d.Binary() {
			follows = append(follows, ast.Follow{Edge: ast.Name{Text: d.Name}})
		}
	}
	nodes, edges = schema.EntityOf(nil), schema.EntityOf(nil)
	for i := range follows {
		d := c.Def(&follows[i].Edge, ast.KindEdge)
		if d != nil && !d.Binary() {
			c.Fail(follows[i].Edge.Pos, fault.TypeMismatch, "WALK follows edges between two nodes, and %s is not one", Signature(d))
		}
		if d == nil || !d.Binary() {
			nodes = AnyEntity
			continue
		}
		for _, p := range hops(d, follows[i].Direction) {
			if !slices.Contains(w.positions, p) {
				w.positions, nodes = append(w.positions, p), nodes.Union(d.Positions[1-p.Index].Type)
			}
		}
		edges, names = edges.Union(schema.EntityOf(d.Family)), append(names, d.Name)
	}
	return nodes, edges, names
}

// weight checks WEIGHT, and returns the type of a cost.
func (c *Compiler) weight(name *ast.Name, edges []*schema.Def) schema.Type {
	if c.Observe.Attr != nil {
		c.Observe.Attr(&name.Text, edges, nil)
	}
	for _, d := range edges {
		if a := d.Attr(name.Text); a == nil {
			c.Report(name.Pos, schema.NoAttr(d.Name, []*schema.Def{d}, *name))
		} else if a.Type.Kinds&signedType.Kinds == 0 {
			c.Fail(name.Pos, fault.TypeMismatch, "a weight is a number or a Duration, and %s.%s is %s", d.Name, a.Name, a.Type)
		}
	}
	return signedType
}
