package merge

import (
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/fault"
	"github.com/ramusdb/ramus/internal/schema"
	"github.com/ramusdb/ramus/internal/value"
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
	// A resolution takes a few rounds at most, unless two undo each other.
	const mostRounds = 4
	rounds := map[string]int{}
	for {
		breaches, err := m.breaches(exec.SubjectOf(m.Draft))
		if err != nil {
			return err
		}
		var left []Conflict
		var stuck []resolving
		r := &restorer{merger: m}
		for _, b := range breaches {
			how, resolved := m.resolution(&b.conflict)
			if err := m.refuse(b, how, resolved); err != nil {
				return err
			}
			if !resolved || rounds[b.conflict.ID] == mostRounds {
				left = append(left, b.conflict)
				continue
			}
			if changed, err := r.settle(b, how.Side); err != nil {
				return err
			} else if !changed {
				left, stuck = append(left, b.conflict), append(stuck, resolving{b, how.Side})
			} else if rounds[b.conflict.ID]++; rounds[b.conflict.ID] == 1 {
				m.Resolved++
			}
		}
		if err := m.reviveEdges(); err != nil {
			return err
		}
		if len(left) == len(breaches) {
			m.Conflicts = append(m.Conflicts, left...)
			return m.force(stuck)
		}
	}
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
	if _, named := m.Resolutions[b.conflict.ID]; !named && (b.Breach == exec.Duplicate || b.Breach == exec.Unmet) &&
		slices.ContainsFunc(b.Entities, func(ref value.Ref) bool { return m.chosen[ref] }) {
		return fault.Prefix(b.Err, "a value given as a resolution breaks a constraint")
	}
	return nil
}

func (m *merger) breaches(subject exec.Subject) (found []breach, err error) {
	m.Warnings, err = exec.Check(m.ctx, subject, m.Level, m.MemoryLimit, func(v exec.Violation) error {
		if m.inDoubt(v) {
			return nil
		}
		c, err := m.conflictOf(v)
		found = append(found, breach{v, c})
		return err
	})
	return found, err
}

// inDoubt reports whether a violation may be only the effect of an open conflict's stand-in.
func (m *merger) inDoubt(v exec.Violation) bool {
	if slices.ContainsFunc(m.unitsOf(v), func(u unit) bool { return m.openUnits[u] }) {
		return true
	}
	return slices.ContainsFunc(v.Entities, func(ref value.Ref) bool {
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
		return nil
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

// force settles breaches that no change to rows can: the other side's offending
// change is to the schema. It takes the chosen side's declaration, and starts again.
func (m *merger) force(stuck []resolving) error {
	for _, s := range stuck {
		units := m.unitsOf(s.Violation)
		for _, e := range m.Draft.Schema.Entries() {
			if e.Attrs() == nil && e.Slot() == "type "+e.Name() {
				units = append(units, unit{e.Identity(), 0})
			}
		}
		for _, u := range units {
			if _, forced := m.forced[u]; !forced && m.origin[u] == s.side.other() {
				m.forced[u] = s.side
				return errRestart
			}
		}
	}
	return nil
}
