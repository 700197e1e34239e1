package cypher

import (
	"cmp"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// value checks the expression in a slot, which may be empty, and may put another there.
func (c *checker) value(slot *ast.Expr) kind { return c.expr(slot, false) }

// condition is value for a place where a bare pattern may stand.
func (c *checker) condition(slot *ast.Expr) { c.expr(slot, true) }

func (c *checker) expr(slot *ast.Expr, isCondition bool) kind {
	if *slot == nil {
		return unknown
	}
	if k, grouped := c.grouped(slot); grouped {
		return k
	}
	switch n := (*slot).(type) {
	case *ast.Var:
		return c.variable(ast.Name{At: n.At, Text: n.Name})
	case *ast.Bool, *ast.Int, *ast.Float, *ast.String:
		return plainKind
	case *ast.List:
		for i := range n.Items {
			c.value(&n.Items[i])
		}
		return listKind
	case *ast.Map:
		c.fields(n.Fields)
		return plainKind
	case *ast.MapProjection:
		c.value(&n.X)
		c.fields(n.Fields)
		return plainKind
	case *ast.Binary:
		return c.binary(n)
	case *ast.Unary:
		c.expr(&n.X, n.Op == ast.OpNot)
		return plainKind
	case *ast.Exists:
		c.exists(n, isCondition)
		return plainKind
	case *ast.Count:
		c.nestedMatch(&n.Pattern)
		return plainKind
	case *ast.Call:
		return c.call(n)
	case *ast.Attr:
		if k := c.value(&n.X); k == pathKind || k == listKind {
			fail(n.Name.Pos, "%s has no properties, so it has no %q", k, n.Name.Text)
		}
	default:
		c.operands(n)
	}
	return unknown
}

// operands checks the parts of an expression whose own kind is not known.
func (c *checker) operands(node ast.Expr) {
	switch n := node.(type) {
	case *ast.Index:
		c.value(&n.X)
		c.value(&n.Index)
	case *ast.Slice:
		c.value(&n.X)
		c.value(&n.From)
		c.value(&n.To)
	case *ast.IsNull:
		c.value(&n.X)
	case *ast.LabelTest:
		c.value(&n.X)
		c.labels(n.Labels)
	case *ast.Case:
		for i := range n.Arms {
			c.condition(&n.Arms[i].When)
			c.value(&n.Arms[i].Then)
		}
		c.value(&n.Else)
	case *ast.Comprehension:
		c.value(&n.List)
		c.forEachItem(func() { c.condition(&n.Where); c.value(&n.Value) }, n.Var)
	case *ast.Quantifier:
		c.value(&n.List)
		c.forEachItem(func() { c.condition(&n.Where) }, n.Var)
	case *ast.Reduce:
		c.value(&n.Start)
		c.value(&n.List)
		c.forEachItem(func() { c.value(&n.Step) }, n.Total, n.Var)
	case *ast.Subquery:
		c.subquery(n)
	}
}

func (c *checker) fields(fields []ast.Field) {
	for i := range fields {
		c.value(&fields[i].Value)
	}
}

func (c *checker) variable(name ast.Name) kind {
	k, found := c.scope.lookup(name.Text)
	if !found && !c.scope.isOpen() {
		c.undefined(name, "")
	}
	return k
}

func (c *checker) undefined(name ast.Name, hint string) {
	switch {
	case c.group != nil && c.group.rows.has(name.Text):
		fail(name.Pos, "%s has many values in one group or DISTINCT row; project it as a column of its own, or put it in an aggregate", name.Text)
	case c.hidden.has(name.Text):
		hint = "; the WITH before this does not pass it on"
	}
	failWith(fault.UnknownName, name.Pos, "there is no variable %q%s", name.Text, cmp.Or(hint, fault.Suggest(name.Text, c.scope.names())))
}

func (c *checker) binary(n *ast.Binary) kind {
	logical := n.Op == ast.OpAnd || n.Op == ast.OpOr || n.Op == ast.OpXor
	x, y := c.expr(&n.X, logical), c.expr(&n.Y, logical)
	if (n.Op == ast.OpAdd || n.Op == ast.OpConcat) && (x != plainKind || y != plainKind) {
		return unknown
	}
	return plainKind
}

// forEachItem runs check with the variables of a comprehension or its like in scope.
func (c *checker) forEachItem(check func(), variables ...ast.Name) {
	c.within(func() {
		for _, v := range variables {
			c.scope.set(v.Text, unknown)
		}
		if c.group != nil {
			c.group = c.group.inside(variables)
		}
		check()
	})
}

func (c *checker) subquery(n *ast.Subquery) {
	outer := c.context
	c.readOnly = true
	columns := c.union(n.Query)
	c.context = outer
	if n.Gives == ast.GivesList && len(columns) != 1 {
		fail(n.Pos, "COLLECT takes a query that returns exactly one column")
	}
}

// entityFunctions has, for each function of only a node or only a relationship, the kinds of its argument and its result.
var entityFunctions = map[string][2]kind{
	"labels": {nodeKind, listKind}, "type": {edgeKind, plainKind}, "startnode": {edgeKind, nodeKind}, "endnode": {edgeKind, nodeKind},
}

func (c *checker) call(n *ast.Call) kind {
	outer := c.context
	defer func() { c.context = outer }()
	switch {
	case isAggregate(n):
		c.enterAggregate(n)
	case n.Distinct:
		fail(n.Pos, "%s is no aggregate, so it takes no DISTINCT", n.Name)
	case c.aggregating && n.Name == "rand":
		fail(n.Pos, "an aggregate cannot take rand(); name it first, as in WITH rand() AS r")
	}
	signature := entityFunctions[n.Name]
	for i := range n.Args {
		if k := c.value(&n.Args[i]); k != unknown && signature[0] != unknown && k != signature[0] {
			fail(n.Args[i].Place(), "%s takes %s, not %s", n.Name, signature[0], k)
		}
	}
	return signature[1]
}
