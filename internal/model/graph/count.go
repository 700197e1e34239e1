package graph

import (
	"context"

	"github.com/ramusdb/ramus/internal/model/schema"
)

// Counts says how many entities a set of changes touches.
type Counts struct {
	NodesCreated int64 `json:"nodesCreated"`
	NodesDeleted int64 `json:"nodesDeleted"`
	EdgesCreated int64 `json:"edgesCreated"`
	EdgesDeleted int64 `json:"edgesDeleted"`
	Modified     int64 `json:"modified"`
}

// Add counts one change to an entity of type d.
func (n *Counts) Add(d *schema.Def, c Change) { n.AddWrite(d, c.Before.Exists(), c.After.Exists()) }

// AddWrite is Add, given only whether the entity exists before and after.
func (n *Counts) AddWrite(d *schema.Def, before, after bool) {
	created, deleted := &n.NodesCreated, &n.NodesDeleted
	if d.IsEdge() {
		created, deleted = &n.EdgesCreated, &n.EdgesDeleted
	}
	switch {
	case before && after:
		n.Modified++
	case after:
		*created++
	case before:
		*deleted++
	}
}

// CountDiff counts the entities that differ between two snapshots.
func CountDiff(ctx context.Context, from, to *Graph) (n Counts, err error) {
	for _, d := range Types(from.Schema, to.Schema) {
		if err := Diff(ctx, from, to, d.ID, func(c Change) error { n.Add(d, c); return nil }); err != nil {
			return n, err
		}
	}
	return n, nil
}

// Count counts the entities that differ from Base. The draft must be flushed.
func (d *Draft) Count(ctx context.Context) (n Counts, err error) {
	net, journaled := d.ChangesSince(Mark{})
	if !journaled || d.schemas > 0 || len(d.rechecks) > 0 {
		return CountDiff(ctx, d.Base, d.Graph)
	}
	for _, c := range net {
		// Only a second change can undo the first.
		same := false
		if len(net) < len(d.Journal) {
			same, err = d.Unchanged(ctx, c)
			if err != nil {
				return n, err
			}
		}
		if !same {
			n.Add(d.Schema.ByID(c.Ref.Type()), c)
		}
	}
	return n, nil
}

// Plus returns the sum of two counts.
func (n Counts) Plus(more Counts) Counts {
	return Counts{n.NodesCreated + more.NodesCreated, n.NodesDeleted + more.NodesDeleted,
		n.EdgesCreated + more.EdgesCreated, n.EdgesDeleted + more.EdgesDeleted, n.Modified + more.Modified}
}
