package session

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/engine/txn"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// admitStoredQueries fails unless the text is one that a user who may only run
// stored queries can send. From then on the query has that user's other rights.
func (q *query) admitStoredQueries() error {
	for _, st := range q.rest {
		switch n := st.Body.(type) {
		case *ast.Run:
			if err := q.repo.MayRun(n.Name.Text); err != nil {
				return fault.Place(err, st.Pos)
			}
		case *ast.Begin, *ast.Commit, *ast.Rollback:
		default:
			return fault.Place(q.repo.MayRead(), st.Pos)
		}
		// Any other expression could read the graph.
		for _, field := range st.With {
			_, isParam := field.Value.(*ast.Param)
			if _, constant := schema.Constant(field.Value); !constant && !isParam {
				return fault.At(field.Value.Place(), fault.Forbidden, "this user may give a stored query only constants and parameters")
			}
		}
	}
	q.repo = q.repo.InStoredQuery()
	q.pins = q.repo.Pins()
	return nil
}

// firstWriter returns the place of the first of some statements that needs a
// draft, or -1. Whether a RUN does depends on the schema that the connection reads.
func (q *query) firstWriter(run []*exec.Statement) (int, error) {
	for i, st := range run {
		if st.Writes {
			return i, nil
		}
		if n, ok := st.Body.(*ast.Run); ok {
			s, err := q.schema()
			if err != nil {
				return 0, err
			}
			if exec.QueryWrites(s, n.Name.Text) {
				return i, nil
			}
		}
	}
	return -1, nil
}

// Queries returns those of a branch's stored queries that the user may run, and the schema that has them.
func Queries(ctx context.Context, r *repo.Repo, branch string) ([]*ast.QueryDecl, *schema.Schema, error) {
	pins := r.InStoredQuery().Pins()
	defer pins.Release()
	head, _, err := pins.Head(ctx, branch)
	if err != nil {
		return nil, nil, err
	}
	s := head.Graph.Schema
	return slices.DeleteFunc(slices.Clone(s.Queries), func(d *ast.QueryDecl) bool { return r.MayRun(d.Name.Text) != nil }), s, nil
}

func (q *query) schema() (*schema.Schema, error) {
	switch {
	case q.txn.State() == txn.Active:
		return q.txn.Schema(), nil
	case q.version != nil:
		return q.version.Graph.Schema, nil
	}
	head, _, err := q.pins.Head(q.ctx, q.branch)
	if err != nil {
		return nil, err
	}
	return head.Graph.Schema, nil
}
