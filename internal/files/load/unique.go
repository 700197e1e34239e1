package load

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// In a node type with no key, a unique index can stand in for one. A row that would be a
// new node, and has the unique values of a stored node that no row names by its id,
// updates that node. Any such row would otherwise break the index.

// uniqueMatcher finds the stored nodes that rows share their unique values with.
type uniqueMatcher struct {
	*run
	// def is the type as it is stored, and indexes those of its unique ones that the load has columns for.
	def     *schema.Def
	indexes []schema.IndexUse
	// named has the refs that rows have from their ids.
	named *hashSet

	given []storage.Cell
	key   []byte
}

// usableIndexes returns the unique indexes by which a type's rows may update stored nodes.
func (r *run) usableIndexes(t *target) (usable []schema.IndexUse) {
	// The ids in an export are to be kept.
	if r.options.Mode != upsert || t.stored == 0 || t.def.IsEdge() || len(t.def.Key) > 0 ||
		slices.ContainsFunc(t.plans, func(p *plan) bool { return p.entityID != nil }) {
		return nil
	}
	for _, use := range r.base.Schema.ByID(t.def.ID).Indexes {
		hasColumns := func(p *plan) bool {
			return !slices.ContainsFunc(use.Attrs, func(a *schema.Attr) bool { return p.attrSources[a.Index].column == nil })
		}
		if use.Unique && slices.ContainsFunc(t.plans, hasColumns) {
			usable = append(usable, use)
		}
	}
	return usable
}

// matchByUnique gives each such row of a type the ref of its stored node.
func (r *run) matchByUnique(t *target) error {
	indexes := r.usableIndexes(t)
	if len(indexes) == 0 {
		return nil
	}
	m := uniqueMatcher{run: r, def: r.base.Schema.ByID(t.def.ID), indexes: indexes, given: make([]storage.Cell, len(t.def.Attrs))}
	if err := m.matchIDs(t); err != nil {
		return err
	}
	return r.rekey(t, func(next row) (value.Ref, error) {
		if next.identity() == anonymous {
			return m.match(next)
		}
		return t.storedAs[next.ref()], nil
	})
}

// matchIDs fills in m.named and t.storedAs. All the rows with an id go to the same node, whichever has the unique values.
func (m *uniqueMatcher) matchIDs(t *target) error {
	m.named = newHashSet(t.rows.Len())
	it := t.rows.Iterate()
	for it.Next() {
		m.named.add(string(rowOf(it).ref()))
	}
	if err := it.Err(); err != nil {
		return err
	}
	it = t.rows.Iterate()
	for it.Next() {
		next := rowOf(it)
		if next.identity() == anonymous {
			continue
		}
		var node value.Ref
		exists, err := m.base.Exists(m.ctx, next.ref())
		if err == nil && !exists {
			node, err = m.match(next)
		}
		if err := fault.Join(err, m.ctx.Err()); err != nil {
			return err
		}
		if node != "" {
			if t.storedAs == nil {
				t.storedAs = map[value.Ref]value.Ref{}
			}
			t.storedAs[value.Ref(strings.Clone(string(next.ref())))] = node
		}
	}
	return it.Err()
}

// match returns the stored node that a row updates, or "".
func (m *uniqueMatcher) match(next row) (value.Ref, error) {
	clear(m.given)
	for _, _, cells := next.parts(); cells != ""; {
		i, c, rest := nextCell(cells)
		m.given[i], cells = c, rest
	}
	for _, use := range m.indexes {
		node, err := m.holder(use)
		if err != nil || node != "" && node.Type() == m.def.ID && !m.named.has(string(node)) {
			return node, err
		}
	}
	return "", nil
}

// holder returns the stored node that has the given values in a unique index, or "".
func (m *uniqueMatcher) holder(use schema.IndexUse) (node value.Ref, err error) {
	if a := use.Label; a != nil && !index.HasLabel(a, m.given[a.Index]) {
		return "", nil
	}
	m.key = m.key[:0]
	for i, a := range use.Attrs {
		v, err := m.base.Value(m.ctx, m.given[a.Index])
		if err != nil || v.IsNull() {
			return "", err
		}
		m.key = index.AppendValue(m.key, use.Index.Attrs[i], v)
	}
	entries := storage.Prefix(string(m.key))
	err = graph.Rows(m.ctx, m.base.Reading(use.Tree, entries), entries, func(entry storage.Row) error {
		node = index.EntityAfterValues(use.Index, entry.Key())
		return graph.ErrStop
	})
	return node, err
}
