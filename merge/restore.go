package merge

import (
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/graph"
	"github.com/ramusdb/ramus/internal/schema"
	"github.com/ramusdb/ramus/internal/value"
	"github.com/ramusdb/ramus/storage"
)

// restorer settles violations in a side's favour, by putting the rows at fault
// back as that side has them. It undoes as little of the other side's work as
// it can: attributes and edges first, and nodes only if those are not at fault.
type restorer struct {
	*merger
	// causes holds, by conflict id, the changes of ours that lead to each broken constraint.
	causes map[string][]value.Ref
}

// settle reports whether it found anything to change.
func (r *restorer) settle(b breach, side Side) (changed bool, err error) {
	start, refs := len(r.Draft.Journal), b.Entities
	switch b.Breach {
	case exec.Orphan:
		if err = r.matchExistence(refs[1], side); err == nil {
			err = r.unlinkFrom(refs[1], refs[0])
		}
		return len(r.Draft.Journal) > start, err
	case exec.Cardinality:
		if int64(len(refs)-1) < b.Position.Min {
			var edges []value.Ref
			edges, err = r.membersOn(side, b.Violation)
			refs = append(refs[:1:1], edges...)
		}
	case exec.Unmet:
		causes := b.Causes
		if side == Theirs {
			causes, err = r.oursCauses(b.conflict.ID)
		}
		refs = slices.Concat(refs, causes)
	}
	for i := 0; err == nil && i < len(refs); i++ {
		err = r.matchAttrs(refs[i], side, r.attrsAtFault(b.Violation, refs[i]))
	}
	for _, edges := range []bool{true, false} {
		if len(r.Draft.Journal) > start {
			break
		}
		for i := 0; err == nil && i < len(refs); i++ {
			if t := r.types[refs[i].Type()]; t != nil && t.def.IsEdge() == edges {
				err = r.matchExistence(refs[i], side)
			}
		}
	}
	return len(r.Draft.Journal) > start, err
}

// oursCauses finds what a broken constraint depends on among the changes of
// ours, by checking the merged graph as if it had come from theirs.
func (r *restorer) oursCauses(id string) ([]value.Ref, error) {
	if r.causes != nil {
		return r.causes[id], nil
	}
	merged, err := r.Draft.Flush(r.ctx)
	subject := exec.Subject{Graph: merged, Base: r.Theirs}
	for i := 0; err == nil && i < len(merged.Schema.Defs); i++ {
		err = graph.Diff(r.ctx, r.Theirs, merged, merged.Schema.Defs[i].ID, func(c graph.Change) error {
			subject.Changes = append(subject.Changes, c)
			return nil
		})
	}
	if err != nil {
		return nil, err
	}
	breaches, err := r.breaches(subject)
	r.causes = map[string][]value.Ref{}
	for _, b := range breaches {
		b.conflict.identify()
		r.causes[b.conflict.ID] = b.Causes
	}
	return r.causes[id], err
}

// rowsOf returns an entity's type and its rows in the draft and on a side. The
// type is nil if the merged schema has none for it.
func (m *merger) rowsOf(ref value.Ref, side Side) (t *typeMerge, present, theirs storage.Row, err error) {
	if t = m.types[ref.Type()]; t == nil || m.Draft.Schema.ByID(ref.Type()) != t.def {
		return nil, present, theirs, nil
	}
	if present, err = m.Draft.Row(m.ctx, ref); err == nil && t.sources[side] != nil {
		theirs, err = m.graphs[side].Row(m.ctx, ref)
	}
	return t, present, theirs, err
}

func (r *restorer) matchAttrs(ref value.Ref, side Side, attrs []*schema.Attr) error {
	t, present, wanted, err := r.rowsOf(ref, side)
	if err != nil || !present.Exists() || !wanted.Exists() {
		return err
	}
	var cells []storage.Cell
	for _, a := range attrs {
		cell, has, err := t.cell(side, wanted, a.Index)
		if err != nil {
			return err
		}
		if has {
			cells = append(cells, cell)
		}
	}
	return t.put(ref, present, graph.With(present, cells...))
}

func (r *restorer) matchExistence(ref value.Ref, side Side) error {
	t, present, wanted, err := r.rowsOf(ref, side)
	switch {
	case err != nil || present.Exists() == wanted.Exists():
		return err
	case wanted.Exists():
		r.revived = append(r.revived, revival{ref, side})
		return t.adopt(ref, side, wanted, present)
	}
	return r.drop(ref)
}

// unlinkFrom drops an edge if its target is not there.
func (r *restorer) unlinkFrom(target, edge value.Ref) error {
	if exists, err := r.Draft.Exists(r.ctx, target); err != nil || exists {
		return err
	}
	return r.drop(edge)
}

// drop removes an entity and the edges on it.
func (m *merger) drop(ref value.Ref) error {
	for queue := []value.Ref{ref}; len(queue) > 0; queue = queue[1:] {
		row, err := m.Draft.Row(m.ctx, queue[0])
		if err != nil {
			return err
		} else if !row.Exists() {
			continue
		}
		edges, err := m.Draft.EdgesOn(m.ctx, queue[0])
		if err == nil {
			err = m.Draft.Delete(m.ctx, m.Draft.Schema.ByID(queue[0].Type()), queue[0], row)
		}
		if m.dropped[queue[0]], queue = true, append(queue, edges...); err != nil {
			return err
		}
	}
	return nil
}

// revival is an entity that one side removed, and a resolution has kept as the other has it.
type revival struct {
	ref  value.Ref
	side Side
}

// reviveEdges brings back the edges that went only because a revived entity did.
func (m *merger) reviveEdges() error {
	for ; len(m.revived) > 0; m.revived = m.revived[1:] {
		kept := m.revived[0]
		edges, err := m.graphs[kept.side].EdgesOn(m.ctx, kept.ref)
		for i := 0; err == nil && i < len(edges); i++ {
			err = m.reviveEdge(edges[i], kept.side)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *merger) reviveEdge(edge value.Ref, side Side) error {
	t, present, wanted, err := m.rowsOf(edge, side)
	if err != nil || present.Exists() || !wanted.Exists() || m.dropped[edge] {
		return err
	}
	for _, target := range graph.Targets(t.def, edge) {
		if target.Kind() != value.Entity {
			continue
		}
		if exists, err := m.Draft.Exists(m.ctx, target.Ref()); err != nil || !exists {
			return err
		}
	}
	m.revived = append(m.revived, revival{edge, side})
	return t.adopt(edge, side, wanted, present)
}
