package query

import (
	"slices"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// prefetcher makes the lookup that each row of a scan leads to, for several rows
// at once and before they are needed, so that their waits for memory overlap.
// It changes no result: a row that it did not find is looked up as usual.
type prefetcher struct {
	variable *Variable
	tree     int
	// prefix comes before the variable's ref, in the key of an edge.
	prefix []byte
	// columns has the attributes that are read, from the row of an entity.
	columns []uint32
	// part is where the variable is in the scan's keys, unless it is the whole key.
	part  keyPart
	whole bool
	// state is that of the operator that follows the edge.
	state int
}

// prefetchEdgesOf makes the scan that p ends with, if any, prefetch the edges that
// m is about to follow. state is that of m's operator.
func (c *Compiler) prefetchEdgesOf(p *Plan, m *matcher, state int) {
	if scan := c.lastScan(p); scan != nil && len(m.prefix) == 1 {
		scan.prefetcher = &prefetcher{variable: m.prefix[0], tree: m.def.Trees[m.position], prefix: value.StartRef(nil, m.def.ID), state: state}
	}
}

// prefetcherFor returns the prefetcher for a scan whose leaves are laid out as l, or nil.
func (o *scanOptions) prefetcherFor(l leafLayout) *prefetcher {
	if o.prefetcher != nil {
		a := *o.prefetcher
		part, ok := l.entityPart(a.variable)
		a.part, a.whole = part, !ok
		if ok || a.variable == l.entity {
			return &a
		}
		return nil
	}
	for i, v := range l.parts {
		if v != nil && len(v.columns) > 0 && len(v.Type.Defs) == 1 && !v.Type.Defs[0].Abstract {
			return &prefetcher{variable: v, tree: v.Type.Defs[0].Trees[0], columns: v.columns, part: l.part(i)}
		}
	}
	return nil
}

// noteColumn records that an attribute is read from v.
func (v *Variable) noteColumn(a *schema.Attr) {
	if a.KeyPart < 0 && !slices.Contains(v.columns, a.ID) {
		v.columns = append(v.columns, a.ID)
	}
}

// prefetched is what a prefetcher has found for a few rows.
type prefetched struct {
	prefixes []byte
	rows     [storage.MaxSeek]storage.Row
	spans    [storage.MaxSeek]storage.Span
}

// fetch makes the lookups for the first storage.MaxSeek of rows.
func (a *prefetcher) fetch(f *Frame, state *scanState, s storage.Span, rows []uint16) {
	if state.prefetched == nil {
		state.prefetched = new(prefetched)
	}
	var keys [storage.MaxSeek]string
	fetched := state.prefetched
	rows, fetched.prefixes = rows[:min(len(rows), len(keys))], fetched.prefixes[:0]
	for i, row := range rows {
		keys[i] = s.Key(int(row))
		if !a.whole {
			keys[i] = a.part.of(keys[i], len(state.key))
		}
		if a.prefix != nil {
			start := len(fetched.prefixes)
			fetched.prefixes = append(append(fetched.prefixes, a.prefix...), keys[i]...)
			keys[i] = unsafeString(fetched.prefixes[start:])
		}
	}
	// Lookups that are made together take about half as long.
	f.ticks += len(rows) * seekTicks / 2
	tree := f.Graph.Tree(a.tree)
	if a.prefix != nil {
		tree.SeekSpans(keys[:len(rows)], fetched.spans[:])
	} else {
		tree.SeekRows(keys[:len(rows)], a.columns, fetched.rows[:])
	}
}

// deliver passes on what was found for one of those rows, which has just been bound.
func (a *prefetcher) deliver(f *Frame, fetched *prefetched, i int) {
	if a.prefix != nil {
		stateOf[scanState](f, a.state).prefetchedSpan = fetched.spans[i]
	} else if !f.Graph.Tracking() {
		f.rows[a.variable.slot] = fetched.rows[i]
	}
}

// leafLayout says where a scan's variables are in its leaves.
type leafLayout struct {
	// entity is the variable whose rows the leaves hold, if there is one.
	entity *Variable
	// parts has the variable, or nil, for each part of a key after the prefix
	// that the scan looks for.
	parts []*Variable
	// complete is set if nothing but the key's end follows those parts.
	complete bool
}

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
	parts := key[prefix:]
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
