package exec

import (
	"context"
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Migrate gives the draft another schema, inside Write, and brings the rows into
// line with it. It reads the rows of a type only if they might not fit as they are.
func (s *Session) Migrate(next *schema.Schema) error {
	draft, old := s.config.Draft, s.schema()
	if next.Encoded() == old.Encoded() {
		return nil
	}
	if err := CheckLogic(s.run.Ctx, s.run.Graph, next, old); err != nil {
		return err
	}
	adoption, next, err := s.startAdoption(next)
	if err != nil {
		return err
	}
	for _, d := range old.Defs {
		if err := s.prepareRows(d, next.ByID(d.ID), next); err != nil {
			return err
		}
	}
	before := draft.Snapshot()
	if err := draft.SetSchema(s.run.Ctx, next); err != nil {
		return err
	}
	s.refresh()
	for _, d := range next.Defs {
		was := old.ByID(d.ID)
		if was != nil && !was.Abstract && !d.Abstract && !d.Stores(was) {
			if err := s.rewrite(before, was, d); err != nil {
				return err
			}
		}
	}
	return adoption.finish()
}

// prepareRows refuses a change that the rows of d cannot follow, and removes them if d
// is dropped. kept is what next has of d, or nil.
func (s *Session) prepareRows(d, kept *schema.Def, next *schema.Schema) error {
	n, err := s.run.Graph.Len(s.run.Ctx, d)
	switch {
	case err != nil || n == 0:
		return err
	case kept == nil:
		return s.dropRows(d, n, next)
	case kept.Abstract:
		return fault.New(fault.InvalidInput, "%s has %s, so it cannot become abstract", d.Name, fault.Count(n, "node"))
	case kept.SameKey(d):
		return checkEmbeddings(d, kept)
	case d.IsEdge():
		return fault.New(fault.InvalidInput, "%s has %s, so its positions cannot change in number or kind, and it cannot become symmetric; declare a new edge type and link those", d.Name, fault.Count(n, "edge"))
	}
	return fault.New(fault.InvalidInput, "%s has %s, so its key cannot change; REPLACE NODE can rebuild it with another", d.Name, fault.Count(n, "node"))
}

// checkEmbeddings refuses to have the vectors of d's rows stand for another attribute's text.
func checkEmbeddings(d, kept *schema.Def) error {
	for _, e := range kept.Embeddings {
		if was, ok := d.Embedding(kept.SourceOf(e.Vector, d)); ok && was.Text != kept.SourceOf(e.Text, d) {
			return fault.New(fault.InvalidInput, "%s.%s has the vectors of %s, so it cannot embed %s; drop the attribute, and then add it again", d.Name, was.Vector.Name, was.Text.Name, e.Text.Name)
		}
	}
	return nil
}

// dropRows removes the n rows of a type one by one, if anything that stays could notice them go.
func (s *Session) dropRows(d *schema.Def, n int64, next *schema.Schema) error {
	if len(next.Constraints)+len(next.Rules) > 0 || slices.ContainsFunc(d.Incoming, func(p *schema.Position) bool { return next.ByID(p.Edge.ID) != nil }) {
		var refs []value.Ref
		err := s.run.Graph.Each(s.run.Ctx, d, func(ref value.Ref, _ storage.Row) error {
			refs = append(refs, ref)
			return nil
		})
		if err == nil {
			_, _, err = s.Remove(refs, ast.KillNoCascade)
		}
		if err != nil {
			return err
		}
	}
	if d.IsEdge() {
		s.unjournaled.EdgesDeleted += n
	} else {
		s.unjournaled.NodesDeleted += n
	}
	return nil
}

// rewrite puts each row of a type, as it is in before, into the form that d asks for.
func (s *Session) rewrite(before *graph.Graph, was, d *schema.Def) error {
	sources := make([]*schema.Attr, len(d.Attrs))
	for i, a := range d.Attrs {
		sources[i] = d.SourceOf(a, was)
	}
	fills := map[*schema.Attr]graph.Fill{}
	return before.Each(s.run.Ctx, was, func(ref value.Ref, row storage.Row) error {
		cells := make([]storage.Cell, 0, len(d.Attrs))
		for i, a := range d.Attrs {
			// A key is checked too, though it has no cell.
			cell, err := s.migratedCell(before, ref, row, d, a, sources[i], fills)
			if err != nil {
				return fault.Prefix(err, "%s", before.Schema.ID(ref))
			}
			if a.KeyPart < 0 {
				cells = append(cells, cell)
			}
		}
		_, err := s.config.Draft.Put(s.run.Ctx, d, ref, row, cells)
		return err
	})
}

// migratedCell returns the cell that a row gets for a, whose source may be nil.
// A merge repeats this to tell a migration from a write, so the two must agree.
func (s *Session) migratedCell(before *graph.Graph, ref value.Ref, row storage.Row, d *schema.Def, a, source *schema.Attr, fills map[*schema.Attr]graph.Fill) (cell storage.Cell, err error) {
	var v value.Value
	if source != nil && a.Accepts(source) {
		cell = row.Cell(source.ID)
		cell.Column = a.ID
		return cell, nil
	} else if source != nil {
		v, err = before.Attr(s.run.Ctx, ref, row, source)
	}
	switch {
	case err != nil:
	case v.IsNull() && a.Default != nil && (source == nil || a.Required):
		v, err = s.fillIn(d, a, ref, fills)
	case !v.IsNull() || a.Required:
		v, err = s.schema().Accept(d, a, v, schema.Lossless)
	}
	return graph.CellOf(a.ID, v), err
}

// Drops says, in words, what data of g the schema next has no place for.
func Drops(ctx context.Context, g *graph.Graph, next *schema.Schema) (drops []string, err error) {
	for _, was := range g.Schema.Defs {
		d := next.ByID(was.ID)
		n, err := g.Len(ctx, was)
		if err != nil {
			return nil, err
		}
		if d == nil && n > 0 {
			drops = append(drops, fmt.Sprintf("%s, with %s", schema.Title(was.Decl()), fault.Count(n, "row")))
		}
		for i := 0; d != nil && i < len(was.Attrs); i++ {
			old, values := was.Attrs[i], 0
			if d.DestinationOf(old, was) != nil {
				continue
			}
			err := g.Each(ctx, was, func(_ value.Ref, row storage.Row) error {
				if row.Cell(old.ID).Kind != storage.Null || old.KeyPart >= 0 {
					values++
				}
				return nil
			})
			if err != nil {
				return nil, err
			}
			if values > 0 {
				drops = append(drops, fmt.Sprintf("%s.%s, with %s", was.Name, old.Name, fault.Count(values, "value")))
			}
		}
	}
	return drops, nil
}
