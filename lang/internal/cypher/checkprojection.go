package cypher

import (
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/format"
)

// group is what an expression can use of the rows behind a projection that groups them.
type group struct {
	// rows is the scope before the projection, which only aggregates see.
	rows *scope
	// columns holds the projection's columns, by the text of their expressions.
	columns map[string]groupColumn
	// after is set for ORDER BY and WHERE, in which those expressions become the columns' names.
	after bool
	// aggregated is set while the expression being checked has an aggregate in it.
	aggregated bool
	// locals holds the variables of the comprehensions around the present place.
	locals []string
}

type groupColumn struct {
	column
	// unambiguous is set for an aggregate, a variable or a variable's property. Only
	// those may be used beside an aggregate.
	unambiguous bool
}

func (g *group) inside(variables []ast.Name) *group {
	inner := *g
	for _, v := range variables {
		inner.locals = append(slices.Clip(inner.locals), v.Text)
	}
	return &inner
}

// grouped reports whether an expression is one of the group's columns, and if so gives its kind.
func (c *checker) grouped(slot *ast.Expr) (kind, bool) {
	g := c.group
	if g == nil || g.locals != nil && mentioned(*slot, func(name string) bool { return slices.Contains(g.locals, name) }) != nil {
		return unknown, false
	}
	if v, ok := (*slot).(*ast.Var); ok && c.scope.has(v.Name) {
		return unknown, false
	}
	found, ok := g.columns[format.Node(*slot)]
	if !ok || g.aggregated && !found.unambiguous {
		return unknown, false
	}
	if g.after {
		*slot = varOf(ast.Name{At: ast.At{Pos: (*slot).Place()}, Text: found.name.Text})
	}
	return found.kind, true
}

func (c *checker) enterAggregate(n *ast.Call) {
	switch g := c.group; {
	case c.aggregating:
		fail(n.Pos, "one aggregate cannot stand inside another; name the inner one with WITH")
	case g == nil || g.locals != nil:
		fail(n.Pos, "%s sums up many rows, so it stands in the columns of RETURN or WITH; to filter or order by it, name it there first", n.Name)
	case g.after:
		fail(n.Pos, "to order or filter by this %s, make it a column", n.Name)
	}
	c.scope, c.group, c.aggregating = c.group.rows, nil, true
}

// mentioned returns, each once, the names in an expression that pass a test and may be variables.
func mentioned(e ast.Expr, test func(name string) bool) (names []string) {
	ast.Visit(e, func(node ast.Node) bool {
		name := ""
		switch n := node.(type) {
		case *ast.Var:
			name = n.Name
		case *ast.PathNode:
			name = n.Var.Text
		case *ast.PathStep:
			name = n.Var.Text
		}
		if name != "" && test(name) && !slices.Contains(names, name) {
			names = append(names, name)
		}
		return true
	})
	return names
}

// aggregatesIn returns the aggregates of an expression, less those of its subqueries.
func aggregatesIn(e ast.Expr) (calls []*ast.Call) {
	ast.Visit(e, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Call:
			if isAggregate(n) {
				calls = append(calls, n)
			}
		case *ast.Subquery, *ast.Exists, *ast.Count:
			return false
		}
		return true
	})
	return calls
}

// ignoresRepeats reports whether a projection gives the same however many times each row comes.
func ignoresRepeats(n *ast.Projection) bool {
	ignores := n.Distinct
	for _, item := range n.Items {
		for _, call := range aggregatesIn(item.Value) {
			if !call.Distinct && call.Name != "min" && call.Name != "max" {
				return false
			}
			ignores = true
		}
	}
	return ignores
}

func (c *checker) returned(n *ast.Projection) []column {
	if n.Star && len(n.Items)+len(c.scope.names()) == 0 && !c.scope.isOpen() {
		fail(n.Pos, "* stands for the variables in scope, and there are none")
	}
	columns, _ := c.projection(n)
	return columns
}

// with checks a WITH, and returns the clauses that it becomes.
func (c *checker) with(n *ast.With) []ast.Clause {
	p := &n.Projection
	for _, item := range p.Items {
		if _, named := item.Value.(*ast.Var); !named && item.Alias.Text == "" {
			fail(item.Value.Place(), "an expression in WITH needs a name; write %.60s AS name", item.Source)
		}
	}
	before := c.scope
	if p.Star && p.Items == nil && !p.Distinct && p.Order == nil && p.Limit == nil && p.Offset == nil && n.Where == nil {
		return nil
	}
	columns, visible := c.projection(p)
	c.afterProjection(visible, &n.Where, true)
	c.scope, c.hidden = &scope{outer: before.outer, open: p.Star}, before
	for _, column := range columns {
		c.scope.set(column.name.Text, column.kind)
	}
	// WHERE also sees the variables that the WITH ends. They pass through it, and a second WITH drops them.
	ended := mentioned(n.Where, func(name string) bool { return before.has(name) && !c.scope.has(name) })
	if ended == nil || visible.group != nil {
		return []ast.Clause{n}
	}
	for _, name := range ended {
		p.Items = append(p.Items, itemOf(ast.Name{At: n.At, Text: name}))
	}
	return []ast.Clause{n, &ast.With{ClauseAt: n.ClauseAt, Projection: ast.Projection{At: n.At, Items: itemsOf(columns)}}}
}

// projection checks a RETURN or a WITH, and names each of its items. It returns
// the columns, and what ORDER BY and WHERE can see.
func (c *checker) projection(n *ast.Projection) ([]column, context) {
	c.spellOutStar(n)
	columns, names := make([]column, len(n.Items)), map[string]bool{}
	for i := range n.Items {
		item := &n.Items[i]
		if item.Alias.Text == "" {
			item.Alias = ast.Name{At: ast.At{Pos: item.Value.Place()}, Text: item.Source}
			if v, ok := item.Value.(*ast.Var); ok {
				item.Alias.Text = v.Name
			}
		}
		if names[item.Alias.Text] {
			fail(item.Alias.Pos, "there are two columns named %q; rename one with AS", item.Alias.Text)
		}
		columns[i].name, names[item.Alias.Text] = item.Alias, true
	}
	visible := c.items(n, columns)
	for _, column := range columns {
		visible.scope.set(column.name.Text, column.kind)
	}
	// A constant orders nothing, and the executor would take a number for a column's place.
	n.Order = slices.DeleteFunc(n.Order, func(o ast.Order) bool { _, constant := o.Value.(*ast.Int); return constant })
	for i := range n.Order {
		c.afterProjection(visible, &n.Order[i].Value, false)
	}
	c.rowCount(&n.Offset, "SKIP")
	c.rowCount(&n.Limit, "LIMIT")
	return columns, visible
}

// spellOutStar replaces * with the variables in order of name, if those are all known.
func (c *checker) spellOutStar(n *ast.Projection) {
	if !n.Star || c.scope.isOpen() {
		return
	}
	var items []ast.Item
	for _, name := range c.scope.names() {
		if !slices.ContainsFunc(n.Items, func(item ast.Item) bool {
			return item.Alias.Text == name || item.Alias.Text == "" && item.Source == name
		}) {
			items = append(items, itemOf(ast.Name{At: n.At, Text: name}))
		}
	}
	n.Star, n.Items = false, append(items, n.Items...)
}

// items checks a projection's items and fills in the kinds of its columns. It returns
// a context with an empty scope of its own, for the columns.
func (c *checker) items(n *ast.Projection, columns []column) context {
	rows := c.context
	defer func() { c.context = rows }()
	g, keys := &group{rows: c.scope, columns: map[string]groupColumn{}}, &scope{outer: c.scope.outer, open: n.Star}
	var aggregated []int
	for i := range n.Items {
		if aggregatesIn(n.Items[i].Value) != nil {
			aggregated = append(aggregated, i)
		} else {
			columns[i].kind = c.value(&n.Items[i].Value)
		}
	}
	if aggregated == nil && !n.Distinct {
		return context{scope: &scope{outer: rows.scope}, hidden: rows.hidden}
	}
	for i, item := range n.Items {
		if v, ok := item.Value.(*ast.Var); ok {
			keys.set(v.Name, columns[i].kind)
		}
		if !slices.Contains(aggregated, i) {
			g.columns[format.Node(item.Value)] = groupColumn{columns[i], isVariableOrProperty(item.Value)}
		}
	}
	c.scope, c.group, g.aggregated = keys, g, true
	for _, i := range aggregated {
		columns[i].kind = c.value(&n.Items[i].Value)
	}
	for _, i := range aggregated {
		g.columns[format.Node(n.Items[i].Value)] = groupColumn{columns[i], true}
	}
	g.after = true
	return context{scope: &scope{outer: rows.scope.outer, open: n.Star}, hidden: rows.hidden, group: g}
}

func isVariableOrProperty(e ast.Expr) bool {
	if attr, ok := e.(*ast.Attr); ok {
		e = attr.X
	}
	_, ok := e.(*ast.Var)
	return ok
}

// afterProjection checks a key of ORDER BY, or the WHERE of a WITH.
func (c *checker) afterProjection(visible context, slot *ast.Expr, isCondition bool) {
	outer := c.context
	c.context = visible
	if c.group != nil {
		c.group.aggregated = aggregatesIn(*slot) != nil
	}
	c.expr(slot, isCondition)
	c.context = outer
}

func (c *checker) rowCount(slot *ast.Expr, what string) {
	if *slot == nil {
		return
	}
	if names := mentioned(*slot, c.scope.has); names != nil {
		fail((*slot).Place(), "%s is the same for all rows, so it cannot use the variable %s", what, names[0])
	}
	n, whole := (*slot).(*ast.Int)
	if _, fraction := (*slot).(*ast.Float); fraction || whole && n.Value < 0 {
		fail((*slot).Place(), "%s takes a whole number that is not negative", what)
	}
	c.afterProjection(context{scope: &scope{}}, slot, false)
}
