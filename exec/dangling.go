package exec

import (
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// withoutDangling drops the indexes and triggers whose type or attribute has gone.
func (s *Session) withoutDangling(entries []schema.Entry) (kept []schema.Entry) {
	// The error is ignored, because resolving what is left reports any mistake that remains.
	next, _ := schema.Resolve(slices.Clone(entries))
	for _, e := range entries {
		switch n := e.Decl.(type) {
		case *ast.TriggerDecl:
			if next.Def(n.Type.Text) == nil {
				continue
			}
		case *ast.IndexDecl:
			left := s.survivingIndex(n, next.Def(n.Type.Text))
			if left == nil {
				continue
			}
			e.Decl = left
		}
		kept = append(kept, e)
	}
	return kept
}

// survivingIndex returns what is left of an index on d, which is nil if the type has gone.
// A text index goes on with the attributes that remain. Any other needs all of its own: with
// fewer, a unique one would be a stricter rule.
func (s *Session) survivingIndex(index *ast.IndexDecl, d *schema.Def) *ast.IndexDecl {
	if d == nil {
		return nil
	}
	left := *index
	left.Columns = slices.DeleteFunc(slices.Clone(index.Columns), func(c ast.IndexColumn) bool { return d.Attr(c.Attr.Text) == nil })
	switch {
	case len(left.Columns) == len(index.Columns):
		return index
	case len(left.Columns) == 0:
		return nil
	case index.Kind == ast.TextIndex:
		return &left
	}
	s.warn("the index %s is dropped too, though it also covered %s.%s; create another if you need one", index.Name.Text, d.Name, left.Columns[0].Attr.Text)
	return nil
}
