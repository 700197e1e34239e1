package compat

import (
	"maps"
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// defaultSample is how many entities of each kind a survey reads.
const defaultSample = 1000

// survey is what a sample of the graph shows of its shape. Its counts of labels
// and relationship types are exact.
type survey struct {
	*procedure.Call
	sample int64
	// labels and types are in order.
	labels, types []*profile
	byLabel       map[string]*profile
}

// profile describes the nodes with one label, or the relationships of one type.
type profile struct {
	counted
	// def is the type of that name, or nil for a label that has only been gained.
	def *schema.Def
	// sampled counts the entities that were read, and properties what they had.
	sampled    int64
	properties map[string]*property
	// others holds the labels that the nodes also have.
	others map[string]bool
	// out and in have, for each relationship type, what is at the far end of the nodes' relationships.
	out, in map[string]*farEnd
}

type property struct {
	kinds schema.Kinds
	// present counts the entities of the sample that have it.
	present int64
}

type farEnd struct {
	// count is the number of such relationships in the sample.
	count  int64
	labels map[string]bool
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

// takeSurvey reads as many entities of each kind as config's entry "sample" says, or with -1 all.
func takeSurvey(c *procedure.Call, config value.Value) (*survey, error) {
	s := &survey{Call: c, sample: defaultSample, byLabel: map[string]*profile{}}
	if given, _ := config.Field("sample"); !given.IsNull() {
		n, ok := wholeNumber(given)
		if !ok || n == 0 || n < -1 {
			return nil, fault.New(fault.InvalidInput, "the sample is a number of entities, or -1 for all, got %s", given)
		}
		s.sample = n & math.MaxInt64
	}
	labels, err := labelCounts(c)
	if err != nil {
		return nil, err
	}
	for _, label := range labels {
		p := newProfile(label, c.Graph.Schema.NodeType(label.name))
		s.labels, s.byLabel[label.name] = append(s.labels, p), p
	}
	for _, d := range c.Graph.Schema.Defs {
		if !d.IsEdge() && !d.Abstract {
			if err := s.nodes(d); err != nil {
				return nil, err
			}
		}
	}
	types, err := relationshipCounts(c)
	for i := 0; err == nil && i < len(types); i++ {
		s.types = append(s.types, newProfile(types[i], c.Graph.Schema.EdgeType(types[i].name)))
		err = s.edges(s.types[i])
	}
	return s, err
}

func newProfile(of counted, d *schema.Def) *profile {
	p := &profile{counted: of, def: d, properties: map[string]*property{}, others: map[string]bool{}, out: map[string]*farEnd{}, in: map[string]*farEnd{}}
	for i := 0; d != nil && i < len(d.Declared()); i++ {
		// What is declared is known whatever the sample has.
		a := d.Attrs[i]
		p.properties[a.Name] = &property{}
		if !a.Type.IsAny() {
			p.properties[a.Name].kinds = a.Type.Kinds
		}
	}
	return p
}

// first visits a sample of the rows in a range of a tree.
func (s *survey) first(tree int, r storage.Range, visit func(storage.Row) error) error {
	left := s.sample
	return graph.Rows(s.Ctx, s.Graph.Reading(tree, r), r, func(row storage.Row) error {
		if left == 0 {
			return graph.ErrStop
		}
		left--
		return visit(row)
	})
}

// nodes samples the nodes of exactly one type, and those of them that have gained each label.
func (s *survey) nodes(d *schema.Def) error {
	err := s.first(d.Trees[0], storage.Range{}, func(row storage.Row) error { return s.node(value.Ref(row.Key()), row) })
	for _, a := range d.LabelAttrs {
		if err != nil || a.Native || s.sample == math.MaxInt64 {
			continue
		}
		err = s.first(a.LabelIndex.Tree, graph.LabelRange(a), func(entry storage.Row) error {
			ref := index.EntityAfterValues(a.LabelIndex, entry.Key())
			row, err := s.Graph.Row(s.Ctx, ref)
			if err != nil {
				return err
			}
			return s.node(ref, row)
		})
	}
	return err
}

func (s *survey) node(ref value.Ref, row storage.Row) error {
	labels := s.Graph.Labels(ref, row)
	properties, err := s.Graph.Properties(s.Ctx, ref, row)
	for _, label := range labels {
		p := s.byLabel[label]
		p.note(properties)
		for _, other := range labels {
			if other != label {
				p.others[other] = true
			}
		}
	}
	return err
}

func (p *profile) note(properties value.Value) {
	p.sampled++
	for _, f := range properties.Fields() {
		if p.properties[f.Name] == nil {
			p.properties[f.Name] = &property{}
		}
		p.properties[f.Name].kinds |= schema.KindsOf(f.Value.Kind())
		p.properties[f.Name].present++
	}
}

// edges samples an edge type at each type of node that stands at either end, so
// that a rare kind of end is found however many edges the others have.
func (s *survey) edges(p *profile) error {
	for _, position := range p.def.Positions {
		for _, end := range position.Type.Defs {
			at := storage.Prefix(string(value.StartRef(value.StartRef(nil, p.def.ID), end.ID)))
			err := s.first(p.def.Trees[position.Index], at, func(row storage.Row) error {
				return s.edge(p, position.Index, row)
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// edge notes an edge, given its row in the tree of one position.
func (s *survey) edge(p *profile, position int, row storage.Row) error {
	ref := index.EdgeOfKey(row.Key(), position)
	if position == 0 {
		properties, err := s.Graph.Properties(s.Ctx, ref, row)
		if err != nil {
			return err
		}
		p.note(properties)
	}
	var labels [2][]string
	for i, end := range graph.Targets(p.def, ref) {
		var endRow storage.Row
		if d := s.Graph.Schema.ByID(end.Ref().Type()); d != nil && len(d.LabelAttrs) > 0 {
			var err error
			endRow, err = s.Graph.Row(s.Ctx, end.Ref())
			if err != nil {
				return err
			}
		}
		labels[i] = s.Graph.Labels(end.Ref(), endRow)
	}
	for near := range labels {
		for _, label := range labels[near] {
			ends := [2]map[string]*farEnd{s.byLabel[label].out, s.byLabel[label].in}[near]
			if ends[p.name] == nil {
				ends[p.name] = &farEnd{labels: map[string]bool{}}
			}
			if near == position {
				ends[p.name].count++
			}
			for _, far := range labels[1-near] {
				ends[p.name].labels[far] = true
			}
		}
	}
	return nil
}

// traits says whether a property has an index of its own, a unique one, and a value in every entity.
func (p *profile) traits(name string) (indexed, unique, required bool) {
	if p.def == nil || p.def.Attr(name) == nil {
		return false, false, false
	}
	a := p.def.Attr(name)
	indexed, unique = a.KeyPart == 0, a.KeyPart == 0 && len(p.def.Key) == 1
	for _, use := range p.def.Indexes {
		if use.Kind == ast.ValueIndex && use.Attrs[0] == a {
			indexed, unique = true, unique || use.Unique && len(use.Attrs) == 1
		}
	}
	return indexed, unique, a.Required
}
