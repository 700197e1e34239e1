package graph

import (
	"context"
	"slices"
	"strconv"

	"github.com/ramusdb/ramus/storage"
)

// This file has what a transaction does with its draft between statements: go
// back to a savepoint, move to a new base, and move out of memory.

// Savepoint is a state that a draft can return to.
type Savepoint struct {
	draft Draft
	// spilled is set once the state is wholly in stored pages.
	spilled bool
}

// Save returns the draft's present state, at a cost that does not depend on its size.
func (d *Draft) Save() Savepoint {
	saved := *d
	saved.Graph, saved.owned = d.Snapshot(), nil
	return Savepoint{draft: saved}
}

// Restore returns a draft in the saved state. The draft that was saved, and any
// savepoint made of it since, must not be used again: they share its journal.
func (s Savepoint) Restore() *Draft {
	d := s.draft
	d.owned = map[*storage.Map]bool{}
	d.Graph = d.Snapshot()
	return &d
}

// Fork returns a draft in d's present state. Unlike with a savepoint, both can go on being used.
func (d *Draft) Fork() *Draft {
	fork := d.Save().Restore()
	fork.Journal, fork.rechecks, fork.updater = slices.Clip(fork.Journal), slices.Clip(fork.rechecks), nil
	return fork
}

// Continue makes d the continuation of earlier on a new base. d must be the
// result of merging base into what earlier.Flush returned. Its changes are then
// its differences from base, whichever draft wrote them. earlier can still be
// checked, and its savepoints restored.
func (d *Draft) Continue(earlier *Draft, base *Graph) {
	rowsChecked := earlier.Checked.Rows == earlier.Mark() && d.Checked.Rows == d.Mark()
	d.Base, d.Journal, d.Checked = base.Tracked(nil), nil, Checked{}
	d.rechecks = slices.Concat(earlier.rechecks, d.rechecks)
	d.restarts, d.schemas = earlier.restarts+1, earlier.schemas+d.schemas
	// The savepoints of earlier may still hold what it had in memory.
	d.size += earlier.size
	if rowsChecked {
		d.Checked.Rows = d.Mark()
	}
}

// Size estimates, in constant time, the bytes of memory that the draft and its
// savepoints hold: edited rows, the journal, and the unwritten pages of the batch.
func (d *Draft) Size() int64 { return d.size + d.batch.Size() }

// Spill moves the draft and its savepoints out of memory. savepoints must list
// all that may still be restored, oldest first, and they are updated in place.
//
// Spill turns them into pages of the draft's batch, and calls store with the
// root of a graph that has the draft's rows, and also links to those pages and to others.
// store must write what root reaches, and keep root pinned until the next Spill
// or the end of the draft. The draft then goes on in fresh, with the same Base,
// no edits and an empty journal, and its old batch can be closed. After an error
// the draft and its savepoints hold what they held, in the old batch.
func (d *Draft) Spill(ctx context.Context, fresh *storage.Batch, savepoints []*Savepoint, others []storage.Hash, store func(root storage.Hash) error) error {
	states, err := flushSavepoints(ctx, savepoints)
	if err != nil {
		return err
	}
	if _, err := d.Flush(ctx); err != nil {
		return err
	}
	states = append(states, d)
	linked := d.catalog.Clone()
	roots := slices.Clone(others)
	for _, state := range states {
		roots = append(roots, state.Root())
	}
	for i, root := range roots {
		if _, err := linked.Put(ctx, spillKey+strconv.Itoa(i), []storage.Cell{linkTo(root)}); err != nil {
			return err
		}
	}
	catalog, err := linked.Flush(ctx, d.batch)
	if err != nil {
		return err
	}
	if err := store(catalog.Root()); err != nil {
		return err
	}
	for _, state := range states {
		state.reopen(fresh)
	}
	for i, s := range savepoints {
		*s = Savepoint{draft: *states[i], spilled: true}
	}
	return nil
}

// flushSavepoints returns a flushed draft for each savepoint.
func flushSavepoints(ctx context.Context, savepoints []*Savepoint) ([]*Draft, error) {
	var states []*Draft
	var previous *Draft
	for _, s := range savepoints {
		state := s.Restore()
		states = append(states, state)
		if s.spilled {
			continue
		}
		if previous != nil {
			if err := state.replayOn(ctx, previous); err != nil {
				return nil, err
			}
		}
		if _, err := state.Flush(ctx); err != nil {
			return nil, err
		}
		previous = state
	}
	return states, nil
}

// replayOn gives d the trees of an earlier, flushed state of itself, with only
// the changes since then as edits. Each savepoint has all the edits of those
// before it, so flushing them as they are would take quadratic time. It does
// nothing unless the journal has all that lies between the two.
func (d *Draft) replayOn(ctx context.Context, earlier *Draft) error {
	mark := earlier.Mark()
	mark.changes = len(d.Journal)
	if mark != d.Mark() || d.Base != earlier.Base {
		return nil
	}
	d.trees = slices.Clone(earlier.trees)
	for _, c := range Net(d.Journal[len(earlier.Journal):]) {
		def := d.Schema.ByID(c.Ref.Type())
		edit := storage.Edit{Key: string(c.Ref), Cells: c.After.AppendCells(nil), Delete: !c.After.Exists()}
		if err := d.edit(ctx, def.Trees[0], edit); err != nil {
			return err
		}
		if err := d.updateIndexes(ctx, def, c); err != nil {
			return err
		}
	}
	return nil
}

// reopen makes a draft whose pages are all stored go on in another batch.
func (d *Draft) reopen(b *storage.Batch) {
	g := &Graph{Schema: d.Schema, catalog: d.catalog.In(b)}
	for _, m := range d.trees {
		g.trees = append(g.trees, m.In(b))
	}
	d.Graph, d.batch, d.size, d.updater = g, b, 0, nil
	clear(d.owned)
	d.restartJournal()
}
