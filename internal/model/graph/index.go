package graph

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// IndexKey returns the values of an entity's row as an ordinary index keeps them,
// and whether any is null. A row whose first value is null has no key, and nor has
// a node that lacks the label that the index is on.
func (g *Graph) IndexKey(ctx context.Context, use schema.IndexUse, ref value.Ref, row storage.Row) (string, bool, error) {
	if a := use.Label; a != nil && !index.HasLabel(a, row.Cell(a.ID)) {
		return "", true, nil
	}
	key, hasNull, err := index.AppendValues(ctx, make([]byte, 0, 64), use.Index, &index.Row{Version: g, Ref: ref, Attrs: use.Attrs, State: index.Stored(row)})
	return string(key), hasNull, err
}

// entityOf returns the entity behind a key of the tree with a name.
func (g *Graph) entityOf(tree, key string) value.Ref {
	for i := range g.Schema.Trees {
		if t := &g.Schema.Trees[i]; t.Name == tree && index.Of(t) != nil {
			return index.Of(t).Entity(key)
		}
	}
	return value.Ref(key)
}

// indexLayout describes all that decides an index's entries for g's rows. The
// tree may be from a later schema. If two layouts are equal, so are the entries.
func (g *Graph) indexLayout(t *schema.Tree) string {
	var parts []string
	for _, d := range index.Types(t) {
		if mine := g.Schema.ByID(d.ID); mine == nil || mine.Abstract {
			continue
		}
		part := d.Prefix + index.Of(t).Format()
		for _, a := range index.Attrs(t, d) {
			part += fmt.Sprint(" ", a.ID, a.KeyPart)
		}
		parts = append(parts, part)
	}
	slices.Sort(parts)
	return strings.Join(parts, ",")
}

// updateIndexes brings the derived trees into line with a change to one row.
func (d *Draft) updateIndexes(ctx context.Context, def *schema.Def, c Change) error {
	if len(def.Trees) == 1 && len(def.Indexes) == 0 {
		return nil
	}
	if d.updater == nil {
		d.updater = new(index.Updater)
	}
	d.updater.Start(d.Graph, c.Ref, index.Stored(c.Before), index.Stored(c.After))
	var postings textEdits
	err := d.updater.UpdateAll(ctx, d.Schema, def, func(tree int, e *index.Edit) error {
		edit, err := e.For(ctx, d.trees[tree])
		if err != nil {
			return err
		}
		if index.IsText(&d.Schema.Trees[tree]) {
			return postings.add(ctx, d, tree, edit)
		}
		return d.edit(ctx, tree, edit)
	})
	if err != nil {
		return err
	}
	return postings.apply(ctx, d)
}

// buildIndex replaces a derived tree with one that is built from the rows.
func (d *Draft) buildIndex(ctx context.Context, tree int) error {
	if isVectorIndex(&d.Schema.Trees[tree]) {
		return d.buildVectorIndex(ctx, tree)
	}
	return d.buildEntries(ctx, tree)
}

func (d *Draft) buildEntries(ctx context.Context, tree int) error {
	return d.derive(ctx, tree, func(entries storage.Edits) error {
		built, err := d.batch.Tree(storage.Hash{}).Apply(ctx, d.batch, entries)
		d.trees[tree] = storage.NewMap(built)
		return err
	})
}

// deriveBytes is the memory in which derive sorts. The rest goes to a temporary file.
const deriveBytes = 64 << 20

// derive calls use with the edits that would build a derived tree from nothing.
func (g *Graph) derive(ctx context.Context, tree int, use func(storage.Edits) error) error {
	pool := extsort.NewPool(deriveBytes)
	defer pool.Close()
	if t := &g.Schema.Trees[tree]; index.IsText(t) {
		entries, err := index.BuildText(ctx, g, t, pool)
		if err != nil {
			return err
		}
		return use(entries)
	}
	t, sorter := &g.Schema.Trees[tree], index.NewSorter(pool)
	add := func(_ int, e *index.Edit) error { return sorter.Add(e) }
	var updater index.Updater
	for _, d := range index.Types(t) {
		covers := index.Use(t, d)
		err := g.Each(ctx, d, func(ref value.Ref, row storage.Row) error {
			updater.Start(g, ref, index.State{}, index.Stored(row))
			return updater.UpdateUse(ctx, tree, index.Of(t), covers, add)
		})
		if err != nil {
			return err
		}
	}
	entries, err := sorter.Edits(ctx, storage.NewMap(g.emptyTree()))
	if err != nil {
		return err
	}
	return use(entries)
}
