package compat

import (
	"slices"

	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// The procedures here describe the shape of the graph, from a survey.

func init() {
	surveying := func(name, doc string, columns []procedure.Column, run func(*survey) error) *procedure.Procedure {
		return &procedure.Procedure{Name: name, Doc: doc, Args: []procedure.Param{configArg}, Columns: columns, Run: func(c *procedure.Call) error {
			s, err := takeSurvey(c, c.Args[0])
			if err != nil {
				return err
			}
			return run(s)
		}}
	}
	const graphDoc = "One row with a map for each label, and one for each way in which a relationship type joins two."
	graphColumns := columns(anyList, "nodes relationships")
	propertyColumns := slices.Concat(columns(procedure.String.Optional(), "propertyName"), columns(textList.Optional(), "propertyTypes"), columns(procedure.Bool, "mandatory"))
	procedure.Register(
		surveying("apoc.meta.data", "A row for each property and each outgoing relationship type of a label, and each property of a relationship type.",
			slices.Concat(columns(procedure.String, "label property type elementType"), columns(procedure.Int, "count"),
				columns(procedure.Bool, "index unique existence array"), columns(textList, "other otherLabels")), (*survey).metaData),
		surveying("apoc.meta.schema", "One map that describes each label and relationship type.", columns(procedure.Map, "value"), (*survey).metaSchema),
		surveying("apoc.meta.graph", graphDoc, graphColumns, (*survey).metaGraph),
		surveying("apoc.meta.graphSample", graphDoc, graphColumns, (*survey).metaGraph),
		surveying("db.schema.visualization", graphDoc, graphColumns, (*survey).metaGraph),
		surveying("db.schema.nodeTypeProperties", "A row for each property of each label.",
			slices.Concat(columns(procedure.String, "nodeType"), columns(textList, "nodeLabels"), propertyColumns),
			func(s *survey) error { return s.typeProperties(s.labels, true) }),
		surveying("db.schema.relTypeProperties", "A row for each property of each relationship type.",
			slices.Concat(columns(procedure.String, "relType"), propertyColumns),
			func(s *survey) error { return s.typeProperties(s.types, false) }),
		&procedure.Procedure{
			Name: "apoc.meta.stats", Doc: "One row with the exact number of nodes and relationships, in all and by label and type.", Rows: 1, Run: metaStats,
			Columns: slices.Concat(columns(procedure.Int, "labelCount relTypeCount propertyKeyCount nodeCount relCount"), columns(procedure.Map, "labels relTypesCount")),
		})
}

// typeName has the names of one kind of value, as apoc.meta and as db.schema give them.
type typeName struct {
	kind       value.Kind
	apoc, core string
}

// typeNames is in order of preference, for a property that has values of several kinds.
var typeNames = []typeName{
	{value.String, "STRING", "String"}, {value.Float, "FLOAT", "Double"}, {value.Int, "INTEGER", "Long"}, {value.Bool, "BOOLEAN", "Boolean"},
	{value.Timestamp, "DATE_TIME", "DateTime"}, {value.Duration, "DURATION", "Duration"}, {value.List, "LIST", "List"},
	{value.Vector, "LIST", "FloatArray"}, {value.Bytes, "LIST", "ByteArray"}, {value.Map, "MAP", "Map"},
}

func (p *property) apocType() string {
	if i := slices.IndexFunc(typeNames, func(n typeName) bool { return p.kinds.Has(n.kind) }); i >= 0 {
		return typeNames[i].apoc
	}
	return "ANY"
}

func (s *survey) metaData() error {
	no, none := value.NewBool(false), listOf(nil)
	for i, p := range slices.Concat(s.labels, s.types) {
		element := text("node")
		if i >= len(s.labels) {
			element = text("relationship")
		}
		for _, name := range sortedKeys(p.out) {
			far := p.out[name]
			if err := s.Emit(text(p.name), text(name), text("RELATIONSHIP"), element, value.NewInt(far.count), no, no, no, no, listOf(sortedKeys(far.labels)), none); err != nil {
				return err
			}
		}
		for _, name := range sortedKeys(p.properties) {
			of := p.properties[name]
			indexed, unique, required := p.traits(name)
			err := s.Emit(text(p.name), text(name), text(of.apocType()), element, value.NewInt(of.present),
				value.NewBool(indexed), value.NewBool(unique), value.NewBool(required), value.NewBool(of.apocType() == "LIST"), none, listOf(sortedKeys(p.others)))
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *profile) describeProperties() value.Value {
	all := object{}
	for name, of := range p.properties {
		indexed, unique, required := p.traits(name)
		all[name] = object{
			"type": text(of.apocType()), "array": value.NewBool(of.apocType() == "LIST"),
			"indexed": value.NewBool(indexed), "unique": value.NewBool(unique), "existence": value.NewBool(required),
		}.value()
	}
	return all.value()
}

func (s *survey) metaSchema() error {
	all, properties := object{}, object{}
	for _, p := range s.types {
		key := p.name
		if s.byLabel[key] != nil {
			key += " (RELATIONSHIP)"
		}
		properties[p.name] = p.describeProperties()
		all[key] = object{"type": text("relationship"), "count": value.NewInt(p.count), "properties": properties[p.name]}.value()
	}
	for _, p := range s.labels {
		relationships := object{}
		describe := func(direction string, ends map[string]*farEnd) {
			for name, far := range ends {
				relationships[name] = object{"direction": text(direction), "count": value.NewInt(far.count), "labels": listOf(sortedKeys(far.labels)), "properties": properties[name]}.value()
			}
		}
		// A type has one entry, so one that goes both ways shows as outgoing.
		describe("in", p.in)
		describe("out", p.out)
		all[p.name] = object{
			"type": text("node"), "count": value.NewInt(p.count), "labels": listOf(sortedKeys(p.others)),
			"properties": p.describeProperties(), "relationships": relationships.value(),
		}.value()
	}
	return s.Emit(all.value())
}

func (s *survey) metaGraph() error {
	var nodes, relationships []value.Value
	for _, p := range s.labels {
		nodes = append(nodes, object{"name": text(p.name), "count": value.NewInt(p.count)}.value())
		for _, t := range s.types {
			if p.out[t.name] == nil {
				continue
			}
			for _, end := range sortedKeys(p.out[t.name].labels) {
				relationships = append(relationships, object{"type": text(t.name), "count": value.NewInt(t.count), "start": text(p.name), "end": text(end)}.value())
			}
		}
	}
	return s.Emit(value.NewList(nodes), value.NewList(relationships))
}

// typeProperties gives a label or a type with no properties one row, which has no name.
func (s *survey) typeProperties(profiles []*profile, ofNodes bool) (err error) {
	for _, p := range profiles {
		start := []value.Value{text(":" + quoted(p.name))}
		if ofNodes {
			start = append(start, listOf([]string{p.name}))
		}
		if err == nil && len(p.properties) == 0 {
			err = s.Emit(append(start, value.Value{}, value.Value{}, value.NewBool(false))...)
		}
		for _, name := range sortedKeys(p.properties) {
			var types []string
			for _, n := range typeNames {
				if p.properties[name].kinds.Has(n.kind) {
					types = append(types, n.core)
				}
			}
			if err == nil {
				err = s.Emit(append(start, text(name), listOf(types), value.NewBool(p.properties[name].present == p.sampled))...)
			}
		}
	}
	return err
}

func metaStats(c *procedure.Call) error {
	labels, err := labelCounts(c)
	if err != nil {
		return err
	}
	types, err := relationshipCounts(c)
	var nodes, relationships int64
	for _, d := range c.Graph.Schema.AnyNode().Defs {
		if err == nil && !d.Abstract {
			var n int64
			n, err = c.Graph.Reading(d.Trees[0], storage.Range{}).Len(c.Ctx)
			nodes += n
		}
	}
	if err != nil {
		return err
	}
	byLabel, byType := object{}, object{}
	for _, label := range labels {
		byLabel[label.name] = value.NewInt(label.count)
	}
	for _, t := range types {
		byType[t.name], relationships = value.NewInt(t.count), relationships+t.count
	}
	number := func(n int) value.Value { return value.NewInt(int64(n)) }
	return c.Emit(number(len(labels)), number(len(types)), number(len(propertyKeys(c.Graph.Schema))), value.NewInt(nodes), value.NewInt(relationships), byLabel.value(), byType.value())
}
