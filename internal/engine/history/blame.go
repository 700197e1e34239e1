package history

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/engine/changes"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Origin is an attribute's value, and the version that gave it that.
type Origin struct {
	Attribute string
	Value     value.Value
	*manifest.Manifest
	// Pruned is set if gc has removed the version before, so the value may be older.
	Pruned bool

	// columns hold the value. A node's labels take several.
	columns []*schema.Attr
}

// Blame returns the origin of each attribute of an entity.
func Blame(ctx context.Context, r *repo.Repo, head *repo.Snapshot, id string) (origins []*Origin, err error) {
	entity, err := head.Graph.Schema.ParseID(id)
	if err != nil {
		return nil, err
	}
	row, err := head.Graph.Row(ctx, entity)
	if err != nil {
		return nil, err
	} else if !row.Exists() {
		return nil, head.Graph.Missing(entity)
	}
	d := head.Graph.Schema.ByID(entity.Type())
	for _, a := range d.Attrs {
		v, err := head.Graph.Attr(ctx, entity, row, a)
		switch {
		case err != nil:
			return nil, err
		case a.Label != "" && a == d.LabelAttrs[0]:
			origins = append(origins, &Origin{Attribute: schema.LabelsAttr, Value: head.Graph.LabelList(entity, row), columns: d.LabelAttrs})
		case a.Label == "" && (!a.Undeclared || !v.IsNull()):
			origins = append(origins, &Origin{Attribute: a.Name, Value: v, columns: []*schema.Attr{a}})
		}
	}
	pins := r.Pins()
	defer pins.Release()
	return origins, r.WithChanges(ctx, func(index *changes.Index) error {
		return findOrigins(newTracer(ctx, &pins, index, id), head.Manifest, row, origins)
	})
}

// findOrigins finds the versions for some values, which are those of row at start.
// It follows each into the first of a version's parents that has it too.
func findOrigins(t *tracer, start *manifest.Manifest, row storage.Row, wanted []*Origin) error {
	if len(wanted) == 0 {
		return nil
	}
	has := func(parent *versionRow, o *Origin) bool {
		return parent != nil && parent.row.Exists() &&
			!slices.ContainsFunc(o.columns, func(a *schema.Attr) bool { return parent.row.Cell(a.ID) != row.Cell(a.ID) })
	}
	return t.eachTurn(start, func(st turn) (bool, error) {
		var older, merged []*Origin
		for _, o := range wanted {
			switch {
			case has(st.first, o):
				older = append(older, o)
			case has(st.source, o):
				merged = append(merged, o)
			default:
				o.Manifest, o.Pruned = st.now.Manifest, st.pruned()
			}
		}
		wanted = older
		if len(merged) == 0 {
			return len(wanted) > 0, nil
		}
		return len(wanted) > 0, findOrigins(t, st.source.Manifest, row, merged)
	})
}
