package merge

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// Renames are merged first, and applied to all three schemas. After that the
// same thing has the same name everywhere, and declarations compare as text.

// naming is what each side calls one type or attribute: "" if it has none.
type naming struct {
	unit  unit
	owner string
	names [3]string
	// merged is the name that it gets.
	merged string
}

func (n *naming) renamed() bool {
	return slices.ContainsFunc(n.names[:], func(name string) bool { return name != "" && name != n.merged })
}

func (m *merger) mergeNames() (exec.Labels, error) {
	types, attrs := map[string]*naming{}, map[uint32]*naming{}
	// scopes lists, for the schema and for each type, the things that may not share a name.
	scopes := map[string][]*naming{}
	note := func(n *naming, scope string, side int, name string) {
		n.names[side] = name
		if !slices.Contains(scopes[scope], n) {
			scopes[scope] = append(scopes[scope], n)
		}
	}
	for side, g := range m.graphs {
		for _, d := range g.Schema.Defs {
			types[d.Prefix] = cmp.Or(types[d.Prefix], &naming{unit: unit{metadata + "name " + d.Prefix, 0}})
			note(types[d.Prefix], "", side, d.Name)
			for _, a := range d.Attrs {
				attrs[a.ID] = cmp.Or(attrs[a.ID], &naming{unit: unit{metadata + "name", a.ID}, owner: a.Owner.Name})
				if n := attrs[a.ID]; n.names[base] == "" {
					n.owner = max(n.owner, a.Owner.Name)
				}
				note(attrs[a.ID], d.Prefix, side, a.Name)
			}
		}
	}
	m.nameNamesakes(types)
	for _, scope := range slices.Sorted(maps.Keys(scopes)) {
		if err := m.nameAll(scopes[scope]); err != nil {
			return exec.Labels{}, err
		}
	}
	return exec.Labels{Types: renames(types), Attrs: renames(attrs)}, nil
}

func renames[K comparable](all map[K]*naming) map[K]string {
	names := map[K]string{}
	for key, n := range all {
		if n.renamed() {
			names[key] = n.merged
		}
	}
	return names
}

func (n *naming) conflict(name string) Conflict {
	if n.owner == "" {
		return Conflict{Kind: SchemaConflict, Type: name, Message: "the name of " + name}
	}
	return Conflict{Kind: SchemaConflict, Type: n.owner, Attribute: name, Message: "the name of " + n.owner + "." + name}
}

// nameAll merges the names of things that may not share one.
func (m *merger) nameAll(scope []*naming) (err error) {
	holders := map[string]*naming{}
	for _, n := range scope {
		if n.merged == "" {
			// A side that does not have the thing has no view on its name.
			names := [3]string{n.names[base], cmp.Or(n.names[Ours], n.names[base], n.names[Theirs]), cmp.Or(n.names[Theirs], n.names[base], n.names[Ours])}
			side, err := m.pick(n.unit, n.conflict(cmp.Or(n.names[base], max(n.names[Ours], n.names[Theirs]))), names, false)
			if err != nil {
				return err
			}
			n.merged = names[side]
		}
		name, rival := n.merged, holders[n.merged]
		holders[name] = n
		// Two attributes that were given one name from the start are left for the schema to judge.
		if rival != nil && (n.owner == "" || n.renamed() || rival.renamed()) {
			holders[name], err = m.separate(n, rival)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (n *naming) dropped() bool {
	return n.names[base] != "" && (n.names[Ours] == "" || n.names[Theirs] == "")
}

// separate settles which of two things keeps the name that both would have. The
// other keeps its data under a longer name. It returns the first.
func (m *merger) separate(a, b *naming) (*naming, error) {
	if a.dropped() {
		a, b = b, a
	}
	if b.dropped() {
		b.merged += "_old"
		return a, nil
	}
	if b.names[Ours] == b.merged {
		a, b = b, a
	}
	c := a.conflict(a.merged)
	c.Ours, c.Theirs = textValue(cmp.Or(a.names[base], "a new one")), textValue(cmp.Or(b.names[base], "a new one"))
	c.Message = fmt.Sprintf("the two sides gave the name %q to different things; the side that is not chosen gets %[1]s_ours or %[1]s_theirs", a.merged)
	side, err := m.sideFor(&c)
	if side == base {
		m.openUnits[a.unit], m.openUnits[b.unit] = true, true
	}
	if side == Theirs {
		a.merged += "_ours"
		return b, err
	}
	b.merged += "_theirs"
	return a, err
}

// renamedEntries returns each side's declarations under the merged names.
func (m *merger) renamedEntries() (entries [3][]schema.Entry, err error) {
	labels, err := m.mergeNames()
	for side := 0; err == nil && side < len(entries); side++ {
		entries[side], err = exec.Relabel(m.ctx, m.graphs[side], labels)
	}
	return entries, err
}
