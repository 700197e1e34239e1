package query

import (
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// branch is one of the queries that UNION joins.
type branch struct {
	plan    *Plan
	columns []Column
}

// branch compiles a query that runs for each row of p, and whose rows go on in p.
func (c *Compiler) branch(p *Plan, title string, q *ast.Query) (b branch) {
	subplans := c.subplans
	b.plan = c.nested(title, func(inner *Plan) {
		inner.repeated = p.repeated || len(p.operators) > 0
		b.columns = c.Query(inner, q)
	})
	c.subplans = subplans
	return b
}

// union adds a query with UNIONs to p, which must be empty. The columns have the names of the first query's.
func (c *Compiler) union(p *Plan, q *ast.Query) []Column {
	first := *q
	first.Unions = nil
	branches := []branch{c.branch(p, "", &first)}
	columns := slices.Clone(branches[0].columns)
	for i, column := range columns {
		columns[i].Variable = c.Temporary(column.Type())
		columns[i].Variable.Name = column.Variable.Name
	}
	// A UNION without ALL makes distinct all the rows up to its own, so only the last one matters.
	distinct := 0
	for i, u := range q.Unions {
		b := c.branch(p, "", u.Query)
		if len(b.columns) != len(columns) {
			c.Fail(u.Pos, fault.TypeMismatch, "the queries of a UNION must give as many columns as each other; the first gives %d, and this one %d", len(columns), len(b.columns))
			return columns
		}
		b.columns = aligned(b.columns, columns, u.Query.Return)
		for j, column := range b.columns {
			columns[j].Variable.Type = columns[j].Type().Union(column.Type())
		}
		branches = append(branches, b)
		if !u.All {
			distinct = i + 2
		}
	}
	if distinct > 0 {
		once := &Plan{rows: 1, repeated: p.repeated}
		c.addBranches(once, "Union", branches[:distinct], columns)
		c.addDistinct(once, columns)
		if distinct == len(branches) {
			p.operators, p.rows, p.cost = once.operators, once.rows, once.cost
			return columns
		}
		branches = append([]branch{{once, columns}}, branches[distinct:]...)
	}
	c.addBranches(p, "Union", branches, columns)
	return columns
}

// aligned returns a later query's columns in the order of the first query's. They
// are matched by place, unless AS gives them the same names in another order.
func aligned(columns, first []Column, n *ast.Projection) []Column {
	if n == nil || slices.ContainsFunc(n.Items, func(item ast.Item) bool { return item.Alias.Text == "" }) {
		return columns
	}
	byName := make([]Column, len(first))
	for i, wanted := range first {
		named := func(o Column) bool { return o.Variable.Name == wanted.Variable.Name }
		at := slices.IndexFunc(columns, named)
		if at < 0 || slices.ContainsFunc(first[:i], named) {
			return columns
		}
		byName[i] = columns[at]
	}
	return byName
}

// addBranches adds the operator that runs each branch in turn, and copies its rows into columns.
func (c *Compiler) addBranches(p *Plan, name string, branches []branch, columns []Column) {
	op, rows := &operator{name: name}, 0.0
	for _, b := range branches {
		op.inner, rows, p.cost = append(op.inner, b.plan), rows+b.plan.rows, p.cost+p.rows*b.plan.cost
	}
	p.rows *= rows
	if name == "Union" && !p.repeated {
		// Whether an ordered read serves a branch is found out by rows, and could not be carried over for several.
		op.linkBatches = func(l *linker) {
			l.unfit = l.unfit || c.hasShortcut
			l.linkUnion(branches, columns)
		}
	}
	op.link = func(next Step) Step {
		runs := make([]Step, len(branches))
		for i, b := range branches {
			runs[i] = c.Link(b.plan, func(f *Frame) error {
				for j, column := range columns {
					f.Set(column.Variable, f.Get(b.columns[j].Variable))
				}
				return next(f)
			})
		}
		return func(f *Frame) (err error) {
			for i := 0; err == nil && i < len(runs); i++ {
				err = runs[i](f)
			}
			return err
		}
	}
	c.add(p, op)
}

// subcall compiles CALL { … }. A column such as s.name becomes the variable name.
func (c *Compiler) subcall(p *Plan, n *ast.Subcall) {
	if n.Query.AsOf != nil {
		c.Fail(n.Query.AsOf.Pos, fault.InvalidInput, "CALL { … } reads the query's own version; for another, write FOR row IN { AS OF ref … }")
	}
	b := c.branch(p, "Call", n.Query)
	columns := make([]Column, len(b.columns))
	for i, column := range b.columns {
		if v := c.Lookup(column.Field); v != nil && v.slot != column.Variable.slot {
			c.Fail(n.Pos, fault.AlreadyExists, "there is already a variable %q; give that column another name with AS", column.Field)
		}
		columns[i].Variable = c.Declare(column.Field, column.Type())
	}
	c.addBranches(p, "Call", []branch{b}, columns)
}

// linkUnion adds the branches of a UNION that begins a plan. Each gathers its rows, and the next pipeline reads them in turn.
func (l *linker) linkUnion(branches []branch, columns []Column) {
	var slots, gathered []int
	for _, column := range columns {
		slots = append(slots, column.Variable.slot)
	}
	for _, b := range branches {
		l.plan(b.plan, true)
		for i, column := range b.columns {
			l.deferred[slots[i]] = reading(column.Variable)
		}
		l.gatherSlots(slots)
		gathered = append(gathered, len(l.pipelines)-1)
		l.bound, l.deferred = nil, map[int]*Expr{}
		l.startPipeline()
	}
	l.startPipeline(gathered...)
	l.bound = slots
}
