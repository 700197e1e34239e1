package exec

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// spawns compiles a SPAWN and those chained to it. Their RETURNING gives a row
// for each node, unless it uses the variables of a chain: then it gives one row.
func (b *builder) spawns(n *ast.Spawn) action {
	chain := append([]*ast.Spawn{n}, n.Chained...)
	acts, nodes := make([]action, len(chain)), make([]*query.Variable, len(chain))
	var t schema.Type
	for i, spawn := range chain {
		acts[i], nodes[i] = b.spawn(spawn, false)
		t = t.Union(nodes[i].Type)
	}
	b.reportsOnce(reportID)
	if len(chain) > 1 {
		b.reportsOnce(reportIDs)
	}
	var oneRow, rowEach *output
	if len(chain) > 1 && n.Returning != nil && mentions(n.Returning, nodes) {
		scope := b.Scope()
		oneRow = b.deferred(n.Returning)
		b.SetScope(scope)
	} else {
		rowEach = b.returning(n.Returning, t)
	}
	return func(s *Session, f *query.Frame) error {
		for i, act := range acts {
			if i > 0 {
				f.Forget()
			}
			if err := act(s, f); err != nil {
				return fault.Place(err, chain[i].Pos)
			}
		}
		for _, v := range nodes {
			ref := f.Get(v).Ref()
			if len(nodes) > 1 {
				s.stats.spawned = append(s.stats.spawned, ref)
			}
			if err := rowEach.add(s, f, ref, true); err != nil {
				return err
			}
		}
		return oneRow.save(s, f)
	}
}

// mentions reports whether a projection names any of some variables.
func mentions(n *ast.Projection, variables []*query.Variable) (found bool) {
	declared := func(name string) bool {
		return name != "" && slices.ContainsFunc(variables, func(v *query.Variable) bool { return v.Name == name })
	}
	ast.Visit(n, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.Var:
			found = found || declared(node.Name)
		case *ast.ID:
			found = found || !node.Quoted && declared(node.Name)
		}
		return !found
	})
	return found
}

// spawn compiles the creation of one node, which is inline if it is a target of
// LINK. It also returns the variable that holds the node.
func (b *builder) spawn(n *ast.Spawn, inline bool) (action, *query.Variable) {
	d := b.Def(&n.Type, ast.KindNode)
	var fields []field
	if d != nil {
		fields = b.fields(n.Fields, []*schema.Def{d}, schema.Widening)
		if d.Abstract {
			b.Report(n.Type.Pos, abstractError(d))
		}
	}
	v := b.bind(n.Var, d, !inline)
	return func(s *Session, f *query.Frame) error {
		row := givenRow{Def: d}
		if err := s.fill(f, &row, fields); err != nil {
			return err
		}
		ref, _, err := s.put(&row, insertMode)
		if err != nil {
			return fault.Place(err, n.Pos)
		}
		f.Set(v, value.NewEntity(ref))
		s.stats.entity = ref
		return nil
	}, v
}
