package graph

import (
	"context"

	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// RevealingList returns the list of an entity's vector in an index, if that list's centroid could give
// the vector away: if it is nearly a copy of it, or the mean of only a few. Otherwise it returns -1.
func (g *Graph) RevealingList(ctx context.Context, use schema.IndexUse, ref value.Ref, row storage.Row) (int, error) {
	const few = 16
	v, err := g.Attr(ctx, ref, row, use.Attrs[0])
	packed, ok := index.VectorIn(index.VectorSpace(use.Index), v)
	if err != nil || !ok {
		return -1, err
	}
	centroids, err := index.OpenCentroids(ctx, g, use.Index)
	if err != nil {
		return -1, err
	}
	list, alike := centroids.Resembling(packed)
	entries, err := g.trees[use.Tree].Count(ctx, storage.Prefix(index.ListKey(list)))
	if err != nil || !alike && entries > few {
		return -1, err
	}
	return list, nil
}

// RetireList erases the centroid of a list in a vector index, and moves the list's entries to others.
func (d *Draft) RetireList(ctx context.Context, on *schema.Index, list int) error {
	var members []value.Ref
	err := Rows(ctx, d.trees[on.Tree], storage.Prefix(index.ListKey(list)), func(entry storage.Row) error {
		members = append(members, index.EntityInList(entry.Key()))
		return nil
	})
	if err != nil {
		return err
	}
	centroids, err := index.OpenCentroids(ctx, d.Graph, on)
	if err != nil {
		return err
	}
	if err := d.setEntries(ctx, on, members, false); err != nil {
		return err
	}
	if err := d.putCentroids(ctx, on, index.CentroidsKey, storage.Cell{Column: index.CentroidsColumn, Kind: storage.Bytes, Data: centroids.Without(list)}); err != nil {
		return err
	}
	return d.setEntries(ctx, on, members, true)
}

// setEntries adds the entries of some entities to an index, or removes them.
func (d *Draft) setEntries(ctx context.Context, on *schema.Index, entities []value.Ref, present bool) error {
	t := &d.Schema.Trees[on.Tree]
	apply := func(tree int, e *index.Edit) error {
		edit, err := e.For(ctx, d.trees[tree])
		if err != nil {
			return err
		}
		return d.edit(ctx, tree, edit)
	}
	var updater index.Updater
	for _, ref := range entities {
		row, err := d.Row(ctx, ref)
		if err != nil {
			return err
		}
		before, after := index.Stored(row), index.State{}
		if present {
			before, after = after, before
		}
		updater.Start(d.Graph, ref, before, after)
		if err := updater.UpdateUse(ctx, on.Tree, index.Of(t), index.Use(t, d.Schema.ByID(ref.Type())), apply); err != nil {
			return err
		}
	}
	return nil
}
