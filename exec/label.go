package exec

import (
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// typeForLabels returns the type of a new node with some labels, which may be
// absent. A type that declares something comes first, since only its own nodes
// can have its label. Next is one with a unique index, so that the same node gets
// the same id however its labels are ordered. Otherwise it is the first label's.
func (s *Session) typeForLabels(labels []string) (*schema.Def, error) {
	names := s.schema()
	var declared, unique *schema.Def
	for _, label := range labels {
		switch d := names.NodeType(label); {
		case d == nil && !names.Open:
			_, err := names.Lookup(ast.Name{Text: label}, ast.KindNode)
			return nil, err
		case d == nil:
		case !d.Plain() || !names.Open:
			if declared == nil || d.Is(declared) {
				declared = d
			}
		case slices.ContainsFunc(d.Indexes, func(use schema.IndexUse) bool { return use.Unique && use.On == d }):
			if unique == nil || d.Name < unique.Name {
				unique = d
			}
		}
	}
	switch {
	case declared != nil:
		return declared, nil
	case unique != nil:
		return unique, nil
	case !names.Open:
		return nil, fault.New(fault.InvalidInput, "a new node needs a label, which is its type; only an open store takes nodes with none")
	case len(labels) == 0 && names.Def(schema.Unlabeled) != nil:
		return names.Lookup(ast.Name{Text: schema.Unlabeled}, ast.KindNode)
	case len(labels) == 0:
		return names.Absent("", ast.KindNode), nil
	case labels[0] == "":
		return nil, fault.New(fault.InvalidInput, "a label cannot be empty")
	case names.NodeType(labels[0]) == nil:
		return names.Absent(labels[0], ast.KindNode), nil
	}
	return names.NodeType(labels[0]), nil
}

// labelValue returns the attribute to write, and its value, for a node of type d
// to have a label or not. The attribute is nil if there is nothing to write yet.
func (s *Session) labelValue(d *schema.Def, label string, present bool) (*schema.Attr, value.Value, error) {
	names, a := s.schema(), d.Attr(schema.LabelMark+label)
	if d.IsEdge() {
		return nil, value.Value{}, fault.New(fault.TypeMismatch, "only nodes have labels, and %s is an edge type", d.Name)
	}
	if slices.Contains(d.Labels(), label) == present {
		return a, value.Value{}, nil
	}
	switch owner := names.NodeType(label); {
	case !names.Open:
		return nil, value.Value{}, fault.New(fault.InvalidInput, "the labels of a %s are fixed by its type, so %s cannot come or go; ALTER STORE OPEN allows that", d.Name, label)
	case owner != nil && !owner.Plain() && (present || a == nil):
		return nil, value.Value{}, fault.New(fault.InvalidInput, "%s is a type with attributes, parents or subtypes, so a node has that label from its creation or not at all", label)
	case a == nil:
		return nil, value.Value{}, s.growth.AddLabel(d, label)
	}
	return a, value.NewBool(present), nil
}

// assignLabels calls assign with the values that give a node of type d the labels
// in a list. With exact, it is to have no others, not even those of its type.
func (s *Session) assignLabels(d *schema.Def, list value.Value, exact bool, assign func(*schema.Attr, value.Value)) error {
	var wanted []string
	for _, item := range list.Items() {
		if item.Kind() == value.String {
			wanted = append(wanted, item.Str())
		}
	}
	if list.Kind() != value.List || len(wanted) != len(list.Items()) {
		return fault.New(fault.TypeMismatch, "%s takes a list of text, got the %s %s", schema.LabelsAttr, list.Kind(), list)
	}
	labels := slices.Clone(wanted)
	if exact {
		labels = append(labels, d.Labels()...)
		for _, a := range d.LabelAttrs {
			labels = append(labels, a.Label)
		}
	}
	for _, label := range labels {
		a, v, err := s.labelValue(d, label, slices.Contains(wanted, label))
		if err != nil {
			return err
		}
		if a != nil {
			assign(a, v)
		}
	}
	return nil
}

// setLabels gives a node some labels, or takes them away. It returns how many came or went.
func (s *Session) setLabels(ref value.Ref, labels []string, present bool) (changed int, err error) {
	before, err := s.present(ref)
	if err != nil || !before.Exists() {
		return 0, err
	}
	d, had := s.schema().ByID(ref.Type()), s.run.Graph.Labels(ref, before)
	var cells []storage.Cell
	for i, label := range labels {
		a, v, err := s.labelValue(d, label, present)
		if err != nil {
			return 0, err
		}
		if a == nil || slices.Contains(had, label) == present || slices.Index(labels, label) < i {
			continue
		}
		cells = append(cells, graph.CellOf(a.ID, v))
		s.wrote(ref, a)
	}
	if len(cells) == 0 {
		return 0, s.grown()
	}
	return len(cells), s.store(d, ref, before, graph.With(before, cells...))
}

// checkRelabelled refuses to rename a type whose label other nodes have gained,
// or its own have lost, since those rows name the label.
func (s *Session) checkRelabelled(d *schema.Def, to ast.Name) error {
	for _, other := range s.schema().Defs {
		for _, a := range other.LabelAttrs {
			if a.Label != d.Label() && (other != d || a.Label != to.Text) {
				continue
			}
			if n, err := s.run.Graph.Tree(a.LabelIndex.Tree).Len(s.run.Ctx); err != nil {
				return err
			} else if n > 0 {
				return fault.At(to.Pos, fault.InvalidInput, "cannot rename %s: nodes have gained or lost the label %s; give them the new label and remove the old one instead", d.Name, a.Label)
			}
		}
	}
	return nil
}
