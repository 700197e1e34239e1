package graph

import (
	"context"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// errUnexplained ends the comparison of a derived tree with an earlier one, and leaves it to be verified in full.
var errUnexplained = errors.New("the change of the rows does not explain that of the index")

// follows reports whether a derived tree differs from that of a sound snapshot
// exactly as their rows do. It says false if it cannot tell cheaply.
func (g *Graph) follows(ctx context.Context, tree int, sound *Graph, redeclared []value.TypeID) (bool, error) {
	t := &g.Schema.Trees[tree]
	i := slices.IndexFunc(sound.Schema.Trees, func(other schema.Tree) bool { return other.Name == t.Name })
	if i < 0 || !g.derivesAlike(t, sound, &sound.Schema.Trees[i]) ||
		slices.ContainsFunc(index.Types(t), func(d *schema.Def) bool { return slices.Contains(redeclared, d.ID) }) {
		return false, nil
	}
	// An outdated index was passed over, not found sound.
	if outdated, err := index.Outdated(ctx, t, sound.trees[i]); outdated || err != nil {
		return false, err
	}
	want, err := g.editsSince(ctx, tree, sound, sound.trees[i])
	if err == nil {
		err = storage.Diff(ctx, *sound.trees[i].Tree(), *g.trees[tree].Tree(), func(before, after storage.Row) error {
			key := keyOf(before, after)
			edit, wanted := want[key]
			delete(want, key)
			if !wanted || edit.Delete == after.Exists() {
				return errUnexplained
			}
			if edit.Delete {
				return nil
			}
			if same, err := g.sameRow(ctx, after, edit.Cells); same || err != nil {
				return err
			}
			return errUnexplained
		})
	}
	if errors.Is(err, errUnexplained) {
		return false, nil
	}
	return len(want) == 0, err
}

// derivesAlike reports whether equal rows give equal entries in a tree of g and one of another snapshot.
func (g *Graph) derivesAlike(t *schema.Tree, other *Graph, theirs *schema.Tree) bool {
	if isVectorIndex(t) && (!isVectorIndex(theirs) || g.trees[t.Index.Centroids].Tree().Root() != other.trees[theirs.Index.Centroids].Tree().Root()) {
		return false
	}
	return g.Schema == other.Schema || index.Of(theirs) != nil && g.indexLayout(t) == other.indexLayout(theirs)
}

// editsSince returns, by key, the edits that a derived tree needs to go from an earlier
// snapshot's rows to g's. earlier is the tree as that snapshot has it.
func (g *Graph) editsSince(ctx context.Context, tree int, from *Graph, earlier *storage.Map) (map[string]storage.Edit, error) {
	const mostEdits = 1 << 18
	t, edits, totals := &g.Schema.Trees[tree], map[string]storage.Edit{}, map[string]int64{}
	collect := func(_ int, e *index.Edit) error {
		if e.Amount != 0 {
			totals[string(e.Key)] += e.Amount
			return nil
		}
		if _, repeated := edits[string(e.Key)]; repeated || len(edits) == mostEdits {
			return errUnexplained
		}
		edit, err := e.For(ctx, earlier)
		edits[edit.Key] = edit
		return err
	}
	var updater index.Updater
	for _, d := range index.Types(t) {
		covers := index.Use(t, d)
		err := Diff(ctx, from, g, d.ID, func(c Change) error {
			updater.Start(g, c.Ref, index.Stored(c.Before), index.Stored(c.After))
			return updater.UpdateUse(ctx, tree, index.Of(t), covers, collect)
		})
		if err != nil {
			return nil, err
		}
	}
	for key, amount := range totals {
		if amount == 0 {
			continue
		}
		edit, err := (&index.Edit{Key: []byte(key), Amount: amount}).For(ctx, earlier)
		if err != nil {
			return nil, err
		}
		edits[key] = edit
	}
	return edits, nil
}
