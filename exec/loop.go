package exec

import (
	"time"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// pipeline compiles clauses, the writes that run for each of their rows, and a RETURN.
func (b *builder) pipeline(n *ast.Query) action {
	if n.AsOf != nil {
		b.Fail(n.AsOf.Pos, fault.InvalidInput, "AS OF stands before a statement of its own, or inside { … }")
	}
	if len(n.Unions) > 0 {
		b.Fail(n.Unions[0].Pos, fault.InvalidInput, "here a UNION stands inside CALL { … } or { … }")
	}
	outer, p := b.Scope(), query.NewPlan()
	if b.repeated == 0 && !b.Stored {
		p = b.plan
	}
	defer func(around []*query.Variable) { b.Outer = around }(b.Outer)
	b.Outer = outer
	b.Clauses(p, n.Clauses)
	matches, variables := b.Finish(p), b.Scope()
	b.repeated++
	writes := n.Writes
	var first *setter
	if len(writes) > 0 {
		if set, ok := writes[0].(*ast.Set); ok {
			first, writes = b.set(set), writes[1:]
			first.ran = b.Note(b.plan, KindOf(set), summary(set))
			first.profiled = b.Profile
		}
	}
	acts := b.sequence(writes)
	var out *output
	if returned := query.Returned(n); returned != nil {
		out = b.deferred(returned)
	}
	b.repeated--
	b.SetScope(outer)
	return func(s *Session, f *query.Frame) error {
		rows, err := gather(f, matches, variables)
		if err != nil {
			return err
		}
		set, err := first.forRows(s, f, variables, rows)
		for i := 0; err == nil && i < len(rows); i++ {
			f.Load(variables, rows[i])
			err = set(i)
			if err == nil {
				err = runAll(s, f, acts)
			}
			if err == nil {
				err = out.save(s, f)
			}
		}
		return err
	}
}

// gather returns the values of variables in each row of a plan.
func gather(f *query.Frame, plan query.Rows, variables []*query.Variable) (rows [][]value.Value, err error) {
	err = plan.Each(f, func(f *query.Frame) error {
		row, err := f.Save(variables)
		rows = append(rows, row)
		return err
	})
	return rows, err
}

// forRows returns the function that runs a SET, which may be nil, for row i.
// The right-hand sides of all rows are evaluated now, so that no row sees what
// another wrote. Only a row whose own target has been written is evaluated
// again, so that n = n + 1 counts every row.
func (st *setter) forRows(s *Session, f *query.Frame, variables []*query.Variable, rows [][]value.Value) (_ func(i int) error, err error) {
	if st == nil {
		return func(int) error { return nil }, nil
	}
	plans := make([][]update, len(rows))
	for i := 0; err == nil && i < len(rows); i++ {
		f.Load(variables, rows[i])
		plans[i], err = st.plan(s, f)
		if err == nil {
			err = f.Tick(4)
		}
	}
	written := map[value.Ref]bool{}
	return func(i int) (err error) {
		defer f.Forget()
		if st.profiled {
			defer st.ran(time.Now())
		}
		updates := plans[i]
		plans[i] = nil
		if touchesAny(updates, written) {
			updates, err = st.plan(s, f)
			if err != nil {
				return err
			}
		}
		for j := 0; j < len(updates) && i+1 < len(rows); j++ {
			written[updates[j].ref] = true
		}
		if err := st.apply(s, f, updates); err != nil {
			return err
		}
		return f.Tick(16)
	}, err
}

func (b *builder) loop(n *ast.For) action {
	outer := b.Scope()
	list := b.Items(n.List, "what FOR goes through")
	item := b.Declare(n.Var.Text, list.Type.Item())
	var where *query.Expr
	if n.Where != nil {
		where = b.Condition(n.Where)
	}
	b.Note(b.plan, "For", n.Var.Text+" IN "+summary(n.List))
	b.repeated, b.loops = b.repeated+1, b.loops+1
	acts := b.sequence(n.Body)
	b.repeated, b.loops = b.repeated-1, b.loops-1
	b.SetScope(outer)
	return func(s *Session, f *query.Frame) error {
		items, err := list.Eval(f)
		for i := 0; err == nil && i < len(items.Items()); i++ {
			f.Set(item, items.Items()[i])
			wanted := value.NewBool(true)
			if where != nil {
				wanted, err = where.Eval(f)
			}
			if err == nil && wanted.True() {
				err = runAll(s, f, acts)
			}
			if err == nil {
				err = f.Tick(1)
			}
		}
		return err
	}
}
