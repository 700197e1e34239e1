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

// repairer settles violations in a side's favour, by putting the rows at fault
// back as that side has them. It undoes as little of the other side's work as
// it can: attributes and edges first, and nodes only if those are not at fault.
type repairer struct {
	*merger
	// causes holds, for each side and broken constraint, the differences from that side that lead to it.
	causes [3]map[string][]value.Ref
	// touched holds the rows that have changed since the violations were found.
	touched map[value.Ref]bool
	// byID is set while carrying out a resolution by id, which may change pinned cells.
	// blocked is set when any other resolution has had to leave one alone.
	byID, blocked bool
}

func (r *repairer) repair(v violation) error {
	start, side := len(r.Draft.Journal), v.chosen
	r.byID, r.blocked = r.hasResolution(&v.conflict), false
	if v.Breach == exec.Orphan {
		return r.repairOrphan(v.Entities[0], v.Entities[1], side)
	}
	refs, err := r.suspects(v, side)
	if slices.ContainsFunc(refs, func(ref value.Ref) bool { return r.touched[ref] }) {
		// The violation may be mended already. The next round tells.
		return err
	}
	for i := 0; err == nil && i < len(refs); i++ {
		err = r.matchAttrs(refs[i], side, r.attrsAtFault(v.Violation, refs[i]))
	}
	for _, edges := range []bool{true, false} {
		repaired := len(r.Draft.Journal) > start
		for i := 0; err == nil && !repaired && i < len(refs); i++ {
			if t := r.types[refs[i].Type()]; t != nil && t.def.IsEdge() == edges {
				err = r.matchExistence(refs[i], side)
			}
		}
	}
	return err
}

// repairOrphan brings the target back for a side that has it, and otherwise drops the edge.
func (r *repairer) repairOrphan(edge, target value.Ref, side Side) error {
	wanted, err := r.graphs[side].Exists(r.ctx, target)
	if wanted {
		err = r.matchExistence(target, side)
	}
	if err != nil || wanted && !r.blocked {
		return err
	}
	return r.drop(edge)
}

// suspects returns the entities whose differences from a side may be behind a violation.
func (r *repairer) suspects(v violation, side Side) ([]value.Ref, error) {
	switch {
	case v.Breach == exec.Cardinality && int64(len(v.Entities)-1) < v.Position.Min:
		edges, err := r.membersOn(side, v.Violation)
		return slices.Concat(v.Entities[:1], edges), err
	case v.Breach != exec.Unmet || side == Ours && len(v.Causes) > 0:
		return slices.Concat(v.Entities, v.Causes), nil
	}
	var err error
	if r.causes[side] == nil {
		r.causes[side], err = r.findCauses(side)
	}
	return slices.Concat(v.Entities, r.causes[side][matchOf(v.Violation)]), err
}

func matchOf(v exec.Violation) string { return fmt.Sprintf("%q %q", v.Err.Constraint, v.Entities) }

// findCauses checks the constraints as if the merged graph had come from a side
// that had its schema, so that the checker says which differences break each.
func (r *repairer) findCauses(side Side) (map[string][]value.Ref, error) {
	now, err := r.Draft.Flush(r.ctx)
	if err != nil {
		return nil, err
	}
	// An index that the side lacks is empty there, which can only hide a cause.
	before, _ := r.graphs[side].Under(now.Schema)
	subject := exec.Subject{Graph: now, Base: before}
	collect := func(c graph.Change) error { subject.Changes = append(subject.Changes, c); return nil }
	for _, d := range now.Schema.Defs {
		if err := graph.Diff(r.ctx, before, now, d.ID, collect); err != nil {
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
	t = m.types[ref.Type()]
	if t == nil || m.Draft.Schema.ByID(ref.Type()) != t.def {
		return nil, present, theirs, nil
	}
	present, err = m.Draft.Row(m.ctx, ref)
	if err == nil && t.sources[side] != nil {
		theirs, err = m.graphs[side].Row(m.ctx, ref)
	}
	return t, present, theirs, err
}

// mayChange reports whether the present resolution may change a cell, and pins it if that is by id.
func (r *repairer) mayChange(s cellRef) bool {
	if r.byID {
		r.pinned[s] = true
	}
	free := r.byID || !r.pinned[s]
	r.blocked = r.blocked || !free
	return free
}

// matchAttrs gives some attributes of a row the values that a side has.
func (r *repairer) matchAttrs(ref value.Ref, side Side, attrs []*schema.Attr) error {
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
		if !same && r.mayChange(cellRef{ref, a.ID}) {
			cells = append(cells, cell)
		}
	}
	return t.put(ref, present, graph.With(present, cells...))
}

// matchExistence drops a row that a side lacks, or brings back one that it has.
func (r *repairer) matchExistence(ref value.Ref, side Side) error {
	t, present, wanted, err := r.rowsOf(ref, side)
	switch {
	case err != nil || present.Exists() == wanted.Exists():
		return err
	case present.Exists():
		return r.drop(ref)
	case r.mayChange(cellRef{ref, 0}):
		return t.undelete(ref, side, wanted, present)
	}
	return nil
}

// drop removes an entity and the edges on it, or else nothing.
func (r *repairer) drop(ref value.Ref) error {
	doomed := []value.Ref{ref}
	for i := 0; i < len(doomed); i++ {
		edges, err := r.Draft.EdgesOn(r.ctx, doomed[i])
		if err != nil || !r.mayChange(cellRef{doomed[i], 0}) {
			return err
		}
		doomed = append(doomed, edges...)
	}
	for _, ref := range doomed {
		r.dropped[ref] = true
		row, err := r.Draft.Row(r.ctx, ref)
		if err == nil && row.Exists() {
			err = r.Draft.Delete(r.ctx, r.Draft.Schema.ByID(ref.Type()), ref, row)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
