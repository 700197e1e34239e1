package history

import (
	"context"
	"errors"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/engine/changes"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// tracer follows one entity back through versions.
type tracer struct {
	ctx   context.Context
	pins  *repo.Pins
	index *changes.Index
	id    string
	rows  map[storage.Hash]versionRow
}

func newTracer(ctx context.Context, pins *repo.Pins, index *changes.Index, id string) *tracer {
	return &tracer{ctx, pins, index, id, map[storage.Hash]versionRow{}}
}

// versionRow is an entity as one version has it. The row is absent if the version does not.
type versionRow struct {
	*repo.Snapshot
	entity value.Ref
	row    storage.Row
}

// rowAtID fails with NotFound if gc has taken the version, or its data.
func (t *tracer) rowAtID(id storage.Hash) (versionRow, error) {
	if row, known := t.rows[id]; known {
		return row, nil
	}
	s, err := t.pins.HoldID(t.ctx, id)
	if err != nil {
		return versionRow{}, err
	}
	at := versionRow{Snapshot: s}
	if entity, unknown := s.Graph.Schema.ParseID(t.id); unknown == nil {
		at.entity = entity
		at.row, err = s.Graph.Row(t.ctx, entity)
	}
	if err == nil {
		t.rows[id] = at
	}
	return at, err
}

// parentRow returns the entity in one of a version's parents, or nil if there is no such parent or it is pruned.
func (t *tracer) parentRow(m *manifest.Manifest, i int) (*versionRow, error) {
	if i >= len(m.Parents) {
		return nil, nil
	}
	// A parent that is missing altogether is damage, which Follow reports.
	if _, err := manifest.Follow(t.ctx, t.index.Store, m.Parents[i]); err != nil {
		return nil, err
	}
	row, err := t.rowAtID(m.Parents[i])
	if errors.Is(err, branch.ErrPruned) {
		return nil, nil
	}
	return &row, err
}

func (t *tracer) same(a, b versionRow) (bool, error) {
	return b.Graph.Unchanged(t.ctx, graph.Change{Before: a.row, After: b.row})
}

// turn is a version in which the entity is not known to be as in the first parent.
type turn struct {
	now versionRow
	// first and source are the entity in the parents that have their data.
	first, source *versionRow
}

// pruned reports whether gc has taken the data of either parent.
func (s turn) pruned() bool { return s.first == nil || s.source == nil && len(s.now.Parents) > 1 }

// eachTurn visits the turns along first parents from a version that has its data,
// until visit returns false or a first parent is pruned.
func (t *tracer) eachTurn(start *manifest.Manifest, visit func(turn) (bool, error)) error {
	for line := t.index.Line(start, t.id); ; {
		m, err := line.Next(t.ctx)
		if m == nil || err != nil {
			return err
		}
		st, changed, err := t.turnAt(m)
		more := err == nil
		if more && changed {
			more, err = visit(st)
		}
		if !more || err != nil || st.first == nil {
			return err
		}
	}
}

func (t *tracer) turnAt(m *manifest.Manifest) (st turn, changed bool, err error) {
	st.now, err = t.rowAtID(m.ID)
	if errors.Is(err, branch.ErrPruned) {
		return st, false, changes.ErrStale
	}
	if err == nil {
		st.first, err = t.parentRow(m, 0)
	}
	if err != nil {
		return st, false, err
	}
	if st.first != nil {
		if same, err := t.same(*st.first, st.now); same || err != nil {
			return st, false, err
		}
	}
	st.source, err = t.parentRow(m, 1)
	return st, true, err
}
