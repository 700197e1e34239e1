package merge

import (
	"cmp"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// A vector with [embed: text] is never merged by itself, and so never conflicts.
// It follows its text: it comes from a side that has the merged text, and is null
// if neither has. The commit then embeds the new text.

func (t *typeMerge) isEmbedded(a *schema.Attr) bool {
	_, embedded := t.def.Embedding(a)
	return embedded
}

// putMerged writes a row that both sides have, after giving it the vectors of its texts.
func (t *typeMerge) putMerged(ref value.Ref, rows [3]storage.Row, cells []storage.Cell) error {
	for _, e := range t.def.Embeddings {
		vector, err := t.vectorOf(e, graph.CellIn(cells, e.Text.ID), rows)
		if err != nil {
			return err
		}
		cells = append(slices.DeleteFunc(cells, func(c storage.Cell) bool { return c.Column == e.Vector.ID }), vector)
	}
	return t.put(ref, rows[Ours], cells)
}

// vectorOf returns a side's vector for a text. If both have one, theirs wins only if ours is still the base's.
func (t *typeMerge) vectorOf(e schema.Embedding, text storage.Cell, rows [3]storage.Row) (storage.Cell, error) {
	var vectors [3]storage.Cell
	for side := base; side <= Theirs; side++ {
		own, _, textErr := t.cell(side, rows[side], e.Text.Index)
		same, sameErr := t.same(own, text)
		vector, _, vectorErr := t.cell(side, rows[side], e.Vector.Index)
		if err := cmp.Or(textErr, sameErr, vectorErr); err != nil {
			return vector, err
		}
		vectors[side] = storage.Cell{Column: e.Vector.ID}
		if same || e.Text.KeyPart >= 0 {
			vectors[side] = vector
		}
	}
	kept, err := t.same(vectors[Ours], vectors[base])
	if vectors[Ours].Kind == storage.Null || kept && vectors[Theirs].Kind != storage.Null {
		return vectors[Theirs], err
	}
	return vectors[Ours], err
}

// mergeModelNote merges the record of which model made an attribute's vectors.
// Those of two models cannot be compared, and no choice of a side would mend that.
func (m *merger) mergeModelNote(name string, models [3]string) error {
	d, a := graph.ModelNoted(m.Draft.Schema, name)
	switch {
	case a == nil || models[Theirs] == "" || models[Theirs] == models[Ours]:
		return nil
	case models[Ours] == "":
		return m.Draft.SetNote(m.ctx, name, models[Theirs])
	}
	return fault.New(fault.InvalidInput, "ours embeds %s.%s with the model %q and theirs with %q, and their vectors cannot be mixed; drop the attribute on one side first",
		d.Name, a.Name, models[Ours], models[Theirs])
}
