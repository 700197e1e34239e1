package query

import (
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// materialize is Materialize, with the labels of every node if labelled is set.
func (r *Run) materialize(v value.Value, labelled bool) (value.Value, error) {
	if !labelled {
		return r.Materialize(v)
	}
	return mapEntities(v, func(ref value.Ref) (value.Value, error) {
		row, err := r.Row(ref)
		if err != nil {
			return value.Value{}, err
		}
		return r.record(ref, row, true)
	})
}

func (r *Run) record(ref value.Ref, row storage.Row, labelled bool) (value.Value, error) {
	if labelled {
		return r.Graph.LabelledRecord(r.Ctx, ref, row)
	}
	return r.Graph.Record(r.Ctx, ref, row)
}
