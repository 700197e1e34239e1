package exec

import (
	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// createNode compiles CREATE NODE and REPLACE NODE. Their rows are found first,
// so they may come from the type that is replaced.
func (b *builder) createNode(n *ast.CreateNode) action {
	rows := func(*query.Frame) ([]value.Value, error) { return nil, nil }
	if n.Rows != nil {
		rows = b.rowsFor(nil, n.Rows)
	}
	b.reports |= reportRows
	return func(s *Session, f *query.Frame) error {
		name := n.Node.Name
		old := s.schema().Def(name.Text)
		if old != nil && (!n.Replace || old.IsEdge()) {
			return fault.At(name.Pos, fault.AlreadyExists, "there is already a type %s", name.Text)
		}
		items, err := rows(f)
		if err != nil {
			return err
		}
		var former []value.Ref
		if old == nil {
			err = s.declare([]ast.Decl{n.Node})
		} else {
			former, err = s.redeclare(old, n.Node)
		}
		if err == nil {
			err = s.populate(s.schema().Def(name.Text), items)
		}
		if err != nil {
			return err
		}
		return s.detach(former)
	}
}

// redeclare takes out a type's rows, leaving their edges, and swaps its declaration.
func (s *Session) redeclare(d *schema.Def, decl *ast.NodeDecl) (former []value.Ref, err error) {
	draft, ctx := s.config.Draft, s.run.Ctx
	var rows []storage.Row
	replaced := event{kind: ast.OnReplace, def: d.ID}
	err = draft.Each(ctx, d, func(ref value.Ref, row storage.Row) (err error) {
		former, rows = append(former, ref), append(rows, row)
		if s.triggered(d) {
			var record value.Value
			record, err = draft.Record(ctx, ref, row)
			replaced.old = append(replaced.old, record)
		}
		return err
	})
	for i := 0; err == nil && i < len(rows); i++ {
		err = draft.Delete(ctx, d, former[i], rows[i])
	}
	if err != nil {
		return nil, err
	}
	s.events = append(s.events, replaced)
	if !d.Abstract {
		s.run.Graph.Reading(d.Trees[0], storage.Range{})
	}
	entries := s.schema().Entries()
	entries[placeOf(entries, d)] = s.replacementFor(decl)
	return former, s.change(s.withoutDangling(entries))
}

func (s *Session) populate(d *schema.Def, items []value.Value) error {
	for i, item := range items {
		r, err := s.rowOf(ast.Put, d, item)
		if err == nil {
			r.Sparse = true
			_, _, err = s.put(r, overwriteMode)
		}
		if err == nil {
			err = s.run.Ctx.Err()
		}
		if err != nil {
			return fault.Prefix(err, "row %d", i+1)
		}
	}
	s.stats.rows += int64(len(items))
	return nil
}

// detach removes the edges on those of refs that are no longer there.
func (s *Session) detach(refs []value.Ref) error {
	var gone []value.Ref
	for _, ref := range refs {
		if exists, err := s.run.Graph.Exists(s.run.Ctx, ref); err != nil {
			return err
		} else if !exists {
			gone = append(gone, ref)
		}
	}
	_, _, err := s.Remove(gone, ast.KillNoCascade)
	return err
}
