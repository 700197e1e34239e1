package compat

import (
	"fmt"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// The procedures here take labels and types as values. Each runs the Cypher that
// says the same, so it is planned, checked and counted as that would be. Only
// names go into the text, always quoted. All values are parameters.

func init() {
	node, rel := columns(procedure.Entity, "node"), columns(procedure.Entity, "rel")
	labels, relType := required("labels", textList), required("relType", procedure.String)
	start, end := required("startNode", procedure.Entity), required("endNode", procedure.Entity)
	nodes := required("nodes", schema.ListOf(procedure.Entity))
	writer := func(name, doc string, columns []procedure.Column, run func(*procedure.Call) error, args ...procedure.Param) *procedure.Procedure {
		return &procedure.Procedure{Name: name, Doc: doc, Args: args, Columns: columns, Writes: true, Rows: 1, Run: run}
	}
	vectorSetter := func(name string, columns []procedure.Column) *procedure.Procedure {
		return writer(name, "Sets a property to a list of numbers.", columns, setVector,
			required("entity", procedure.Entity), required("key", procedure.String), required("vector", procedure.Any))
	}
	procedure.Register(
		writer("apoc.merge.node", "MERGE of a node whose labels are values.", node, mergeNode,
			labels, required("identProps", procedure.Map), optionalMap("onCreateProps"), optionalMap("onMatchProps")),
		writer("apoc.merge.relationship", "MERGE of a relationship whose type is a value.", rel, mergeRelationship,
			start, relType, required("identProps", procedure.Map.Optional()), required("onCreateProps", procedure.Map.Optional()), end, optionalMap("onMatchProps")),
		writer("apoc.create.node", "CREATE of a node whose labels are values.", node, createNode, labels, optionalMap("props")),
		writer("apoc.create.relationship", "CREATE of a relationship whose type is a value.", rel, createRelationship,
			start, relType, required("props", procedure.Map.Optional()), end),
		writer("apoc.create.addLabels", "Gives labels to a node, or to each of a list.", node, relabel("SET"), nodes, labels),
		writer("apoc.create.removeLabels", "Takes labels from a node, or from each of a list.", node, relabel("REMOVE"), nodes, labels),
		vectorSetter("db.create.setVectorProperty", node),
		vectorSetter("db.create.setNodeVectorProperty", nil),
		vectorSetter("db.create.setRelationshipVectorProperty", nil),
	)
}

// quoted returns a name as Cypher quotes it.
func quoted(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

// labelText returns some labels as a pattern has them.
func labelText(labels value.Value) string {
	var out strings.Builder
	for _, label := range labels.Items() {
		out.WriteString(":" + quoted(label.Str()))
	}
	return out.String()
}

// patternOf returns some properties as a pattern has them, and adds their values to params.
func patternOf(properties value.Value, params object) string {
	parts := make([]string, len(properties.Fields()))
	for i, f := range properties.Fields() {
		param := fmt.Sprint("p", i)
		parts[i], params[param] = quoted(f.Name)+": $"+param, f.Value
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

func orEmpty(properties value.Value) value.Value {
	if properties.IsNull() {
		return emptyMap
	}
	return properties
}

// forward runs Cypher, and gives its rows as the procedure's if that has any.
func forward(c *procedure.Call, query string, params object) error {
	if len(c.Procedure.Columns) == 0 {
		return c.Query("CYPHER "+query, params.fields(), nil)
	}
	return c.Query("CYPHER "+query+" RETURN x", params.fields(), func(_ []string, row []value.Value) error { return c.Emit(row...) })
}

const onCreateOrMatch = " ON CREATE SET x += $onCreate ON MATCH SET x += $onMatch"

func mergeNode(c *procedure.Call) error {
	if len(c.Args[1].Fields()) == 0 {
		return fault.New(fault.InvalidInput, "apoc.merge.node needs at least one property that identifies the node")
	}
	params := object{"onCreate": c.Args[2], "onMatch": c.Args[3]}
	return forward(c, "MERGE (x"+labelText(c.Args[0])+" "+patternOf(c.Args[1], params)+")"+onCreateOrMatch, params)
}

// withEnds binds a and b to the nodes in the parameters start and end.
const withEnds = "WITH $start AS a, $end AS b "

func mergeRelationship(c *procedure.Call) error {
	params := object{"start": c.Args[0], "onCreate": orEmpty(c.Args[3]), "end": c.Args[4], "onMatch": c.Args[5]}
	return forward(c, withEnds+"MERGE (a)-[x:"+quoted(c.Args[1].Str())+" "+patternOf(c.Args[2], params)+"]->(b)"+onCreateOrMatch, params)
}

func createNode(c *procedure.Call) error {
	return forward(c, "CREATE (x"+labelText(c.Args[0])+" $props)", object{"props": c.Args[1]})
}

func createRelationship(c *procedure.Call) error {
	return forward(c, withEnds+"CREATE (a)-[x:"+quoted(c.Args[1].Str())+" $props]->(b)", object{"start": c.Args[0], "props": orEmpty(c.Args[2]), "end": c.Args[3]})
}

func relabel(clause string) func(*procedure.Call) error {
	return func(c *procedure.Call) error {
		return forward(c, "UNWIND $nodes AS x "+clause+" x:$($labels)", object{"nodes": c.Args[0], "labels": c.Args[1]})
	}
}

func setVector(c *procedure.Call) error {
	numbers := c.Args[2]
	if _, err := value.ToVector(numbers); err != nil {
		return err
	}
	return forward(c, "WITH $entity AS x SET x[$key] = $vector", object{"entity": c.Args[0], "key": c.Args[1], "vector": numbers})
}
