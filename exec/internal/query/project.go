package query

import (
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// Column is one column of a projection. Its variable's name is the column's.
type Column struct {
	Variable *Variable
	// Field is the column's name as a map's key: "name" for s.name.
	Field string
	// labelled is set if each node is given with its labels.
	labelled bool
}

// Type returns the type of the column's values.
func (c Column) Type() schema.Type { return c.Variable.Type }

// Output returns the column's value, with its entities read in full.
func (c Column) Output(f *Frame) (value.Value, error) {
	slot := c.Variable.slot
	v := f.Vals[slot]
	if v.Kind() < value.List {
		return v, nil
	}
	if v.Kind() != value.Entity {
		return f.materialize(v, c.labelled)
	}
	row, err := f.row(slot)
	if err != nil {
		return v, err
	}
	return f.record(v.Ref(), row, c.labelled)
}

// items returns a projection's items, with * spelled out.
func (c *Compiler) items(n *ast.Projection) []ast.Item {
	var items []ast.Item
	for _, v := range c.scope {
		if n.Star && !v.alias && c.Lookup(v.Name) == v && !strings.HasPrefix(v.Name, "\x00") {
			items = append(items, ast.Item{Value: &ast.Var{ExprAt: ast.ExprAt{At: n.At}, Name: v.Name}, Source: v.Name})
		}
	}
	if n.Star && len(items)+len(n.Items) == 0 {
		c.Fail(n.Pos, fault.InvalidInput, "* stands for the variables in scope, and there are none")
	}
	return append(items, n.Items...)
}

func columnOf(item ast.Item, v *Variable) Column {
	column := Column{Variable: &Variable{Name: item.Source, Type: v.Type, slot: v.slot}}
	switch n := item.Value.(type) {
	case *ast.Var:
		column.Variable.Name = n.Name
	case *ast.Attr:
		column.Field = n.Name.Text
	}
	if column.Variable.Name == "" {
		column.Variable.Name = lang.Print(item.Value)
	}
	if item.Alias.Text != "" {
		column.Variable.Name, column.Field = item.Alias.Text, ""
	}
	if column.Field == "" {
		column.Field = column.Variable.Name
	}
	return column
}

// FieldOf returns the name that an item has in a subquery's maps.
func FieldOf(item ast.Item) string { return columnOf(item, &Variable{}).Field }

// Project adds to p a RETURN or a WITH, and returns its columns.
func (c *Compiler) Project(p *Plan, n *ast.Projection) []Column {
	items, before := c.items(n), c.Scope()
	aggregated := slices.ContainsFunc(items, func(item ast.Item) bool { return c.hasAggregate(item.Value) }) ||
		slices.ContainsFunc(n.Order, func(o ast.Order) bool { return c.hasAggregate(o.Value) })
	// Without ORDER BY, DISTINCT under a LIMIT can stop early if it streams.
	streamed := n.Distinct && (aggregated || n.Limit != nil && len(n.Order) == 0)
	var group *grouping
	if aggregated || n.Distinct && !streamed {
		group = c.startGrouping(items)
	}
	var compute []assignment
	assign := func(e *Expr) *Variable {
		if e.variable != nil {
			return e.variable
		}
		compute = append(compute, assignment{c.Temporary(e.Type), e})
		return compute[len(compute)-1].to
	}
	columns := make([]Column, len(items))
	for i, item := range items {
		columns[i] = columnOf(item, assign(c.Expr(item.Value, schema.Dynamic)))
		if name := item.Alias.Text; name != "" && slices.ContainsFunc(columns[:i], func(o Column) bool { return o.Variable.Name == name }) {
			c.Fail(item.Alias.Pos, fault.AlreadyExists, "there are two columns named %q", name)
		}
	}
	for i, column := range columns {
		columns[i].labelled = c.Cypher
		if items[i].Alias.Text != "" {
			c.scope = append(c.scope, column.Variable)
		}
	}
	keys, ordered := make([]sortKey, len(n.Order)), make([]*Variable, len(n.Order))
	for i, o := range n.Order {
		keys[i] = sortKey{desc: o.Desc, text: lang.Print(o.Value)}
		// As in SQL, a bare number is a column's place.
		if at, ok := o.Value.(*ast.Int); ok && at.Value >= 1 && at.Value <= int64(len(columns)) {
			keys[i].slot = columns[at.Value-1].Variable.slot
		} else if ok {
			c.Fail(at.Pos, fault.InvalidInput, "there is no column %d to order by", at.Value)
		} else {
			ordered[i] = assign(c.Expr(o.Value, schema.Dynamic))
			keys[i].slot = ordered[i].slot
		}
	}
	if c.Cypher {
		keys = c.ranked(keys, ordered, assign)
	}
	var keySlots []int
	for i, key := range keys {
		keySlots = append(keySlots, key.slot)
		if at := slices.IndexFunc(compute, func(a assignment) bool { return a.to.slot == key.slot }); at >= 0 {
			keys[i].of = compute[at].from
		}
	}
	c.grouping = nil
	if group != nil {
		c.addGroup(p, group)
	}
	c.addCompute(p, compute, columns)
	if streamed {
		c.addDistinct(p, columns, keySlots...)
	}
	c.finish(p, n, columns, keys, group == nil && !streamed)
	c.SetScope(before)
	return columns
}

// finish adds ORDER BY, OFFSET and LIMIT.
func (c *Compiler) finish(p *Plan, n *ast.Projection, columns []Column, keys []sortKey, plain bool) {
	limit, offset := c.counter(n.Limit, "LIMIT", math.MaxInt64), c.counter(n.Offset, "OFFSET", 0)
	// Only a gathering operator can split its input over all cores. So a costly
	// search for few rows gathers them, even with no ORDER BY.
	const fewRows = 100_000
	if len(keys) > 0 || plain && n.Limit == nil && p.rows < fewRows && p.cost > 4*parallelCost && !p.repeated {
		c.addSort(p, columns, keys, n.Limit != nil, func(f *Frame) (int64, error) {
			most, err := limit(f)
			skip, skipErr := offset(f)
			return most + min(skip, math.MaxInt64-most), errors.Join(err, skipErr)
		})
	}
	c.stopsEarly = c.stopsEarly || n.Limit != nil && len(keys) == 0 && !p.repeated
	if n.Limit != nil || n.Offset != nil {
		c.addLimit(p, n, limit, offset)
	}
}

type assignment struct {
	to   *Variable
	from *Expr
}

func (c *Compiler) addCompute(p *Plan, compute []assignment, columns []Column) {
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = column.Variable.Name
	}
	p.cost += p.rows * rowCost * float64(len(compute))
	inBatches := func(l *linker) { l.compute(compute) }
	c.add(p, &operator{name: "Project", detail: strings.Join(names, ", "), single: true, assigns: compute, linkBatches: inBatches, link: func(next Step) Step {
		if len(compute) == 0 {
			return next
		}
		return func(f *Frame) error {
			for _, a := range compute {
				v, err := a.from.Eval(f)
				if err != nil {
					return err
				}
				f.Set(a.to, v)
			}
			return next(f)
		}
	}})
}

func (c *Compiler) addLimit(p *Plan, n *ast.Projection, limit, offset func(*Frame) (int64, error)) {
	op := &operator{name: "Limit"}
	if n.Limit != nil {
		op.detail = lang.Print(n.Limit)
	}
	if n.Offset != nil {
		op.detail = strings.TrimSpace(op.detail + " offset " + lang.Print(n.Offset))
	}
	if most, ok := n.Limit.(*ast.Int); ok {
		p.rows = min(p.rows, float64(most.Value))
	}
	input, enough := c.gather(p, op), errors.New("enough rows")
	op.linkBatches = func(l *linker) {
		l.plan(input, false)
		l.limit(limit, offset, n.Limit != nil)
	}
	type window struct{ skip, left int64 }
	// The writes before a limit are made even if it wants no rows.
	state, writes := c.newState(), c.updates > 0
	op.link = func(next Step) Step {
		run := c.Link(input, func(f *Frame) error {
			w := stateOf[window](f, state)
			if w.left == 0 {
				return enough
			}
			if w.skip > 0 {
				w.skip--
				return nil
			}
			if err := next(f); err != nil {
				return err
			}
			w.left--
			if w.left == 0 {
				return enough
			}
			return nil
		})
		return func(f *Frame) (err error) {
			w := stateOf[window](f, state)
			w.skip, err = offset(f)
			if err == nil {
				w.left, err = limit(f)
			}
			if err == nil && (w.left > 0 || writes) {
				err = run(f)
			}
			if errors.Is(err, enough) {
				return nil
			}
			return err
		}
	}
}
