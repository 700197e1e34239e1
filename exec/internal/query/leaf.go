package query

import (
	"slices"

	"github.com/ramusdb/ramus/internal/schema"
	"github.com/ramusdb/ramus/internal/value"
	"github.com/ramusdb/ramus/storage"
)

// An operator that only sums up a scan's rows can take them a leaf at a time,
// straight from its columns and keys, without any variable being bound.

// leafLayout says where a scan's variables are in its leaves.
type leafLayout struct {
	def *schema.Def
	// entity is the variable whose rows the leaves hold, if there is one.
	entity *Variable
	// parts has the variable, or nil, for each part of a key after the prefix
	// that the scan looks for.
	parts []*Variable
}

// leafStep takes some rows of a span, whose keys have a prefix of a known size.
// It returns false, having done nothing, if they have to come one by one.
type leafStep func(f *Frame, s storage.Span, rows []uint16, prefix int) (bool, error)

// lastScan returns the options of the scan that p ends with, or nil if there is
// none or its rows have to be seen.
func (c *Compiler) lastScan(p *Plan) *scanOptions {
	if c.Profile || len(p.operators) == 0 {
		return nil
	}
	return p.operators[len(p.operators)-1].scan
}

// partOf returns part i of a key, counting from an offset.
func partOf(key string, at, i int) string {
	for key = key[at:]; i > 0; i-- {
		key = key[value.Size(key):]
	}
	return key[:value.Size(key)]
}

// entityPart returns the place in parts of an expression that is just an entity's variable, or -1.
func (l *leafLayout) entityPart(v *Variable) int {
	if v == nil || !v.Type.Is(value.Entity) {
		return -1
	}
	return slices.Index(l.parts, v)
}

// column returns the attribute that an expression just reads from the leaves' own rows, or nil.
func (l *leafLayout) column(e *Expr) *schema.Attr {
	if l.entity == nil || e.owner != l.entity {
		return nil
	}
	if a := l.def.Attr(e.attr); a != nil && a.KeyPart < 0 {
		return a
	}
	return nil
}

// byLeaf returns the leafStep that adds rows to the groups in a state, or nil.
func (g *grouping) byLeaf(l leafLayout, state int) leafStep {
	if len(g.keys) == 0 && len(g.aggregates) == 1 && g.aggregates[0].countsEntities() && g.aggregates[0].where == nil {
		if part := l.entityPart(g.aggregates[0].argument.variable); part >= 0 {
			return g.countDistinct(part, state)
		}
	}
	// attrs has an attribute for each key, and then one or nil for each aggregate.
	var attrs []*schema.Attr
	for _, key := range g.keys {
		attrs = append(attrs, l.column(key.from))
	}
	if slices.Contains(attrs, nil) {
		return nil
	}
	for _, a := range g.aggregates {
		var attr *schema.Attr
		if a.argument != nil {
			attr = l.column(a.argument)
		}
		if attrs = append(attrs, attr); a.where != nil || a.argument != nil && attr == nil {
			return nil
		}
	}
	return func(f *Frame, s storage.Span, rows []uint16, _ int) (bool, error) {
		var room [8]*storage.Column
		columns := room[:0]
		for _, attr := range attrs {
			column, ok := (*storage.Column)(nil), true
			if attr != nil {
				column, ok = s.Column(attr.ID)
			}
			if columns = append(columns, column); !ok || column != nil && column.Kind > storage.Bytes {
				return false, nil
			}
		}
		return true, g.addColumns(f, f.state[state].(*groups), columns, rows)
	}
}

func valueAt(c *storage.Column, i int) value.Value {
	switch {
	case c == nil || !c.Has(i):
		return value.Value{}
	case c.Kind < storage.String:
		return value.Number(value.Kind(c.Kind), c.Nums[i])
	}
	return value.Of(value.Kind(c.Kind), c.Text(i))
}

func (g *grouping) addColumns(f *Frame, s *groups, columns []*storage.Column, rows []uint16) error {
	if s.key == nil {
		s.key = make([]value.Value, len(g.keys))
	}
	for _, row := range rows {
		for i := range s.key {
			s.key[i] = valueAt(columns[i], int(row))
		}
		totals, err := s.find(f, g, s.key)
		for i := 0; err == nil && i < len(totals); i++ {
			if a := g.aggregates[i]; a.argument == nil {
				totals[i].count++
			} else if v := valueAt(columns[len(s.key)+i], int(row)); !v.IsNull() {
				err = a.add(f, &totals[i], v, &s.bytes)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (g *grouping) countDistinct(part, state int) leafStep {
	return func(f *Frame, s storage.Span, rows []uint16, prefix int) (bool, error) {
		all := f.state[state].(*groups)
		totals, err := all.find(f, g, nil)
		if err != nil {
			return true, err
		}
		total := &totals[0]
		if total.refs == nil {
			// There is only one such set, so it can start with room for a small traversal.
			total.refs = new(refSet)
			total.refs.resize(2048)
		}
		if all.batch == nil {
			all.batch = new(refBatch)
		}
		for _, i := range rows {
			if all.batch.push(partOf(s.Key(int(i)), prefix, part)) {
				total.refs.addBatch(all.batch)
			}
		}
		total.refs.addBatch(all.batch)
		return true, total.recount(f, &all.bytes)
	}
}

// passRefs holds the entities that pass some conditions, for a probe that only counts.
type passRefs struct {
	joinTable
	refs   refSet
	batch  refBatch
	failed bool
}

// countByLeaf lets a probe, whose rows are only counted, take an edge scan's
// leaves. Once there have been patience rows, fill gathers the entities that pass.
func countByLeaf(v *Variable, state, patience int, fill, next Step) func(leafLayout) leafStep {
	return func(l leafLayout) leafStep {
		part := l.entityPart(v)
		if part < 0 {
			return nil
		}
		return func(f *Frame, s storage.Span, rows []uint16, prefix int) (bool, error) {
			pass := stateOf[passRefs](f, state)
			if pass.epoch != f.epoch {
				pass.refs = refSet{}
			}
			if pass.refresh(f); !pass.built {
				if pass.probes += len(rows); pass.probes < patience || pass.failed || f.Graph.Tracking() {
					return false, nil
				}
				// A condition may fail on an entity that no edge leads to, which is no error.
				pass.failed = fill(f) != nil
				if pass.refs.addBatch(&pass.batch); pass.failed {
					return false, nil
				}
				pass.built = true
			}
			var n int64
			for _, i := range rows {
				if pass.batch.push(partOf(s.Key(int(i)), prefix, part)) {
					n += pass.refs.countBatch(&pass.batch)
				}
			}
			return true, weighted(f, n+pass.refs.countBatch(&pass.batch), next)
		}
	}
}

// weighted passes on one row that stands for n.
func weighted(f *Frame, n int64, next Step) error {
	if n == 0 {
		return nil
	}
	f.weight = n
	err := next(f)
	f.weight = 1
	return err
}
