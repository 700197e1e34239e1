package txn

import (
	"cmp"
	"context"
	"errors"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Comparing a transaction's base with the branch's head misses a write that a
// later one has undone. The methods here find those, in the versions between.

// eachStep visits each step that the branch has taken from the transaction's
// base to head, unless there was only one. If gc has pruned a version between,
// one step covers it.
func (t *transaction) eachStep(ctx context.Context, head position, visit func(from, to *graph.Graph) error) error {
	shown, err := t.Repo.Shown(ctx, head.ref, func(e storage.LogEntry) bool { return e.Time <= t.base.ref.Time })
	if err != nil || len(shown) < 2 {
		return err
	}
	pins := t.Repo.Pins()
	defer pins.Release()
	from := t.base.Snapshot
	for _, id := range shown {
		var to *repo.Snapshot
		to, err = pins.HoldID(ctx, id)
		switch {
		case err == nil:
			from, err = to, visit(from.Graph, to.Graph)
		case errors.Is(err, fault.NotFound) && t.guards[0].Empty():
			err = nil
		case errors.Is(err, fault.NotFound):
			err = t.conflict("gc has pruned it, so it may have changed a row that ENSURE relies on")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// validateWrites fails if one step of the branch clashes with what the transaction has written.
func (t *transaction) validateWrites(ctx context.Context, from, to *graph.Graph) error {
	// What a change of schema does to rows is no write, and only the merge can tell the two apart.
	if t.untouched() || from.Schema.Encoded() != to.Schema.Encoded() {
		return nil
	}
	for _, d := range to.Schema.Defs {
		if own := t.draft.Schema.ByID(d.ID); own == nil || own.Abstract {
			continue
		}
		err := graph.Diff(ctx, from, to, d.ID, func(c graph.Change) error {
			clash, err := t.clashesWith(ctx, c)
			if clash && err == nil {
				err = t.conflict("it wrote %s, which this transaction also wrote, removed or linked to", to.Schema.ID(c.Ref))
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// clashesWith applies the rules by which two writes conflict to another commit's change.
func (t *transaction) clashesWith(ctx context.Context, c graph.Change) (bool, error) {
	if clash, err := t.createdOrRemoved(ctx, c.Ref); clash || err != nil {
		return clash, err
	}
	if !c.After.Exists() {
		edges, err := t.draft.EdgesOn(ctx, c.Ref)
		if err != nil {
			return false, err
		}
		for _, edge := range edges {
			if linked, err := t.createdOrRemoved(ctx, edge); linked || err != nil {
				return linked, err
			}
		}
		return t.writes.has(ctx, cell{c.Ref, 0})
	}
	for _, a := range t.draft.Schema.ByID(c.Ref.Type()).Attrs {
		if c.Before.Cell(a.ID) == c.After.Cell(a.ID) {
			continue
		}
		if wrote, err := t.writes.has(ctx, cell{c.Ref, a.ID}); wrote || err != nil {
			return wrote, err
		}
	}
	return false, nil
}

func (t *transaction) createdOrRemoved(ctx context.Context, entity value.Ref) (bool, error) {
	before, beforeErr := t.base.Graph.Row(ctx, entity)
	after, afterErr := t.draft.Row(ctx, entity)
	return before.Exists() != after.Exists(), cmp.Or(beforeErr, afterErr)
}
