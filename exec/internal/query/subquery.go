package query

import (
	"errors"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// nested compiles a plan whose variables are out of scope afterwards.
func (c *Compiler) nested(title string, compile func(*Plan)) *Plan {
	scope, outer, grouping, subplans := c.Scope(), c.Outer, c.grouping, c.subplans
	c.Outer, c.grouping, c.subplans = scope, nil, nil
	plan := NewPlan()
	plan.title, plan.repeated, plan.readOnly = title, true, true
	compile(plan)
	c.scope, c.Outer, c.grouping, c.subplans = scope, outer, grouping, append(subplans, plan)
	return plan
}

func (c *Compiler) exists(pattern *ast.Pattern) *Expr {
	found := errors.New("found")
	plan := c.nested("Exists", func(p *Plan) { c.Match(p, pattern) })
	return untilFound(plan, c.Link(plan, func(*Frame) error { return found }), found)
}

// untilFound returns the condition that a plan has a row. run is the plan, linked to end with the error found.
func untilFound(p *Plan, run Step, found error) *Expr {
	return &Expr{Type: boolType, batches: matching(p, true), Eval: func(f *Frame) (value.Value, error) {
		err := run(f)
		if errors.Is(err, found) {
			return value.NewBool(true), nil
		}
		return value.NewBool(false), err
	}}
}

// asCall returns COUNT(f(x)) as an aggregate, or nil if it counts a pattern.
func (c *Compiler) asCall(n *ast.Count) *ast.Call {
	e, ok := n.Pattern.Elements[0].(*ast.EdgePattern)
	if !ok || len(n.Pattern.Elements) > 1 || e.Closure != ast.OneHop || e.Var.Text != "" ||
		!isFunction(e.Edge.Text) && !isCypherFunction(e.Edge.Text) || c.isEdgeCall(e.Edge.Text, e.Targets) {
		return nil
	}
	argument := &ast.Call{ExprAt: ast.ExprAt{At: e.At}, Name: e.Edge.Text, Args: e.Targets}
	return &ast.Call{ExprAt: n.ExprAt, Name: "count", Args: []ast.Expr{argument}, Where: n.Pattern.Where}
}

func (c *Compiler) count(n *ast.Count) *Expr {
	if call := c.asCall(n); call != nil {
		return c.aggregate(call)
	}
	total := c.Temporary(intType).slot
	plan := c.nested("Count", func(p *Plan) { c.Match(p, &n.Pattern) })
	plan.markCountOnly(nil)
	run := c.Link(plan, func(f *Frame) error {
		f.Vals[total] = value.NewInt(f.Vals[total].Int() + f.weight)
		return nil
	})
	return &Expr{Type: intType, batches: matching(plan, false), Eval: func(f *Frame) (value.Value, error) {
		weight := f.weight
		f.Vals[total], f.weight = value.NewInt(0), 1
		err := run(f)
		f.weight = weight
		return f.Vals[total], err
	}}
}

// subquery compiles { MATCH … RETURN … }. It gives a list with an item for each
// row: the value of its one column, or else a map. Where a list is not wanted, it
// gives its only item, or null. So does a lone aggregate, unless its use needs a list.
func (c *Compiler) subquery(n *ast.Subquery, want schema.Type) *Expr {
	list := c.Rows(n.Query, false)
	if want.Has(value.List) && (!want.IsAny() || !c.isTotal(n.Query)) {
		return list
	}
	return list.then(list.Type.Item().Optional(), n.Pos, func(_ *Frame, v value.Value) (value.Value, error) {
		if len(v.Items()) > 1 {
			return v, fault.New(fault.InvalidInput, "one value is needed here, and the subquery gave %d rows", len(v.Items()))
		}
		return append(v.Items(), value.Value{})[0], nil
	})
}

// isTotal reports whether a query returns one aggregate over all its rows.
func (c *Compiler) isTotal(q *ast.Query) bool {
	return q.Return != nil && len(q.Unions) == 0 && !q.Return.Star && len(q.Return.Items) == 1 && c.hasAggregate(q.Return.Items[0].Value)
}

// Rows compiles a query in braces to a list with an item for each row. The item
// is a map of the columns if there are several. It is also a map, with asMaps,
// if there is one column whose value is no entity or map.
func (c *Compiler) Rows(q *ast.Query, asMaps bool) *Expr {
	c.patterns++
	if c.Observe.Subquery != nil {
		c.Observe.Subquery(q)
	}
	switch {
	case len(q.Writes) > 0:
		return c.Fail(q.Writes[0].Place(), fault.SyntaxError, "a query in braces can only read")
	case q.AsOf != nil:
		return c.pastRows(q, asMaps)
	}
	var columns []Column
	reads, slots, volatile := len(c.reads), c.program.slots, c.volatile
	plan := c.nested("Subquery", func(p *Plan) { columns = c.Query(p, q) })
	item := schema.Of(value.Map)
	single := len(columns) == 1 && (!asMaps || isEntity(columns[0].Type()) || columns[0].Type().Is(value.Map))
	if single {
		item = columns[0].Type()
	}
	type collected struct {
		items []value.Value
		bytes int
	}
	state := c.newState()
	run := c.Link(plan, func(f *Frame) error {
		out, v := stateOf[collected](f, state), rowItem(f, columns, single)
		out.items, out.bytes = append(out.items, v), out.bytes+v.Size()
		return f.Charge(v.Size())
	})
	e := &Expr{Type: schema.ListOf(item), costly: true, volatile: c.volatile > volatile, Eval: func(f *Frame) (value.Value, error) {
		out := stateOf[collected](f, state)
		f.release(out.bytes)
		*out = collected{}
		err := run(f)
		return value.NewList(out.items[:len(out.items):len(out.items)]), err
	}}
	itemOf := &Expr{Eval: func(f *Frame) (value.Value, error) { return rowItem(f, columns, single), nil }}
	for _, column := range columns {
		itemOf.reads = append(itemOf.reads, column.Variable)
	}
	if single {
		itemOf.variable = columns[0].Variable
	}
	e.batches = listing(plan, itemOf)
	for _, v := range c.reads[reads:] {
		if v.slot < slots {
			e.reads = append(e.reads, v)
		}
	}
	return c.once(e)
}

func rowItem(f *Frame, columns []Column, single bool) value.Value {
	if single {
		return f.Get(columns[0].Variable)
	}
	fields := make([]value.Field, len(columns))
	for i, column := range columns {
		fields[i] = value.Field{Name: column.Field, Value: f.Get(column.Variable)}
	}
	return value.NewMap(fields)
}

// pastRows compiles a subquery with AS OF. It is bound only when it runs,
// because the past has its own schema. It sees no outer variables, and gives
// entities as they were then.
func (c *Compiler) pastRows(q *ast.Query, asMaps bool) *Expr {
	if c.Stored {
		return c.Fail(q.AsOf.Pos, fault.InvalidInput, "a declaration cannot read another version")
	}
	present, bindings := *q, c.bindings
	present.AsOf, c.readsPast = nil, true
	return c.once(&Expr{Type: schema.ListOf(schema.Dynamic), costly: true, Eval: func(f *Frame) (value.Value, error) {
		run, err := f.At(q.AsOf)
		if err != nil {
			return value.Value{}, err
		}
		past := NewCompiler(run, bindings)
		rows := past.Rows(&present, asMaps)
		program, err := past.Program()
		if err != nil {
			return value.Value{}, err
		}
		frame, err := program.Frame(run, bindings)
		if err != nil {
			return value.Value{}, err
		}
		list, err := rows.Eval(frame)
		if err != nil {
			return list, err
		}
		return run.Materialize(list)
	}})
}

// At returns a Run like r on the version that a version ref names.
func (r *Run) At(version *ast.Ref) (*Run, error) {
	g, err := r.GraphAt(version)
	past := *r
	past.Graph, past.Gone = g, nil
	return &past, err
}

// GraphAt returns the graph of the version that a version ref names.
func (r *Run) GraphAt(version *ast.Ref) (*graph.Graph, error) {
	text, err := r.VersionText(version)
	if err != nil {
		return nil, err
	}
	g, err := r.Past(text)
	return g, placed(err, version.Pos)
}

// VersionText returns the text of a version ref. A time becomes "@" and the time.
func (r *Run) VersionText(version *ast.Ref) (string, error) {
	v := value.NewString(version.Text)
	if version.Param != nil {
		v = r.Params(version.Param.Name)
	} else if version.Time != nil {
		v = value.Number(value.Timestamp, version.Time.Micros)
	}
	switch v.Kind() {
	case value.Timestamp:
		return "@" + v.Text(), nil
	case value.String, value.Text:
		if strings.Contains(v.Str(), ":") {
			if _, isTime := value.Parse(value.Timestamp, v.Str()); isTime {
				return "@" + v.Str(), nil
			}
		}
		return v.Str(), nil
	}
	return "", fault.At(version.Pos, fault.TypeMismatch, "a ref is text or a Timestamp, got the %s %s", v.Kind(), v)
}
