package graph

import (
	"context"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Verify reports each way in which a snapshot's trees disagree with each
// other: an index with its rows, or one direction of an edge with another.
func (g *Graph) Verify(ctx context.Context, report func(error)) error {
	for i, t := range g.Schema.Trees {
		var want []string
		var err error
		what := ""
		switch {
		case t.Index != nil:
			what = "index " + t.Index.Name
			want, err = g.indexEntries(ctx, t.Index)
		case t.Position > 0:
			what = "the order of " + t.Def.Name + " by " + t.Def.Positions[t.Position].Name
			want, err = g.orderedKeys(ctx, t.Def, t.Position)
		default:
			continue
		}
		if err == nil {
			err = g.compareKeys(ctx, i, want, func(key, problem string) {
				report(fault.New(fault.Corrupt, "%s %s %s", what, problem, g.Schema.ID(g.entityOf(t.Name, key))))
			})
		}
		if err != nil {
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

func (g *Graph) orderedKeys(ctx context.Context, d *schema.Def, position int) (keys []string, err error) {
	err = g.Each(ctx, d, func(ref value.Ref, _ storage.Row) error {
		keys = append(keys, OrderedKey(ref, position))
		return nil
	})
	slices.Sort(keys)
	return keys, err
}

func (g *Graph) compareKeys(ctx context.Context, tree int, want []string, differ func(key, problem string)) error {
	err := Rows(ctx, g.trees[tree], storage.Range{}, func(row storage.Row) error {
		for ; len(want) > 0 && want[0] < row.Key(); want = want[1:] {
			differ(want[0], "lacks")
		}
		if len(want) > 0 && want[0] == row.Key() {
			want = want[1:]
		} else {
			differ(row.Key(), "has a stray entry for")
		}
		return nil
	})
	for i := 0; err == nil && i < len(want); i++ {
		differ(want[i], "lacks")
	}
	return err
}
