package query

import (
	"slices"

	"github.com/ramusdb/ramus/internal/schema"
	"github.com/ramusdb/ramus/internal/value"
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
	// part is where the variable is in the scan's keys, or -1 for the whole key.
	part int
}

// expects tells the scan that p ends with, if it does, that an edge is about to be followed.
func (c *Compiler) expects(p *Plan, m *matcher) {
	if scan := c.lastScan(p); scan != nil && len(m.prefix) == 1 {
		scan.ahead = &lookAhead{variable: m.prefix[0], tree: m.def.Trees[m.position], prefix: value.StartRef(nil, m.def.ID)}
	}
}

// lookAhead returns what a scan whose leaves are laid out as l should look ahead to, or nil.
func (o *scanOptions) lookAhead(l leafLayout) *lookAhead {
	if o.ahead != nil {
		a := *o.ahead
		if a.part = l.entityPart(a.variable); a.part >= 0 || a.variable == l.entity {
			return &a
		}
		return nil
	}
	for i, v := range l.parts {
		if v != nil && len(v.columns) > 0 && len(v.Type.Defs) == 1 && !v.Type.Defs[0].Abstract {
			return &lookAhead{variable: v, tree: v.Type.Defs[0].Trees[0], columns: v.columns, part: i}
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

// warm looks ahead for the first few of rows.
func (a *lookAhead) warm(f *Frame, state *scanState, s storage.Span, rows []uint16) {
	if len(rows) < 3 {
		return
	}
	var keys [storage.WarmKeys]string
	rows = rows[:min(len(rows), len(keys))]
	if state.ahead = state.ahead[:0]; state.ahead == nil && a.prefix != nil {
		state.ahead = make([]byte, 0, 16*len(keys))
	}
	for i, row := range rows {
		if keys[i] = s.Key(int(row)); a.part >= 0 {
			keys[i] = partOf(keys[i], len(state.key), a.part)
		}
		if start := len(state.ahead); a.prefix != nil {
			state.ahead = append(append(state.ahead, a.prefix...), keys[i]...)
			keys[i] = view(state.ahead[start:])
		}
	}
	f.Graph.Tree(a.tree).Tree().Warm(keys[:len(rows)], a.columns)
}
