package txn

import (
	"context"

	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/storage"
)

// readSets returns each set of ranges that the transaction keeps.
func (t *transaction) readSets() []*graph.Reads {
	if t.Serializable {
		return append([]*graph.Reads{t.reads}, t.guards...)
	}
	return append([]*graph.Reads{&t.returned.reads}, t.guards...)
}

// spillIfLarge moves the transaction onto its hidden branch once it holds half
// of the memory limit, which leaves the other half for its next statement.
func (t *transaction) spillIfLarge(ctx context.Context) error {
	size := t.draft.Size() + t.writes.size + t.returned.reads.Size() + t.guards[len(t.guards)-1].Size() + t.olderGuardsSize
	if t.Serializable {
		size += t.reads.Size()
	}
	if size < t.Repo.Options.MemoryLimit/2 || t.hidden == nil {
		return nil
	}
	// What the transaction knows of its reads and writes goes with its rows, and is kept from gc by the same ref.
	written, err := t.writes.spill(ctx, t.batch)
	if err != nil {
		return err
	}
	roots := []storage.Hash{written}
	for _, reads := range t.readSets() {
		root, err := reads.Spill(ctx, t.batch)
		if err != nil {
			return err
		}
		roots = append(roots, root)
	}
	t.olderGuardsSize = 0
	savepoints := make([]*graph.Savepoint, len(t.savepoints))
	for i := range t.savepoints {
		savepoints[i] = &t.savepoints[i].draft
	}
	fresh := t.Repo.Store.NewBatch()
	err = t.draft.Spill(ctx, fresh, savepoints, roots, func(root storage.Hash) error {
		return t.hidden.Store(ctx, t.batch, root, t.base.Manifest, t.message)
	})
	if err != nil {
		fresh.Close()
		return err
	}
	t.batch.Close()
	t.batch = fresh
	return nil
}
