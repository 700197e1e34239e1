package query

import (
	"slices"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// lookAhead is the lookup that each row of a scan will lead to. Making those of
// several rows at once, before they are needed, overlaps their waits for memory.
type lookAhead struct {
	variable *Variable
	tree     int
	// prefix comes before the variable's ref, in the key of an edge.
	prefix []byte
	// columns has the attributes that are read, from the row of an entity.
	columns []uint32
	// place is where the variable is in the scan's keys, unless it is the whole key.
	place keyPart
	whole bool
	// state is that of the operator that follows the edge.
	state int
}

// expects tells the scan that p ends with, if it does, that an operator with
// some state is about to follow an edge.
func (c *Compiler) expects(p *Plan, m *matcher, state int) {
	if scan := c.lastScan(p); scan != nil && len(m.prefix) == 1 {
		scan.ahead = &lookAhead{variable: m.prefix[0], tree: m.def.Trees[m.position], prefix: value.StartRef(nil, m.def.ID), state: state}
	}
}

// lookAhead returns what a scan whose leaves are laid out as l should look ahead to, or nil.
func (o *scanOptions) lookAhead(l leafLayout) *lookAhead {
	if o.ahead != nil {
		a := *o.ahead
		place, ok := l.entityPart(a.variable)
		if a.place, a.whole = place, !ok; ok || a.variable == l.entity {
			return &a
		}
		return nil
	}
	for i, v := range l.parts {
		if v != nil && len(v.columns) > 0 && len(v.Type.Defs) == 1 && !v.Type.Defs[0].Abstract {
			return &lookAhead{variable: v, tree: v.Type.Defs[0].Trees[0], columns: v.columns, place: l.part(i)}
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

// sought is what a lookAhead has found for a few rows.
type sought struct {
	prefixes []byte
	rows     [storage.MaxSeek]storage.Row
	spans    [storage.MaxSeek]storage.Span
}

// seek looks ahead for the first few of rows.
func (a *lookAhead) seek(f *Frame, state *scanState, s storage.Span, rows []uint16) {
	if state.sought == nil {
		state.sought = new(sought)
	}
	var keys [storage.MaxSeek]string
	found := state.sought
	rows, found.prefixes = rows[:min(len(rows), len(keys))], found.prefixes[:0]
	for i, row := range rows {
		if keys[i] = s.Key(int(row)); !a.whole {
			keys[i] = a.place.of(keys[i], len(state.key))
		}
		if start := len(found.prefixes); a.prefix != nil {
			found.prefixes = append(append(found.prefixes, a.prefix...), keys[i]...)
			keys[i] = view(found.prefixes[start:])
		}
	}
	if tree := f.Graph.Tree(a.tree); a.prefix != nil {
		tree.SeekSpans(keys[:len(rows)], found.spans[:])
	} else {
		tree.SeekRows(keys[:len(rows)], a.columns, found.rows[:])
	}
}

// hand passes on what was found for one of those rows, which has just been bound.
func (a *lookAhead) hand(f *Frame, found *sought, i int) {
	if a.prefix != nil {
		stateOf[scanState](f, a.state).known = found.spans[i]
	} else if !f.Graph.Tracking() {
		f.rows[a.variable.slot] = found.rows[i]
	}
}
