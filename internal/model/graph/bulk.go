package graph

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Write puts or deletes the row of one entity, whose present row is Before.
type Write struct {
	storage.Edit
	Before storage.Row
}

// Differs reports whether a write would change its row.
func (g *Graph) Differs(ctx context.Context, w *Write) (bool, error) {
	if w.Delete || !w.Before.Exists() {
		return w.Delete == w.Before.Exists(), nil
	}
	same, err := g.sameRow(ctx, w.Before, w.Cells)
	return !same, err
}

// BulkGuarantee is what holds for the rows that Bulk writes. Its caller must
// have checked each row and its node targets, and may delete only entities that
// no edge can point at. The checker runs every other check on the whole type.
const BulkGuarantee = ValidRows | NodeTargets

// Bulk writes many rows of a type straight into pages, past the journal. next
// gives the writes in increasing order of key, and nil after the last. It may be
// called on another goroutine, and a write needs to stay valid only until the
// next call. The entries of derived trees are sorted in pool.
func (d *Draft) Bulk(ctx context.Context, def *schema.Def, pool *extsort.Pool, next func() (*Write, error)) error {
	if err := d.flushTrees(ctx); err != nil {
		return err
	}
	// Both are parallel to the draft's trees.
	sorters, built := make([]*index.Sorter, len(d.trees)), make([]storage.Tree, len(d.trees))
	sorterOf := func(tree int) *index.Sorter {
		if sorters[tree] == nil {
			sorters[tree] = index.NewSorter(pool)
		}
		return sorters[tree]
	}
	sort := func(tree int, e *index.Edit) error { return sorterOf(tree).Add(e) }
	build := func(tree int, edits storage.Edits) (err error) {
		built[tree], err = d.trees[tree].Tree().Apply(ctx, d.batch, edits)
		return err
	}
	rows := def.Trees[0]
	rebuilt, err := d.textToRebuild(ctx, def)
	if err != nil {
		return err
	}
	earlier, vectorTrees := *d.trees[rows].Tree(), d.vectorTrees(def)
	updater := index.Updater{Skipped: slices.Concat(rebuilt, vectorTrees)}
	plainEdges := def.IsEdge() && len(def.Indexes) == 0
	err = build(rows, func() (*storage.Edit, error) {
		w, err := next()
		if w == nil || err != nil {
			return nil, err
		}
		if plainEdges && !w.Delete && !w.Before.Exists() {
			for _, tree := range def.Trees[1:] {
				if err := sorterOf(tree).AddEdge(value.Ref(w.Key), d.Schema.Trees[tree].Position); err != nil {
					return nil, err
				}
			}
			return &w.Edit, nil
		}
		if err := d.dropStaleVectors(ctx, def, w.Before, w.Cells); err != nil {
			return nil, err
		}
		updater.Start(d.Graph, value.Ref(w.Key), index.Stored(w.Before), index.Edited(&w.Edit))
		return &w.Edit, updater.UpdateAll(ctx, d.Schema, def, sort)
	})
	if err != nil || built[rows].Root() == d.trees[rows].Tree().Root() {
		return err
	}
	var builders errgroup.Group
	for tree, sorter := range sorters {
		if sorter == nil {
			continue
		}
		builders.Go(func() (err error) {
			defer sorter.Drop()
			defer func() {
				if cause := recover(); cause != nil {
					err = fault.Panicked(cause)
				}
			}()
			edits, err := sorter.Edits(ctx, d.trees[tree])
			if err != nil {
				return err
			}
			return build(tree, edits)
		})
	}
	if err := builders.Wait(); err != nil {
		return err
	}
	for tree := range built {
		if tree == rows || sorters[tree] != nil {
			d.trees[tree] = storage.NewMap(built[tree])
		}
	}
	for _, tree := range rebuilt {
		if err := d.buildIndex(ctx, tree); err != nil {
			return err
		}
	}
	for _, tree := range vectorTrees {
		if err := d.catchUpVectorIndex(ctx, tree, def, earlier, pool); err != nil {
			return err
		}
	}
	d.recheck(Recheck{Type: def.ID, Known: BulkGuarantee})
	return nil
}
