package exec

import (
	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// spawn compiles a SPAWN, which is inline if it is a target of LINK. It also
// returns the variable that holds the node.
func (b *builder) spawn(n *ast.Spawn, inline bool) (action, *query.Variable) {
	d := b.Def(&n.Type, ast.KindNode)
	var fields []field
	if d != nil {
		if fields = b.fields(n.Fields, []*schema.Def{d}, schema.Widening); d.Abstract {
			b.Fail(n.Type.Pos, fault.TypeMismatch, "%s is abstract, so it has no nodes of its own; use one of its subtypes", d.Name)
		}
	}
	v := b.bind(n.Var, d, !inline)
	returning := b.returning(n.Returning, v.Type)
	b.reportsOnce(reportID)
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
		s.note(func(t *tally) { t.entity = ref })
		return returning.add(s, f, ref, true)
	}, v
}
