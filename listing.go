package ramus

import (
	"cmp"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// The statements here give branches, versions and differences as rows.

func orNil(text string) any {
	if text == "" {
		return nil
	}
	return text
}

// columns returns an empty table, given each column's name and type as "name:String".
func columns(spec string) (t Table) {
	for column := range strings.FieldsSeq(spec) {
		name, typ, _ := strings.Cut(column, ":")
		t.Columns, t.Types = append(t.Columns, name), append(t.Types, typ)
	}
	return t
}

func (q *query) showBranches() error {
	branches, err := q.db.Branches(q.ctx)
	done := Statement{Kind: "Show", Table: columns("name:String version:Int manifest:String ahead:Int behind:Int current:Bool")}
	for _, b := range branches {
		if !b.Hidden {
			done.Rows = append(done.Rows, []any{b.Name, int64(b.Version), b.Manifest, int64(b.Ahead), int64(b.Behind), b.Name == q.branch})
		}
	}
	q.result.Statements = append(q.result.Statements, done)
	return err
}

func (q *query) diff(n *ast.Diff, done *Statement) error {
	var graphs [2]*graph.Graph
	for i, node := range []*ast.Ref{n.From, n.To} {
		ref, err := q.ref(node, q.branch)
		if err == nil {
			graphs[i], err = q.past(ref)
		}
		if err != nil {
			return fault.Place(err, node.Pos)
		}
	}
	d, err := q.db.diff(q.ctx, graphs[0], graphs[1], DiffOptions{})
	if err != nil {
		return err
	}
	done.Table = columns("op:String type:String entity:String before after")
	for _, c := range d.Rows {
		done.Rows = append(done.Rows, []any{c.Op, c.Type, c.Entity, cellOf(c.Before), cellOf(c.After)})
	}
	return nil
}

func cellOf(e *Entity) any {
	if e == nil {
		return nil
	}
	return *e
}

func (q *query) versions(n *ast.Versions, current *state, done *Statement) (err error) {
	done.Table = columns("version:Int manifest:String parents:String[] time:Timestamp author:String message:String")
	var limit value.Value
	if n.Limit != nil {
		if limit, err = q.session.Value(n.Limit, schema.Of(value.Int)); err == nil && limit.Int() < 0 {
			err = fault.At(n.Limit.Place(), fault.InvalidInput, "LIMIT cannot be negative, got %s", limit)
		}
		if err != nil || !limit.IsNull() && limit.Int() == 0 {
			return err
		}
	}
	log, err := q.db.log(q.ctx, current.Manifest, nil, int(limit.Int()))
	for _, v := range log {
		parents := make([]any, len(v.Parents))
		for i, p := range v.Parents {
			parents[i] = p
		}
		done.Rows = append(done.Rows, []any{int64(v.Version), v.Manifest, parents, v.Time, v.Author, v.Message})
	}
	return err
}

func (q *query) history(n *ast.History, current *state, done *Statement) error {
	var id string
	if literal, ok := n.Target.(*ast.ID); ok && literal.Param == nil {
		// The id may be of a type that has been dropped.
		id = literal.Name
	}
	if entity, err := q.session.Entity(n.Target); err == nil && !entity.IsNull() {
		id = current.graph.Schema.ID(entity.Ref())
	} else if id == "" {
		return cmp.Or[error](err, fault.New(fault.InvalidInput, "HISTORY takes an id, as in HISTORY #service_auth"))
	}
	revisions, err := q.db.history(q.ctx, current, id)
	done.Table = columns("version:Int manifest:String time:Timestamp author:String message:String op:String before after")
	for _, r := range revisions {
		done.Rows = append(done.Rows, []any{int64(r.Version.Version), r.Manifest, r.Time, r.Author, r.Message, r.Op, cellOf(r.Before), cellOf(r.After)})
	}
	return fault.Place(err, n.Target.Place())
}
