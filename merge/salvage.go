package merge

import (
	"cmp"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// salvage handles changes that are each valid, but make no schema together. The
// chosen side's schema takes in each part of wanted, the merged declarations,
// that leaves it valid. With none, it stays as it is.
func (m *merger) salvage(sides [3][]schema.Entry, wanted []schema.Entry, cause error) (*schema.Schema, error) {
	c := Conflict{
		Kind: SchemaConflict, Message: "the two sides' schema changes do not fit together: " + fault.List(cause)[0].Message,
		Base: textValue(m.graphs[base].Schema.Text()), Ours: textValue(m.Ours.Schema.Text()), Theirs: textValue(m.Theirs.Schema.Text()),
	}
	side, err := m.sideFor(&c)
	if err != nil {
		return nil, err
	}
	chosen := side != base
	if !chosen {
		side = m.standIn(sides)
	}
	entries := sides[side]
	best, err := m.resolve(entries)
	if chosen && (err != nil || wanted == nil) && m.forceNames(side) != nil {
		return nil, errRestart
	}
	if err != nil {
		// The merged names do not fit either.
		return m.graphs[side].Schema, m.ctx.Err()
	}
	for progress := wanted != nil; progress; {
		progress = false
		for _, versions := range align([3][]schema.Entry{nil, wanted, entries}, (*schema.Entry).Identity) {
			want, have := versions[Ours], versions[Theirs]
			for _, step := range steps(have, want) {
				trial := replaced(entries, cmp.Or(want, have).Identity(), step)
				if s, err := m.resolve(trial); err == nil {
					entries, best, progress = trial, s, true
					break
				}
			}
		}
	}
	return best, m.ctx.Err()
}

// standIn picks a side's schema, whichever side is which, for finding the other
// conflicts under. All that the sides declare differently is then in doubt.
func (m *merger) standIn(sides [3][]schema.Entry) Side {
	for _, e := range align(sides, (*schema.Entry).Identity) {
		if e[Ours] == nil || e[Theirs] == nil || e[Ours].Text() != e[Theirs].Text() {
			m.openUnits[unit{cmp.Or(e[Ours], e[Theirs]).Identity(), 0}] = true
		}
	}
	if m.Theirs.Schema.Encoded() > m.Ours.Schema.Encoded() {
		return Theirs
	}
	return Ours
}

// steps lists the forms that take a declaration towards another, either of which
// may be nil: all the way, and for a type one attribute, or all but the attributes.
func steps(have, want *schema.Entry) []*schema.Entry {
	if have != nil && want != nil && have.Text() == want.Text() {
		return nil
	}
	all := []*schema.Entry{want}
	if have == nil || want == nil || have.Attrs() == nil || schema.KindOf(have.Decl) != schema.KindOf(want.Decl) {
		return all
	}
	had := columnsOf(have)
	all = append(all, entryWith(want, had))
	for _, c := range align([3][]column{nil, columnsOf(want), had}, func(c *column) uint32 { return c.id }) {
		columns := slices.Clone(had)
		switch i := slices.IndexFunc(had, func(old column) bool { return old.id == cmp.Or(c[Ours], c[Theirs]).id }); {
		case c[Ours] == nil:
			columns = slices.Delete(columns, i, i+1)
		case i < 0:
			columns = append(columns, *c[Ours])
		default:
			columns[i] = *c[Ours]
		}
		all = append(all, entryWith(have, columns))
	}
	return slices.DeleteFunc(all, func(e *schema.Entry) bool { return e.Text() == have.Text() })
}

// replaced returns entries with e, which may be nil, as the one with an identity.
func replaced(entries []schema.Entry, identity string, e *schema.Entry) []schema.Entry {
	entries = slices.Clone(entries)
	switch i := slices.IndexFunc(entries, func(old schema.Entry) bool { return old.Identity() == identity }); {
	case e == nil:
		return slices.Delete(entries, i, i+1)
	case i < 0:
		return append(entries, *e)
	default:
		entries[i] = *e
	}
	return entries
}
