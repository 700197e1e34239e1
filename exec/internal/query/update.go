package query

import (
	"errors"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// Update describes an operator that changes the graph.
type Update struct {
	Name, Detail string
	// Before is the scope before the clause declared its own variables.
	Before []*Variable
	// Link returns the step that writes for one row, and gives next the rows that result.
	Link func(next Step) Step
	// Finish, if set, runs after the last row.
	Finish Step
	// Deletes is set if later clauses may meet entities that are gone.
	Deletes bool
}

// rowBuffer holds the values of some variables, row after row.
type rowBuffer struct {
	values      []value.Value
	rows, bytes int
}

func (b *rowBuffer) add(f *Frame, variables []*Variable) error {
	size := 8
	for _, v := range variables {
		x := f.Get(v)
		size += 24
		// A value that is shared with the previous row is charged only once.
		if x.Kind() != value.Entity && (b.rows == 0 || !value.Shares(x, b.values[len(b.values)-len(variables)])) {
			size += x.Size()
		}
		b.values = append(b.values, x)
	}
	b.rows, b.bytes = b.rows+1, b.bytes+size
	return f.Charge(size)
}

func (b *rowBuffer) load(f *Frame, variables []*Variable, row int) {
	f.Load(variables, b.values[row*len(variables):])
}

// updateRows holds the rows that an Update was given, and what it added to them.
type updateRows struct {
	given, added rowBuffer
	// sources has, for each added row, the given row that it extends. present is the one being written.
	sources []int
	present int
}

// AddUpdate adds an operator that writes. No scan may be open while it does, so it
// begins when all rows have come, and passes its own on when it has ended.
func (c *Compiler) AddUpdate(p *Plan, u Update) {
	op, state := &operator{name: u.Name, detail: u.Detail}, c.newState()
	input, fresh := c.gather(p, op), slices.Clone(c.scope[len(u.Before):])
	c.updates++
	c.deletes = c.deletes || u.Deletes
	op.link = func(next Step) Step {
		gather := c.Link(input, func(f *Frame) error { return stateOf[updateRows](f, state).given.add(f, u.Before) })
		write := u.Link(func(f *Frame) error {
			rows := stateOf[updateRows](f, state)
			rows.sources = append(rows.sources, rows.present)
			return rows.added.add(f, fresh)
		})
		return func(f *Frame) error {
			rows := new(updateRows)
			f.state[state] = rows
			err := gather(f)
			for ; err == nil && rows.present < rows.given.rows; rows.present++ {
				rows.given.load(f, u.Before, rows.present)
				err = f.pass(write)
				f.Forget()
			}
			if err == nil && u.Finish != nil {
				err = u.Finish(f)
				f.Forget()
			}
			for i := 0; err == nil && i < len(rows.sources); i++ {
				rows.given.load(f, u.Before, rows.sources[i])
				rows.added.load(f, fresh, i)
				err = f.pass(next)
			}
			f.release(rows.given.bytes + rows.added.bytes)
			f.state[state] = nil
			return err
		}
	}
}

// MatchEach compiles a pattern that an Update looks for from each of its rows, and declares its variables.
func (c *Compiler) MatchEach(pattern *ast.Pattern) Rows {
	p := &Plan{title: "Match", rows: 1, repeated: true}
	c.Match(p, pattern)
	c.subplans = append(c.subplans, p)
	return c.Finish(p)
}

func (c *Compiler) forEach(p *Plan, n *ast.ForEach) {
	list := c.Items(n.List, "what FOREACH goes through")
	var item *Variable
	body := c.nested("ForEach", func(inner *Plan) {
		item = c.Declare(n.Var.Text, list.Type.Item())
		c.Clauses(inner, n.Body)
	})
	c.AddUpdate(p, Update{Name: "ForEach", Detail: lang.Print(n), Before: c.Scope(), Link: func(next Step) Step {
		run := c.Link(body, discard)
		return func(f *Frame) error {
			v, err := list.Eval(f)
			for i := 0; err == nil && i < len(v.Items()); i++ {
				f.Set(item, v.Items()[i])
				err = run(f)
			}
			if err != nil {
				return err
			}
			return next(f)
		}
	}})
}

func discard(*Frame) error { return nil }

// cypherSubcall compiles CALL { … }, which may write. If it returns nothing, each row goes on once.
func (c *Compiler) cypherSubcall(p *Plan, n *ast.Subcall) {
	before, updates, calling := c.Scope(), c.updates, c.calling
	var columns []Column
	c.calling = true
	inner := c.nested("Call", func(inner *Plan) { columns = c.Query(inner, n.Query) })
	c.calling = calling
	if n.Query.Return == nil {
		columns = nil
	}
	variables := make([]*Variable, len(columns))
	for i, column := range columns {
		variables[i] = c.Declare(column.Variable.Name, column.Type().Optional())
	}
	found := c.Temporary(boolType)
	link := func(next Step) Step {
		sink := discard
		if columns != nil {
			sink = func(f *Frame) error {
				for i, v := range variables {
					f.Set(v, f.Get(columns[i].Variable))
				}
				f.Set(found, value.NewBool(true))
				return next(f)
			}
		}
		run := c.Link(inner, sink)
		return func(f *Frame) error {
			f.Set(found, value.Value{})
			if err := run(f); err != nil || f.Get(found).True() || columns != nil && !n.Optional {
				return err
			}
			for _, v := range variables {
				f.Set(v, value.Value{})
			}
			return next(f)
		}
	}
	p.rows, p.cost = p.rows*max(1, inner.rows), p.cost+p.rows*inner.cost
	if c.updates > updates {
		c.AddUpdate(p, Update{Name: "Call", Before: before, Link: link})
	} else {
		c.add(p, &operator{name: "Call", link: link})
	}
}

// imports narrows the scope of a subquery to the outer variables that it names.
func (c *Compiler) imports(n *ast.Import) {
	if !n.All {
		c.scope = nil
		for _, v := range c.Outer {
			if slices.ContainsFunc(n.Names, func(name ast.Name) bool { return name.Text == v.Name }) {
				c.scope = append(c.scope, v)
			}
		}
	}
	c.Outer = nil
	if n.Lasting {
		c.Outer = c.Scope()
	}
}

// cypherSubquery compiles EXISTS, COUNT or COLLECT around a whole query.
func (c *Compiler) cypherSubquery(n *ast.Subquery) *Expr {
	calling := c.calling
	c.calling = false
	defer func() { c.calling = calling }()
	if n.Gives == ast.GivesList {
		return c.Rows(n.Query, false)
	}
	c.patterns++
	total, found := c.Temporary(intType), errors.New("found")
	plan := c.nested(string(n.Gives), func(p *Plan) { c.Query(p, n.Query) })
	run := c.Link(plan, func(f *Frame) error {
		if n.Gives == ast.GivesExists {
			return found
		}
		f.Set(total, value.NewInt(f.Get(total).Int()+1))
		return nil
	})
	if n.Gives == ast.GivesExists {
		return untilFound(plan, run, found)
	}
	return &Expr{Type: schema.Of(value.Int), batches: matching(plan, false), Eval: func(f *Frame) (value.Value, error) {
		f.Set(total, value.NewInt(0))
		err := run(f)
		return f.Get(total), err
	}}
}

// updates reports whether a Cypher query has a clause that writes, at any depth.
func updates(q *ast.Query) bool {
	return slices.ContainsFunc(q.Unions, func(u ast.Union) bool { return updates(u.Query) }) ||
		slices.ContainsFunc(q.Clauses, func(clause ast.Clause) bool {
			_, isUpdate := clause.(ast.Update)
			call, isCall := clause.(*ast.Subcall)
			return isUpdate || isCall && updates(call.Query) || callsWriter(clause)
		})
}

// Updating adds to p all of a Cypher query that writes but its RETURN, which it returns.
// That is nil if there is none. For a UNION it is one that only names the columns.
func (c *Compiler) Updating(p *Plan, q *ast.Query) *ast.Projection {
	if len(q.Unions) == 0 {
		c.Clauses(p, q.Clauses)
		return Returned(q)
	}
	c.cypherSubcall(p, &ast.Subcall{Query: q})
	if q.Return == nil {
		return nil
	}
	return &ast.Projection{At: q.Return.At, Star: true}
}
