package purge

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// survey fills in a job from what the versions hold.
type survey struct {
	*Purge
	// seen is set once a version has had the entity, and newest is the last schema that could spell its id.
	seen   bool
	newest *schema.Schema

	names, refs, indexes, texts map[string]bool
	edges                       map[value.Ref]bool
	// cells holds those whose values are among the texts.
	cells map[storage.Cell]bool
}

func newSurvey(p *Purge) *survey {
	return &survey{
		Purge: p, names: map[string]bool{}, refs: map[string]bool{}, indexes: map[string]bool{}, texts: map[string]bool{},
		edges: map[value.Ref]bool{}, cells: map[storage.Cell]bool{},
	}
}

// typeIn returns the entity's type in a schema, or nil.
func (s *survey) typeIn(in *schema.Schema) *schema.Def {
	if entity, err := in.ParseID(s.Job.ID); err == nil {
		return in.ByID(entity.Type())
	}
	return nil
}

// findColumns finds every column that has had the attribute's name. If the name has
// passed from one to another, the first is left to the name that a branch now gives it.
func (s *survey) findColumns(ctx context.Context) error {
	heads := map[storage.Hash]bool{}
	for _, ref := range s.Refs {
		heads[ref.Hash] = heads[ref.Hash] || strings.HasPrefix(ref.Name, branch.RefName(""))
	}
	ever, current, inUse := map[uint32]bool{}, map[uint32]bool{}, map[uint32]bool{}
	for _, m := range s.versions {
		err := s.withData(ctx, m, func(g *graph.Graph) error {
			d := s.typeIn(g.Schema)
			if d == nil {
				return nil
			}
			if a := d.Attr(s.Job.Attribute); a != nil {
				ever[a.ID] = true
				if heads[m.ID] {
					current[a.ID] = true
				}
			}
			for i := 0; heads[m.ID] && i < len(d.Attrs); i++ {
				inUse[d.Attrs[i].ID] = true
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	maps.DeleteFunc(ever, func(column uint32, _ bool) bool { return len(current) > 0 && !current[column] && inUse[column] })
	s.Job.Columns = slices.Sorted(maps.Keys(ever))
	return nil
}

// note takes in one version's data, and the parts of it that will go.
func (s *survey) note(ctx context.Context, g *graph.Graph, parts []part) error {
	entity, unknown := g.Schema.ParseID(s.Job.ID)
	if unknown != nil {
		return nil
	}
	d := g.Schema.ByID(entity.Type())
	exists, err := g.Exists(ctx, entity)
	s.seen, s.newest, s.refs[string(entity)] = s.seen || exists, g.Schema, true
	for _, column := range s.Job.Columns {
		if a := d.Column(column); a != nil {
			s.names[a.Name] = true
		}
	}
	for i := 0; err == nil && i < len(parts); i++ {
		err = s.notePart(ctx, g, parts[i], entity)
	}
	return err
}

func (s *survey) notePart(ctx context.Context, g *graph.Graph, p part, entity value.Ref) error {
	if p.ref != entity {
		s.edges[p.ref] = true
	} else if p.changes == nil {
		s.names[p.def.Name] = true
		for _, parent := range g.Schema.Defs {
			if p.def.Is(parent) {
				s.names[parent.Name] = true
			}
		}
	}
	for _, use := range p.def.Indexes {
		if slices.ContainsFunc(use.Attrs, func(a *schema.Attr) bool { return p.takes(a.ID) }) {
			s.indexes[g.Schema.Trees[use.Tree].Name] = true
		}
	}
	for _, c := range p.row.AppendCells(nil) {
		if s.cells[c] || !p.takes(c.Column) {
			continue
		}
		v, err := g.Value(ctx, c)
		if err != nil {
			return err
		}
		// The cell's text would keep its whole page in memory.
		c.Data = strings.Clone(c.Data)
		s.cells[c] = true
		addSpellings(s.texts, v)
	}
	return nil
}

func (s *survey) finish() {
	job := s.Job
	_, key, _ := strings.Cut(job.ID, "_")
	switch {
	case job.Attribute == "":
		s.names[job.ID], s.names[key] = true, s.seen || len(key) >= shortestText
		addSpellings(s.texts, value.NewString(job.ID))
		for ref := range s.refs {
			job.Refs = append(job.Refs, []byte(ref))
			s.addKey(value.Ref(ref))
		}
		slices.SortFunc(job.Refs, slices.Compare)
	case s.seen:
		s.names[job.Attribute] = true
	default:
		// Only pruned versions can have had the entity, and the id may be a mistake.
		s.names = map[string]bool{job.ID: true, key: len(key) >= shortestText}
	}
	maps.DeleteFunc(s.names, func(name string, wanted bool) bool { return !wanted || name == "" })
	job.Names, job.Indexes, job.Texts = slices.Sorted(maps.Keys(s.names)), slices.Sorted(maps.Keys(s.indexes)), slices.Sorted(maps.Keys(s.texts))
}

// addKey adds the values in an entity's key. An edge's targets are other entities, which stay.
func (s *survey) addKey(ref value.Ref) {
	for _, part := range ref.Parts() {
		if part.Kind() != value.Entity && s.seen {
			addSpellings(s.texts, part)
		}
	}
}

// refuseUnknown fails if no version has had the entity, or the attribute.
func (s *survey) refuseUnknown() error {
	job := s.Job
	if !s.seen {
		return fault.New(fault.NotFound, "no version of any branch or tag has an entity with the id %s, and no message quotes it", value.NewString(job.ID))
	}
	if job.Attribute == "" || len(job.Columns) > 0 || s.report.Rewritten > 0 {
		return nil
	}
	d := s.typeIn(s.newest)
	return schema.NoAttr(d.Name, []*schema.Def{d}, ast.Name{Text: job.Attribute})
}
