package ramus

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Revision is a version, and what it did to one entity. Op is "pruned" where gc
// has taken the version before: After is then only the earliest state that is known.
type Revision struct {
	Version
	RowChange
}

// History returns the versions that changed an entity, newest first, as far
// back from a ref as gc has left data. A change that came by a merge is
// credited to the version that made it, and one that a merge discarded is left out.
func (db *DB) History(ctx context.Context, ref, id string) (_ []Revision, err error) {
	defer guard(&err)
	p := db.pins()
	defer p.release()
	head, err := p.at(ctx, ref, Main)
	if err != nil {
		return nil, err
	}
	return db.history(ctx, head, id)
}

// sighting is an entity as one version has it. The row is absent if the version does not.
type sighting struct {
	*state
	ref value.Ref
	row storage.Row
}

func (s *state) sight(ctx context.Context, id string) (_ sighting, err error) {
	seen := sighting{state: s}
	if ref, unknown := s.graph.Schema.ParseID(id); unknown == nil {
		seen.ref = ref
		seen.row, err = s.graph.Row(ctx, ref)
	}
	return seen, err
}

// parents returns the entity in each of a version's parents whose data is still there.
func (p *pins) parents(ctx context.Context, m *manifest.Manifest, id string) (parents []sighting, err error) {
	for i := range m.Parents {
		parent, err := p.parent(ctx, m, i)
		if errors.Is(err, branch.ErrPruned) {
			continue
		} else if err != nil {
			return nil, err
		}
		seen, err := parent.sight(ctx, id)
		if parents = append(parents, seen); err != nil {
			return nil, err
		}
	}
	return parents, nil
}

func (e *engine) history(ctx context.Context, head *state, id string) ([]Revision, error) {
	p := e.pins()
	defer p.release()
	first, err := head.sight(ctx, id)
	if err != nil {
		return nil, err
	}
	revisions, wanted := []Revision{}, map[storage.Hash]sighting{head.ID: first}
	err = manifest.Walk(ctx, e.store, head.Manifest, func(m *manifest.Manifest) (bool, error) {
		now, ok := wanted[m.ID]
		if delete(wanted, m.ID); !ok {
			return true, nil
		}
		parents, err := p.parents(ctx, m, id)
		for i := 0; err == nil && i < len(parents); i++ {
			var same bool
			if same, err = now.graph.Unchanged(ctx, graph.Change{Before: parents[i].row, After: now.row}); same {
				wanted[parents[i].ID] = parents[i]
				return true, err
			}
		}
		if err != nil || len(parents) == 0 && !now.row.Exists() {
			return len(wanted) > 0, err
		}
		for _, parent := range parents {
			wanted[parent.ID] = parent
		}
		before, pruned := sighting{state: now.state}, len(parents) < len(m.Parents)
		if !pruned {
			before = parents[0]
		}
		if !before.row.Exists() && !now.row.Exists() {
			return len(wanted) > 0, nil
		}
		ref := now.ref
		if !now.row.Exists() {
			ref = before.ref
		}
		r, _, err := (&changeReader{from: before.graph, to: now.graph}).read(ctx, graph.Change{Ref: ref, Before: before.row, After: now.row})
		if pruned {
			r.Op = "pruned"
		} else if r.Op == "modified" && len(parents) > 1 {
			if r.Attributes = ownChanges(r.Attributes, now, parents[1]); len(r.Attributes) == 0 {
				return true, err
			}
		}
		revisions = append(revisions, Revision{versionOf(m), r})
		return len(wanted) > 0, err
	})
	if err == nil && len(revisions) == 0 {
		if _, err = head.graph.Schema.ParseID(id); err == nil {
			err = fault.New(fault.NotFound, "there has been no entity with the id %s, as far back as gc has left data", value.NewString(id))
		}
	}
	if err != nil {
		return nil, err
	}
	return revisions, nil
}

// ownChanges returns those of some attributes that a merge did not just take from its source.
func ownChanges(names []string, merged, source sighting) []string {
	d := merged.graph.Schema.ByID(merged.ref.Type())
	return slices.DeleteFunc(names, func(name string) bool {
		a := d.Attr(name)
		return source.row.Exists() && (a == nil || source.row.Cell(a.ID) == merged.row.Cell(a.ID))
	})
}

// Blame is an attribute's value, and the version that gave it that.
type Blame struct {
	Attribute string `json:"attribute"`
	Value     any    `json:"value"`
	Version
	// Pruned is set if gc has taken the version before, so the value may be older.
	Pruned bool `json:"pruned,omitempty"`
}

// MarshalJSON writes the value as a result does.
func (b Blame) MarshalJSON() ([]byte, error) {
	type fields Blame
	b.Value = plainValue{b.Value}
	return json.Marshal(fields(b))
}

// Blame says, for each attribute of an entity at a ref, which version last changed it.
func (db *DB) Blame(ctx context.Context, ref, id string) (_ []Blame, err error) {
	defer guard(&err)
	p := db.pins()
	defer p.release()
	head, err := p.at(ctx, ref, Main)
	if err != nil {
		return nil, err
	}
	entity, err := head.graph.Schema.ParseID(id)
	if err != nil {
		return nil, err
	}
	now, err := head.sight(ctx, id)
	if err == nil && !now.row.Exists() {
		err = head.graph.Missing(entity)
	}
	if err != nil {
		return nil, err
	}
	blames, parentsOf := []Blame{}, map[storage.Hash][]sighting{}
	for _, a := range head.graph.Schema.ByID(entity.Type()).Attrs {
		v, err := head.graph.Attr(ctx, entity, now.row, a)
		origin := now
		for moved := true; err == nil && moved; {
			parents, known := parentsOf[origin.ID]
			if moved = false; !known {
				parents, err = p.parents(ctx, origin.Manifest, id)
				parentsOf[origin.ID] = parents
			}
			for i := 0; !moved && i < len(parents); i++ {
				if moved = parents[i].row.Exists() && parents[i].row.Cell(a.ID) == now.row.Cell(a.ID); moved {
					origin = parents[i]
				}
			}
		}
		pruned := len(parentsOf[origin.ID]) < len(origin.Parents)
		if blames = append(blames, Blame{a.Name, goValue(v), versionOf(origin.Manifest), pruned}); err != nil {
			return nil, err
		}
	}
	return blames, nil
}
