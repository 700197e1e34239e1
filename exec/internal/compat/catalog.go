package compat

import (
	"slices"

	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// neo4jVersion is the release whose Cypher and procedures tools should expect.
const neo4jVersion = "5.26.0"

func init() {
	nothing := func(*procedure.Call) error { return nil }
	seconds := procedure.Param{Name: "seconds", Type: procedure.Float}
	procedure.Register(&procedure.Procedure{
		Name: "db.labels", Doc: "The labels that some node has.", Columns: columns(procedure.String, "label"),
		Run: func(c *procedure.Call) error { return emitCounted(c, labelCounts) },
	}, &procedure.Procedure{
		Name: "db.relationshipTypes", Doc: "The types that some relationship has.", Columns: columns(procedure.String, "relationshipType"),
		Run: func(c *procedure.Call) error { return emitCounted(c, relationshipCounts) },
	}, &procedure.Procedure{
		Name: "db.propertyKeys", Doc: "The name of each attribute that is declared, or has ever been written.", Columns: columns(procedure.String, "propertyKey"),
		Run: func(c *procedure.Call) error {
			for _, key := range propertyKeys(c.Graph.Schema) {
				if err := c.Emit(text(key)); err != nil {
					return err
				}
			}
			return nil
		},
	}, &procedure.Procedure{
		Name: "dbms.components", Doc: "The release of Neo4j that Ramus stands in for.", Rows: 1,
		Columns: slices.Concat(columns(procedure.String, "name"), columns(textList, "versions"), columns(procedure.String, "edition")),
		Run: func(c *procedure.Call) error {
			return c.Emit(text("Neo4j Kernel"), listOf([]string{neo4jVersion}), text("community"))
		},
	}, &procedure.Procedure{
		Name: "db.ping", Doc: "One row, to show that the store answers.", Columns: columns(procedure.Bool, "success"), Rows: 1,
		Run: func(c *procedure.Call) error { return c.Emit(value.NewBool(true)) },
	}, &procedure.Procedure{
		Name: "db.awaitIndexes", Doc: "Returns at once: an index is built by the statement that creates it.",
		Args: []procedure.Param{seconds}, Rows: 1, Run: nothing,
	}, &procedure.Procedure{
		Name: "db.awaitIndex", Doc: "Returns at once: an index is built by the statement that creates it.",
		Args: []procedure.Param{required("name", procedure.String), seconds}, Rows: 1, Run: nothing,
	})
}

// counted is a label or a relationship type, and how many entities have it.
type counted struct {
	name  string
	count int64
}

func emitCounted(c *procedure.Call, list func(*procedure.Call) ([]counted, error)) error {
	all, err := list(c)
	for i := 0; err == nil && i < len(all); i++ {
		err = c.Emit(text(all[i].name))
	}
	return err
}

// labelCounts returns the labels that are in use, in order.
func labelCounts(c *procedure.Call) (all []counted, _ error) {
	for _, label := range c.Graph.Schema.AllLabels() {
		defs, _ := c.Graph.Schema.Labelled(label)
		var total int64
		for _, d := range defs {
			n, err := c.Graph.CountLabel(c.Ctx, d, label)
			if err != nil {
				return nil, err
			}
			total += n
		}
		if total > 0 {
			all = append(all, counted{label, total})
		}
	}
	return all, nil
}

// relationshipCounts returns the types of two-position edge that are in use, in declared order.
func relationshipCounts(c *procedure.Call) (all []counted, _ error) {
	for _, d := range c.Graph.Schema.Defs {
		if !d.Binary() {
			continue
		}
		n, err := c.Graph.Reading(d.Trees[0], storage.Range{}).Len(c.Ctx)
		if err != nil {
			return nil, err
		}
		if n > 0 {
			all = append(all, counted{d.Label(), n})
		}
	}
	return all, nil
}

func propertyKeys(s *schema.Schema) (keys []string) {
	for _, d := range s.Defs {
		for _, a := range d.Attrs {
			if a.Label == "" {
				keys = append(keys, a.Name)
			}
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}
