package query

import (
	"slices"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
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
	// complete is set if nothing but the key's end follows those parts.
	complete bool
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

// keyPart is one of the parts of a key that follow a prefix.
type keyPart struct {
	index int
	// last is set if only the key's end follows it.
	last bool
}

func (l *leafLayout) part(i int) keyPart { return keyPart{i, l.complete && i == len(l.parts)-1} }

// of returns the part in a key whose prefix has a known size.
func (p keyPart) of(key string, prefix int) string {
	if p == (keyPart{last: true}) {
		return key[prefix : len(key)-1]
	}
	return p.find(key[prefix:])
}

func (p keyPart) find(parts string) string {
	for range p.index {
		parts = parts[value.Size(parts):]
	}
	if p.last {
		return parts[:len(parts)-1]
	}
	return parts[:value.Size(parts)]
}

// entityPart returns the part that is an entity's variable, if one is.
func (l *leafLayout) entityPart(v *Variable) (keyPart, bool) {
	i := slices.Index(l.parts, v)
	return l.part(i), v != nil && i >= 0 && v.Type.Is(value.Entity)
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
		if part, ok := l.entityPart(g.aggregates[0].argument.variable); ok {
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
		attrs = append(attrs, attr)
		if a.where != nil || a.fraction != nil || a.argument != nil && attr == nil {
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
			columns = append(columns, column)
			if !ok || column != nil && column.Kind > storage.Bytes {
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
	if s.present == nil {
		s.present = make([]value.Value, len(g.keys))
	}
	for _, row := range rows {
		for i := range s.present {
			s.present[i] = valueAt(columns[i], int(row))
		}
		totals, err := s.find(f, g, s.present)
		for i := 0; err == nil && i < len(totals); i++ {
			if a := g.aggregates[i]; a.argument == nil {
				totals[i].count++
			} else if v := valueAt(columns[len(s.present)+i], int(row)); !v.IsNull() {
				err = a.add(f, &totals[i], v, &s.bytes)
			}
		}
		if err != nil {
			return err
		}
	}
	return g.makeRoom(f, s)
}

func (g *grouping) countDistinct(part keyPart, state int) leafStep {
	return func(f *Frame, s storage.Span, rows []uint16, prefix int) (bool, error) {
		all := f.state[state].(*groups)
		totals, err := all.find(f, g, nil)
		if err != nil {
			return true, err
		}
		total := &totals[0]
		if total.refs == nil {
			total.refs = largeRefSet()
		}
		batch := f.refBatch()
		for _, i := range rows {
			total.refs.addLater(batch, part.of(s.Key(int(i)), prefix))
		}
		total.refs.addBatch(batch)
		if err := total.recount(f, &all.bytes); err != nil {
			return true, err
		}
		return true, g.makeRoom(f, all)
	}
}

// passRefs holds the entities that pass some conditions, for a probe that only counts.
type passRefs struct {
	joinTable
	refs   *refSet
	failed bool
}

// countByLeaf lets a probe, whose rows are only counted, take an edge scan's
// leaves. Once there have been buildAfter rows, fill gathers the entities that pass.
func countByLeaf(v *Variable, state, buildAfter int, fill, next Step) func(leafLayout) leafStep {
	return func(l leafLayout) leafStep {
		part, ok := l.entityPart(v)
		if !ok {
			return nil
		}
		return func(f *Frame, s storage.Span, rows []uint16, prefix int) (bool, error) {
			pass := stateOf[passRefs](f, state)
			batch := f.refBatch()
			pass.refresh(f)
			if !pass.built {
				pass.probes += len(rows)
				if pass.probes < buildAfter || pass.failed || f.Graph.Tracking() {
					return false, nil
				}
				// A condition may fail on an entity that no edge leads to, which is no error.
				pass.refs = largeRefSet()
				pass.failed = fill(f) != nil
				pass.refs.addBatch(batch)
				if pass.failed {
					f.release(pass.bytes)
					pass.refs, pass.bytes = nil, 0
					return false, nil
				}
				pass.built = true
			}
			var n int64
			for _, i := range rows {
				n += pass.refs.countLater(batch, part.of(s.Key(int(i)), prefix))
			}
			return true, weighted(f, n+pass.refs.countBatch(batch), next)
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
