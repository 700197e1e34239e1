package graph

import (
	"context"

	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
)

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
