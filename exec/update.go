package exec

import (
	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
	"github.com/ramusdb/ramus/storage"
)

// Cypher's writes are clauses, which others may follow. Each is an operator of the
// statement's plan, and goes through the same put, store and Remove as any other write.

// counter is one of the figures that a Cypher statement reports.
type counter int

const (
	nodesCreated counter = iota
	nodesDeleted
	relationshipsCreated
	relationshipsDeleted
	propertiesSet
	labelsAdded
	labelsRemoved
	indexesAdded
	indexesRemoved
	constraintsAdded
	constraintsRemoved
	counters
)

var counterNames = [counters]string{
	"nodesCreated", "nodesDeleted", "relationshipsCreated", "relationshipsDeleted", "propertiesSet", "labelsAdded", "labelsRemoved",
	"indexesAdded", "indexesRemoved", "constraintsAdded", "constraintsRemoved",
}

// updateState is what the Cypher clauses of one statement have done, and have left for its end.
type updateState struct {
	counts [counters]int64
	// creating is set while CREATE or MERGE puts a row, which a later SET may complete.
	creating bool
	// drafts lists the new entities whose types declare attributes, and isDraft is the set of them.
	drafts  []placedRef
	isDraft map[value.Ref]bool
	// doomed holds the targets of the present DELETE. attached has the deleted
	// nodes that still had relationships, which a later clause may yet delete.
	doomed   []value.Ref
	attached []placedRef
}

// placedRef is an entity, and the place of the text that wrote it.
type placedRef struct {
	ref value.Ref
	pos fault.Pos
}

// report gives the counts that are not zero, as Neo4j does.
func (u *updateState) report() (fields []value.Field) {
	for i, n := range u.counts {
		if n != 0 {
			fields = append(fields, value.Field{Name: counterNames[i], Value: value.NewInt(n)})
		}
	}
	return fields
}

func sessionOf(f *query.Frame) *Session { return (*Session)(f.Session.(*hostSession)) }

// updating compiles a Cypher query that writes. Its RETURN is computed last, after rules and triggers.
func (b *builder) updating(n *ast.Query) action {
	returned := b.Updating(b.plan, n)
	rows := b.Finish(b.plan)
	var out *output
	if returned != nil {
		out = b.deferred(returned)
	}
	return func(s *Session, f *query.Frame) error {
		if err := rows.Each(f, func(f *query.Frame) error { return out.save(s, f) }); err != nil {
			return err
		}
		return s.finishUpdates()
	}
}

// updateClause adds a clause that writes to a plan.
func (b *builder) updateClause(p *query.Plan, clause ast.Update) {
	u := query.Update{Detail: summary(clause), Before: b.Scope()}
	var act action
	switch n := clause.(type) {
	case *ast.Create:
		u.Name, act = "Create", b.create(n)
	case *ast.Assign:
		u.Name, act = "Set", b.assign(n.Items)
	case *ast.Delete:
		u.Name, u.Deletes = "Delete", true
		act, u.Finish = b.delete(n)
	case *ast.MergePath:
		u.Name, u.Link = "Merge", b.mergePath(n)
	}
	if act != nil {
		u.Link = func(next query.Step) query.Step {
			return func(f *query.Frame) error {
				if err := act(sessionOf(f), f); err != nil {
					return fault.Place(err, clause.Place())
				}
				return next(f)
			}
		}
	}
	b.AddUpdate(p, u)
}

// finishUpdates makes the checks that Cypher leaves to the end of a statement.
func (s *Session) finishUpdates() error {
	for _, node := range s.stats.updates.attached {
		removed, err := s.deleteIfBare(node.ref)
		if err == nil && !removed {
			err = fault.Violation("delete_connected", "cannot delete %s, because it still has relationships; delete those first, or write DETACH DELETE", s.schema().ID(node.ref))
		}
		if err != nil {
			return fault.Place(err, node.pos)
		}
	}
	for _, draft := range s.stats.updates.drafts {
		if err := s.checkComplete(draft.ref); err != nil {
			return fault.Place(err, draft.pos)
		}
	}
	return nil
}

// checkComplete makes the checks on attributes that are left out, which were put off when an entity was created.
func (s *Session) checkComplete(ref value.Ref) error {
	row, err := s.config.Draft.Row(s.run.Ctx, ref)
	if err != nil || !row.Exists() {
		return err
	}
	r := &givenRow{Def: s.schema().ByID(ref.Type())}
	r.Values = make([]givenValue, len(r.Def.Declared()))
	for _, a := range r.Def.Declared() {
		if err == nil && a.KeyPart < 0 && a.Default == nil && row.Cell(a.ID).Kind == storage.Null {
			_, err = s.cellFor(r, a, storage.Row{}, insertMode)
		}
	}
	return err
}

// checkProperties refuses what Cypher cannot store, unless d declares an attribute for it. d may be nil.
func checkProperties(d *schema.Def, props []value.Field) error {
	for _, p := range props {
		if d != nil && d.Attr(p.Name) != nil && !d.Attr(p.Name).Undeclared {
			continue
		}
		if p.Value.Contains(func(v value.Value) bool { return v.Kind() > value.List }) {
			return fault.New(fault.TypeMismatch, "the property %s can hold a scalar or a list, and no map, node or path; store the parts that you need, or declare it as Any", lang.QuoteName(p.Name))
		}
	}
	return nil
}
