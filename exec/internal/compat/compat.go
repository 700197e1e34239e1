// Package compat declares the procedures that tools written for Neo4j call:
// db.*, dbms.* and apoc.*. It has their names and the shapes of their rows, over
// Ramus's own schema, writes and search.
package compat

import (
	"strings"

	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

var (
	text      = value.NewString
	textList  = schema.ListOf(procedure.String)
	anyList   = schema.Of(value.List)
	emptyMap  = value.NewMap(nil)
	configArg = optionalMap("config")
)

func required(name string, t schema.Type) procedure.Param {
	return procedure.Param{Name: name, Type: t, Required: true}
}

func optionalMap(name string) procedure.Param {
	return procedure.Param{Name: name, Type: procedure.Map, Default: emptyMap}
}

// columns declares some columns, given their names, that have one type.
func columns(t schema.Type, names string) (list []procedure.Column) {
	for name := range strings.FieldsSeq(names) {
		list = append(list, procedure.Column{Name: name, Type: t})
	}
	return list
}

func listOf(texts []string) value.Value {
	items := make([]value.Value, len(texts))
	for i, s := range texts {
		items[i] = text(s)
	}
	return value.NewList(items)
}

// object is a Map that is being built.
type object map[string]value.Value

func (o object) fields() []value.Field {
	fields := make([]value.Field, 0, len(o))
	for name, v := range o {
		fields = append(fields, value.Field{Name: name, Value: v})
	}
	return fields
}

func (o object) value() value.Value { return value.NewMap(o.fields()) }

// wholeNumber returns an Int, or a Float with no fraction, which is how JavaScript sends one.
func wholeNumber(v value.Value) (int64, bool) {
	if v.Kind() != value.Int && v.Kind() != value.Float {
		return 0, false
	}
	return v.Whole()
}
