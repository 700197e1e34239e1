package history

import (
	"cmp"
	"context"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/storage"
)

// DiffOptions has the fields of ramus.DiffOptions, which documents them.
type DiffOptions struct {
	SinceFork     bool
	Types         []string
	Offset, Limit int
	StatOnly      bool
}

// TypeStat counts the rows of one type that differ.
type TypeStat struct {
	Type                     string
	Added, Removed, Modified int
}

// Side is one of the two graphs of a diff, and the id of its manifest.
type Side struct {
	ID    storage.Hash
	Graph *graph.Graph
}

// Between calls use with the graphs that two refs name, which are pinned for that long.
func Between(ctx context.Context, r *repo.Repo, from, to string, options DiffOptions, use func(from, to Side) error) error {
	if options.Limit < 0 || options.Offset < 0 {
		return fault.New(fault.InvalidInput, "the limit and the offset cannot be negative, got %d and %d", options.Limit, options.Offset)
	}
	pins := r.Pins()
	defer pins.Release()
	first, err := pins.At(ctx, from, branch.Main)
	if err != nil {
		return err
	}
	second, err := pins.At(ctx, to, branch.Main)
	if err != nil {
		return err
	}
	if !options.SinceFork {
		return use(Side{first.ID, first.Graph}, Side{second.ID, second.Graph})
	}
	div, err := r.Compare(ctx, first.Manifest, second.Manifest)
	if err != nil {
		return err
	}
	batch := r.Store.NewBatch()
	defer batch.Close()
	base, err := mergeBase(ctx, r, &pins, batch, div.Bases)
	if err != nil {
		return err
	}
	return use(Side{div.Bases[0].ID, base.Graph}, Side{second.ID, second.Graph})
}

// Diff counts the rows that differ between two graphs, and visits the page of
// them that options asks for. visit returns how much memory it has kept.
func Diff(ctx context.Context, r *repo.Repo, from, to *graph.Graph, options DiffOptions, visit func(graph.Change) (size int, err error)) (stats []TypeStat, err error) {
	types, err := chosenTypes(from.Schema, to.Schema, options.Types)
	if err != nil {
		return nil, err
	}
	memory, total := r.Options.MemoryLimit, 0
	for _, d := range types {
		stat, before := TypeStat{Type: d.Name}, total
		err := graph.Diff(ctx, from, to, d.ID, func(c graph.Change) error {
			switch {
			case !c.Before.Exists():
				stat.Added++
			case !c.After.Exists():
				stat.Removed++
			default:
				stat.Modified++
			}
			total++
			if options.StatOnly || total <= options.Offset || options.Limit > 0 && total-options.Offset > options.Limit {
				return nil
			}
			size, err := visit(c)
			memory -= int64(size)
			if memory < 0 {
				return fault.New(fault.LimitExceeded, "the diff needs more than %d MiB of memory; ask for its statistics, one type or one page", r.Options.MemoryLimit>>20)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		if total > before {
			stats = append(stats, stat)
		}
	}
	return stats, nil
}

// chosenTypes returns the types of either schema that names select, or all for none.
func chosenTypes(from, to *schema.Schema, names []string) ([]*schema.Def, error) {
	types := graph.Types(from, to)
	if len(names) == 0 {
		return types, nil
	}
	var chosen []*schema.Def
	for _, name := range names {
		d := cmp.Or(to.Def(name), from.Def(name))
		if d == nil {
			_, err := to.Lookup(ast.Name{Text: name}, "")
			return nil, err
		}
		chosen = append(chosen, d.Family...)
	}
	return slices.DeleteFunc(types, func(d *schema.Def) bool { return !schema.EntityOf(chosen).Admits(d.ID) }), nil
}
