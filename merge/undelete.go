package merge

import (
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// undeletion is an entity that one side removed, and that a resolution has kept as side has it.
type undeletion struct {
	ref  value.Ref
	side Side
}

// undelete writes a side's row over present, and leaves the rest to undeleteRelated.
func (t *typeMerge) undelete(ref value.Ref, side Side, row, present storage.Row) error {
	t.undeleted = append(t.undeleted, undeletion{ref, side})
	return t.copyRow(ref, side, row, present)
}

// undeleteRelated brings back the targets that an undeleted edge needs, and the edges
// that went only because an undeleted entity did. What a resolution has dropped stays dropped.
func (m *merger) undeleteRelated() error {
	for ; len(m.undeleted) > 0; m.undeleted = m.undeleted[1:] {
		kept := m.undeleted[0]
		// A later resolution may have dropped the entity again.
		exists, err := m.Draft.Exists(m.ctx, kept.ref)
		for _, target := range m.entityTargets(kept.ref) {
			if err == nil && exists {
				err = m.undeleteIfMissing(target, kept.side, nil)
			}
		}
		if err != nil {
			return err
		}
		edges, err := m.graphs[kept.side].EdgesOn(m.ctx, kept.ref)
		for i := 0; err == nil && i < len(edges); i++ {
			err = m.undeleteIfMissing(edges[i], kept.side, m.entityTargets(edges[i]))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// undeleteIfMissing brings back an entity of a side, provided that the draft has all of needs.
func (m *merger) undeleteIfMissing(ref value.Ref, side Side, needs []value.Ref) error {
	t, present, wanted, err := m.rowsOf(ref, side)
	if err != nil || present.Exists() || !wanted.Exists() || m.dropped[ref] {
		return err
	}
	for _, needed := range needs {
		if exists, err := m.Draft.Exists(m.ctx, needed); err != nil || !exists {
			return err
		}
	}
	return t.undelete(ref, side, wanted, present)
}

// entityTargets returns the nodes and edges among an entity's targets.
func (m *merger) entityTargets(ref value.Ref) (refs []value.Ref) {
	if d := m.Draft.Schema.ByID(ref.Type()); d != nil {
		for _, target := range graph.Targets(d, ref) {
			if target.Kind() == value.Entity {
				refs = append(refs, target.Ref())
			}
		}
	}
	return refs
}
