package merge

import (
	"strings"

	"github.com/ramusdb/ramus/internal/model/schema"
)

// In an open store a label and a relationship type may be spelled alike. Whichever came
// second has a type whose name starts with schema.LabelMark. That mark only records an order
// of writes, so sides that placed it differently do not disagree.

// spelling is the name that a type has on every side, apart from the mark.
type spelling struct {
	text string
	edge bool
}

// nameNamesakes settles where the mark goes, for the types that neither side renamed or dropped.
// Of two that each have the bare name on some side, a declared one keeps it, and otherwise
// the label does. The outcome does not depend on which side is which.
func (m *merger) nameNamesakes(types map[string]*naming) {
	bare, declared := map[spelling]*naming{}, map[*naming]bool{}
	for _, g := range m.graphs[Ours:] {
		for _, d := range g.Schema.Defs {
			n := types[d.Prefix]
			if !g.Schema.Open || strings.HasPrefix(d.Name, schema.LabelMark) || n.dropped() || !n.isSpelled(d.Name) {
				continue
			}
			key := spelling{d.Name, d.IsEdge()}
			if other := bare[key]; other != nil && other != n {
				// Two different types of one kind have the name, which is a conflict.
				return
			}
			bare[key], declared[n] = n, declared[n] || !d.IsFirstUse()
		}
	}
	for key, label := range bare {
		edge := bare[spelling{key.text, true}]
		switch {
		case key.edge || edge == nil || edge == label || declared[label] && declared[edge]:
		case declared[edge]:
			edge.merged, label.merged = key.text, schema.LabelMark+key.text
		default:
			label.merged, edge.merged = key.text, schema.LabelMark+key.text
		}
	}
}

// isSpelled reports whether each side that has the type calls it name, with or without the mark.
func (n *naming) isSpelled(name string) bool {
	for _, own := range n.names {
		if own != "" && strings.TrimPrefix(own, schema.LabelMark) != name {
			return false
		}
	}
	return true
}
