package load

import (
	"strings"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// merger turns a type's staged rows, and its stored ones, into writes in order of key.
type merger struct {
	*run
	def    *schema.Def
	staged *extsort.Iterator
	more   bool
	stored cursor
	// unchanged asks for the writes that change nothing as well.
	unchanged bool
	// replacing is set if the stored rows that are not staged are to go.
	replacing bool

	// accepted counts the rows that were not bad, and read all of them.
	accepted, read int64
	// lostNew is set if an entity that was not stored has had all its rows rejected.
	lostNew bool
	// share is how much of the progress each row is.
	share float64

	write graph.Write
	// given is parallel to def.Attrs. A cell with no column was left out.
	given []storage.Cell
}

func (r *run) merger(t *target, d *schema.Def) *merger {
	m := &merger{run: r, def: d, staged: t.rows.Iterate(), stored: cursor{ended: t.stored == 0}, given: make([]storage.Cell, len(d.Attrs))}
	m.replacing = r.replaced(t)
	if t.stored > 0 {
		m.stored.rows = r.base.Tree(r.base.Schema.ByID(d.ID).Trees[0])
	}
	var rows int64
	for _, other := range r.loaded {
		rows += other.rows.Len()
	}
	m.more, m.share = m.staged.Next(), float64(r.progress.total)/passes/float64(rows+1)
	return m
}

// next returns the next write, which is valid until the next call, or nil.
func (m *merger) next() (*graph.Write, error) {
	for w := &m.write; ; {
		var first row
		var from string
		if m.more {
			first = rowOf(m.staged)
			if !m.replacing {
				from = string(first.ref())
			}
		} else if !m.replacing || m.staged.Err() != nil {
			return nil, m.staged.Err()
		}
		old, err := m.stored.seek(m.ctx, from)
		switch {
		case err != nil || !m.more && !old.Exists():
			return nil, err
		case !old.Exists():
		case !m.more || old.Key() < string(first.ref()):
			m.stored.pass()
			w.Key, w.Before, w.Cells, w.Delete = old.Key(), old, w.Cells[:0], true
			return w, nil
		case old.Key() == string(first.ref()) || m.def.Unique && strings.HasPrefix(old.Key(), string(first.ref()[:len(first.ref())-1])):
			m.stored.pass()
		default:
			old = storage.Row{}
		}
		if wanted, err := m.entity(first, old); wanted || err != nil {
			return w, err
		}
	}
}

// entity takes all the rows of one entity, and reports whether they call for a write.
func (m *merger) entity(first row, old storage.Row) (bool, error) {
	w := &m.write
	mark, _, cells := first.parts()
	w.Key, w.Before, w.Delete = string(first.ref()), old, false
	if old.Exists() {
		w.Key = old.Key()
	} else if mark != "" {
		w.Key = string(withMark(first.ref(), mark))
	}
	clear(m.given)
	m.take(cells)
	rows := append(make([]row, 0, 1), first)
	for {
		if err := m.advance(); err != nil {
			return false, err
		}
		if !m.more || rowOf(m.staged).ref() != first.ref() {
			break
		}
		repeat := rowOf(m.staged)
		if problem := m.repeat(first, repeat); problem == nil {
			rows = append(rows, repeat)
		} else if err := m.reject(repeat, problem); err != nil {
			return false, err
		}
	}
	if problem := m.fill(); problem != nil {
		m.lostNew = m.lostNew || !old.Exists()
		for _, r := range rows {
			if err := m.reject(r, problem); err != nil {
				return false, err
			}
		}
		return false, nil
	}
	m.accepted += int64(len(rows))
	if m.unchanged || !old.Exists() {
		return true, nil
	}
	return m.base.Differs(m.ctx, w)
}

func (m *merger) advance() error {
	const step = 1 << 14
	m.more = m.staged.Next()
	m.read++
	if m.read%step != 0 {
		return nil
	}
	m.progress.add(int64(step * m.share))
	return m.ctx.Err()
}

func (m *merger) reject(r row, problem error) error {
	return m.bad.add(place{r.origin(), r.line(), m.def.IsEdge()}, problem)
}

// take adds a row's cells to those that are given. Null does not undo a value.
func (m *merger) take(cells string) {
	for cells != "" {
		i, c, rest := nextCell(cells)
		c.Column, cells = m.def.Attrs[i].ID, rest
		if m.given[i].Kind == storage.Null {
			m.given[i] = c
		}
	}
}

// repeat takes a further row of the present entity, which may add to the
// earlier ones but not contradict them.
func (m *merger) repeat(first, again row) error {
	_, _, cells := again.parts()
	clash := func(detail string) error {
		return fault.New(fault.AlreadyExists, "%s is also at %s:%d%s", m.schema.ID(first.ref()), m.sources[first.origin().file()].Name, first.line(), detail)
	}
	if m.options.Mode == insert {
		return clash("")
	}
	for rest := cells; rest != ""; {
		i, c, after := nextCell(rest)
		a, earlier := m.def.Attrs[i], m.given[i]
		c.Column, rest = a.ID, after
		if c.Kind != storage.Null && earlier.Kind != storage.Null && c != earlier {
			// Neither cell is in a page yet, so reading them cannot fail.
			was, _ := m.base.Value(m.ctx, earlier)
			now, _ := m.base.Value(m.ctx, c)
			return clash(", where its " + a.Name + " is " + was.String() + ", not " + now.String())
		}
	}
	m.take(cells)
	return nil
}

// fill makes the write's cells from those given, those stored and the defaults.
func (m *merger) fill() error {
	w, d := &m.write, m.def
	exists := w.Before.Exists()
	if exists && m.options.Mode == insert {
		return fault.New(fault.AlreadyExists, "%s is there already; --mode upsert would update it", m.schema.ID(value.Ref(w.Key)))
	}
	w.Cells = w.Cells[:0]
	for i, a := range d.Attrs {
		c := m.given[i]
		switch {
		case a.KeyPart >= 0:
			continue
		case c.Column != 0 && exists && a.Readonly:
			if same, err := m.base.SameCell(m.ctx, w.Before.Cell(a.ID), c); err != nil {
				return err
			} else if !same {
				return fault.Violation(schema.CheckName(a.Owner, a.Name, "readonly"), "%s.%s is readonly, so it cannot change", d.Name, a.Name)
			}
		case c.Column != 0:
		case exists && (m.options.Mode == upsert || a.Readonly || computed(a)):
			c = w.Before.Cell(a.ID)
		case a.Default != nil:
			v, err := m.defaultOf(d, a)
			if err != nil {
				return err
			}
			c = graph.CellOf(a.ID, v)
		}
		if c.Kind != storage.Null {
			w.Cells = append(w.Cells, c)
		}
	}
	return nil
}

// computed reports whether an attribute's default can differ from row to row.
// Replace keeps such a value, or every row would change.
func computed(a *schema.Attr) bool {
	_, constant := schema.Constant(a.Default)
	return a.Default != nil && !constant
}
