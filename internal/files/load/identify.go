package load

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"
	"unsafe"

	"github.com/zeebo/xxh3"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// tokens makes a token for each record. They have the layout of value.NewToken's,
// and sort in the order of the files however the work is shared among goroutines.
type tokens struct {
	millis uint64
	// starts has the count that each file's offsets are added to.
	starts []uint64
}

func newTokens(sources []*source) tokens {
	t, count := tokens{millis: uint64(time.Now().UnixMilli())}, rand.Uint64N(1<<52)
	for _, s := range sources {
		t.starts, count = append(t.starts, count), count+uint64(s.Size)+1
		for _, g := range s.groups {
			count += uint64(g.rows)
		}
	}
	return t
}

func (r *run) appendToken(key []byte, at origin) []byte {
	var token [value.TokenSize]byte
	count := r.tokens.starts[at.file()] + uint64(at)&(1<<offsetBits-1)
	binary.BigEndian.PutUint64(token[:], r.tokens.millis<<21|count>>32)
	binary.BigEndian.PutUint32(token[8:], uint32(count))
	return value.Append(key, value.Of(value.Token, string(token[:])))
}

// identify gives a mark to each row that has no key or id. A row whose targets
// and loaded attributes equal those of a stored entity takes that entity's mark,
// so loading it again changes nothing. Each stored entity is matched at most once.
func (r *run) identify(t *target) error {
	m := matcher{run: r, target: t, given: make([]storage.Cell, len(t.def.Attrs))}
	for _, a := range t.def.Attrs {
		if slices.ContainsFunc(t.plans, func(p *plan) bool { return p.attrSources[a.Index].column != nil }) {
			m.attrs = append(m.attrs, a)
		}
	}
	var key []byte
	return r.rekey(t, func(next row) (value.Ref, error) {
		if next.identity() != anonymous {
			return "", nil
		}
		if match, err := m.match(next); match != "" || err != nil {
			return match, err
		}
		ref := next.ref()
		key = value.EndRef(r.appendToken(append(key[:0], ref[:len(ref)-1]...), next.origin()))
		return value.Ref(unsafe.String(&key[0], len(key))), nil
	})
}

// rekey sorts a type's rows again. refOf returns the complete ref that a row is to have, which
// needs to stay valid only until the next call, or "" to leave the row as it is.
func (r *run) rekey(t *target, refOf func(row) (value.Ref, error)) error {
	sorted := r.pool.New()
	out, it := sorted.Writer(), t.rows.Iterate()
	var key, payload []byte
	for it.Next() {
		next := rowOf(it)
		ref, err := refOf(next)
		if err != nil {
			return err
		}
		key, payload = append(key[:0], next.key...), append(payload[:0], next.body...)
		if ref != "" {
			key, payload[0] = binary.BigEndian.AppendUint64(append(key[:0], ref...), uint64(next.origin())), identified
		}
		if err := fault.Join(out.Add(key, payload), r.ctx.Err()); err != nil {
			return err
		}
	}
	t.rows.Drop()
	t.rows = sorted
	return fault.Join(it.Err(), out.Flush())
}

// matcher finds the stored entities that anonymous rows repeat.
type matcher struct {
	*run
	target *target
	attrs  []*schema.Attr
	// unmatched has, by content, the stored entities whose refs start as ref does.
	ref       value.Ref
	unmatched map[xxh3.Uint128][]value.Ref

	given   []storage.Cell
	content []byte
}

func (m *matcher) match(next row) (value.Ref, error) {
	if !m.target.matched {
		return "", nil
	}
	if next.ref() != m.ref {
		m.ref, m.unmatched = next.ref(), map[xxh3.Uint128][]value.Ref{}
		stored := m.base.Tree(m.base.Schema.ByID(m.target.def.ID).Trees[0])
		err := graph.Rows(m.ctx, stored, storage.Prefix(string(next.ref()[:len(next.ref())-1])), func(old storage.Row) error {
			sum, err := m.sum(func(a *schema.Attr) storage.Cell { return old.Cell(a.ID) })
			m.unmatched[sum] = append(m.unmatched[sum], value.Ref(old.Key()))
			return err
		})
		if err != nil {
			return "", err
		}
	}
	for _, a := range m.attrs {
		m.given[a.Index] = storage.Cell{}
		if _, constant := schema.Constant(a.Default); constant {
			v, err := m.defaultOf(m.target.def, a)
			m.given[a.Index] = graph.CellOf(0, v)
			if err != nil {
				return "", err
			}
		}
	}
	for _, _, cells := next.parts(); cells != ""; {
		i, c, rest := nextCell(cells)
		m.given[i], cells = c, rest
	}
	sum, err := m.sum(func(a *schema.Attr) storage.Cell { return m.given[a.Index] })
	matches := m.unmatched[sum]
	if len(matches) == 0 {
		return "", err
	}
	m.unmatched[sum] = matches[1:]
	return matches[0], err
}

func (m *matcher) sum(cell func(*schema.Attr) storage.Cell) (xxh3.Uint128, error) {
	m.content = m.content[:0]
	for _, a := range m.attrs {
		v, err := m.base.Value(m.ctx, cell(a))
		if err != nil {
			return xxh3.Uint128{}, err
		}
		m.content = value.Append(m.content, v)
	}
	return xxh3.Hash128(m.content), nil
}

// moved returns the stored edges whose ids the load gives to edges with other
// targets. An id from a file identifies its edge, but is only part of its ref.
func (r *run) moved(t *target) (edges []value.Ref, err error) {
	d := r.base.Schema.ByID(t.def.ID)
	if r.options.Mode != upsert || t.stored == 0 || !d.IsEdge() || !slices.ContainsFunc(t.plans, func(p *plan) bool { return p.mark != nil }) {
		return nil, nil
	}
	markIn := func(ref value.Ref) string {
		body := ref.Body()
		for range d.Positions {
			body = body[value.Size(body):]
		}
		return body
	}
	seen, it := newHashSet(2*t.rows.Len()), t.rows.Iterate()
	for it.Next() {
		ref := rowOf(it).ref()
		seen.add(string(ref))
		seen.add(markIn(ref))
	}
	err = r.base.Each(r.ctx, d, func(ref value.Ref, _ storage.Row) error {
		if seen.has(markIn(ref)) && !seen.has(string(ref)) {
			edges = append(edges, ref)
		}
		return nil
	})
	if len(edges) > 0 {
		r.warn("the load gives other ends to %s that had the same ids; if they are different edges, pass --ignore id", fault.Count(len(edges), d.Name+" edge"))
	}
	return edges, fault.Join(err, it.Err())
}
