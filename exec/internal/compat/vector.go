package compat

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/search"
	"github.com/ramusdb/ramus/internal/model/value"
)

func init() {
	for name, column := range map[string]string{"queryNodes": "node", "queryRelationships": "relationship"} {
		procedure.Register(&procedure.Procedure{
			Name: "db.index.vector." + name, Doc: "The entries of a vector index that are nearest to a vector, best first.",
			Args:    []procedure.Param{required("indexName", procedure.String), required("numberOfNearestNeighbours", procedure.Any), required("query", procedure.Any)},
			Columns: hitColumns(column), Rows: 10,
			Run: func(c *procedure.Call) error { return queryVectors(c, column == "relationship") },
		})
	}
	for name, pattern := range map[string][2]string{"createNodeIndex": {"(x:", ")"}, "createRelationshipIndex": {"()-[x:", "]-()"}} {
		procedure.Register(&procedure.Procedure{
			Name: "db.index.vector." + name, Doc: "CREATE VECTOR INDEX, done when the rest of the statement has run.", Writes: true, Rows: 1,
			Args: []procedure.Param{
				required("indexName", procedure.String), required("label", procedure.String), required("propertyKey", procedure.String),
				required("vectorDimension", procedure.Int), required("vectorSimilarityFunction", procedure.String),
			},
			Run: func(c *procedure.Call) error {
				config := object{"vector.dimensions": c.Args[3], "vector.similarity_function": c.Args[4]}
				return forward(c, "CREATE VECTOR INDEX "+quoted(c.Args[0].Str())+" FOR "+pattern[0]+quoted(c.Args[1].Str())+pattern[1]+
					" ON (x."+quoted(c.Args[2].Str())+") OPTIONS {indexConfig: $config}", object{"config": config.value()})
			},
		})
	}
}

func queryVectors(c *procedure.Call, onEdges bool) error {
	on, err := searchIndex(c, ast.VectorIndex, onEdges)
	if err != nil {
		return err
	}
	top, err := countOf("the number of neighbours", c.Args[1], 0)
	if err != nil || top == 0 {
		return err
	}
	target, err := value.ToVector(c.Args[2])
	if err != nil {
		return err
	}
	if got, want := target.Vector().Len(), on.Attrs[0].Type.Dims; got != want {
		return fault.New(fault.TypeMismatch, "the index %s has vectors of %s, and this one has %d", on.Name, fault.Count(want, "number"), got)
	}
	near := search.Near{Vector: target.Vector(), Metric: on.Metric, Top: top}
	for _, d := range on.Types {
		if !d.Abstract {
			near.Sources = append(near.Sources, search.VectorSource{Def: d, Attr: d.Attr(on.Attrs[0].Name), Index: on})
		}
	}
	hits, err := near.Run(c.Ctx, c.Graph)
	for i := 0; err == nil && i < len(hits); i++ {
		err = c.Emit(value.NewEntity(hits[i].Ref), value.NewFloat(similarity(on.Metric, hits[i].Score)))
	}
	return err
}

// similarity brings a score to the scale from 0 to 1 that vector.similarity has. A dot product has no bounds, and stays.
func similarity(metric string, score float64) float64 {
	switch metric {
	case "cosine":
		return (1 + score) / 2
	case "l2":
		return 1 / (1 + score*score)
	}
	return score
}
