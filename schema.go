package ramus

import (
	"context"
	"io/fs"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/engine/session"
	"github.com/ramusdb/ramus/internal/files/migration"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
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
	pins := db.repo.Pins()
	defer pins.Release()
	g, err := pins.GraphAt(ctx, ref, Main)
	if err != nil {
		return nil, err
	}
	s := &Schema{Text: g.Schema.Text(), Types: []TypeInfo{}}
	for _, d := range g.Schema.Defs {
		t := TypeInfo{Name: d.Name, Edge: d.IsEdge(), Abstract: d.Abstract, Doc: d.Doc, Parents: []string{}, Positions: []FieldInfo{}, Attributes: []FieldInfo{}}
		t.Count, err = g.Len(ctx, d)
		if err != nil {
			return nil, err
		}
		for _, parent := range d.Parents {
			t.Parents = append(t.Parents, parent.Name)
		}
		for _, p := range d.Positions {
			t.Positions = append(t.Positions, FieldInfo{p.Name, p.Type.String(), d.Unique, true})
		}
		for _, a := range d.Attrs {
			if a.Label == "" {
				t.Attributes = append(t.Attributes, FieldInfo{a.Name, a.TypeName(), a.KeyPart >= 0, a.Required})
			}
		}
		s.Types = append(s.Types, t)
	}
	return s, nil
}

// QueryInfo describes a stored query, which `RUN name` runs with the call's [Params].
type QueryInfo struct {
	Name   string      `json:"name"`
	Doc    string      `json:"doc"`
	Params []ParamInfo `json:"params"`
	Writes bool        `json:"writes"`
}

// ParamInfo describes a parameter of a stored query.
type ParamInfo struct {
	Name string `json:"name"`
	// Type has no aliases in it. Required is set unless that admits null, or there is a Default.
	Type     string `json:"type"`
	Required bool   `json:"required"`
	Default  string `json:"default,omitempty"`
	Doc      string `json:"doc,omitempty"`
}

// Queries lists the stored queries of the branch's head that the user may run.
func (b *Branch) Queries(ctx context.Context) (_ []QueryInfo, err error) {
	defer guard(&err)
	queries, s, err := session.Queries(ctx, b.repo, b.name)
	if err != nil {
		return nil, err
	}
	paramOf := func(p *ast.AttrDecl) ParamInfo {
		// A stored schema has been checked, so the type resolves.
		t, _ := s.TypeOf(p.Type)
		info := ParamInfo{Name: p.Name.Text, Type: t.String(), Required: p.Default == nil && !t.Has(value.Null), Doc: p.Doc}
		if p.Default != nil {
			info.Default = lang.Print(p.Default)
		}
		return info
	}
	return convertAll(queries, func(d *ast.QueryDecl) QueryInfo {
		return QueryInfo{d.Name.Text, d.Doc, convertAll(d.Params, paramOf), exec.QueryWrites(s, d.Name.Text)}
	}), nil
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
	return b.planOf(session.PlanSchema(ctx, b.repo, b.name, text))
}

// ApplySchema makes text, which holds only declarations, the branch's whole
// schema, as one version. Types and attributes are matched by name. Unless
// allowDrop is set, it refuses to drop any that hold data.
func (b *Branch) ApplySchema(ctx context.Context, text string, allowDrop bool, options ...Option) (_ *SchemaPlan, err error) {
	defer guard(&err)
	return b.planOf(session.ApplySchema(ctx, b.repo, b.name, text, allowDrop, optionsOf(options).Write))
}

func (b *Branch) planOf(plan session.SchemaPlan, err error) (*SchemaPlan, error) {
	if err != nil {
		return nil, err
	}
	return &SchemaPlan{b.name, plan.Version, plan.ID.String(), convertAll(plan.Changes, schemaChangeOf), append([]string{}, plan.Drops...)}, nil
}

// Migration is one numbered script, such as 001_people.mew or 001_people.up.mew.
// The file 001_people.down.mew undoes it.
type Migration struct {
	Number uint64 `json:"number"`
	Name   string `json:"name"`
	// State is "pending", "applied", "edited" if the file has changed since it was
	// applied, or "missing" if it has gone.
	State string `json:"state"`
}

func migrationOf(step migration.Step) Migration {
	return Migration{step.Number, step.Name, string(step.State)}
}

// Migrations lists the scripts at the top of dir, and those that the branch has
// applied, by number. The record of those forks and merges with the branch.
func (b *Branch) Migrations(ctx context.Context, dir fs.FS) (_ []Migration, err error) {
	defer guard(&err)
	steps, err := session.Migrations(ctx, b.repo, b.name, dir)
	if err != nil {
		return nil, err
	}
	return convertAll(steps, migrationOf), nil
}

// MigrateUp applies each pending script in order, together with its record, as
// one version. It stops at the first failure, and refuses to start if an applied
// file has been edited. It returns those that it applied, beside an error too.
func (b *Branch) MigrateUp(ctx context.Context, dir fs.FS, options ...Option) (applied []Migration, err error) {
	defer guard(&err)
	steps, err := session.MigrateUp(ctx, b.repo, b.name, dir, optionsOf(options).Write)
	return convertAll(steps, migrationOf), err
}

// MigrateDown undoes the applied script with the highest number, as one version.
func (b *Branch) MigrateDown(ctx context.Context, dir fs.FS, options ...Option) (_ Migration, err error) {
	defer guard(&err)
	step, err := session.MigrateDown(ctx, b.repo, b.name, dir, optionsOf(options).Write)
	return migrationOf(step), err
}
