package graph

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// MaxKey is the most bytes that a node's key, or a scalar target, may take.
const MaxKey = 2000

// Draft is a graph being written, by one goroutine. Its derived trees always
// agree with its rows, but its rows may break the schema until Checked says
// otherwise. If a write fails, the draft must be dropped.
type Draft struct {
	*Graph
	// Base is the snapshot that the draft builds on. The checks take it to be valid.
	Base *Graph
	// Journal lists, in order, the rows that Put and Delete have changed since
	// Base, or since Continue or Spill last emptied it. Only the draft changes it.
	Journal []Change
	Checked Checked

	// rechecks lists all that have been asked for since Base.
	rechecks []Recheck
	// restarts and schemas are as in Mark.
	restarts, schemas int
	// size estimates the bytes in the edits and the journal.
	size int64

	batch   *storage.Batch
	updater *index.Updater
	// owned marks the Maps that no snapshot shares, and may be written in place.
	owned map[*storage.Map]bool
}

// These are about what a draft holds for one edited key, for one of its cells
// and for one change in the journal, apart from the bytes of keys and values.
const editBytes, cellBytes, changeBytes = 100, 32, 100

// NewDraft starts a draft of a snapshot. New pages go to b.
func NewDraft(base *Graph, b *storage.Batch) *Draft {
	base = base.Tracked(nil)
	g := *base
	g.trees, g.fixed = slices.Clone(g.trees), false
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

// writable returns *m, after replacing it with a copy if it is shared.
func (d *Draft) writable(m **storage.Map) *storage.Map {
	if !d.owned[*m] {
		*m = (*m).Clone()
		d.owned[*m] = true
	}
	return *m
}

// Put sets the row of an entity of type def, and takes ownership of cells. before
// must be its present row. It returns the new row, which is before if nothing changed.
func (d *Draft) Put(ctx context.Context, def *schema.Def, ref value.Ref, before storage.Row, cells []storage.Cell) (storage.Row, error) {
	if before.Exists() {
		if err := d.dropStaleVectors(ctx, def, before, cells); err != nil {
			return before, err
		}
		if same, err := d.sameRow(ctx, before, cells); same || err != nil {
			return before, err
		}
	} else if err := CheckKey(def, ref); err != nil {
		return before, err
	}
	for _, c := range cells {
		d.size += int64(cellBytes + len(c.Data))
		if len(c.Data) > storage.MaxValue {
			return before, fault.New(fault.LimitExceeded, "a value of %d bytes in %s is over the limit of %d", len(c.Data), d.Schema.ID(ref), storage.MaxValue)
		}
	}
	after, err := d.writable(&d.trees[def.Trees[0]]).Put(ctx, string(ref), cells)
	if err != nil {
		return before, err
	}
	return after, d.record(ctx, def, Change{ref, before, after})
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
	return d.record(ctx, def, Change{Ref: ref, Before: before})
}

// record journals a change to a row, and keeps up the indexes.
func (d *Draft) record(ctx context.Context, def *schema.Def, c Change) error {
	d.Journal = append(d.Journal, c)
	d.size += int64(changeBytes + editBytes + len(c.Ref))
	return d.updateIndexes(ctx, def, c)
}

// edit changes one key of a tree, and keeps the edit's cells.
func (d *Draft) edit(ctx context.Context, tree int, e storage.Edit) error {
	d.size += int64(editBytes + len(e.Key) + cellBytes*len(e.Cells))
	m := d.writable(&d.trees[tree])
	if e.Delete {
		return m.Delete(ctx, e.Key)
	}
	_, err := m.Put(ctx, e.Key, e.Cells)
	return err
}

// SetSchema changes the schema. It drops the trees of types that are gone and
// builds new indexes. It leaves the rows as they are, and asks for those that
// may not fit to be checked.
func (d *Draft) SetSchema(ctx context.Context, s *schema.Schema) error {
	if err := d.dropFills(ctx, s); err != nil {
		return err
	}
	if err := d.recheckFor(ctx, s); err != nil {
		return err
	}
	if err := d.dropModelNotes(ctx, s); err != nil {
		return err
	}
	d.schemas++
	for _, t := range d.Schema.Trees {
		if err := d.setCatalog(ctx, treeKey+t.Name, storage.Cell{}); err != nil {
			return err
		}
	}
	trees, stale := d.treesFor(s)
	d.Graph = &Graph{Schema: s, catalog: d.catalog, trees: trees}
	for _, tree := range stale {
		if err := d.buildIndex(ctx, tree); err != nil {
			return err
		}
	}
	return d.setCatalog(ctx, schemaKey, storage.Cell{Kind: storage.String, Data: s.Encoded()})
}

// recheckFor asks for the checks that a change of the schema to next calls for.
func (d *Draft) recheckFor(ctx context.Context, next *schema.Schema) error {
	// Rows that are removed but not yet checked may have left edges behind.
	unchecked := d.Checked.Rows != d.Mark()
	for _, was := range d.Schema.Defs {
		rows, err := d.Len(ctx, was)
		if err != nil {
			return err
		}
		def := next.ByID(was.ID)
		gone := def == nil || def.Abstract && !was.Abstract
		switch {
		case rows == 0:
		case gone:
			d.Recheck(was.ID)
		case !def.Stores(was) || !def.SameKey(was):
			d.recheck(Recheck{Type: was.ID, Unconverted: true})
		}
		if gone && (rows > 0 || unchecked) {
			for _, p := range was.Incoming {
				d.recheck(Recheck{Type: p.Edge.ID, Unconverted: true})
			}
		}
	}
	for _, def := range next.Defs {
		if def.Stricter(d.Schema.ByID(def.ID)) {
			d.Recheck(def.ID)
		}
	}
	return nil
}

// SetNote keeps a text with the graph, or with "" removes it.
func (d *Draft) SetNote(ctx context.Context, name, text string) error {
	return d.setCatalog(ctx, noteKey+name, storage.Cell{Kind: storage.String, Data: text})
}

func (d *Draft) setCatalog(ctx context.Context, key string, c storage.Cell) error {
	c.Column = catalogColumn
	if c.Data == "" {
		return d.writable(&d.catalog).Delete(ctx, key)
	}
	_, err := d.writable(&d.catalog).Put(ctx, key, []storage.Cell{c})
	return err
}

// Resemble tells the next Flush that many of its pages will equal those of a
// stored snapshot, which it can then reuse. The snapshot must stay pinned until
// the draft is published.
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
	// While the catalog is still that of Base, only the trees that were written need new links.
	all := d.Schema != d.Base.Schema || d.catalog.Edited() || d.Root() != d.Base.Root()
	for i, m := range d.trees {
		if !all && m == d.Base.trees[i] {
			continue
		}
		if err := d.setCatalog(ctx, treeKey+d.Schema.Trees[i].Name, linkTo(m.Tree().Root())); err != nil {
			return nil, err
		}
	}
	if _, err := d.writable(&d.catalog).Flush(ctx, d.batch); err != nil {
		return nil, err
	}
	return d.Snapshot(), nil
}

// linkTo returns the catalog's cell for a tree. That of an empty tree has no data.
func linkTo(root storage.Hash) storage.Cell {
	if root.IsZero() {
		return storage.Cell{Column: catalogColumn}
	}
	return storage.Cell{Column: catalogColumn, Kind: storage.Link, Data: string(root[:])}
}

func (d *Draft) flushTrees(ctx context.Context) error {
	for i, m := range d.trees {
		if !m.Edited() {
			continue
		}
		if err := d.renewText(ctx, i); err != nil {
			return err
		}
		if _, err := d.writable(&d.trees[i]).Flush(ctx, d.batch); err != nil {
			return err
		}
	}
	return nil
}
