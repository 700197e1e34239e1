package exec

import (
	"errors"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
)

func (b *builder) inspect(n *ast.Inspect) action {
	b.reports |= reportFound
	b.explainAs(n)
	// An id that cannot be anything's is simply not found.
	target := b.Expr(&ast.Null{}, schema.Dynamic)
	switch id := n.Target.(type) {
	case *ast.ID:
		if _, err := b.Schema.ParseID(id.Name); err == nil || id.Param != nil || b.Bound(id.Name) {
			target = b.Entity(id)
		}
	default:
		target = b.Entity(n.Target)
	}
	projection := n.Return
	if projection == nil {
		projection = &ast.Projection{At: n.At, Items: []ast.Item{{Value: &ast.Var{Name: "\x00it"}, Alias: ast.Name{Text: "entity"}}}}
	}
	out := b.returning(projection, schema.Type{Kinds: query.AnyEntity.Kinds, Defs: target.Type.Defs})
	return func(s *Session, f *query.Frame) error {
		v, err := target.Eval(f)
		if errors.Is(err, fault.NotFound) || err == nil && v.IsNull() {
			return nil
		}
		if err != nil {
			return err
		}
		row, err := s.run.Graph.Row(s.run.Ctx, v.Ref())
		s.stats.found = row.Exists()
		if !s.stats.found {
			return err
		}
		return out.add(s, f, v.Ref(), false)
	}
}
