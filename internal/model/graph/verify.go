package graph

import (
	"context"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Verify reports each way in which a snapshot's trees disagree with each
// other: an index with its rows, or one direction of an edge with another.
func (g *Graph) Verify(ctx context.Context, report func(error)) error {
	return g.VerifySince(ctx, nil, nil, report)
}

// VerifySince is Verify at the cost of g's difference from a snapshot that has passed
// it, which may be nil. redeclared has the types that the two declare differently.
func (g *Graph) VerifySince(ctx context.Context, sound *Graph, redeclared []value.TypeID, report func(error)) error {
	for i := range g.Schema.Trees {
		t := &g.Schema.Trees[i]
		if index.Of(t) == nil {
			continue
		}
		// Only the analyser that wrote a text index can say what it should hold.
		if outdated, err := index.Outdated(ctx, t, g.trees[i]); err != nil {
			return err
		} else if outdated {
			continue
		}
		if sound != nil {
			if follows, err := g.follows(ctx, i, sound, redeclared); err != nil {
				return err
			} else if follows {
				continue
			}
		}
		differ := func(problem, key string) {
			subject := "a total"
			if ref := index.Of(t).Entity(key); ref != "" {
				subject = g.Schema.ID(ref)
			}
			report(fault.New(fault.Corrupt, "%s %s %s", describeTree(t), problem, subject))
		}
		if err := g.derive(ctx, i, func(want storage.Edits) error { return g.compare(ctx, i, want, differ) }); err != nil {
			return err
		}
	}
	return Rows(ctx, g.catalog, storage.Prefix(treeKey), func(row storage.Row) error {
		name := strings.TrimPrefix(row.Key(), treeKey)
		if !slices.ContainsFunc(g.Schema.Trees, func(t schema.Tree) bool { return t.Name == name }) {
			report(fault.New(fault.Corrupt, "the catalog has a tree %q that the schema does not", name))
		}
		return nil
	})
}

func describeTree(t *schema.Tree) string {
	if t.Index != nil {
		return "index " + t.Index.Name
	}
	return "the order of " + t.Def.Name + " by " + t.Def.Positions[t.Position].Name
}

// compare calls differ for each key at which a tree is not what some edits would build.
func (g *Graph) compare(ctx context.Context, tree int, edits storage.Edits, differ func(problem, key string)) error {
	var want *storage.Edit
	var failure error
	advance := func() {
		// Only a total of zero is a deletion here.
		want, failure = edits()
		for failure == nil && want != nil && want.Delete {
			want, failure = edits()
		}
	}
	more := func() bool { return want != nil && failure == nil }
	advance()
	err := Rows(ctx, g.trees[tree], storage.Range{}, func(row storage.Row) error {
		for ; more() && want.Key < row.Key(); advance() {
			differ("lacks", want.Key)
		}
		if failure != nil {
			return failure
		}
		if want == nil || want.Key != row.Key() {
			differ("has a stray entry for", row.Key())
			return nil
		}
		same, err := g.sameRow(ctx, row, want.Cells)
		if err == nil && !same {
			differ("has a wrong entry for", row.Key())
		}
		advance()
		return err
	})
	if err != nil {
		return err
	}
	for ; more(); advance() {
		differ("lacks", want.Key)
	}
	return failure
}
