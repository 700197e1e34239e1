package graph

import (
	"context"
	"maps"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// MaxKey is the most bytes that a node's key, or a scalar target, may take.
const MaxKey = 2000

// Change is one entity's row before and after. Either may be the zero Row.
type Change struct {
	Ref           value.Ref
	Before, After storage.Row
}

// Draft is a graph being written. If a write fails, the draft must be dropped.
type Draft struct {
	*Graph
	// Base is the snapshot that the draft started from.
	Base *Graph
	// Journal lists every change since Base, in order.
	Journal []Change
	// Unjournaled holds the types whose rows have all to be checked, because
	// their declaration changed or they were written in bulk.
	Unjournaled map[value.TypeID]bool

	batch *storage.Batch
	// owned marks the Maps that no snapshot shares, and may be written in place.
	owned map[*storage.Map]bool
}

// NewDraft starts a draft of a snapshot. New pages go to b.
func NewDraft(base *Graph, b *storage.Batch) *Draft {
	base = base.Tracked(nil)
	g := *base
	g.trees = slices.Clone(g.trees)
	// The catalog's tree is also how large values are read, in b or not.
	g.catalog = base.catalog.In(b)
	return &Draft{Graph: &g, Base: base, batch: b, owned: map[*storage.Map]bool{g.catalog: true}}
}

// Batch returns the batch that holds the draft's new pages.
func (d *Draft) Batch() *storage.Batch { return d.batch }

// Snapshot returns the draft's present state, which later writes leave alone.
func (d *Draft) Snapshot() *Graph {
	g := *d.Graph
	g.trees = slices.Clone(g.trees)
	clear(d.owned)
	return &g
}

// Savepoint is a state that a draft can return to.
type Savepoint struct{ draft Draft }

// Save returns the draft's present state, at a cost that does not depend on its size.
func (d *Draft) Save() Savepoint {
	saved := *d
	saved.Graph, saved.Unjournaled = d.Snapshot(), maps.Clone(d.Unjournaled)
	return Savepoint{saved}
}

// Restore returns a draft in the saved state. The draft that was saved, and any
// savepoint made of it since, must not be used again.
func (s Savepoint) Restore() *Draft {
	d := s.draft
	d.owned = map[*storage.Map]bool{}
	d.Graph, d.Unjournaled = d.Snapshot(), maps.Clone(d.Unjournaled)
	return &d
}

// writable returns *m, after replacing it with a copy if it is shared.
func (d *Draft) writable(m **storage.Map) *storage.Map {
	if !d.owned[*m] {
		*m = (*m).Clone()
		d.owned[*m] = true
	}
	return *m
}

// Put sets the row of an entity of type def, and keeps cells. before is its
// present row. It returns the new row, which is before if nothing changed.
func (d *Draft) Put(ctx context.Context, def *schema.Def, ref value.Ref, before storage.Row, cells []storage.Cell) (storage.Row, error) {
	if before.Exists() {
		if same, err := d.sameRow(ctx, before, cells); same || err != nil {
			return before, err
		}
	} else if err := CheckKey(def, ref); err != nil {
		return before, err
	}
	for _, c := range cells {
		if len(c.Data) > storage.MaxValue {
			return before, fault.New(fault.LimitExceeded, "a value of %d bytes in %s is over the limit of %d", len(c.Data), d.Schema.ID(ref), storage.MaxValue)
		}
	}
	after, err := d.writable(&d.trees[def.Trees[0]]).Put(ctx, string(ref), cells)
	if err != nil {
		return before, err
	}
	return after, d.follow(ctx, def, Change{ref, before, after})
}

// CheckKey refuses a key that is too long.
func CheckKey(def *schema.Def, ref value.Ref) error {
	limit := MaxKey
	if def.IsEdge() {
		limit = storage.MaxKey / 2
	}
	if len(ref) > limit {
		return fault.New(fault.LimitExceeded, "the key of this %s takes %d bytes, which is over the limit of %d", def.Name, len(ref), limit)
	}
	return nil
}

// Delete removes an entity of type def, whose present row is before. It leaves
// the edges on it.
func (d *Draft) Delete(ctx context.Context, def *schema.Def, ref value.Ref, before storage.Row) error {
	if err := d.writable(&d.trees[def.Trees[0]]).Delete(ctx, string(ref)); err != nil {
		return err
	}
	return d.follow(ctx, def, Change{Ref: ref, Before: before})
}

// follow brings an entity's other trees into line with a change to its row.
func (d *Draft) follow(ctx context.Context, def *schema.Def, c Change) error {
	d.Journal = append(d.Journal, c)
	for i := 1; i < len(def.Trees) && c.Before.Exists() != c.After.Exists(); i++ {
		if err := d.setKey(ctx, def.Trees[i], OrderedKey(c.Ref, i), c.After.Exists()); err != nil {
			return err
		}
	}
	for _, use := range def.Indexes {
		old, _, err := d.IndexKey(ctx, use, c.Ref, c.Before)
		if err != nil {
			return err
		}
		now, _, err := d.IndexKey(ctx, use, c.Ref, c.After)
		if err == nil && old != now && old != "" {
			err = d.setKey(ctx, use.Tree, old+string(c.Ref), false)
		}
		if err == nil && old != now && now != "" {
			err = d.setKey(ctx, use.Tree, now+string(c.Ref), true)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *Draft) setKey(ctx context.Context, tree int, key string, present bool) error {
	m := d.writable(&d.trees[tree])
	if !present {
		return m.Delete(ctx, key)
	}
	_, err := m.Put(ctx, key, nil)
	return err
}

// Recheck asks for every row of a type to be checked before the draft is published.
func (d *Draft) Recheck(id value.TypeID) {
	if d.Unjournaled == nil {
		d.Unjournaled = map[value.TypeID]bool{}
	}
	d.Unjournaled[id] = true
}

// SetSchema changes the schema. It drops the trees of types that are gone and
// builds new indexes, but leaves the rows as they are.
func (d *Draft) SetSchema(ctx context.Context, s *schema.Schema) error {
	for _, t := range d.Schema.Trees {
		if err := d.setCatalog(ctx, treeKey+t.Name, storage.Cell{}); err != nil {
			return err
		}
	}
	trees, stale := d.treesFor(s)
	d.Graph = &Graph{Schema: s, catalog: d.catalog, trees: trees}
	for _, index := range stale {
		entries, err := d.indexEntries(ctx, index)
		if err != nil {
			return err
		}
		tree, err := treeOfKeys(ctx, d.batch, entries)
		if err != nil {
			return err
		}
		d.trees[index.Tree] = storage.NewMap(tree)
	}
	return d.setCatalog(ctx, schemaKey, storage.Cell{Kind: storage.String, Data: s.Encoded()})
}

// SetNote keeps a text with the graph, or with "" removes it.
func (d *Draft) SetNote(ctx context.Context, name, text string) error {
	return d.setCatalog(ctx, noteKey+name, storage.Cell{Kind: storage.String, Data: text})
}

func (d *Draft) setCatalog(ctx context.Context, key string, c storage.Cell) error {
	if c.Column = catalogColumn; c.Data == "" {
		return d.writable(&d.catalog).Delete(ctx, key)
	}
	_, err := d.writable(&d.catalog).Put(ctx, key, []storage.Cell{c})
	return err
}

// Resemble lets the next Flush take over the pages that it would make again of a
// stored snapshot, which must stay pinned until the draft is published.
func (d *Draft) Resemble(g *Graph) {
	for i, m := range d.trees {
		if m.Edited() {
			d.writable(&d.trees[i]).Resemble(g.Named(d.Schema.Trees[i].Name))
		}
	}
}

// Flush turns the draft's rows into pages of its batch, and returns the
// snapshot that they make. The draft can still be written.
func (d *Draft) Flush(ctx context.Context) (*Graph, error) {
	if err := d.flushTrees(ctx); err != nil {
		return nil, err
	}
	all := d.Schema != d.Base.Schema || d.catalog.Edited() || d.Root() != d.Base.Root()
	for i, m := range d.trees {
		if !all && m == d.Base.trees[i] {
			continue
		}
		link := storage.Cell{Kind: storage.Link}
		if root := m.Tree().Root(); !root.IsZero() {
			link.Data = string(root[:])
		}
		if err := d.setCatalog(ctx, treeKey+d.Schema.Trees[i].Name, link); err != nil {
			return nil, err
		}
	}
	if _, err := d.writable(&d.catalog).Flush(ctx, d.batch); err != nil {
		return nil, err
	}
	return d.Snapshot(), nil
}

func (d *Draft) flushTrees(ctx context.Context) error {
	for i, m := range d.trees {
		if m.Edited() {
			if _, err := d.writable(&d.trees[i]).Flush(ctx, d.batch); err != nil {
				return err
			}
		}
	}
	return nil
}

// Net returns one Change for each entity in a part of a journal, from its
// first state to its last, in the order in which they were first changed.
func Net(journal []Change) []Change {
	ascending := true
	for i := 1; ascending && i < len(journal); i++ {
		ascending = journal[i-1].Ref < journal[i].Ref
	}
	if ascending {
		return slices.Clip(journal)
	}
	net, place := make([]Change, 0, len(journal)), make(map[value.Ref]int, len(journal))
	for _, c := range journal {
		if i, seen := place[c.Ref]; seen {
			net[i].After = c.After
		} else {
			place[c.Ref], net = len(net), append(net, c)
		}
	}
	return net
}

// Counts says how many entities a set of changes touches.
type Counts struct {
	NodesCreated int64 `json:"nodesCreated"`
	NodesDeleted int64 `json:"nodesDeleted"`
	EdgesCreated int64 `json:"edgesCreated"`
	EdgesDeleted int64 `json:"edgesDeleted"`
	Modified     int64 `json:"modified"`
}

// Add counts one change to an entity of type d.
func (n *Counts) Add(d *schema.Def, c Change) {
	created, deleted := &n.NodesCreated, &n.NodesDeleted
	if d.IsEdge() {
		created, deleted = &n.EdgesCreated, &n.EdgesDeleted
	}
	switch {
	case c.Before.Exists() && c.After.Exists():
		n.Modified++
	case c.After.Exists():
		*created++
	case c.Before.Exists():
		*deleted++
	}
}

// CountDiff counts the entities that differ between two snapshots.
func CountDiff(ctx context.Context, from, to *Graph) (n Counts, err error) {
	for _, d := range Types(from.Schema, to.Schema) {
		if err := Diff(ctx, from, to, d.ID, func(c Change) error { n.Add(d, c); return nil }); err != nil {
			return n, err
		}
	}
	return n, nil
}

// Count counts the entities that differ from Base. The draft must be flushed.
func (d *Draft) Count(ctx context.Context) (n Counts, err error) {
	if d.Schema != d.Base.Schema || len(d.Unjournaled) > 0 {
		return CountDiff(ctx, d.Base, d.Graph)
	}
	net := Net(d.Journal)
	for _, c := range net {
		// Only a second change can undo the first.
		same := false
		if len(net) < len(d.Journal) {
			if same, err = d.Unchanged(ctx, c); err != nil {
				return n, err
			}
		}
		if !same {
			n.Add(d.Schema.ByID(c.Ref.Type()), c)
		}
	}
	return n, nil
}
