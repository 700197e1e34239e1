// Package graph owns typed rows: how nodes and edges are laid out in trees,
// snapshots to read them, and drafts to change them. It keeps the derived trees
// in step with the rows, through package index. It enforces no constraint, but a
// draft records what has been written since it was last checked.
package graph

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/derived"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// The catalog is a tree with one cell in each row. Its keys are:
const (
	// schemaKey holds the encoded schema.
	schemaKey = "schema"
	// treeKey, and a tree's name, holds the link to its root. Empty trees are left out.
	treeKey = "tree/"
	// noteKey, and a name, holds text that forks and merges with the graph.
	noteKey = "note/"
	// fillKey, and the ids of a type and an attribute, holds a Fill.
	fillKey = "fill/"
	// spillKey, and a number, links to the catalog of a spilled draft or
	// savepoint. Only a version of a hidden branch has such keys.
	spillKey = "spill/"

	catalogColumn = 1
)

// Graph is a snapshot, or the readable side of a Draft. It may be read concurrently.
type Graph struct {
	Schema  *schema.Schema
	catalog *storage.Map
	// trees is parallel to Schema.Trees.
	trees []*storage.Map
	// reads, if not nil, records each range that is read.
	reads *Reads
	// fixed is set in a snapshot, and not in a draft.
	fixed bool
}

// Open returns the snapshot that a catalog describes. decode turns the stored
// schema into a Schema, and may cache.
func Open(ctx context.Context, catalog storage.Tree, decode func(string) (*schema.Schema, error)) (*Graph, error) {
	g := &Graph{catalog: storage.NewMap(catalog), fixed: true}
	encoded, err := g.catalogText(ctx, schemaKey)
	if err == nil {
		g.Schema, err = decode(encoded)
	}
	if err != nil {
		return nil, err
	}
	g.trees = make([]*storage.Map, len(g.Schema.Trees))
	for i, t := range g.Schema.Trees {
		row, err := catalog.Get(ctx, treeKey+t.Name)
		if err != nil {
			return nil, err
		}
		g.trees[i] = storage.NewMap(catalog.Linked(row.Cell(catalogColumn)))
	}
	return g, nil
}

func (g *Graph) catalogText(ctx context.Context, key string) (string, error) {
	row, err := g.catalog.Get(ctx, key)
	if err != nil {
		return "", err
	}
	cell, err := g.catalog.Tree().Load(ctx, row.Cell(catalogColumn))
	return cell.Data, err
}

// Root returns the address of a snapshot's catalog.
func (g *Graph) Root() storage.Hash { return g.catalog.Tree().Root() }

// Notes returns the texts that are kept with the graph, by name.
func (g *Graph) Notes(ctx context.Context) (map[string]string, error) {
	notes := map[string]string{}
	err := Rows(ctx, g.catalog, storage.Prefix(noteKey), func(row storage.Row) (err error) {
		notes[strings.TrimPrefix(row.Key(), noteKey)], err = g.catalogText(ctx, row.Key())
		return err
	})
	return notes, err
}

// Tracked returns a view of g that records in reads what is read through it.
// With nil, it records nothing.
func (g *Graph) Tracked(reads *Reads) *Graph {
	if g.reads == reads {
		return g
	}
	view := *g
	view.reads = reads
	return &view
}

// Tracking reports whether reads are being recorded.
func (g *Graph) Tracking() bool { return g.reads != nil }

// Tree returns the rows of a tree, for reading. What is read is not recorded.
func (g *Graph) Tree(tree int) *storage.Map { return g.trees[tree] }

// Reading records that a range of a tree is being read, and returns the tree.
func (g *Graph) Reading(tree int, r storage.Range) *storage.Map {
	if g.reads != nil {
		g.reads.Add(g.Schema.Trees[tree].Name, r)
	}
	return g.trees[tree]
}

// Derived returns the cache for what is worked out from trees, which all of a store's snapshots share.
func (g *Graph) Derived() *derived.Cache { return g.catalog.Tree().Derived() }

// Fixed reports whether g is sure never to change, so that it can be read after the statement that was given it.
func (g *Graph) Fixed() bool { return g.fixed }

// Edited reports whether any rows are not in pages yet.
func (g *Graph) Edited() bool { return slices.ContainsFunc(g.trees, (*storage.Map).Edited) }

// Row returns an entity's row, or else the zero Row.
func (g *Graph) Row(ctx context.Context, ref value.Ref) (storage.Row, error) {
	d := g.Schema.ByID(ref.Type())
	if d == nil || d.Abstract {
		return storage.Row{}, nil
	}
	return g.Reading(d.Trees[0], storage.Prefix(string(ref))).Get(ctx, string(ref))
}

// Exists reports whether there is such an entity. The read is not recorded.
func (g *Graph) Exists(ctx context.Context, ref value.Ref) (bool, error) {
	row, err := g.Tracked(nil).Row(ctx, ref)
	return row.Exists(), err
}

// Each visits the entities of exactly the type d. The read is not recorded.
func (g *Graph) Each(ctx context.Context, d *schema.Def, visit func(value.Ref, storage.Row) error) error {
	if d.Abstract {
		return nil
	}
	return Rows(ctx, g.trees[d.Trees[0]], storage.Range{}, func(row storage.Row) error {
		return visit(value.Ref(row.Key()), row)
	})
}

// Len returns the number of entities of exactly the type d. The read is not recorded.
func (g *Graph) Len(ctx context.Context, d *schema.Def) (int64, error) {
	if d.Abstract {
		return 0, nil
	}
	return g.trees[d.Trees[0]].Len(ctx)
}

// ErrStop ends a visit early, and is not returned from it.
var ErrStop = errors.New("stop")

// Rows visits the rows of m in r, one by one.
func Rows(ctx context.Context, m *storage.Map, r storage.Range, visit func(storage.Row) error) error {
	err := m.Scan(ctx, r, func(s storage.Span) error {
		for i := s.Lo; i < s.Hi; i++ {
			if err := visit(s.Row(i)); err != nil {
				return err
			}
		}
		return ctx.Err()
	})
	if errors.Is(err, ErrStop) {
		return nil
	}
	return err
}

// Revealing records an entity as read, because an error is about to tell the
// caller something about it.
func (g *Graph) Revealing(ref value.Ref) {
	if d := g.Schema.ByID(ref.Type()); d != nil && !d.Abstract {
		g.Reading(d.Trees[0], storage.Prefix(string(ref)))
	}
}

// Missing returns the error for an entity that is not there.
func (g *Graph) Missing(ref value.Ref) error {
	g.Revealing(ref)
	return fault.New(fault.NotFound, "there is no %s with the id %s", g.Schema.TypeName(ref), value.NewString(g.Schema.ID(ref)))
}

// Under returns g's trees as the trees of a later schema. It returns false if
// that schema has an index that g cannot supply.
func (g *Graph) Under(s *schema.Schema) (*Graph, bool) {
	if s == g.Schema {
		return g, true
	}
	trees, stale := g.treesFor(s)
	return &Graph{Schema: s, catalog: g.catalog, trees: trees}, len(stale) == 0
}

// treesFor arranges g's trees for another schema. New trees are empty. So are
// the indexes that have to be built, which it lists.
func (g *Graph) treesFor(s *schema.Schema) (trees []*storage.Map, stale []int) {
	old := map[string]int{}
	for i, t := range g.Schema.Trees {
		old[t.Name] = i
	}
	for tree := range s.Trees {
		t := &s.Trees[tree]
		i, kept := old[t.Name]
		if t.Index != nil && (!kept || g.indexLayout(t) != g.indexLayout(&g.Schema.Trees[i])) {
			stale, kept = append(stale, tree), false
		}
		if kept {
			trees = append(trees, g.trees[i])
		} else {
			trees = append(trees, storage.NewMap(g.emptyTree()))
		}
	}
	return trees, stale
}

// Named returns the pages of the tree with a name, which are none if there is
// no such tree. g must have no edits.
func (g *Graph) Named(name string) storage.Tree {
	for i, t := range g.Schema.Trees {
		if t.Name == name {
			return *g.trees[i].Tree()
		}
	}
	return g.emptyTree()
}

func (g *Graph) emptyTree() storage.Tree { return g.catalog.Tree().Linked(storage.Cell{}) }

// Diff visits, in order of key, the entities of a type whose rows differ
// between two snapshots. The type may be from either's schema.
func Diff(ctx context.Context, from, to *Graph, id value.TypeID, visit func(Change) error) error {
	pages := func(g *Graph) storage.Tree {
		if d := g.Schema.ByID(id); d != nil && !d.Abstract {
			return *g.trees[d.Trees[0]].Tree()
		}
		return g.emptyTree()
	}
	return storage.Diff(ctx, pages(from), pages(to), func(before, after storage.Row) error {
		return visit(Change{Ref: value.Ref(keyOf(before, after)), Before: before, After: after})
	})
}

func keyOf(before, after storage.Row) string {
	if after.Exists() {
		return after.Key()
	}
	return before.Key()
}

// Types returns the types of two schemas, each once. One that both have is
// given as the second has it.
func Types(from, to *schema.Schema) []*schema.Def {
	defs := slices.Clone(to.Defs)
	for _, d := range from.Defs {
		if to.ByID(d.ID) == nil {
			defs = append(defs, d)
		}
	}
	return defs
}
