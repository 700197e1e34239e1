package merge

import (
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// restorer settles violations in a side's favour, by putting the rows at fault
// back as that side has them. It undoes as little of the other side's work as
// it can: attributes and edges first, and nodes only if those are not at fault.
type restorer struct {
	*merger
	// causes holds, for each side and broken constraint, the differences from that side that lead to it.
	causes [3]map[string][]value.Ref
	// touched holds the rows that have changed since the breaches were found.
	touched map[value.Ref]bool
	// insists is set while settling a conflict by its id, which may undo what is
	// pinned. Otherwise blocked is set on meeting that.
	insists, blocked bool
}

func (r *restorer) settle(b breach, side Side) error {
	start := len(r.Draft.Journal)
	if r.insists, r.blocked = r.named(&b.conflict), false; b.Breach == exec.Orphan {
		return r.settleOrphan(b.Entities[0], b.Entities[1], side)
	}
	refs, err := r.suspects(b, side)
	if slices.ContainsFunc(refs, func(ref value.Ref) bool { return r.touched[ref] }) {
		// The breach may be mended already. The next round tells.
		return err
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
	return err
}

// settleOrphan brings the target back for a side that has it, and otherwise drops the edge.
func (r *restorer) settleOrphan(edge, target value.Ref, side Side) error {
	wanted, err := r.graphs[side].Exists(r.ctx, target)
	if wanted {
		err = r.matchExistence(target, side)
	}
	if err != nil || wanted && !r.blocked {
		return err
	}
	return r.drop(edge)
}

// suspects returns the entities whose differences from a side may be behind a breach.
func (r *restorer) suspects(b breach, side Side) ([]value.Ref, error) {
	switch {
	case b.Breach == exec.Cardinality && int64(len(b.Entities)-1) < b.Position.Min:
		edges, err := r.membersOn(side, b.Violation)
		return slices.Concat(b.Entities[:1], edges), err
	case b.Breach != exec.Unmet || side == Ours && len(b.Causes) > 0:
		return slices.Concat(b.Entities, b.Causes), nil
	}
	var err error
	if r.causes[side] == nil {
		r.causes[side], err = r.findCauses(side)
	}
	return slices.Concat(b.Entities, r.causes[side][matchOf(b.Violation)]), err
}

func matchOf(v exec.Violation) string { return fmt.Sprintf("%q %q", v.Err.Constraint, v.Entities) }

// findCauses checks the constraints as if the merged graph had come from a side
// that had its schema, so that the checker says which differences break each.
func (r *restorer) findCauses(side Side) (map[string][]value.Ref, error) {
	now, err := r.Draft.Flush(r.ctx)
	if err != nil {
		return nil, err
	}
	// An index that the side lacks is empty there, which can only hide a cause.
	before, _ := r.graphs[side].Under(now.Schema)
	subject := exec.Subject{Graph: now, Base: before}
	for _, d := range now.Schema.Defs {
		err := graph.Diff(r.ctx, before, now, d.ID, func(c graph.Change) error {
			subject.Changes = append(subject.Changes, c)
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	causes := map[string][]value.Ref{}
	_, err = exec.Check(r.ctx, subject, exec.Commit, r.MemoryLimit, func(v exec.Violation) error {
		causes[matchOf(v)] = append(causes[matchOf(v)], v.Causes...)
		return nil
	})
	if unevaluable(err) {
		return causes, nil
	}
	return causes, err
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

// claim reports whether a spot may be changed.
func (r *restorer) claim(s spot) bool {
	if r.insists {
		r.pinned[s] = true
	}
	free := r.insists || !r.pinned[s]
	r.blocked = r.blocked || !free
	return free
}

func (r *restorer) matchAttrs(ref value.Ref, side Side, attrs []*schema.Attr) error {
	t, present, wanted, err := r.rowsOf(ref, side)
	if err != nil || !present.Exists() || !wanted.Exists() {
		return err
	}
	var cells []storage.Cell
	for _, a := range attrs {
		cell, has, err := t.cell(side, wanted, a.Index)
		same := !has
		if err == nil && has {
			same, err = t.same(cell, present.Cell(a.ID))
		}
		if err != nil {
			return err
		}
		if !same && r.claim(spot{ref, a.ID}) {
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
	case present.Exists():
		return r.drop(ref)
	case r.claim(spot{ref, 0}):
		return t.revive(ref, side, wanted)
	}
	return nil
}

// drop removes an entity and the edges on it, or else nothing.
func (r *restorer) drop(ref value.Ref) error {
	doomed := []value.Ref{ref}
	for i := 0; i < len(doomed); i++ {
		edges, err := r.Draft.EdgesOn(r.ctx, doomed[i])
		if doomed = append(doomed, edges...); err != nil || !r.claim(spot{doomed[i], 0}) {
			return err
		}
	}
	for _, ref := range doomed {
		row, err := r.Draft.Row(r.ctx, ref)
		if r.dropped[ref] = true; err == nil && row.Exists() {
			err = r.Draft.Delete(r.ctx, r.Draft.Schema.ByID(ref.Type()), ref, row)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
