package schema

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
)

// A node's labels are its type and that type's ancestors. In an open store it
// can gain others, and lose its type's, but it keeps its type and so its id.
// Each such label is an undeclared Bool attribute, named LabelMark and the label,
// which is null where the node has what its type gives it. So labels diff and
// merge one by one, and each has an ordinary index.

const (
	// LabelMark starts the name of a label's attribute. It also starts the name of a
	// type whose label another type has as its name, since a label and a relationship
	// type may be spelled alike.
	LabelMark = ":"
	// Unlabeled is the type of the nodes that are created with no label.
	Unlabeled = "_Unlabeled"
	// LabelsAttr is the name by which a node's labels are read and written as a list.
	LabelsAttr = "_labels"
)

// Label returns a node type's label or an edge type's relationship type. That of Unlabeled is "".
func (d *Def) Label() string {
	if d.Name == Unlabeled {
		return ""
	}
	return strings.TrimPrefix(d.Name, LabelMark)
}

// Labels returns the labels that a node type gives its nodes, its own first.
func (d *Def) Labels() (labels []string) {
	for queue := []*Def{d}; len(queue) > 0; queue = queue[1:] {
		if label := queue[0].Label(); label != "" && !slices.Contains(labels, label) {
			labels, queue = append(labels, label), append(queue, queue[0].Parents...)
		}
	}
	return labels
}

// Plain reports whether d is a node type that says nothing about its nodes. Only
// the label of such a type can be gained or lost.
func (d *Def) Plain() bool {
	return !d.IsEdge() && !d.Abstract && len(d.Declared()) == 0 && len(d.Parents) == 0 && len(d.Family) == 1
}

// NodeType returns the node type with a label, or nil.
func (s *Schema) NodeType(label string) *Def { return s.Typed(label, ast.KindNode) }

// EdgeType returns the edge type that a relationship type names, or nil.
func (s *Schema) EdgeType(name string) *Def { return s.Typed(name, ast.KindEdge) }

// Typed is NodeType or EdgeType.
func (s *Schema) Typed(label string, kind ast.Kind) *Def {
	if d := s.byName[label]; d != nil && d.Kind() == kind && d.Label() == label {
		return d
	}
	if d := s.byName[LabelMark+label]; d != nil && d.Kind() == kind {
		return d
	}
	return nil
}

// Labelled returns the types whose nodes may have a label. exact is set if all of their nodes do.
func (s *Schema) Labelled(label string) (defs []*Def, exact bool) {
	if d := s.NodeType(label); d != nil {
		defs = slices.Clone(d.Family)
	}
	for _, a := range s.labels[label] {
		if !a.Native {
			defs = append(defs, a.Owner)
		}
	}
	return defs, len(s.labels[label]) == 0
}

// AllLabels returns, in order, every label that a node may have.
func (s *Schema) AllLabels() (labels []string) {
	for _, d := range s.Defs {
		if !d.IsEdge() && d.Label() != "" {
			labels = append(labels, d.Label())
		}
	}
	for label := range s.labels {
		labels = append(labels, label)
	}
	slices.Sort(labels)
	return slices.Compact(labels)
}

// findLabels gives each label's attribute its index.
func (r *resolver) findLabels() {
	r.labels = map[string][]*Attr{}
	for _, d := range r.Defs {
		for _, a := range d.Undeclared() {
			if a.Label == "" {
				continue
			}
			a.Native = slices.Contains(d.Labels(), a.Label)
			a.LabelIndex = &Index{Name: a.Name, On: d, Types: []*Def{d}, Attrs: []*Attr{a}}
			d.LabelAttrs = append(d.LabelAttrs, a)
			r.labels[a.Label], r.labelIndexes = append(r.labels[a.Label], a), append(r.labelIndexes, a.LabelIndex)
		}
	}
}

// covered returns the types that an index on a type has entries for.
func (s *Schema) covered(on *Def) []*Def {
	if !on.Plain() || on.Label() == "" {
		return on.Family
	}
	defs, _ := s.Labelled(on.Label())
	return defs
}
