package ramus

import (
	"reflect"

	"github.com/ramusdb/ramus/internal/model/govalue"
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
	out := govalue.AppendField(govalue.AppendField(append(make([]byte, 0, 128), '{'), "_id", e.ID), "_type", e.Type)
	if e.Targets != nil {
		out = govalue.AppendField(out, "_targets", e.Targets)
	}
	for _, a := range e.Attrs {
		out = govalue.AppendField(out, a.Name, a.Value)
	}
	return append(out, '}'), nil
}

// Path is a route that WALK found. It has one more node than it has edges.
type Path struct {
	Nodes []Entity `json:"nodes"`
	Edges []Entity `json:"edges"`
}

var scanner = govalue.Scanner{Entity: reflect.TypeFor[Entity](), Path: reflect.TypeFor[Path](), Fields: func(entity any) (builtIn, attrs []govalue.Field) {
	e := entity.(Entity)
	builtIn = []govalue.Field{{Name: "_id", Value: e.ID}, {Name: "_type", Value: e.Type}}
	if e.Targets != nil {
		builtIn = append(builtIn, govalue.Field{Name: "_targets", Value: e.Targets})
	}
	for _, a := range e.Attrs {
		attrs = append(attrs, govalue.Field(a))
	}
	return builtIn, attrs
}}

// goValue returns a value, whose entities have been read, as a result holds it.
func goValue(v value.Value) any {
	switch v.Kind() {
	case value.List:
		return convertAll(v.Items(), goValue)
	case value.Record:
		return entityOf(v)
	case value.Path:
		return Path{Nodes: convertAll(v.Fields()[0].Value.Items(), entityOf), Edges: convertAll(v.Fields()[1].Value.Items(), entityOf)}
	case value.Map:
		fields := make(map[string]any, len(v.Fields()))
		for _, f := range v.Fields() {
			fields[f.Name] = goValue(f.Value)
		}
		return fields
	}
	return v.ToGo()
}

// convertAll converts each of the engine's values to the public type. The result is never nil.
func convertAll[From, To any](values []From, convert func(From) To) []To {
	out := make([]To, len(values))
	for i, v := range values {
		out[i] = convert(v)
	}
	return out
}

func entityOf(record value.Value) Entity {
	fields := record.Fields()
	e := Entity{ID: fields[0].Value.Str(), Type: fields[1].Value.Str()}
	fields = fields[2:]
	if len(fields) > 0 && fields[0].Name == "_targets" {
		e.Targets, fields = convertAll(fields[0].Value.Items(), goValue), fields[1:]
	}
	e.Attrs = make([]Attr, len(fields))
	for i, f := range fields {
		e.Attrs[i] = Attr{f.Name, goValue(f.Value)}
	}
	return e
}
