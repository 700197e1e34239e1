package purge

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// part is a row that a purge removes, or changes.
type part struct {
	def *schema.Def
	ref value.Ref
	row storage.Row
	// changes are the cells that it gets. With none, it is removed.
	changes []storage.Cell
}

// takes reports whether the value in a column goes.
func (p part) takes(column uint32) bool {
	return p.changes == nil || slices.ContainsFunc(p.changes, func(c storage.Cell) bool { return c.Column == column })
}

// holding is a hash of all that a version has of the target. It is zero if that is nothing.
type holding [sha256.Size]byte

func holdingOf(parts []part) (h holding) {
	if len(parts) == 0 {
		return h
	}
	sum := sha256.New()
	for _, p := range parts {
		_, _ = sum.Write([]byte(p.ref)) // It never fails.
		for _, c := range p.row.AppendCells(nil) {
			if p.takes(c.Column) {
				_, _ = fmt.Fprint(sum, c.Column, c.Kind, c.Num, len(c.Data), c.Data)
			}
		}
	}
	return holding(sum.Sum(nil))
}

// partsIn returns what a graph has of the target.
func (p *Purge) partsIn(ctx context.Context, g *graph.Graph) ([]part, error) {
	entity, unknown := g.Schema.ParseID(p.Job.ID)
	if unknown != nil {
		return nil, nil
	}
	row, err := g.Row(ctx, entity)
	if err != nil || !row.Exists() {
		return nil, err
	}
	first := part{def: g.Schema.ByID(entity.Type()), ref: entity, row: row}
	if p.Job.Attribute == "" {
		return withEdges(ctx, g, first)
	}
	first.changes, err = p.changesTo(g.Schema, first)
	if first.changes == nil {
		return nil, err
	}
	return []part{first}, err
}

// withEdges returns an entity, the edges on it, those on them, and so on.
func withEdges(ctx context.Context, g *graph.Graph, first part) ([]part, error) {
	parts, seen := []part{first}, map[value.Ref]bool{first.ref: true}
	for i := 0; i < len(parts); i++ {
		edges, err := g.EdgesOn(ctx, parts[i].ref)
		for j := 0; err == nil && j < len(edges); j++ {
			if edge := edges[j]; !seen[edge] {
				var row storage.Row
				row, err = g.Row(ctx, edge)
				seen[edge], parts = true, append(parts, part{def: g.Schema.ByID(edge.Type()), ref: edge, row: row})
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return parts, nil
}

// changesTo returns the cells that take the attribute's value out of a row, and any vector that was made from it.
func (p *Purge) changesTo(s *schema.Schema, of part) (changes []storage.Cell, err error) {
	for _, a := range of.def.Attrs {
		madeFrom := func(e schema.Embedding) bool { return e.Vector.ID == a.ID && slices.Contains(p.Job.Columns, e.Text.ID) }
		if !slices.Contains(p.Job.Columns, a.ID) && !slices.ContainsFunc(of.def.Embeddings, madeFrom) {
			continue
		}
		if a.KeyPart >= 0 {
			return nil, fault.New(fault.InvalidInput, "%s.%s is a key, and so is part of the id, and of every edge on the entity; purge the whole entity instead", of.def.Name, a.Name)
		}
		now, next := of.row.Cell(a.ID), storage.Cell{Column: a.ID}
		if a.Required {
			stand := standIn(s, of.def, a, of.ref)
			next = graph.CellOf(a.ID, stand)
			if !stand.IsNull() {
				p.report.Replacement = stand.String()
			}
		}
		if now.Kind != storage.Null && now != next {
			changes = append(changes, next)
		}
	}
	return changes, nil
}

// draftWithout returns a version's data without the target, or nil if it has none of
// it. broken is the first way in which that breaks its schema.
func (p *Purge) draftWithout(ctx context.Context, b *storage.Batch, m *manifest.Manifest) (d *graph.Draft, broken, err error) {
	if p.holdings[m.Root] == (holding{}) && !p.revealed[m.Root] {
		return nil, nil, nil
	}
	err = p.withData(ctx, m, func(g *graph.Graph) error {
		d = graph.NewDraft(g, b)
		parts, err := p.partsIn(ctx, g)
		for i := 0; err == nil && i < len(parts); i++ {
			err = apply(ctx, d, parts[i])
		}
		if err == nil {
			err = p.eraseCentroids(ctx, g, d)
		}
		if err != nil {
			return err
		}
		_, err = p.repo.Check(ctx, d)
		if errors.Is(err, fault.ConstraintViolation) || errors.Is(err, fault.TypeMismatch) {
			broken, err = err, nil
		}
		return err
	})
	return d, broken, err
}

func apply(ctx context.Context, d *graph.Draft, p part) error {
	if p.changes == nil {
		return d.Delete(ctx, p.def, p.ref, p.row)
	}
	for _, c := range p.changes {
		// The value may have come from a default, whose seed would give it again.
		if err := d.SetFill(ctx, p.def, p.def.Column(c.Column), ""); err != nil {
			return err
		}
	}
	_, err := d.Put(ctx, p.def, p.ref, p.row, graph.With(p.row, p.changes...))
	return err
}
