package exec

import (
	"cmp"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

func (b *builder) mergeNode(n *ast.MergeNode) action {
	duplicate, survivor := b.Entity(n.Duplicate), b.Entity(n.Survivor)
	it, fields := b.assignments(n.Fields, duplicate.Type, "")
	returning := b.returning(n.Returning, survivor.Type)
	b.reports |= reportMerge
	b.reportsOnce(reportID)
	return func(s *Session, f *query.Frame) error {
		from, err := s.node(f, duplicate, n.Duplicate.Place())
		if err != nil {
			return err
		}
		into, err := s.node(f, survivor, n.Survivor.Place())
		if err != nil {
			return err
		}
		if from == into {
			return fault.New(fault.InvalidInput, "cannot merge %s into itself", s.schema().ID(from))
		}
		if names := s.schema(); !names.Open && !shareType(names, from, into) {
			return fault.New(fault.TypeMismatch, "cannot merge %s into %s: the types %s and %s are not related",
				names.ID(from), names.ID(into), names.TypeName(from), names.TypeName(into))
		}
		f.Set(it, value.NewEntity(from))
		kept, err := evaluateUpdate(f, from, n.Pos, fields)
		if err == nil {
			err = s.mergeAttributes(from, into, n)
		}
		if err == nil {
			err = s.retarget(from, into)
		}
		if err == nil && n.Keep {
			_, err = s.update(kept)
		} else if err == nil {
			_, err = s.erase(from)
		}
		if err != nil {
			return err
		}
		s.stats.entity = into
		return returning.add(s, f, into, false)
	}
}

// shareType reports whether some type has both nodes.
func shareType(names *schema.Schema, a, b value.Ref) bool {
	return slices.ContainsFunc(names.Defs, func(d *schema.Def) bool { return names.ByID(a.Type()).Is(d) && names.ByID(b.Type()).Is(d) })
}

// node evaluates an expression that must give a node that is there.
func (s *Session) node(f *query.Frame, e *query.Expr, pos fault.Pos) (value.Ref, error) {
	v, err := e.Eval(f)
	if err != nil {
		return "", err
	}
	ref, err := s.schema().RefOf(v)
	if err != nil {
		return "", fault.Place(err, pos)
	}
	exists, err := s.run.Graph.Exists(s.run.Ctx, ref)
	switch {
	case err != nil:
	case !exists:
		err = s.run.Graph.Missing(ref)
	case s.schema().ByID(ref.Type()).IsEdge():
		err = fault.New(fault.TypeMismatch, "MERGE NODE joins nodes, and %s is an edge", s.schema().ID(ref))
	}
	return ref, fault.Place(err, pos)
}

// mergeAttributes fills into's null attributes from the duplicate's, and unites their lists.
func (s *Session) mergeAttributes(from, into value.Ref, n *ast.MergeNode) error {
	g, ctx := s.run.Graph, s.run.Ctx
	source, d := g.Schema.ByID(from.Type()), g.Schema.ByID(into.Type())
	theirs, err := g.Row(ctx, from)
	if err != nil {
		return err
	}
	ours, err := g.Row(ctx, into)
	if err != nil {
		return err
	}
	var cells []storage.Cell
	for _, a := range source.Undeclared() {
		if d.Open && a.Label == "" && theirs.Cell(a.ID).Kind != storage.Null && d.Attr(a.Name) == nil {
			err = cmp.Or(err, s.growth.AddAttr(d, a.Name))
		}
	}
	for _, label := range g.Labels(from, theirs) {
		// The survivor gains every label that it can, and keeps the rest of its own.
		if owner := g.Schema.NodeType(label); err == nil && g.Schema.Open && (owner == nil || owner.Plain()) {
			var a *schema.Attr
			var v value.Value
			a, v, err = s.labelValue(d, label, true)
			if a != nil {
				cells = append(cells, graph.CellOf(a.ID, v))
			}
		}
	}
	if err != nil {
		return err
	}
	for _, a := range d.Attrs {
		other := source.Attr(a.Name)
		if other == nil || a.Label != "" || a.KeyPart >= 0 || a.Readonly || n.Keep && staysUnique(d, a, n.Fields) {
			continue
		}
		v, err := g.Attr(ctx, into, ours, a)
		if err != nil {
			return err
		}
		extra, err := g.Attr(ctx, from, theirs, other)
		if err != nil {
			return err
		}
		joined := mergeValues(v, extra)
		if value.Identical(joined, v) {
			continue
		}
		joined, err = s.accept(d, a, joined, schema.Widening)
		if err != nil {
			return err
		}
		cells = append(cells, graph.CellOf(a.ID, joined))
	}
	return s.store(d, into, ours, graph.With(ours, cells...))
}

// staysUnique reports whether a duplicate that is kept goes on holding a value
// that no other node may have.
func staysUnique(d *schema.Def, a *schema.Attr, assigned []ast.Field) bool {
	return slices.ContainsFunc(d.Indexes, func(use schema.IndexUse) bool { return use.Unique && slices.Contains(use.Attrs, a) }) &&
		!slices.ContainsFunc(assigned, func(f ast.Field) bool { return f.Name.Text == a.Name })
}

func mergeValues(v, extra value.Value) value.Value {
	if v.IsNull() {
		return extra
	}
	if v.Kind() != value.List {
		return v
	}
	items, seen := slices.Clone(v.Items()), map[string]bool{}
	for i, item := range slices.Concat(v.Items(), extra.Items()) {
		key := string(value.AppendCanonical(nil, item))
		if !seen[key] && i >= len(v.Items()) {
			items = append(items, item)
		}
		seen[key] = true
	}
	return value.NewList(items)
}

// retarget moves every edge on from to into, and so the edges about those edges too.
func (s *Session) retarget(from, into value.Ref) error {
	moved := map[value.Ref]bool{}
	for queue := [][2]value.Ref{{from, into}}; len(queue) > 0; queue = queue[1:] {
		from, into := queue[0][0], queue[0][1]
		edges, err := s.run.Graph.EdgesOn(s.run.Ctx, from)
		if err != nil {
			return err
		}
		for _, edge := range distinct(edges) {
			successor, err := s.moveEdge(edge, from, into, moved)
			if err != nil {
				return err
			}
			if successor != "" {
				queue = append(queue, [2]value.Ref{edge, successor})
			}
		}
	}
	return nil
}

// moveEdge replaces one target of an edge, and returns the edge that takes its
// place, if any does.
func (s *Session) moveEdge(edge, from, into value.Ref, moved map[value.Ref]bool) (value.Ref, error) {
	g, ctx := s.run.Graph, s.run.Ctx
	d := g.Schema.ByID(edge.Type())
	row, err := g.Row(ctx, edge)
	if err != nil || !row.Exists() {
		return "", err
	}
	targets := graph.Targets(d, edge)
	for i, t := range targets {
		if t.Kind() == value.Entity && t.Ref() == from {
			targets[i], err = g.Schema.AcceptTarget(d.Positions[i], value.NewEntity(into), schema.Widening)
			if err != nil {
				return "", err
			}
		}
	}
	if selfTarget(d, targets) != "" || d.Acyclic && value.Identical(targets[0], targets[1]) {
		s.stats.dropped++
		_, _, err := s.Remove([]value.Ref{edge}, ast.KillDefault)
		return "", err
	}
	if _, err := s.erase(edge); err != nil {
		return "", err
	}
	if existing, err := s.duplicateEdge(d, targets, row, moved); existing != "" || err != nil {
		s.stats.dropped++
		return existing, err
	}
	var mark value.Value
	if !d.Unique {
		mark = s.run.Generator.Token(d.ID)
	}
	successor := graph.EdgeRef(d, targets, mark)
	moved[successor] = true
	s.stats.moved++
	return successor, s.store(d, successor, storage.Row{}, row.AppendCells(nil))
}

// duplicateEdge returns an edge that a moved one would duplicate: any with its targets
// if the type is unique, and otherwise one that was there with equal attributes.
func (s *Session) duplicateEdge(d *schema.Def, targets []value.Value, row storage.Row, moved map[value.Ref]bool) (value.Ref, error) {
	g, ctx := s.run.Graph, s.run.Ctx
	edges, err := g.Parallel(ctx, d, targets, -1)
	for i := 0; err == nil && i < len(edges); i++ {
		same := d.Unique
		if !same && !moved[edges[i]] {
			var other storage.Row
			other, err = g.Row(ctx, edges[i])
			if err == nil {
				same, err = g.Unchanged(ctx, graph.Change{Before: row, After: other})
			}
		}
		if same {
			return edges[i], err
		}
	}
	return "", err
}
