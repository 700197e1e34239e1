package merge

import (
	"errors"
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

var kindOf = [...]Kind{
	exec.BadRow: SchemaConflict, exec.Orphan: OrphanEdge, exec.Duplicate: UniqueViolation,
	exec.Cardinality: CardinalityViolation, exec.Cycle: CycleViolation, exec.Unmet: ConstraintViolation,
}

// violation is what the checker found, the conflict that it is reported as, and the side chosen for that, if any.
type violation struct {
	exec.Violation
	conflict Conflict
	chosen   Side
}

// check finds what the merged draft breaks, and settles what has a resolution.
// That may break something else, so it goes on until nothing changes.
func (m *merger) check() error {
	tries := map[string]int{}
	for {
		violations, err := m.violations()
		if err != nil {
			return err
		}
		start := len(m.Draft.Journal)
		stuck, err := m.round(violations, tries)
		if err != nil {
			return err
		}
		if len(m.Draft.Journal) > start {
			continue
		}
		for _, v := range violations {
			m.Conflicts = append(m.Conflicts, v.conflict)
			delete(tries, v.conflict.ID)
		}
		m.broken, m.Resolved = violations, m.Resolved+len(tries)
		return m.overrideDeclaration(stuck)
	}
}

// round tries each violation's resolution, and returns those that found nothing to
// change. tries counts the changes made for each that has one.
func (m *merger) round(violations []violation, tries map[string]int) (stuck []violation, err error) {
	// A resolution takes a few rounds at most, unless two undo each other.
	const mostTries = 4
	r := &repairer{merger: m, touched: map[value.Ref]bool{}}
	// Resolutions by id go first, so that they pin their cells before Resolve gets to them.
	byID := slices.DeleteFunc(slices.Clone(violations), func(v violation) bool { return !m.hasResolution(&v.conflict) })
	others := slices.DeleteFunc(slices.Clone(violations), func(v violation) bool { return m.hasResolution(&v.conflict) })
	for _, v := range append(byID, others...) {
		how, resolved := m.resolution(&v.conflict)
		if err := m.checkResolution(v, how, resolved); err != nil {
			return nil, err
		}
		n := tries[v.conflict.ID]
		if !resolved || n == mostTries {
			continue
		}
		v.chosen = how.Side
		start := len(m.Draft.Journal)
		if err := r.repair(v); err != nil {
			return nil, err
		}
		for _, c := range m.Draft.Journal[start:] {
			r.touched[c.Ref] = true
		}
		if len(m.Draft.Journal) > start {
			n++
		} else if !r.blocked {
			stuck = append(stuck, v)
		}
		tries[v.conflict.ID] = n
	}
	return stuck, m.undeleteRelated()
}

// checkResolution refuses a value as the resolution of a violation, and a value that has caused one.
func (m *merger) checkResolution(v violation, how Resolution, resolved bool) error {
	if resolved && how.Side == base {
		return needsSide(&v.conflict)
	}
	valued := func(ref value.Ref) bool {
		return slices.ContainsFunc(m.attrsAtFault(v.Violation, ref), func(a *schema.Attr) bool { return m.valued[cellRef{ref, a.ID}] })
	}
	if len(m.valued) > 0 && !m.hasResolution(&v.conflict) && slices.ContainsFunc(slices.Concat(v.Entities, v.Causes), valued) {
		return fault.Prefix(v.Err, "a value given as a resolution breaks a constraint")
	}
	return nil
}

func (m *merger) violations() (found []violation, err error) {
	m.Warnings, err = exec.Check(m.ctx, exec.SubjectOf(m.Draft), m.Level, m.MemoryLimit, func(v exec.Violation) error {
		if v.Breach == exec.BadRow && len(v.Attrs) == 0 {
			if target := droppedTarget(m.Draft.Schema, v.Entities[0]); target != "" {
				v.Breach, v.Entities = exec.Orphan, []value.Ref{v.Entities[0], target}
			}
		}
		if m.followsFromOpenConflict(v) {
			return nil
		}
		var c Conflict
		err := m.describe(&c, v)
		c.identify()
		found = append(found, violation{Violation: v, conflict: c})
		return err
	})
	if len(found)+len(m.Conflicts) > 0 && unevaluable(err) {
		// The constraint gets its turn once what it trips over is settled.
		err = nil
	}
	return found, err
}

// unevaluable reports whether a constraint failed on the data, as it may on an orphaned edge or a bad row.
func unevaluable(err error) bool {
	return errors.Is(err, fault.NotFound) || errors.Is(err, fault.TypeMismatch) || errors.Is(err, fault.InvalidInput)
}

// followsFromOpenConflict reports whether a violation may be only the effect of an open conflict's placeholder.
func (m *merger) followsFromOpenConflict(v exec.Violation) bool {
	if slices.ContainsFunc(m.unitsOf(v), func(u unit) bool { return m.openUnits[u] }) {
		return true
	}
	return len(m.open) > 0 && slices.ContainsFunc(slices.Concat(v.Entities, v.Causes), func(ref value.Ref) bool {
		return slices.ContainsFunc(m.attrsAtFault(v, ref), func(a *schema.Attr) bool { return slices.Contains(m.open[ref], a.ID) })
	})
}

// attrsAtFault returns the attributes of one entity that a violation is about.
func (m *merger) attrsAtFault(v exec.Violation, ref value.Ref) (attrs []*schema.Attr) {
	d := m.Draft.Schema.ByID(ref.Type())
	names := slices.Clone(v.Reads)
	for _, a := range v.Attrs {
		names = append(names, a.Name)
	}
	if v.Index != nil {
		// A node can come under an index by gaining the label that it is on.
		names = append(names, schema.LabelMark+v.Index.On.Label())
	}
	for i := 0; d != nil && i < len(names); i++ {
		if a := d.Attr(names[i]); a != nil && a.KeyPart < 0 && !slices.Contains(attrs, a) {
			attrs = append(attrs, a)
		}
	}
	return attrs
}

// unitsOf returns the parts of the schema that ask for what a violation breaks.
func (m *merger) unitsOf(v exec.Violation) (units []unit) {
	switch {
	case v.Breach == exec.Orphan:
		return m.unitsExcluding(v.Entities[1].Type())
	case v.Breach == exec.Unmet:
		return []unit{{"constraint " + v.Err.Constraint, 0}}
	case v.Index != nil && v.Index.Declared:
		return []unit{{"index " + v.Index.Name, 0}}
	}
	for _, a := range v.Attrs {
		units = append(units, unit{v.Def.Prefix, a.ID}, unit{a.Owner.Prefix, a.ID})
	}
	return append(units, unit{v.Def.Prefix, 0})
}

// unitsExcluding returns the parts of the schema that leave no place for one side's rows of a type.
func (m *merger) unitsExcluding(id value.TypeID) (units []unit) {
	t := m.types[id]
	for side := Ours; side <= Theirs; side++ {
		d := m.graphs[side].Schema.ByID(id)
		if d == nil || t != nil && t.sources[side] != nil {
			continue
		}
		units = append(units, unit{d.Prefix, 0})
		if t != nil {
			for _, a := range slices.Concat(d.Key, t.def.Key) {
				units = append(units, unit{a.Owner.Prefix, a.ID})
			}
		}
	}
	return units
}
