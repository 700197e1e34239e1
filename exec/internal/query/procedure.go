package query

import (
	"cmp"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Session is what a running query can ask of the session that runs it.
type Session interface {
	// Warn adds a warning to the result. Workers may call it at once.
	Warn(text string)
	// Query runs a procedure's statements on run's graph.
	Query(run *Run, text string, params []value.Field, mayWrite bool, visit procedure.Visitor) error
}

// procedureCall is a compiled CALL.
type procedureCall struct {
	*procedure.Procedure
	pos       fault.Pos
	arguments *arguments
	yields    []yielded
}

// yielded is a column of a procedure, and the variable that it binds.
type yielded struct {
	column int
	to     *Variable
}

// Writes reports whether a query has writes, or calls a procedure that does.
func Writes(q *ast.Query) bool {
	return len(q.Writes) > 0 || q.Cypher && updates(q) || len(q.Unions) == 0 && slices.ContainsFunc(q.Clauses, callsWriter)
}

func callsWriter(clause ast.Clause) bool {
	call, ok := clause.(*ast.ProcedureCall)
	if !ok {
		return false
	}
	declared := procedure.Lookup(call.Name.Text)
	return declared != nil && declared.Writes
}

// Returned returns a query's RETURN, or the one that a final CALL implies, or nil.
func Returned(q *ast.Query) *ast.Projection {
	call := q.FinalCall()
	if q.Return != nil || len(q.Writes) > 0 || call == nil {
		return q.Return
	}
	var items []ast.Item
	for _, item := range yieldItems(call) {
		items = append(items, ast.Item{Value: &ast.Var{ExprAt: ast.ExprAt{At: call.At}, Name: item.Variable().Text}})
	}
	if items == nil {
		return nil
	}
	return &ast.Projection{At: call.At, Items: items}
}

// yieldItems returns what a call yields, with * spelled out.
func yieldItems(n *ast.ProcedureCall) []ast.YieldItem {
	declared := procedure.Lookup(n.Name.Text)
	if len(n.Yield) > 0 || declared == nil {
		return n.Yield
	}
	items := make([]ast.YieldItem, len(declared.Columns))
	for i, column := range declared.Columns {
		items[i].Column = ast.Name{At: n.Name.At, Text: column.Name}
	}
	return items
}

func (c *Compiler) procedureCall(p *Plan, n *ast.ProcedureCall) {
	call := &procedureCall{Procedure: c.procedure(p, n), pos: n.Name.Pos}
	if call.Procedure == nil {
		// The variables are declared, so that their uses are not reported as mistakes too.
		for _, item := range yieldItems(n) {
			c.Declare(item.Variable().Text, procedure.Any)
		}
		return
	}
	call.arguments = c.arguments(call.Procedure, n)
	before := c.Scope()
	for _, item := range yieldItems(n) {
		call.yields = append(call.yields, c.yield(call.Procedure, item))
	}
	const usualRows = 1000
	p.rows *= cmp.Or(call.Rows, usualRows)
	p.cost += p.rows * rowCost
	op := &operator{name: "Call", detail: call.Name}
	op.link = func(next Step) Step { return func(f *Frame) error { return call.run(f, next) } }
	if call.Writes {
		c.AddUpdate(p, Update{Name: op.name, Detail: op.detail, Before: before, Link: op.link})
	} else {
		c.add(p, op)
	}
	if n.Where != nil {
		c.Where(p, n.Where)
	}
}

// procedure resolves the name in a CALL. It returns nil after a mistake.
func (c *Compiler) procedure(p *Plan, n *ast.ProcedureCall) *procedure.Procedure {
	declared := procedure.Lookup(n.Name.Text)
	switch {
	case declared == nil:
		var names []string
		for _, other := range procedure.All() {
			names = append(names, other.Name)
		}
		hint := cmp.Or(fault.Suggest(n.Name.Text, names), "; SHOW PROCEDURES lists them")
		c.Fail(n.Name.Pos, fault.UnknownName, "there is no procedure %q%s", n.Name.Text, hint)
	case c.Stored && c.Params == nil:
		c.Fail(n.Pos, fault.InvalidInput, "a declaration cannot call a procedure, since what one reads cannot be followed through a change of schema")
	case declared.Writes && p.readOnly && !c.calling:
		c.Fail(n.Pos, fault.InvalidInput, "%s writes, and a query in braces or in a UNION can only read", declared.Name)
	default:
		return declared
	}
	return nil
}

func (c *Compiler) yield(declared *procedure.Procedure, item ast.YieldItem) yielded {
	name := item.Variable()
	if c.Lookup(name.Text) != nil {
		c.Fail(name.Pos, fault.AlreadyExists, "there is already a variable %q; write YIELD %s AS another_name", name.Text, item.Column.Text)
	}
	var names []string
	for i, column := range declared.Columns {
		if column.Name == item.Column.Text {
			return yielded{i, c.Declare(name.Text, column.Type)}
		}
		names = append(names, column.Name)
	}
	c.Fail(item.Column.Pos, fault.UnknownName, "%s has no column %q%s", declared.Name, item.Column.Text, suggestOrList(item.Column.Text, names))
	return yielded{to: c.Declare(name.Text, procedure.Any)}
}

func (call *procedureCall) run(f *Frame, next Step) error {
	args, options, err := call.arguments.eval(f)
	if err != nil {
		return err
	}
	host := &procedureHost{call: call, f: f, next: next}
	err = call.Run(&procedure.Call{Host: host, Procedure: call.Procedure, Ctx: f.Ctx, Graph: f.Graph, Caller: f.Caller, Args: args, Options: options})
	f.release(int(host.charged.Load()))
	switch {
	case host.stopped != nil:
		return host.stopped
	case err != nil:
		return fault.Place(err, call.pos)
	case len(call.Columns) == 0:
		return next(f)
	}
	return nil
}

// procedureHost is the procedure.Host of one call.
type procedureHost struct {
	call    *procedureCall
	f       *Frame
	next    Step
	charged atomic.Int64
	// stopped is the error of a later operator, which must reach the earlier ones unchanged.
	stopped error
}

func (h *procedureHost) Emit(row ...value.Value) error {
	if h.stopped == nil {
		for _, y := range h.call.yields {
			h.f.Set(y.to, row[y.column])
		}
		h.stopped = h.f.pass(h.next)
	}
	return h.stopped
}

func (h *procedureHost) Charge(bytes int) error {
	h.charged.Add(int64(bytes))
	return h.f.Memory.Charge(bytes)
}

func (h *procedureHost) Warn(format string, args ...any) { h.f.Warn(format, args...) }

func (h *procedureHost) Query(text string, params []value.Field, visit procedure.Visitor) error {
	const deepest = 8
	run := h.f.Run
	if run.calls == deepest {
		return fault.New(fault.LimitExceeded, "procedures run each other's queries more than %d deep", deepest)
	}
	if !h.call.Writes {
		// Workers share a Run, so a reader changes only a copy.
		run = new(*run)
	}
	run.calls++
	defer func() { run.calls-- }()
	return run.Session.Query(run, text, params, h.call.Writes, visit)
}

// Warn adds a warning to the query's result.
func (r *Run) Warn(format string, args ...any) {
	if r.Session != nil {
		r.Session.Warn(fmt.Sprintf(format, args...))
	}
}
