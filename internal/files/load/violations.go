package load

import (
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// maxRounds bounds how often a load starts again without the rows that broke a constraint.
const maxRounds = 20

// check runs the checks that look at more than one row, and traces each
// violation to rows of the files. If those can be rejected, it returns ErrAgain.
func (r *run) check(subject exec.Subject, level exec.Level) error {
	var violations []exec.Violation
	soft, err := exec.Check(r.ctx, subject, level, r.memoryLimit, func(v exec.Violation) error {
		violations = append(violations, v)
		return r.session.Charge(256 + len(v.Err.Message))
	})
	for _, text := range slices.Concat(r.session.Warnings, soft) {
		r.warn("%s", text)
	}
	if err != nil || len(violations) == 0 {
		return err
	}
	places, err := r.locate(violations)
	if err != nil {
		return err
	}
	for _, v := range violations {
		rowsToReject, err := r.rowsToReject(v, places)
		if err != nil {
			return err
		}
		if len(rowsToReject) == 0 {
			return v.Err
		}
		for _, at := range rowsToReject {
			if r.excluded[at.origin] == nil {
				r.excluded[at.origin] = v.Err
				if err := r.bad.add(at, v.Err); err != nil {
					return err
				}
			}
		}
	}
	r.rounds++
	if r.options.Rejects == nil || r.rounds > maxRounds {
		return r.failure()
	}
	return ErrAgain
}

// staged returns the ref that an entity's rows are staged under.
func (r *run) staged(ref value.Ref) value.Ref {
	if d := r.session.Draft().Schema.ByID(ref.Type()); d.Unique {
		return graph.EdgeRef(d, graph.Targets(d, ref), value.Value{})
	}
	return ref
}

// locate returns where the files have the entities of some violations.
func (r *run) locate(violations []exec.Violation) (map[value.Ref][]place, error) {
	places, types := map[value.Ref][]place{}, map[value.TypeID]bool{}
	for _, v := range violations {
		for _, ref := range slices.Concat(v.Entities, v.Causes) {
			places[r.staged(ref)], types[ref.Type()] = nil, true
		}
	}
	for id := range types {
		t := r.targets[id]
		it := t.rows.Iterate()
		for it.Next() {
			next := rowOf(it)
			if known, wanted := places[next.ref()]; wanted {
				places[next.ref()] = append(known, place{next.origin(), next.line(), t.def.IsEdge()})
			}
		}
		if it.Err() != nil {
			return nil, it.Err()
		}
	}
	return places, nil
}

// rowsToReject returns the rows to leave out for a violation. Where only some of the
// entities can stay, the stored ones do, and then those that come first in the files.
func (r *run) rowsToReject(v exec.Violation, places map[value.Ref][]place) ([]place, error) {
	entities, allowed := v.Entities, len(v.Entities)-1
	switch {
	case v.Breach == exec.Duplicate:
		allowed = 1
	case v.Breach == exec.Cardinality:
		edges := slices.DeleteFunc(slices.Clone(entities), func(ref value.Ref) bool { return ref.Type() != v.Def.ID })
		if int64(len(edges)) > v.Position.Max {
			entities, allowed = edges, int(v.Position.Max)
		} else {
			entities, allowed = entities[:1], 0
		}
	case v.Breach == exec.Unmet:
		entities = slices.Compact(slices.Sorted(slices.Values(slices.Concat(entities, v.Causes))))
		allowed = len(entities) - 1
	case v.Breach != exec.Cycle:
		entities, allowed = entities[:1], 0
	}
	var candidates [][]place
	for _, ref := range entities {
		rows := places[r.staged(ref)]
		changed, err := r.changed(ref, v)
		if err != nil {
			return nil, err
		}
		if changed && len(rows) > 0 {
			candidates = append(candidates, rows)
		}
	}
	slices.SortFunc(candidates, func(a, b []place) int { return a[0].compare(b[0]) })
	kept := max(0, allowed-(len(entities)-len(candidates)))
	return slices.Concat(candidates[min(kept, len(candidates)):]...), nil
}

// changed reports whether the load has changed an entity in a way that bears on a violation.
func (r *run) changed(ref value.Ref, v exec.Violation) (bool, error) {
	before, err := r.base.Row(r.ctx, ref)
	if err != nil || !before.Exists() {
		return true, err
	}
	after, err := r.session.Draft().Row(r.ctx, ref)
	d := r.base.Schema.ByID(ref.Type())
	for _, a := range d.Attrs {
		bears := v.Breach == exec.Unmet || slices.ContainsFunc(v.Attrs, func(other *schema.Attr) bool { return other.Name == a.Name })
		if err == nil && bears && after.Exists() {
			if same, err := r.session.Draft().SameCell(r.ctx, before.Cell(a.ID), after.Cell(a.ID)); !same {
				return true, err
			}
		}
	}
	return false, err
}
