package query

import (
	"cmp"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// hopTest is a condition on each hop of a path. An edge that fails it is not followed.
type hopTest struct {
	// node is the node that the hop leads to. It is nil in a pattern, which may be searched from either end.
	edge, node *Variable
	condition  *Expr
}

// passes tests the edge in row i of a span in p's ordering, which leads to node. A nil test passes every edge.
func (h *hopTest) passes(f *Frame, p *schema.Position, node value.Value, s storage.Span, i int) (bool, error) {
	if h == nil {
		return true, nil
	}
	var row storage.Row
	if p.Index == 0 {
		row = s.Row(i)
	}
	f.set(h.edge.slot, value.NewEntity(index.EdgeOfKey(s.Key(i), p.Index)), row)
	if h.node != nil {
		f.Set(h.node, node)
	}
	v, err := h.condition.Eval(f)
	return v.True(), err
}

// walkTest compiles the WHERE of a WALK, whose variables must be in scope.
func (c *Compiler) walkTest(w *walk, edges schema.Type) *hopTest {
	h := &hopTest{node: w.node}
	c.withLocals(func() {
		h.edge = c.Declare("edge", edges)
		h.condition = c.Condition(w.Where)
	})
	for _, v := range h.condition.reads {
		if v == w.hops || v == w.cost || v == w.path {
			c.Fail(w.Where.Place(), fault.InvalidInput,
				"the WHERE of a WALK tests each hop by its edge and its node; to test %s, use DEPTH or UNTIL, or filter the rows with WITH * WHERE …", v.Name)
		}
	}
	return h
}

// hopTest compiles the condition of e+ or e*. It knows each edge by the name after AS, or else as edge.
func (pat *pattern) hopTest(n *ast.EdgePattern, d *schema.Def) *hopTest {
	c, h := pat.c, &hopTest{}
	c.withLocals(func() {
		h.edge = c.Declare(cmp.Or(n.Var.Text, "edge"), schema.EntityOf(d.Family))
		h.condition = c.Condition(n.Where)
	})
	for _, v := range h.condition.reads {
		if pat.bit(v) != 0 {
			c.Fail(n.Where.Place(), fault.InvalidInput, "the condition on each hop is tested before %s is known; find %[1]s in an earlier MATCH", v.Name)
		}
	}
	return h
}

// testsHops reports whether an element has conditions that are tested inside it, such as one on each hop.
func testsHops(element ast.Element) bool {
	if path, ok := element.(*ast.PathPattern); ok {
		return path.Shortest != ast.EveryPath || hasPattern(path)
	}
	e, ok := element.(*ast.EdgePattern)
	return ok && e.Where != nil
}
