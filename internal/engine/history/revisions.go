package history

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

// Revision is a version, and what it did to one entity.
type Revision struct {
	*manifest.Manifest
	// Op is a merge.Op, or "pruned" if gc has removed the version before.
	Op string
	// From and To hold the Change's rows.
	From, To *graph.Graph
	Change   graph.Change
	// Attributes names those that the version itself changed, in a modified row.
	Attributes []string
}

// versionRow is an entity as one version has it. The row is absent if the version does not.
type versionRow struct {
	*repo.Snapshot
	entity value.Ref
	row    storage.Row
}

func rowAt(ctx context.Context, s *repo.Snapshot, id string) (versionRow, error) {
	entity, unknown := s.Graph.Schema.ParseID(id)
	if unknown != nil {
		return versionRow{Snapshot: s}, nil
	}
	row, err := s.Graph.Row(ctx, entity)
	return versionRow{s, entity, row}, err
}

// parentRows returns the entity in each of a version's parents whose data is still there.
func parentRows(ctx context.Context, pins *repo.Pins, m *manifest.Manifest, id string) (parents []versionRow, err error) {
	for i := range m.Parents {
		parent, err := pins.Parent(ctx, m, i)
		if errors.Is(err, branch.ErrPruned) {
			continue
		} else if err != nil {
			return nil, err
		}
		row, err := rowAt(ctx, parent, id)
		if err != nil {
			return nil, err
		}
		parents = append(parents, row)
	}
	return parents, nil
}

// Revisions visits the versions that changed an entity, newest first. Where a
// version has the row of one of its parents, only that parent is followed.
func Revisions(ctx context.Context, r *repo.Repo, head *repo.Snapshot, id string, visit func(Revision) error) error {
	pins := r.Pins()
	defer pins.Release()
	first, err := rowAt(ctx, head, id)
	if err != nil {
		return err
	}
	found, wanted := false, map[storage.Hash]versionRow{head.ID: first}
	err = manifest.Walk(ctx, r.Store, head.Manifest, func(m *manifest.Manifest) (bool, error) {
		now, ok := wanted[m.ID]
		if !ok {
			return true, nil
		}
		delete(wanted, m.ID)
		parents, err := parentRows(ctx, &pins, m, id)
		if err != nil {
			return false, err
		}
		for _, parent := range parents {
			if same, err := now.Graph.Unchanged(ctx, graph.Change{Before: parent.row, After: now.row}); same || err != nil {
				wanted[parent.ID] = parent
				return true, err
			}
		}
		for _, parent := range parents {
			wanted[parent.ID] = parent
		}
		if revision, changed := revisionOf(now, parents); changed {
			found, err = true, visit(revision)
		}
		return len(wanted) > 0, err
	})
	if err != nil || found {
		return err
	}
	if _, err := head.Graph.Schema.ParseID(id); err != nil {
		return err
	}
	return fault.New(fault.NotFound, "there has been no entity with the id %s, as far back as gc has left data", value.NewString(id))
}

// revisionOf describes a version whose row is none of its parents'. It reports
// false if the version changed nothing itself, as a merge that joins two changes.
func revisionOf(now versionRow, parents []versionRow) (Revision, bool) {
	before, pruned := versionRow{Snapshot: now.Snapshot}, len(parents) < len(now.Parents)
	if !pruned && len(parents) > 0 {
		before = parents[0]
	}
	change := graph.Change{Ref: cmp.Or(now.entity, before.entity), Before: before.row, After: now.row}
	op := merge.OpOf(before.row.Exists(), now.row.Exists())
	r := Revision{Manifest: now.Manifest, Op: string(op), From: before.Graph, To: now.Graph, Change: change}
	switch {
	case !now.row.Exists():
		r.Change.Ref = before.entity
		return r, before.row.Exists()
	case pruned:
		r.Op = "pruned"
	case op == merge.Modified:
		d := now.Graph.Schema.ByID(change.Ref.Type())
		r.Attributes = merge.Changed(before.Graph.Schema.ByID(before.entity.Type()), d, change)
		if len(parents) > 1 {
			source := parents[1].row
			r.Attributes = slices.DeleteFunc(r.Attributes, func(name string) bool {
				a := d.Attr(name)
				return source.Exists() && (a == nil || source.Cell(a.ID) == now.row.Cell(a.ID))
			})
			return r, len(r.Attributes) > 0
		}
	}
	return r, true
}

// Origin is an attribute's value, and the version that gave it that.
type Origin struct {
	Attribute string
	Value     value.Value
	*manifest.Manifest
	// Pruned is set if gc has removed the version before, so the value may be older.
	Pruned bool
}

// Blame returns the origin of each attribute of an entity.
func Blame(ctx context.Context, r *repo.Repo, head *repo.Snapshot, id string) (origins []Origin, err error) {
	entity, err := head.Graph.Schema.ParseID(id)
	if err != nil {
		return nil, err
	}
	now, err := rowAt(ctx, head, id)
	if err != nil {
		return nil, err
	} else if !now.row.Exists() {
		return nil, head.Graph.Missing(entity)
	}
	pins := r.Pins()
	defer pins.Release()
	parentsOf := map[storage.Hash][]versionRow{}
	d := head.Graph.Schema.ByID(entity.Type())
	for _, a := range d.Attrs {
		name, columns := a.Name, []*schema.Attr{a}
		v, err := head.Graph.Attr(ctx, entity, now.row, a)
		switch {
		case err != nil:
			return nil, err
		case a.Label != "" && a == d.LabelAttrs[0]:
			name, columns, v = schema.LabelsAttr, d.LabelAttrs, head.Graph.LabelList(entity, now.row)
		case a.Label != "" || a.Undeclared && v.IsNull():
			continue
		}
		for at := now; ; {
			parents, known := parentsOf[at.ID]
			if !known {
				parents, err = parentRows(ctx, &pins, at.Manifest, id)
				if err != nil {
					return nil, err
				}
				parentsOf[at.ID] = parents
			}
			i := slices.IndexFunc(parents, func(p versionRow) bool {
				return p.row.Exists() && !slices.ContainsFunc(columns, func(a *schema.Attr) bool { return p.row.Cell(a.ID) != now.row.Cell(a.ID) })
			})
			if i < 0 {
				origins = append(origins, Origin{name, v, at.Manifest, len(parents) < len(at.Parents)})
				break
			}
			at = parents[i]
		}
	}
	return origins, nil
}
