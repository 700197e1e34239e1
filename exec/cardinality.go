package exec

import (
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

func bounded(p *schema.Position) bool { return p.Min > 0 || p.Max < schema.Unbounded }

func needed(p *schema.Position) bool { return p.Min > 0 }

// counted reports whether a row of a type can break a cardinality by coming or going.
func counted(d *schema.Def) bool {
	return slices.ContainsFunc(d.Positions, bounded) || slices.ContainsFunc(d.Incoming, needed)
}

// cardinalities counts the edges at each target that has gained or lost one, or is new.
func (c *checker) cardinalities() error {
	err := c.eachChange(counted, func(d *schema.Def, change graph.Change) error {
		if change.Before.Exists() == change.After.Exists() || change.After.Exists() && c.recheckOf(d.ID) != nil {
			return nil
		}
		return c.degreesAround(d, change.Ref)
	})
	for _, r := range c.rechecks {
		if d := c.Graph.Schema.ByID(r.Type); err == nil && counted(d) {
			err = c.eachRow(d, func(change graph.Change) error { return c.degreesAround(d, change.Ref) })
		}
	}
	for _, r := range c.rechecks {
		if err == nil {
			err = c.everyTarget(c.Graph.Schema.ByID(r.Type))
		}
	}
	return err
}

// degreesAround checks the targets of an entity, and the entity as a target.
func (c *checker) degreesAround(d *schema.Def, ref value.Ref) (err error) {
	for _, p := range d.Positions {
		if err == nil && bounded(p) {
			err = c.degree(p, ref.Part(p.Index))
		}
	}
	for _, p := range d.Incoming {
		if err == nil && needed(p) {
			err = c.degree(p, value.NewEntity(ref))
		}
	}
	return err
}

// everyTarget checks each entity that needs an edge of type d.
func (c *checker) everyTarget(d *schema.Def) (err error) {
	for _, p := range d.Positions {
		for i := 0; err == nil && needed(p) && i < len(p.Type.Defs); i++ {
			err = c.Graph.Each(c.ctx, p.Type.Defs[i], func(ref value.Ref, _ storage.Row) error { return c.degree(p, value.NewEntity(ref)) })
		}
	}
	return err
}

// degree checks the number of edges that have target at p. For a symmetric type
// that is either position, and a loop counts once.
func (c *checker) degree(p *schema.Position, target value.Value) error {
	g, d := c.Graph, p.Edge
	positions := d.Positions[p.Index : p.Index+1]
	if d.Symmetric {
		p, positions = d.Positions[0], d.Positions
	}
	var n int64
	for _, at := range positions {
		count, err := g.Tree(d.Trees[at.Index]).Count(c.ctx, graph.At(at, target))
		if err != nil {
			return err
		}
		n += count
	}
	if d.Symmetric && n > 0 {
		loops, err := g.Parallel(c.ctx, d, []value.Value{target, target}, -1)
		if err != nil {
			return err
		}
		n -= int64(len(loops))
	}
	if p.Min <= n && n <= p.Max || !c.first(fmt.Sprint("c", d.ID, p.Index, string(value.Append(nil, target)))) {
		return nil
	}
	return c.miscounted(p, positions, target, n)
}

// miscounted reports that target has n edges at positions, unless it is gone or cannot stand there.
func (c *checker) miscounted(p *schema.Position, positions []*schema.Position, target value.Value, n int64) error {
	g, d := c.Graph, p.Edge
	v := Violation{Breach: Cardinality, Def: d, Position: p}
	if target.Kind() == value.Entity {
		if exists, err := g.Exists(c.ctx, target.Ref()); err != nil || !exists || !p.Type.Admits(target.Ref().Type()) {
			return err
		}
		v.Entities = []value.Ref{target.Ref()}
	}
	for _, at := range positions {
		err := g.EdgesAt(c.ctx, at, target, func(edge value.Ref) error {
			v.Entities = append(v.Entities, edge)
			return nil
		})
		if err != nil {
			return err
		}
	}
	check, bound, limit := "max", "at most", p.Max
	if n < p.Min {
		check, bound, limit = "min", "at least", p.Min
	}
	v.Entities = distinct(v.Entities)
	v.Err = fault.Violation(schema.CheckName(d, p.Name, check), "%s must be the %s of %s %s, and is that of %d",
		describeTarget(g.Schema, target), p.Name, bound, fault.Count(limit, d.Name+" edge"), n)
	return c.report(v)
}
