package ramus

import (
	"context"
	"strings"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
)

// Schema is the schema of one version.
type Schema struct {
	// Text declares all of it, and parses back to the same schema.
	Text  string     `json:"text"`
	Types []TypeInfo `json:"types"`
}

// TypeInfo describes a node type or an edge type.
type TypeInfo struct {
	Name     string   `json:"name"`
	Edge     bool     `json:"edge"`
	Abstract bool     `json:"abstract"`
	Parents  []string `json:"parents"`
	Doc      string   `json:"doc,omitempty"`
	// Count leaves out the subtypes' entities.
	Count      int64       `json:"count"`
	Positions  []FieldInfo `json:"positions"`
	Attributes []FieldInfo `json:"attributes"`
}

// FieldInfo describes an attribute or a position.
type FieldInfo struct {
	Name     string `json:"name"`
	Type     string `json:"type"`
	Key      bool   `json:"key"`
	Required bool   `json:"required"`
}

// Schema returns the schema of the version that a ref names.
func (db *DB) Schema(ctx context.Context, ref string) (_ *Schema, err error) {
	defer guard(&err)
	p := db.pins()
	defer p.release()
	g, err := p.past(ctx, ref, Main)
	if err != nil {
		return nil, err
	}
	s := &Schema{Text: g.Schema.Text(), Types: []TypeInfo{}}
	for _, d := range g.Schema.Defs {
		t := TypeInfo{Name: d.Name, Edge: d.IsEdge(), Abstract: d.Abstract, Doc: d.Doc, Parents: []string{}, Positions: []FieldInfo{}, Attributes: []FieldInfo{}}
		if t.Count, err = g.Len(ctx, d); err != nil {
			return nil, err
		}
		for _, parent := range d.Parents {
			t.Parents = append(t.Parents, parent.Name)
		}
		for _, p := range d.Positions {
			t.Positions = append(t.Positions, FieldInfo{p.Name, p.Type.String(), d.Unique, true})
		}
		for _, a := range d.Attrs {
			t.Attributes = append(t.Attributes, FieldInfo{a.Name, a.TypeName(), a.KeyPart >= 0, a.Required})
		}
		s.Types = append(s.Types, t)
	}
	return s, nil
}

// SchemaPlan is what it takes to give a branch another schema.
type SchemaPlan struct {
	// Branch, Version and Manifest say where the branch stands.
	Branch   string         `json:"branch"`
	Version  uint64         `json:"version"`
	Manifest string         `json:"manifest"`
	Changes  []SchemaChange `json:"changes"`
	// Drops says, in words, what data the new schema has no place for.
	Drops []string `json:"drops"`
}

// PlanSchema says what [Branch.ApplySchema] would do, and fails if the rows
// would not fit. It changes nothing.
func (b *Branch) PlanSchema(ctx context.Context, text string) (_ *SchemaPlan, err error) {
	defer guard(&err)
	plan := &SchemaPlan{Branch: b.name}
	at, err := b.db.attempt(ctx, b.name, &call{}, func(m *move) error {
		s := b.db.session(ctx, graph.NewDraft(m.head.graph, m.batch), &m.pins, b.name)
		if err := plan.apply(ctx, s, text, true); err != nil {
			return err
		}
		_, err := exec.Check(ctx, exec.SubjectOf(s.Draft()), exec.Commit, b.db.options.MemoryLimit, nil)
		return err
	})
	return plan.ended(at, err)
}

// ApplySchema makes text, which holds only declarations, the branch's whole
// schema, as one version. Types and attributes are matched by name. Unless
// allowDrop is set, it refuses to drop any that hold data.
func (b *Branch) ApplySchema(ctx context.Context, text string, allowDrop bool, options ...Option) (_ *SchemaPlan, err error) {
	defer guard(&err)
	plan, c := &SchemaPlan{Branch: b.name, Changes: []SchemaChange{}, Drops: []string{}}, callOf(options)
	at, _, err := b.db.write(ctx, b.name, &c, "Apply the schema", func(s *exec.Session) error { return plan.apply(ctx, s, text, allowDrop) })
	return plan.ended(at, err)
}

func (plan *SchemaPlan) apply(ctx context.Context, s *exec.Session, text string, allowDrop bool) error {
	script, err := exec.Prepare(text)
	if err != nil {
		return err
	}
	g := s.Draft().Base
	next, err := s.Successor(script)
	if err != nil {
		return err
	}
	drops, err := exec.Drops(ctx, g, next)
	if err != nil {
		return err
	}
	if plan.Changes, plan.Drops = schemaChanges(g.Schema, next), append([]string{}, drops...); len(drops) > 0 && !allowDrop {
		return fault.New(fault.InvalidInput, "this schema would drop data: %s. Pass --allow-drop to do that; if you meant a rename, run RENAME or ALTER … RENAME first",
			strings.Join(drops, "; "))
	}
	_, err = s.Write(func() error { return s.Migrate(next) })
	return err
}

func (plan *SchemaPlan) ended(at landing, err error) (*SchemaPlan, error) {
	if err != nil {
		return nil, err
	}
	plan.Version, plan.Manifest = at.Version, at.ID.String()
	return plan, nil
}
