package query

import (
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// Query adds to p a query's clauses and its RETURN, and returns the columns.
// It leaves the query's writes and AS OF to the caller.
func (c *Compiler) Query(p *Plan, q *ast.Query) []Column {
	if len(q.Unions) > 0 {
		return c.union(p, q)
	}
	c.Clauses(p, q.Clauses)
	if returned := Returned(q); returned != nil {
		return c.Project(p, returned)
	}
	return nil
}

// Clauses adds clauses to p.
func (c *Compiler) Clauses(p *Plan, clauses []ast.Clause) {
	for i := 0; i < len(clauses); i++ {
		operators, slots := len(p.operators), c.program.slots
		switch n := clauses[i].(type) {
		case *ast.Match:
			if n.Optional {
				c.optional(p, &n.Pattern)
				continue
			}
			// Plain MATCH clauses in a row are planned as one pattern.
			pattern := n.Pattern
			for ; i+1 < len(clauses) && len(pattern.Elements) < maxPattern/8; i++ {
				next, ok := clauses[i+1].(*ast.Match)
				if !ok || next.Optional || hasPattern(pattern.Where) || slices.ContainsFunc(slices.Concat(pattern.Elements, next.Pattern.Elements), testsHops) {
					break
				}
				pattern = ast.Pattern{Elements: slices.Concat(pattern.Elements, next.Pattern.Elements), Where: And(pattern.Where, next.Pattern.Where)}
			}
			c.Match(p, &pattern)
		case *ast.With:
			c.with(p, n)
		case *ast.Unwind:
			c.unwind(p, n)
			c.lastByRows(p, operators, slots)
			if n.Where != nil {
				c.Where(p, n.Where)
			}
		case *ast.Subcall:
			if c.Cypher {
				c.cypherSubcall(p, n)
			} else {
				c.subcall(p, n)
			}
			c.lastByRows(p, operators, slots)
		case *ast.Import:
			c.imports(n)
		case *ast.ForEach:
			c.forEach(p, n)
		case ast.Update:
			c.Update(p, n)
		case *ast.Walk:
			c.walk(p, n)
			c.lastByRows(p, operators, slots)
		case *ast.Search:
			c.search(p, n)
		case *ast.ProcedureCall:
			c.procedureCall(p, n)
		}
	}
}

// lastByRows is byRows for the one operator that a clause has added to so many. It binds the variables that have come after so many slots.
func (c *Compiler) lastByRows(p *Plan, operators, slots int) {
	if len(p.operators) == operators+1 && p.last().input == nil {
		c.byRows(p.last(), slices.DeleteFunc(slices.Clone(c.scope), func(v *Variable) bool { return v.slot < slots })...)
	}
}

// hasPattern reports whether an expression may declare variables of its own,
// which a later clause's must not be confused with.
func hasPattern(e ast.Node) (found bool) {
	ast.Visit(e, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.Exists, *ast.Count, *ast.Subquery:
			found = true
		case *ast.Call:
			found = found || !isFunction(n.Name) || len(n.Args) > 1
		}
		return !found
	})
	return found
}

// And returns a AND b, either of which may be nil.
func And(a, b ast.Expr) ast.Expr {
	if a == nil {
		return b
	} else if b == nil {
		return a
	}
	return &ast.Binary{ExprAt: ast.ExprAt{At: ast.At{Pos: b.Place()}}, Op: ast.OpAnd, X: a, Y: b}
}

func (c *Compiler) optional(p *Plan, pattern *ast.Pattern) {
	inner, outer := &Plan{title: "Optional", rows: 1, repeated: true}, len(c.scope)
	c.Match(inner, pattern)
	fresh := slices.Clone(c.scope[outer:])
	for i, v := range fresh {
		// The pattern's own operators keep the variable as one that is never null.
		c.scope[outer+i] = &Variable{Name: v.Name, Type: v.Type.Optional(), slot: v.slot}
	}
	matched := c.Temporary(boolType).slot
	p.rows, p.cost = p.rows*max(1, inner.rows), p.cost+p.rows*inner.cost
	c.add(p, &operator{name: "OptionalMatch", inner: []*Plan{inner}, linkBatches: func(l *linker) { l.optional(inner) }, link: func(next Step) Step {
		run := c.Link(inner, func(f *Frame) error {
			f.Vals[matched] = value.NewBool(true)
			return next(f)
		})
		return func(f *Frame) error {
			f.Vals[matched] = value.Value{}
			if err := run(f); err != nil || f.Vals[matched].True() {
				return err
			}
			for _, v := range fresh {
				f.Set(v, value.Value{})
			}
			return next(f)
		}
	}})
	p.last().endless = slices.ContainsFunc(inner.operators, func(op *operator) bool { return op.endless })
}

func (c *Compiler) with(p *Plan, n *ast.With) {
	scope := c.Outer
	for _, column := range c.Project(p, &n.Projection) {
		scope = append(scope, column.Variable)
	}
	c.SetScope(scope)
	if n.Where != nil {
		c.Where(p, n.Where)
	}
}

// Where adds a filter to p.
func (c *Compiler) Where(p *Plan, node ast.Expr) {
	c.add(p, filterOperator(&condition{Expr: c.Condition(node), text: lang.Print(node)}))
}

func (c *Compiler) unwind(p *Plan, n *ast.Unwind) {
	var list *Expr
	if c.Cypher {
		list = c.unwound(n.List)
	} else {
		list = c.Items(n.List, "what FOR goes through")
	}
	item := c.Declare(n.Var.Text, list.Type.Item())
	p.rows *= c.listLength(test{op: ast.OpIn, with: list})
	c.add(p, &operator{name: "For", detail: n.Var.Text + " IN " + lang.Print(n.List), link: func(next Step) Step {
		return func(f *Frame) error {
			v, err := list.Eval(f)
			for i := 0; err == nil && i < len(v.Items()); i++ {
				f.Set(item, v.Items()[i])
				err = f.pass(next)
			}
			return err
		}
	}})
}

// Replay adds an operator that gives the rows in the frame's Saved, each a
// value for every one of variables.
func (c *Compiler) Replay(p *Plan, variables []*Variable) {
	c.add(p, &operator{name: "Written", link: func(next Step) Step {
		return func(f *Frame) (err error) {
			for i := 0; err == nil && i < len(f.Saved); i++ {
				f.Load(variables, f.Saved[i])
				err = f.pass(next)
			}
			return err
		}
	}})
}
