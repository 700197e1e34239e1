package cypher

import (
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
)

// checker goes through one statement in the order in which it runs. It refuses
// what Cypher forbids whatever the data, and rewrites the tree so that the
// executor's rules of scope give Cypher's. An expression may be in the tree
// twice, so checking one again must change nothing.
type checker struct {
	context
	bare map[*ast.Exists]bool
	// patterns counts the patterns so far.
	patterns int
}

// context is what an expression or a clause can see and do where it stands.
type context struct {
	scope *scope
	// hidden is the scope that the last WITH ended, for a hint.
	hidden *scope
	// group is set in the parts of a projection that see groups instead of rows.
	group *group
	// aggregating is set inside the arguments of an aggregate.
	aggregating bool
	readOnly    bool
}

// within runs check in a new scope inside the present one.
func (c *checker) within(check func()) {
	outer := c.context
	c.scope = &scope{outer: c.scope}
	check()
	c.context = outer
}

// column is one column of a projection.
type column struct {
	name ast.Name
	kind kind
}

func itemsOf(columns []column) (items []ast.Item) {
	for _, column := range columns {
		items = append(items, itemOf(column.name))
	}
	return items
}

// union checks each part of a query in a scope of its own inside the present one, and returns the columns.
func (c *checker) union(q *ast.Query) []column {
	outer := c.context
	defer func() { c.context = outer }()
	part := func(q *ast.Query) []column {
		c.context = context{scope: &scope{outer: outer.scope}, readOnly: outer.readOnly}
		q.Clauses = c.clauses(q.Clauses, q.Return)
		if q.Return == nil {
			return nil
		}
		return c.returned(q.Return)
	}
	columns := part(q)
	for _, u := range q.Unions {
		others := part(u.Query)
		same := len(others) == len(columns)
		for i := 0; same && i < len(columns); i++ {
			at := slices.IndexFunc(others, func(o column) bool { return o.name.Text == columns[i].name.Text })
			same = at >= 0
			if same && others[at].kind != columns[i].kind {
				columns[i].kind = unknown
			}
		}
		if !same {
			fail(u.Pos, "the queries of a UNION must return columns of the same names; give them those with AS")
		}
	}
	return columns
}

// clauses checks the clauses before a RETURN, which may be nil, and returns them rewritten.
func (c *checker) clauses(clauses []ast.Clause, returned *ast.Projection) (checked []ast.Clause) {
	for i, clause := range clauses {
		if with, ok := clause.(*ast.With); ok {
			checked = append(checked, c.with(with)...)
			continue
		}
		c.clause(clause)
		checked = append(checked, clause)
		next := returned
		if i+1 < len(clauses) {
			next = nil
			if with, ok := clauses[i+1].(*ast.With); ok {
				next = &with.Projection
			}
		}
		if match, ok := clause.(*ast.Match); ok && next != nil && ignoresRepeats(next) {
			markUnrepeated(&match.Pattern)
		}
	}
	return checked
}

func (c *checker) clause(clause ast.Clause) {
	switch n := clause.(type) {
	case *ast.Match:
		c.match(&n.Pattern)
	case *ast.Unwind:
		c.value(&n.List)
		c.scope.declare(n.Var, unknown)
	case *ast.ProcedureCall:
		for i := range n.Args {
			c.value(&n.Args[i])
		}
		for _, item := range n.Yield {
			c.scope.declare(item.Variable(), unknown)
		}
		c.scope.open = c.scope.open || n.Yield == nil
		c.condition(&n.Where)
	case *ast.Import:
		c.scope = c.imported(n)
	case *ast.Subcall:
		c.subcall(n)
	case ast.Update:
		c.update(n)
	}
}

func (c *checker) subcall(n *ast.Subcall) {
	for _, column := range c.union(n.Query) {
		c.scope.declare(column.name, column.kind)
	}
}

// imported returns the scope in which a subquery goes on after n.
func (c *checker) imported(n *ast.Import) *scope {
	inner := &scope{open: n.All && c.scope.isOpen()}
	for _, name := range n.Names {
		inner.set(name.Text, c.variable(name))
	}
	if n.All {
		for _, name := range c.scope.names() {
			inner.set(name, c.variable(ast.Name{Text: name}))
		}
	}
	if n.Lasting {
		return &scope{outer: inner}
	}
	return inner
}

func (c *checker) update(clause ast.Update) {
	if c.readOnly {
		fail(clause.Place(), "EXISTS, COUNT and COLLECT can only read; to write for each row, use CALL { }")
	}
	switch n := clause.(type) {
	case *ast.Create:
		for _, path := range n.Paths {
			c.created(path, false)
		}
	case *ast.MergePath:
		c.created(n.Path, true)
		c.assignments(n.OnCreate)
		c.assignments(n.OnMatch)
	case *ast.Assign:
		c.assignments(n.Items)
	case *ast.Delete:
		for i, target := range n.Targets {
			if _, labelled := target.(*ast.LabelTest); labelled {
				fail(target.Place(), "DELETE removes nodes and relationships; to take a label off, write REMOVE n:Label")
			}
			if k := c.value(&n.Targets[i]); k == plainKind {
				fail(target.Place(), "DELETE takes a node, a relationship or a path, not %s", k)
			}
		}
	case *ast.ForEach:
		c.value(&n.List)
		c.within(func() {
			c.scope.set(n.Var.Text, unknown)
			n.Body = c.clauses(n.Body, nil)
		})
	}
}

func (c *checker) assignments(items []*ast.Assignment) {
	for _, n := range items {
		k := c.value(&n.Target)
		if k != unknown && k != nodeKind && (k != edgeKind || n.Labels != nil) {
			fail(n.Pos, "only a node has labels, and only a node or a relationship has properties to change; this is %s", k)
		}
		c.value(&n.Key)
		c.value(&n.Value)
		c.givenLabels(n.Labels)
	}
}
