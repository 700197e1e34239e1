package merge

import (
	"cmp"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// mergeWhatFits handles changes that are each valid, but make no schema together.
// It starts from the chosen side's schema, and takes in each part of wanted, the
// merged declarations, that leaves it valid. wanted is nil if not even the names merged.
func (m *merger) mergeWhatFits(sides [3][]schema.Entry, wanted []schema.Entry, cause error) (*schema.Schema, error) {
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
		// The other conflicts are looked for under one side's schema, so all that the sides declare differently is open.
		side = placeholder(m.Ours.Schema.Encoded(), m.Theirs.Schema.Encoded())
		for _, e := range align(sides, (*schema.Entry).Identity) {
			if textOf(e[Ours]) != textOf(e[Theirs]) {
				m.openUnits[unit{cmp.Or(e[Ours], e[Theirs]).Identity(), 0}] = true
			}
		}
	}
	entries := sides[side]
	best, err := m.resolve(entries)
	if chosen && (err != nil || wanted == nil) && m.overrideNames(side) {
		return nil, errRetry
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
				trial := replaced(entries, (*schema.Entry).Identity, cmp.Or(want, have), step)
				if s, err := m.resolve(trial); err == nil {
					entries, best, progress = trial, s, true
					break
				}
			}
		}
	}
	return best, m.ctx.Err()
}

// steps lists the forms that take a declaration towards another, either of which
// may be nil: all the way, and for a type one attribute, or all but the attributes.
func steps(have, want *schema.Entry) []*schema.Entry {
	if textOf(have) == textOf(want) {
		return nil
	}
	all := []*schema.Entry{want}
	if have == nil || want == nil || have.Attrs() == nil || schema.KindOf(have.Decl) != schema.KindOf(want.Decl) {
		return all
	}
	had := columnsOf(have)
	all = append(all, entryWith(want, had))
	for _, c := range align([3][]column{nil, columnsOf(want), had}, columnID) {
		all = append(all, entryWith(have, replaced(had, columnID, cmp.Or(c[Ours], c[Theirs]), c[Ours])))
	}
	return slices.DeleteFunc(all, func(e *schema.Entry) bool { return e.Text() == have.Text() })
}

// replaced returns a copy of items in which next, or nothing if that is nil, is the one with old's key.
func replaced[T any, K comparable](items []T, key func(*T) K, old, next *T) []T {
	items = slices.Clone(items)
	switch i := slices.IndexFunc(items, func(item T) bool { return key(&item) == key(old) }); {
	case next == nil:
		return slices.Delete(items, i, i+1)
	case i < 0:
		return append(items, *next)
	default:
		items[i] = *next
	}
	return items
}
