package merge

import (
	"fmt"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// describe fills in the conflict for a violation, for someone who has to choose a side.
func (m *merger) describe(c *Conflict, v exec.Violation) error {
	c.Kind, c.Constraint, c.Message = kindOf[v.Breach], v.Err.Constraint, v.Err.Message
	for _, ref := range v.Entities {
		c.Entities = append(c.Entities, m.id(ref))
	}
	if v.Def != nil {
		c.Type = v.Def.Name
	}
	if len(c.Entities) == 0 {
		return nil
	}
	c.Entity = c.Entities[0]
	if len(c.Entities) == 1 {
		c.Entities = nil
	}
	switch {
	case v.Breach == exec.Orphan:
		err := c.showEntity(m.ctx, m.graphs, v.Entities[1])
		for _, remover := range []Side{Ours, Theirs} {
			if c.on(remover).IsNull() && !c.on(remover.other()).IsNull() {
				c.Message = fmt.Sprintf("%s removed %s, and %s linked to it by %s", remover, m.id(v.Entities[1]), remover.other(), c.Entity)
			}
		}
		return err
	case len(v.Attrs) == 1 && m.Draft.Schema.ByID(v.Entities[0].Type()) != nil:
		c.Attribute = v.Attrs[0].Name
		return m.showValues(c, v)
	case v.Breach == exec.BadRow || v.Breach == exec.Unmet:
		for _, ref := range v.Entities[1:] {
			var other Conflict
			if err := other.showEntity(m.ctx, m.graphs, ref); err != nil {
				return err
			}
			c.others = append(c.others, other.Ours, other.Theirs)
		}
		return c.showEntity(m.ctx, m.graphs, v.Entities[0])
	}
	return m.showMembers(c, v)
}

// id spells a ref whose type, or whose targets' types, may be in only one of the schemas.
func (m *merger) id(ref value.Ref) string {
	for _, g := range []*graph.Graph{m.Draft.Graph, m.Ours, m.Theirs} {
		if g.Schema.ByID(ref.Type()) != nil && droppedTarget(g.Schema, ref) == "" {
			return g.Schema.ID(ref)
		}
	}
	return m.graphs[base].Schema.ID(ref)
}

// droppedTarget returns a target of an edge whose type s lacks, or else "".
func droppedTarget(s *schema.Schema, edge value.Ref) value.Ref {
	for _, part := range edge.Parts() {
		if part.Kind() == value.Entity && s.ByID(part.Ref().Type()) == nil {
			return part.Ref()
		}
	}
	return ""
}

// showValues gives a conflict each side's value of its attribute: that of the
// first of its entities that the side has changed, or else has.
func (m *merger) showValues(c *Conflict, v exec.Violation) error {
	var shown [3]value.Value
	for _, ref := range v.Entities {
		t, values := m.types[ref.Type()], [3]value.Value{}
		if t == nil || t.def.Attr(c.Attribute) == nil {
			continue
		}
		for side, g := range m.graphs {
			row, err := g.Row(m.ctx, ref)
			if err != nil {
				return err
			}
			cell, _, err := t.cell(Side(side), row, t.def.Attr(c.Attribute).Index)
			if err == nil && row.Exists() {
				values[side], err = g.Value(m.ctx, cell)
			}
			if err != nil {
				return err
			}
		}
		for side := range shown {
			if shown[side].IsNull() || !values[side].IsNull() && !value.Identical(values[side], values[base]) {
				shown[side] = values[side]
			}
		}
	}
	c.Base, c.Ours, c.Theirs = shown[base], shown[Ours], shown[Theirs]
	return nil
}

// showMembers gives a conflict, for each side, the ids of those of its entities that the side has.
func (m *merger) showMembers(c *Conflict, v exec.Violation) error {
	for side, into := range []*value.Value{&c.Base, &c.Ours, &c.Theirs} {
		refs, err := m.membersOn(Side(side), v)
		if err != nil {
			return err
		}
		ids := make([]value.Value, len(refs))
		for i, ref := range refs {
			ids[i] = value.NewString(m.id(ref))
		}
		*into = value.NewList(ids)
	}
	return nil
}

// membersOn returns those of a violation's entities that a side has. For a
// cardinality, it returns the side's own edges at the target.
func (m *merger) membersOn(side Side, v exec.Violation) (refs []value.Ref, err error) {
	g := m.graphs[side]
	if p := v.Position; p != nil && p.Type.Has(value.Entity) {
		d := g.Schema.ByID(p.Edge.ID)
		for i := 0; d != nil && err == nil && i < len(d.Positions); i++ {
			if i == p.Index || d.Symmetric {
				err = g.EdgesAt(m.ctx, d.Positions[i], value.NewEntity(v.Entities[0]), func(edge value.Ref) error {
					refs = append(refs, edge)
					return nil
				})
			}
		}
		return refs, err
	}
	for _, ref := range v.Entities {
		if exists, err := g.Exists(m.ctx, ref); err != nil {
			return nil, err
		} else if exists {
			refs = append(refs, ref)
		}
	}
	return refs, nil
}
