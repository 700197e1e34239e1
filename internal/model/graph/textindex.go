package graph

import (
	"context"

	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/storage"
)

// textEdits holds back a row's edits to a text index. Each is to another leaf, so
// those leaves are read together, and not one request after another.
type textEdits struct {
	tree  int
	edits []storage.Edit
}

func (t *textEdits) add(ctx context.Context, d *Draft, tree int, e storage.Edit) error {
	const atOnce = 256
	if tree != t.tree || len(t.edits) == atOnce {
		if err := t.apply(ctx, d); err != nil {
			return err
		}
	}
	t.tree, t.edits = tree, append(t.edits, e)
	return nil
}

func (t *textEdits) apply(ctx context.Context, d *Draft) error {
	if len(t.edits) == 0 {
		return nil
	}
	keys := make([]string, len(t.edits))
	for i, e := range t.edits {
		keys[i] = e.Key
	}
	d.trees[t.tree].Fetch(ctx, keys)
	for _, e := range t.edits {
		if err := d.edit(ctx, t.tree, e); err != nil {
			return err
		}
	}
	t.edits = t.edits[:0]
	return nil
}

// renewText builds a text index again if another edition of the analyser has
// written to it. Edits to such an index may have missed entries, so no draft
// that has made any is flushed without this.
func (d *Draft) renewText(ctx context.Context, tree int) error {
	outdated, err := index.Outdated(ctx, &d.Schema.Trees[tree], d.trees[tree])
	if err != nil || !outdated {
		return err
	}
	return d.buildIndex(ctx, tree)
}

// textToRebuild returns the text indexes of a type that a bulk write should build
// afresh, and not keep up row by row: those that are empty or outdated.
func (d *Draft) textToRebuild(ctx context.Context, def *schema.Def) (trees []int, err error) {
	for _, use := range def.Indexes {
		t := &d.Schema.Trees[use.Tree]
		if !index.IsText(t) || t.Index != use.Index {
			continue
		}
		outdated, err := index.Outdated(ctx, t, d.trees[use.Tree])
		if err != nil {
			return nil, err
		}
		if outdated || d.trees[use.Tree].Tree().Root().IsZero() {
			trees = append(trees, use.Tree)
		}
	}
	return trees, nil
}
