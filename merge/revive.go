package merge

import (
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// revival is an entity that one side removed, and a resolution has kept as the other has it.
type revival struct {
	ref  value.Ref
	side Side
}

// reviveEdges brings back the edges that went only because a revived entity did,
// and the targets that a revived edge needs.
func (m *merger) reviveEdges() error {
	for ; len(m.revived) > 0; m.revived = m.revived[1:] {
		kept := m.revived[0]
		err := m.reviveTargets(kept)
		var edges []value.Ref
		if err == nil {
			edges, err = m.graphs[kept.side].EdgesOn(m.ctx, kept.ref)
		}
		for i := 0; err == nil && i < len(edges); i++ {
			err = m.reviveEdge(edges[i], kept.side)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *merger) reviveTargets(kept revival) error {
	// A later resolution may have dropped it again.
	if exists, err := m.Draft.Exists(m.ctx, kept.ref); err != nil || !exists {
		return err
	}
	for _, target := range graph.Targets(m.Draft.Schema.ByID(kept.ref.Type()), kept.ref) {
		if target.Kind() != value.Entity || m.dropped[target.Ref()] {
			continue
		}
		t, present, wanted, err := m.rowsOf(target.Ref(), kept.side)
		if err == nil && !present.Exists() && wanted.Exists() {
			err = t.revive(target.Ref(), kept.side, wanted)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *typeMerge) revive(ref value.Ref, side Side, row storage.Row) error {
	t.revived = append(t.revived, revival{ref, side})
	return t.adopt(ref, side, row, storage.Row{})
}

func (m *merger) reviveEdge(edge value.Ref, side Side) error {
	t, present, wanted, err := m.rowsOf(edge, side)
	if err != nil || present.Exists() || !wanted.Exists() || m.dropped[edge] {
		return err
	}
	for _, target := range graph.Targets(t.def, edge) {
		if target.Kind() != value.Entity {
			continue
		}
		if exists, err := m.Draft.Exists(m.ctx, target.Ref()); err != nil || !exists {
			return err
		}
	}
	return t.revive(edge, side, wanted)
}
