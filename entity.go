package ramus

import (
	"math"
	"slices"
	"time"

	"github.com/ramusdb/ramus/internal/model/plain"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Entity is a node or an edge in a result. As a parameter it stands for its id.
type Entity struct {
	ID, Type string
	// Targets is nil for a node. For an edge it has the id, or the scalar, at
	// each position.
	Targets []any
	// Attrs is in declared order.
	Attrs []Attr
}

// Attr is one attribute of an [Entity].
type Attr struct {
	Name  string
	Value any
}

// Get returns the value of an attribute, or nil.
func (e Entity) Get(name string) any {
	for _, a := range e.Attrs {
		if a.Name == name {
			return a.Value
		}
	}
	return nil
}

// RamusValue returns what the entity stands for as a parameter.
func (e Entity) RamusValue() any { return e.ID }

// MarshalJSON writes one object: _id, _type, an edge's _targets, and the attributes.
func (e Entity) MarshalJSON() ([]byte, error) {
	out := plain.AppendField(plain.AppendField(append(make([]byte, 0, 128), '{'), "_id", e.ID), "_type", e.Type)
	if e.Targets != nil {
		out = plain.AppendField(out, "_targets", e.Targets)
	}
	for _, a := range e.Attrs {
		out = plain.AppendField(out, a.Name, a.Value)
	}
	return append(out, '}'), nil
}

// Path is a route that WALK found. It has one more node than it has edges.
type Path struct {
	Nodes []Entity `json:"nodes"`
	Edges []Entity `json:"edges"`
}

// longestDuration is the most microseconds that a time.Duration holds.
const longestDuration = math.MaxInt64 / 1000

// tooLong reports whether a value has a duration in it that goValue would cut short.
func tooLong(v value.Value) bool {
	switch v.Kind() {
	case value.Duration:
		return v.Int() > longestDuration || v.Int() < -longestDuration
	case value.List:
		return slices.ContainsFunc(v.Items(), tooLong)
	case value.Record, value.Path, value.Map:
		return slices.ContainsFunc(v.Fields(), func(f value.Field) bool { return tooLong(f.Value) })
	}
	return false
}

// goValue returns a value, whose entities have been read, as a result holds it.
func goValue(v value.Value) any {
	switch v.Kind() {
	case value.Null:
		return nil
	case value.Bool:
		return v.True()
	case value.Int:
		return v.Int()
	case value.Float:
		return v.Float()
	case value.Timestamp:
		return v.Time()
	case value.Duration:
		return time.Duration(min(max(v.Int(), -longestDuration), longestDuration)) * time.Microsecond
	case value.Bytes:
		return []byte(v.Str())
	case value.List:
		return goValues(v.Items())
	case value.Record:
		return entityOf(v)
	case value.Path:
		return Path{Nodes: entitiesOf(v.Fields()[0].Value), Edges: entitiesOf(v.Fields()[1].Value)}
	case value.Map:
		fields := make(map[string]any, len(v.Fields()))
		for _, f := range v.Fields() {
			fields[f.Name] = goValue(f.Value)
		}
		return fields
	}
	return v.Str()
}

func goValues(values []value.Value) []any {
	out := make([]any, len(values))
	for i, v := range values {
		out[i] = goValue(v)
	}
	return out
}

func entityOf(record value.Value) Entity {
	fields := record.Fields()
	e := Entity{ID: fields[0].Value.Str(), Type: fields[1].Value.Str()}
	if fields = fields[2:]; len(fields) > 0 && fields[0].Name == "_targets" {
		e.Targets, fields = goValues(fields[0].Value.Items()), fields[1:]
	}
	e.Attrs = make([]Attr, len(fields))
	for i, f := range fields {
		e.Attrs[i] = Attr{f.Name, goValue(f.Value)}
	}
	return e
}

func entitiesOf(list value.Value) []Entity {
	entities := make([]Entity, len(list.Items()))
	for i, record := range list.Items() {
		entities[i] = entityOf(record)
	}
	return entities
}
