package exec

import (
	"slices"
	"time"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// setter is a compiled SET. It evaluates everything before it writes anything.
type setter struct {
	changes   []change
	returning *output
	// ran is told of each row of a MATCH, if the SET is profiled.
	ran      func(start time.Time)
	profiled bool
}

type change struct {
	targets *query.Expr
	pos     fault.Pos
	// it holds each target while the fields are evaluated for it.
	it     *query.Variable
	fields []field
}

// update is new values for some attributes of one entity.
type update struct {
	ref    value.Ref
	pos    fault.Pos
	fields []field
	values []value.Value
}

func (b *builder) set(n *ast.Set) *setter {
	st, scope := &setter{}, b.Scope()
	var all schema.Type
	for i := range n.Changes {
		node := &n.Changes[i]
		c := change{targets: b.Entities(node.Target), pos: node.Target.Place()}
		c.it, c.fields = b.assignments(node.Fields, c.targets.Type.Item(), returnedName(node.Target))
		st.changes, all = append(st.changes, c), all.Union(c.it.Type)
		b.SetScope(scope)
	}
	st.returning = b.returning(n.Returning, all)
	b.reports |= reportSet
	return st
}

// returnedName returns the x of a target { MATCH … RETURN x }, by which the
// right-hand sides know each entity.
func returnedName(target ast.Expr) string {
	if sub, ok := target.(*ast.Subquery); ok && sub.Query.Return != nil && len(sub.Query.Return.Items) == 1 {
		if v, ok := sub.Query.Return.Items[0].Value.(*ast.Var); ok {
			return v.Name
		}
	}
	return ""
}

// assignments compiles fields for an existing entity of type t, which they can
// read by name, if that is not empty, or by its bare attributes.
func (b *builder) assignments(nodes []ast.Field, t schema.Type, name string) (*query.Variable, []field) {
	t = schema.Type{Kinds: query.AnyEntity.Kinds, Defs: t.Defs}
	it := b.Temporary(t)
	if name != "" {
		it = b.Declare(name, t)
	}
	outer := b.Implicit
	b.Implicit = it
	fields := b.fields(nodes, t.Defs, schema.Widening)
	b.Implicit = outer
	return it, fields
}

func (st *setter) run(s *Session, f *query.Frame) error {
	updates, err := st.plan(s, f)
	if err != nil {
		return err
	}
	return st.apply(s, f, updates)
}

func (st *setter) plan(s *Session, f *query.Frame) (updates []update, err error) {
	for _, c := range st.changes {
		targets, err := c.targets.Eval(f)
		if err != nil {
			return nil, err
		}
		for _, target := range targets.Items() {
			f.Set(c.it, target)
			u, err := evaluateUpdate(f, target.Ref(), c.pos, c.fields)
			if err != nil {
				return nil, err
			}
			updates = append(updates, u)
		}
	}
	return updates, f.Charge(128 * len(updates))
}

func evaluateUpdate(f *query.Frame, ref value.Ref, pos fault.Pos, fields []field) (_ update, err error) {
	u := update{ref, pos, fields, make([]value.Value, len(fields))}
	for i := 0; err == nil && i < len(fields); i++ {
		u.values[i], err = fields[i].value.Eval(f)
	}
	return u, err
}

func (st *setter) apply(s *Session, f *query.Frame, updates []update) error {
	var modified []value.Ref
	for _, u := range updates {
		found, err := s.update(u)
		if err != nil {
			return fault.Place(err, u.pos)
		}
		if found {
			modified = append(modified, u.ref)
		}
	}
	modified = distinct(modified)
	s.stats.modified = append(s.stats.modified, modified...)
	return st.returning.addAll(s, f, modified)
}

// update writes u, unless the statement has removed its entity.
func (s *Session) update(u update) (found bool, err error) {
	before, err := s.present(u.ref)
	if err != nil || !before.Exists() {
		return false, err
	}
	d := s.schema().ByID(u.ref.Type())
	cells := make([]storage.Cell, 0, len(u.fields))
	for i, field := range u.fields {
		a, err := s.assigned(d, field.name, u.values[i], true, func(label *schema.Attr, v value.Value) {
			if cell := graph.CellOf(label.ID, v); cell != before.Cell(label.ID) {
				cells = append(cells, cell)
				s.wrote(u.ref, label)
			}
		})
		if err != nil {
			return false, err
		} else if a == nil {
			continue
		}
		if a.KeyPart >= 0 || a.Readonly {
			return false, fault.Place(readonly(d, a), field.name.Pos)
		}
		v, err := s.accept(d, a, u.values[i], schema.Widening)
		if err == nil {
			cells = append(cells, graph.CellOf(a.ID, v))
			err = s.assigning(d, a, u.ref, before, cells[len(cells)-1])
		}
		if err != nil {
			return false, fault.Place(err, field.name.Pos)
		}
	}
	return true, s.store(d, u.ref, before, graph.With(before, cells...))
}

// touchesAny reports whether an update is for one of refs.
func touchesAny(updates []update, refs map[value.Ref]bool) bool {
	return slices.ContainsFunc(updates, func(u update) bool { return refs[u.ref] })
}
