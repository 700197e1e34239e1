package graph

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Labels returns a node's labels, given its row: those of its type that it has
// kept, and then those that it has gained, in order of name. An edge has none.
func (g *Graph) Labels(ref value.Ref, row storage.Row) []string {
	d := g.Schema.ByID(ref.Type())
	if d == nil || d.IsEdge() {
		return nil
	}
	labels := d.Labels()
	for _, a := range d.LabelAttrs {
		switch has := index.HasLabel(a, row.Cell(a.ID)); {
		case has && !a.Native:
			labels = append(labels, a.Label)
		case !has && a.Native:
			labels = slices.DeleteFunc(labels, func(label string) bool { return label == a.Label })
		}
	}
	return labels
}

// LabelList is Labels as a List.
func (g *Graph) LabelList(ref value.Ref, row storage.Row) value.Value {
	labels := g.Labels(ref, row)
	items := make([]value.Value, len(labels))
	for i, label := range labels {
		items[i] = value.NewString(label)
	}
	return value.NewList(items)
}

// relabelled reports whether a node has other labels than its type gives it.
func relabelled(d *schema.Def, row storage.Row) bool {
	return slices.ContainsFunc(d.LabelAttrs, func(a *schema.Attr) bool { return index.HasLabel(a, row.Cell(a.ID)) != a.Native })
}

// Properties returns a Map of the attributes that an entity has a value for, given its row.
func (g *Graph) Properties(ctx context.Context, ref value.Ref, row storage.Row) (value.Value, error) {
	d := g.Schema.ByID(ref.Type())
	if d == nil {
		return value.Value{}, g.Missing(ref)
	}
	var fields []value.Field
	for _, a := range d.Attrs {
		v, err := g.Attr(ctx, ref, row, a)
		if err != nil {
			return v, err
		}
		if !v.IsNull() && a.Label == "" {
			fields = append(fields, value.Field{Name: a.Name, Value: v})
		}
	}
	return value.NewMap(fields), nil
}

// LabelRange returns the part of a label's index that has the nodes that gained
// the label or, for a label that their type gives them, that lost it.
func LabelRange(a *schema.Attr) storage.Range {
	return storage.Prefix(string(index.AppendValue(nil, a, value.NewBool(!a.Native))))
}

// CountLabel returns the number of nodes of exactly the type d that have a
// label, which that type must be one that [schema.Schema.Labelled] gives.
func (g *Graph) CountLabel(ctx context.Context, d *schema.Def, label string) (int64, error) {
	if d.Abstract {
		return 0, nil
	}
	var changed int64
	if a := d.Attr(schema.LabelMark + label); a != nil && a.Label != "" {
		var err error
		changed, err = g.Reading(a.LabelIndex.Tree, LabelRange(a)).Count(ctx, LabelRange(a))
		if err != nil || !a.Native {
			return changed, err
		}
	}
	all, err := g.Reading(d.Trees[0], storage.Range{}).Len(ctx)
	return all - changed, err
}

// labelsRead stands for a tree in a set of reads. Its keys are the labels that were matched.
const labelsRead = "_labels"

// EveryNode and EveryEdge stand for a label in a pattern that names none. No real one has a control character.
const (
	EveryNode = "\x01"
	EveryEdge = "\x02"
)

func labelKey(label string) string { return label + "\x00" }

// ReadingLabel records that a query relies on a label being found only in the
// types that have it now. What it reads of those types is recorded as usual.
func (g *Graph) ReadingLabel(label string) {
	if g.reads != nil && len(label) < storage.MaxKey/2 {
		g.reads.Add(labelsRead, storage.Prefix(labelKey(label)))
	}
}

// staleLabels visits the entities that have a label that was matched, and whose type could not have it before.
func (r *Reads) staleLabels(ctx context.Context, from, to *Graph, visit func(ref value.Ref, query string) error) error {
	if from.Schema == to.Schema {
		return nil
	}
	find := r.finder(ctx, labelsRead)
	visitAll := func(label string, tree int) error {
		query, matched, err := find(labelKey(label))
		if !matched {
			return err
		}
		name := to.Schema.Trees[tree].Name
		return storage.Diff(ctx, to.emptyTree(), to.Named(name), func(_, row storage.Row) error {
			return visit(to.entityOf(name, row.Key()), query)
		})
	}
	for _, d := range to.Schema.Defs {
		old := from.Schema.ByID(d.ID)
		var labels []string
		switch {
		case old != nil || d.Abstract:
		case d.IsEdge():
			labels = []string{EveryEdge}
		default:
			labels = append(d.Labels(), EveryNode)
		}
		for _, label := range labels {
			if err := visitAll(label, d.Trees[0]); err != nil {
				return err
			}
		}
		for _, a := range d.LabelAttrs {
			if !a.Native && (old == nil || old.Column(a.ID) == nil) {
				if err := visitAll(a.Label, a.LabelIndex.Tree); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// ReadingAbsent records that a query relies on a type having no rows, because
// nothing has declared it yet.
func (g *Graph) ReadingAbsent(d *schema.Def) {
	if g.reads != nil {
		g.reads.Add(schema.TreeName(d, 0), storage.Range{})
	}
}
