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

// breach is a violation, and the conflict that it is reported as.
type breach struct {
	exec.Violation
	conflict Conflict
}

// check finds what the merged draft breaks, and settles what has a resolution.
// That may break something else, so it goes on until nothing changes.
func (m *merger) check() error {
	tries := map[string]int{}
	for {
		breaches, err := m.breaches(exec.SubjectOf(m.Draft))
		if err != nil {
			return err
		}
		start := len(m.Draft.Journal)
		stuck, err := m.round(breaches, tries)
		if err != nil {
			return err
		}
		if len(m.Draft.Journal) > start {
			continue
		}
		for _, b := range breaches {
			m.Conflicts = append(m.Conflicts, b.conflict)
			delete(tries, b.conflict.ID)
		}
		m.broken, m.Resolved = breaches, m.Resolved+len(tries)
		return m.force(stuck)
	}
}

// round tries each breach's resolution, and returns those that found nothing to
// change. tries counts the changes made for each that has one.
func (m *merger) round(breaches []breach, tries map[string]int) (stuck []resolving, err error) {
	// A resolution takes a few rounds at most, unless two undo each other.
	const mostTries = 4
	r := &restorer{merger: m, touched: map[value.Ref]bool{}}
	for _, b := range m.namedFirst(breaches) {
		how, resolved := m.resolution(&b.conflict)
		if err := m.refuse(b, how, resolved); err != nil {
			return nil, err
		}
		n := tries[b.conflict.ID]
		if !resolved || n == mostTries {
			continue
		}
		start := len(m.Draft.Journal)
		if err := r.settle(b, how.Side); err != nil {
			return nil, err
		}
		for _, c := range m.Draft.Journal[start:] {
			r.touched[c.Ref] = true
		}
		if len(m.Draft.Journal) > start {
			n++
		} else if !r.blocked {
			stuck = append(stuck, resolving{b, how.Side})
		}
		tries[b.conflict.ID] = n
	}
	return stuck, m.reviveEdges()
}

// namedFirst puts the breaches that have a resolution by id before those that fall to Resolve.
func (m *merger) namedFirst(breaches []breach) []breach {
	var named, others []breach
	for _, b := range breaches {
		if m.named(&b.conflict) {
			named = append(named, b)
		} else {
			others = append(others, b)
		}
	}
	return append(named, others...)
}

type resolving struct {
	breach
	side Side
}

// refuse returns an error if a resolution is of no use for a breach, or is its cause.
func (m *merger) refuse(b breach, how Resolution, resolved bool) error {
	if resolved && how.Side == base {
		return needsSide(&b.conflict)
	}
	valued := func(ref value.Ref) bool {
		return slices.ContainsFunc(m.attrsAtFault(b.Violation, ref), func(a *schema.Attr) bool { return m.valued[spot{ref, a.ID}] })
	}
	if len(m.valued) > 0 && !m.named(&b.conflict) && slices.ContainsFunc(slices.Concat(b.Entities, b.Causes), valued) {
		return fault.Prefix(b.Err, "a value given as a resolution breaks a constraint")
	}
	return nil
}

func (m *merger) breaches(subject exec.Subject) (found []breach, err error) {
	m.Warnings, err = exec.Check(m.ctx, subject, m.Level, m.MemoryLimit, func(v exec.Violation) error {
		if v.Breach == exec.BadRow && len(v.Attrs) == 0 {
			if target := untyped(m.Draft.Schema, v.Entities[0]); target != "" {
				v.Breach, v.Entities = exec.Orphan, []value.Ref{v.Entities[0], target}
			}
		}
		if m.inDoubt(v) {
			return nil
		}
		c, err := m.conflictOf(v)
		c.identify()
		found = append(found, breach{v, c})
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

// inDoubt reports whether a violation may be only the effect of an open conflict's stand-in.
func (m *merger) inDoubt(v exec.Violation) bool {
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
		return m.unitsBarring(v.Entities[1].Type())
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

// unitsBarring returns the parts of the schema that leave no place for one side's rows of a type.
func (m *merger) unitsBarring(id value.TypeID) (units []unit) {
	t := m.types[id]
	for side := Ours; side <= Theirs; side++ {
		d := m.graphs[side].Schema.ByID(id)
		if d == nil || t != nil && t.sources[side] != nil {
			continue
		}
		if units = append(units, unit{d.Prefix, 0}); t != nil {
			for _, a := range slices.Concat(d.Key, t.def.Key) {
				units = append(units, unit{a.Owner.Prefix, a.ID})
			}
		}
	}
	return units
}
