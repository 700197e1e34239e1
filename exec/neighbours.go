package exec

import (
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

func init() {
	procedure.Register(&procedure.Procedure{
		Name: "neighbours", Doc: "The edges of every type that are on an entity, each with the entity at its other end.",
		Args:    []procedure.Param{{Name: "of", Type: procedure.Entity, Required: true}},
		Options: []procedure.Param{{Name: "limit", Type: procedure.Int, Doc: "The most edges to give for each position of each type."}},
		Columns: []procedure.Column{{Name: "edge", Type: procedure.Entity}, {Name: "other", Type: procedure.Entity.Optional(), Doc: "Null if no other target is an entity."}},
		Run:     neighbours,
	})
}

func neighbours(c *procedure.Call) error {
	of, limit := c.Args[0], c.Option("limit")
	for _, p := range c.Graph.Schema.ByID(of.Ref().Type()).Incoming {
		keys, given := graph.At(p, of), int64(0)
		err := graph.Rows(c.Ctx, c.Graph.Reading(p.Edge.Trees[p.Index], keys), keys, func(row storage.Row) error {
			if !limit.IsNull() && given >= limit.Int() {
				return graph.ErrStop
			}
			given++
			edge, other := index.EdgeOfKey(row.Key(), p.Index), value.Value{}
			for i, target := range graph.Targets(p.Edge, edge) {
				switch {
				case target.Kind() != value.Entity || i == p.Index:
				case i < p.Index && target.Ref() == of.Ref():
					// A loop has been given already, for its earlier position.
					return nil
				case other.IsNull():
					other = target
				}
			}
			return c.Emit(value.NewEntity(edge), other)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
