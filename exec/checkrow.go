package exec

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// rows runs the checks that hold after every statement.
func (c *checker) rows() error {
	var acyclic []value.Ref
	err := c.each(func(*schema.Def) bool { return true }, func(d *schema.Def, change graph.Change, whole bool) error {
		if !change.After.Exists() {
			return c.removed(change.Ref)
		}
		if whole || !c.trusted {
			if sound, err := c.row(d, change); err != nil || !sound {
				return err
			}
		}
		if d.Acyclic && !change.Before.Exists() {
			acyclic = append(acyclic, change.Ref)
		}
		return c.indexes(d, change)
	})
	if err != nil {
		return err
	}
	return c.cycles(acyclic)
}

func (c *checker) removed(ref value.Ref) error {
	if c.trusted {
		return nil
	}
	if exists, err := c.Graph.Exists(c.ctx, ref); err != nil || exists {
		return err
	}
	edges, err := c.Graph.EdgesOn(c.ctx, ref)
	for i := 0; err == nil && i < len(edges); i++ {
		err = c.orphan(edges[i], ref)
	}
	return err
}

func (c *checker) orphan(edge, target value.Ref) error {
	names := c.Graph.Schema
	if !c.first("o" + string(edge) + string(target)) {
		return nil
	}
	d := names.ByID(edge.Type())
	err := fault.New(fault.NotFound, "%s links to %s, which does not exist", describeEdge(names, edge), names.ID(target))
	return c.report(Violation{Breach: Orphan, Err: err, Def: d, Entities: []value.Ref{edge, target}})
}

// row checks an entity by itself. It returns false if even its key is unsound.
func (c *checker) row(d *schema.Def, change graph.Change) (sound bool, err error) {
	g, ref := c.Graph, change.Ref
	bad := func(err error, attrs ...*schema.Attr) error {
		return c.report(Violation{Breach: BadRow, Err: fault.List(fault.Prefix(err, "%s", g.Schema.ID(ref)))[0], Def: d, Entities: []value.Ref{ref}, Attrs: attrs})
	}
	if err := keyFits(g.Schema, d, ref); err != nil {
		// A merge the other way round would meet the missing target, and report that too.
		if err = bad(err); err == nil && d.IsEdge() {
			err = c.orphans(ref, slices.DeleteFunc(ref.Parts(), func(v value.Value) bool {
				return v.Kind() == value.Entity && g.Schema.ByID(v.Ref().Type()) == nil
			}))
		}
		return false, err
	}
	for _, a := range d.Attrs {
		cell := change.After.Cell(a.ID)
		if a.KeyPart < 0 && a.Unchecked() && (cell.Kind == storage.Null && !a.Required || cell.Kind != storage.Null && cell.Kind <= storage.Bytes && a.Type.Has(value.Kind(cell.Kind))) {
			continue
		}
		v, err := g.Attr(c.ctx, ref, change.After, a)
		if err != nil {
			return false, err
		}
		if v.IsNull() && !a.Required {
			continue
		}
		accepted, err := g.Schema.Accept(d, a, v, schema.Lossless)
		if err == nil && !value.Identical(accepted, v) {
			err = fault.New(fault.TypeMismatch, "%s.%s: expected %s, got the %s %s", d.Name, a.Name, a.Type, v.Kind(), v)
		}
		if err != nil {
			if err := bad(err, a); err != nil {
				return false, err
			}
		}
	}
	switch {
	case change.Before.Exists():
		return true, nil
	case d.IsEdge():
		return true, c.edge(d, ref, bad)
	}
	return true, c.key(d, ref)
}

// keyFits reports whether a ref has the parts that its type declares.
func keyFits(names *schema.Schema, d *schema.Def, ref value.Ref) error {
	parts := ref.Parts()
	fits := len(parts) == max(1, len(d.Key))
	if d.IsEdge() {
		fits = len(parts) == len(d.Positions) || len(parts) == len(d.Positions)+1
	}
	for i := 0; fits && i < len(d.Key); i++ {
		fits = d.Key[i].Type.Has(parts[i].Kind())
	}
	for i := 0; fits && i < len(d.Positions); i++ {
		if fits = d.Positions[i].Type.Has(parts[i].Kind()); fits {
			if _, err := names.AcceptTarget(d.Positions[i], parts[i], schema.Lossless); err != nil {
				return err
			}
		}
	}
	if !fits || d.Symmetric && parts[0].Str() > parts[1].Str() {
		return fault.New(fault.TypeMismatch, "its key does not fit the declaration of %s", d.Name)
	}
	return nil
}

// orphans reports those of an edge's targets that do not exist.
func (c *checker) orphans(ref value.Ref, targets []value.Value) error {
	for _, t := range targets {
		if t.Kind() != value.Entity {
			continue
		}
		exists, err := c.Graph.Exists(c.ctx, t.Ref())
		if err == nil && !exists {
			err = c.orphan(ref, t.Ref())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) edge(d *schema.Def, ref value.Ref, bad func(error, ...*schema.Attr) error) error {
	g, targets := c.Graph, graph.Targets(d, ref)
	if err := c.orphans(ref, targets); err != nil {
		return err
	}
	if self := selfTarget(d, targets); self != "" {
		return bad(selfLoop(g.Schema, d, self))
	}
	if !d.Unique {
		return nil
	}
	edges, err := g.Parallel(c.ctx, d, targets, -1)
	if err != nil || len(edges) <= 1 || !c.first("e"+string(edges[0])) {
		return err
	}
	violation := fault.Violation(schema.CheckName(d, "unique"), "%s is unique, and there are %d of %s", d.Name, len(edges), describeEdge(g.Schema, ref))
	return c.report(Violation{Breach: Duplicate, Err: violation, Def: d, Entities: edges})
}

// key checks that no related type has a node's key.
func (c *checker) key(d *schema.Def, ref value.Ref) error {
	if d.KeyOwner == nil || len(d.KeyOwner.Family) == 1 {
		return nil
	}
	var holders []value.Ref
	for _, relative := range d.KeyOwner.Family {
		same := ref.WithType(relative.ID)
		if exists, err := c.Graph.Exists(c.ctx, same); err != nil {
			return err
		} else if exists {
			holders = append(holders, same)
		}
	}
	if slices.Sort(holders); len(holders) <= 1 || !c.first("k"+string(holders[0])) {
		return nil
	}
	err := fault.Violation(schema.CheckName(d.KeyOwner, "key"), "a key of %s is unique across its subtypes, and %s share one", d.KeyOwner.Name, c.list(holders))
	return c.report(Violation{Breach: Duplicate, Err: err, Def: d.KeyOwner, Entities: holders})
}

func (c *checker) indexes(d *schema.Def, change graph.Change) error {
	g := c.Graph
	for _, use := range d.Indexes {
		if !use.Unique {
			continue
		}
		key, hasNull, err := g.IndexKey(c.ctx, use, change.Ref, change.After)
		var holders []value.Ref
		if err == nil && !hasNull && !c.reported["i"+use.Name+key] {
			err = graph.Rows(c.ctx, g.Tree(use.Tree), storage.Prefix(key), func(entry storage.Row) error {
				holders = append(holders, graph.Indexed(use.Index, entry.Key()))
				return nil
			})
		}
		if err == nil && len(holders) > 1 && c.first("i"+use.Name+key) {
			err = c.shared(use, change, holders)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) shared(use schema.IndexUse, change graph.Change, holders []value.Ref) error {
	var names, values []string
	for _, a := range use.Attrs {
		v, err := c.Graph.Attr(c.ctx, change.Ref, change.After, a)
		if err != nil {
			return err
		}
		names, values = append(names, a.Name), append(values, v.String())
	}
	err := fault.Violation(use.Name, "%s.%s must be unique, and %s share the value %s", use.On.Name, strings.Join(names, ", "), c.list(holders), strings.Join(values, ", "))
	return c.report(Violation{Breach: Duplicate, Err: err, Def: use.On, Entities: holders, Attrs: use.Index.Attrs, Index: use.Index})
}
