package input

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// objectParser turns the objects of one chunk into records.
type objectParser struct {
	file *File
	list recordList
	// known is the columns that this parser has met.
	known  map[string]*Column
	record Record
	fields []value.Field
}

func newObjectParser(f *File, list recordList) *objectParser {
	return &objectParser{file: f, list: list, known: map[string]*Column{}}
}

// each visits the records in text.
func (p *objectParser) each(text string, at span, lines bool, visit func(*Record) error) error {
	for {
		at.skip(&text, len(text)-len(strings.TrimLeft(text, separators)))
		if text == "" {
			return nil
		}
		var raw string
		if lines || strings.HasPrefix(text, "//") {
			raw = text[:lineSize(text)]
		} else {
			raw = text[:valueSize(text)]
		}
		r := &p.record
		r.Line, r.Offset, r.Raw = at.line, at.start, strings.TrimRight(raw, separators)
		at.skip(&text, len(r.Raw))
		if strings.HasPrefix(raw, "//") {
			continue
		}
		r.Err = p.parse(r.Raw)
		if err := p.visitObject(visit); err != nil {
			return err
		}
	}
}

// visitObject visits the record of the object that has been parsed. A row of a
// query that APOC has exported is several: one for each node and relationship in it.
func (p *objectParser) visitObject(visit func(*Record) error) error {
	r := &p.record
	if r.Err != nil {
		return visit(r)
	}
	if !isRowOfEntities(p.fields) {
		r.Err = p.fill(p.fields)
		return visit(r)
	}
	for _, f := range p.fields {
		if f.Value.IsNull() {
			continue
		}
		r.Columns, r.Values, r.Offset = r.Columns[:0], r.Values[:0], r.Offset+1
		r.Err = p.fill(f.Value.Fields())
		if err := visit(r); err != nil {
			return err
		}
	}
	return nil
}

func isRowOfEntities(fields []value.Field) (found bool) {
	for _, f := range fields {
		if !f.Value.IsNull() && !isAPOCNode(f.Value) && !isAPOCRelationship(f.Value) {
			return false
		}
		found = found || !f.Value.IsNull()
	}
	return found
}

func isAPOCNode(object value.Value) bool {
	return member(object, "type").Str() == "node" && isAPOC(object, "id", "labels", "properties")
}

func isAPOCRelationship(object value.Value) bool {
	return member(object, "type").Str() == "relationship" && member(object, "start").Kind() == value.Map && isAPOC(object, "id", "label", "properties", "start", "end")
}

// parse empties the record, and reads an object's members into fields.
func (p *objectParser) parse(raw string) (err error) {
	p.record.Columns, p.record.Values = p.record.Columns[:0], p.record.Values[:0]
	if !valid(raw) {
		var nothing struct{}
		return fault.New(fault.InvalidInput, "malformed JSON (%v): %s", json.Unmarshal([]byte(raw), &nothing), value.NewString(raw))
	}
	if raw[0] != '{' {
		return fault.New(fault.InvalidInput, "a record must be a JSON object, not %s", value.NewString(raw))
	}
	w := jsonReader{text: raw}
	p.fields, err = w.fields(p.fields[:0], 0)
	return err
}

// fill makes the record from an object's members, in whichever dialect they are.
func (p *objectParser) fill(fields []value.Field) error {
	object, label := value.WithFields(value.Map, fields), p.list.label
	switch kind := member(object, "type").Str(); {
	case p.list.inData:
		data := member(object, "data")
		fields = data.Fields()
		if label == "" && hasMembers(data, "source", "target") {
			label = "edges"
		}
	case isEnvelope(fields):
		fields = openEnvelope(fields)
	case kind == "":
	case p.file.Memory && (kind == "entity" || kind == "relation"):
		fields = memoryFields(fields, kind)
	case isAPOCNode(object):
		fields = append([]value.Field{{Name: ":ID", Value: member(object, "id")}, {Name: ":LABEL", Value: member(object, "labels")}}, member(object, "properties").Fields()...)
	case isAPOCRelationship(object):
		fields = append([]value.Field{
			{Name: ":ID", Value: member(object, "id")}, {Name: ":TYPE", Value: member(object, "label")},
			{Name: ":START_ID", Value: member(member(object, "start"), "id")}, {Name: ":END_ID", Value: member(member(object, "end"), "id")},
		}, member(object, "properties").Fields()...)
	}
	for _, f := range fields {
		if f.Value.Kind() == value.Map {
			f.Value = value.NewMap(f.Value.Fields())
		}
		if err := p.add(f.Name, f.Value); err != nil {
			return err
		}
	}
	if label != "" && !slices.ContainsFunc(p.record.Columns, func(c *Column) bool { return c.Role == Label }) {
		return p.add("~label", value.NewString(label))
	}
	return nil
}

// member returns a map's value for a name, or null.
func member(object value.Value, name string) value.Value {
	v, _ := object.Field(name)
	return v
}

func hasMembers(object value.Value, names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return member(object, name).IsNull() })
}

// isAPOC reports whether a record has an id as Neo4j's APOC writes it or more than an id, and no members but some.
func isAPOC(object value.Value, names ...string) bool {
	isOther := func(f value.Field) bool { return f.Name != "type" && !slices.Contains(names, f.Name) }
	return !slices.ContainsFunc(object.Fields(), isOther) && (member(object, "id").Kind() == value.String || len(object.Fields()) > 2)
}

// envelopeColumns gives the column for each member of OmniGraph's records, but data.
var envelopeColumns = map[string]string{"type": "~label", "edge": "~label", "id": "~id", "from": "~from", "to": "~to"}

// isEnvelope reports whether a record is {"type", "data"} or {"edge", "from", "to", "data"}.
func isEnvelope(fields []value.Field) bool {
	var typed, data, edge bool
	for _, f := range fields {
		switch {
		case f.Name == "data" && (f.Value.Kind() == value.Map || f.Value.IsNull()):
			data = true
		case f.Name == "type" || f.Name == "edge":
			typed, edge = f.Value.Kind() == value.String, f.Name == "edge"
		case f.Name != "id" && f.Name != "from" && f.Name != "to":
			return false
		}
	}
	return typed && (data || edge && len(fields) >= 3)
}

func openEnvelope(envelope []value.Field) (fields []value.Field) {
	for _, f := range envelope {
		if f.Name == "data" {
			fields = append(fields, f.Value.Fields()...)
		} else {
			fields = append(fields, value.Field{Name: envelopeColumns[f.Name], Value: f.Value})
		}
	}
	return fields
}

// The types that the records of the MCP memory server are loaded as.
const (
	MemoryEntity   = "Entity"
	MemoryRelation = "relation"
)

// isMemoryFile reports whether one of a text's first records is the MCP memory server's.
func isMemoryFile(sample string) bool {
	for range 3 {
		size := valueSize(sample)
		record, _ := ParseJSON(sample[:size]) // A malformed record is reported when it is read.
		kind := member(record, "type").Str()
		if kind == "entity" && hasMembers(record, "name", "entityType") || kind == "relation" && hasMembers(record, "from", "to", "relationType") {
			return true
		}
		sample = strings.TrimLeft(sample[size:], separators)
	}
	return false
}

func memoryFields(record []value.Field, kind string) []value.Field {
	label := MemoryRelation
	if kind == "entity" {
		label = MemoryEntity
	}
	fields := []value.Field{{Name: "~label", Value: value.NewString(label)}}
	for _, f := range record {
		if kind == "relation" && (f.Name == "from" || f.Name == "to") {
			f.Name = "~" + f.Name
		}
		if f.Name != "type" && !f.Value.IsNull() {
			fields = append(fields, f)
		}
	}
	if kind == "entity" && !hasMembers(value.WithFields(value.Map, record), "observations") {
		fields = append(fields, value.Field{Name: "observations", Value: value.NewList(nil)})
	}
	return fields
}

func (p *objectParser) add(name string, v value.Value) error {
	r := &p.record
	n := len(r.Columns)
	// Records mostly have the same names as the one before.
	if n < cap(r.Columns) && r.Columns[:n+1][n] != nil && r.Columns[:n+1][n].Header == name {
		r.Columns, r.Values = r.Columns[:n+1], append(r.Values, v)
		return nil
	}
	c := p.known[name]
	if c == nil {
		var err error
		c, err = p.file.names.get(name, jsonColumn)
		if err != nil {
			return err
		}
		p.known[c.Header] = c
	}
	r.Columns, r.Values = append(r.Columns, c), append(r.Values, v)
	return nil
}

func jsonColumn(name string) *Column {
	c := newColumn(name, 0)
	if slices.Contains(rejectColumns, name) {
		c.Role = Ignored
	}
	return c
}
