package session

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/history"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

// The statements here give branches, versions and differences as rows.

// setColumns takes each column's name and type, as in "name:String".
func (s *Statement) setColumns(spec string) {
	for column := range strings.FieldsSeq(spec) {
		name, typ, _ := strings.Cut(column, ":")
		s.Columns, s.Types = append(s.Columns, name), append(s.Types, typ)
	}
}

func (s *Statement) addRow(values ...any) { s.Rows = append(s.Rows, values) }

func (q *query) showBranches() error {
	heads, err := q.repo.Heads(q.ctx)
	done := Statement{Kind: "Show"}
	done.setColumns("name:String version:Int manifest:String ahead:Int behind:Int current:Bool")
	for _, h := range heads {
		if !branch.IsHidden(h.Name) {
			done.addRow(h.Name, int64(h.Version), h.ID.String(), int64(h.Ahead), int64(h.Behind), h.Name == q.branch)
		}
	}
	q.done = append(q.done, done)
	return err
}

func (q *query) listConflicts(conflicts []merge.Conflict, done *Statement) {
	orNil := func(text string) any {
		if text == "" {
			return nil
		}
		return text
	}
	columns := "id:String kind:String type:String entity:String attribute:String base ours theirs message:String"
	combinable := slices.ContainsFunc(conflicts, func(c merge.Conflict) bool { return !c.Combined.IsNull() })
	if combinable {
		columns += " combined"
	}
	done.setColumns(columns)
	for _, c := range conflicts {
		row := []any{c.ID, string(c.Kind), orNil(c.Type), orNil(c.Entity), orNil(c.Attribute), q.Convert(c.Base), q.Convert(c.Ours), q.Convert(c.Theirs), c.Message}
		if combinable {
			row = append(row, q.Convert(c.Combined))
		}
		done.addRow(row...)
	}
}

// records returns a change's two rows as entities. One that is absent is null.
func (q *query) records(from, to *graph.Graph, c graph.Change) (before, after value.Value, err error) {
	record := func(g *graph.Graph, row storage.Row) (value.Value, error) {
		if !row.Exists() {
			return value.Value{}, nil
		}
		return g.Record(q.ctx, c.Ref, row)
	}
	before, beforeErr := record(from, c.Before)
	after, afterErr := record(to, c.After)
	return before, after, cmp.Or(beforeErr, afterErr)
}

func (q *query) diff(n *ast.Diff, done *Statement) error {
	var refs [2]string
	var graphs [2]*graph.Graph
	for i, node := range []*ast.Ref{n.From, n.To} {
		ref, err := q.ref(node, q.branch)
		if err == nil {
			graphs[i], err = q.past(ref)
		}
		if err != nil {
			return fault.Place(err, node.Pos)
		}
		refs[i] = ref
	}
	if q.sinceFork {
		return history.Between(q.ctx, q.repo, refs[0], refs[1], history.DiffOptions{SinceFork: true}, func(from, to history.Side) error {
			return q.listChanges(from.Graph, to.Graph, done)
		})
	}
	return q.listChanges(graphs[0], graphs[1], done)
}

// listChanges gives a statement a row for each entity that differs between two graphs.
func (q *query) listChanges(from, to *graph.Graph, done *Statement) error {
	done.setColumns("op:String type:String entity:String before after")
	_, err := history.Diff(q.ctx, q.repo, from, to, history.DiffOptions{}, func(c graph.Change) (size int, err error) {
		before, after, err := q.records(from, to, c)
		named := to.Schema
		if !c.After.Exists() {
			named = from.Schema
		}
		op := merge.OpOf(c.Before.Exists(), c.After.Exists())
		done.addRow(string(op), named.ByID(c.Ref.Type()).Name, named.ID(c.Ref), q.Convert(before), q.Convert(after))
		return 256 + before.Size() + after.Size(), err
	})
	return err
}

func (q *query) versions(n *ast.Versions, current *repo.Snapshot, done *Statement) (err error) {
	done.setColumns("version:Int manifest:String parents:String[] time:Timestamp author:String message:String")
	var limit value.Value
	if n.Limit != nil {
		limit, err = q.session.Value(n.Limit, schema.Of(value.Int))
		switch {
		case err != nil:
			return err
		case limit.Int() < 0:
			return fault.At(n.Limit.Place(), fault.InvalidInput, "LIMIT cannot be negative, got %s", limit)
		case limit.Int() == 0 && !limit.IsNull():
			return nil
		}
	}
	log, err := history.Log(q.ctx, q.repo, current.Manifest, nil, history.Filter{}, int(limit.Int()))
	for _, m := range log {
		parents := make([]any, len(m.Parents))
		for i, parent := range m.Parents {
			parents[i] = parent.String()
		}
		done.addRow(int64(m.Version), m.ID.String(), parents, m.Time, m.Author, m.Message)
	}
	return err
}

func (q *query) history(n *ast.History, current *repo.Snapshot, done *Statement) error {
	var id string
	if literal, ok := n.Target.(*ast.ID); ok && literal.Param == nil {
		// The id may be of a type that has been dropped.
		id = literal.Name
	}
	if entity, err := q.session.Entity(n.Target); err == nil && !entity.IsNull() {
		id = current.Graph.Schema.ID(entity.Ref())
	} else if id == "" {
		return cmp.Or[error](err, fault.New(fault.InvalidInput, "HISTORY takes an id, as in HISTORY #service_auth"))
	}
	done.setColumns("version:Int manifest:String time:Timestamp author:String message:String op:String before after")
	err := history.Revisions(q.ctx, q.repo, current, q.branch, id, func(r history.Revision) error {
		before, after, err := q.records(r.From, r.To, r.Change)
		done.addRow(int64(r.Version), r.ID.String(), r.Time, r.Author, r.Message, r.Op, q.Convert(before), q.Convert(after))
		return err
	})
	return fault.Place(err, n.Target.Place())
}
