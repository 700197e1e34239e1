package fn

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

func addList(all map[string]*Function) {
	list, keyed := schema.Of(value.List), schema.Of(value.Map, value.Record, value.Entity)
	all["sort"] = &Function{Params: takes(list, text), Optional: 1, Apply: sortList}
	all["reverse"] = &Function{Params: takes(schema.Of(value.List, value.String)), Apply: reverse}
	all["join"] = &Function{Params: takes(list, text), Optional: 1, Result: text, Apply: join}
	all["keys"] = &Function{Params: takes(keyed), Result: schema.ListOf(text), TakesRecords: true, Apply: func(a []value.Value) (value.Value, error) {
		return eachEntry(a[0], func(f value.Field) value.Value { return value.NewString(f.Name) }), nil
	}}
	all["values"] = &Function{Params: takes(keyed), Result: list, TakesRecords: true, Apply: func(a []value.Value) (value.Value, error) {
		return eachEntry(a[0], func(f value.Field) value.Value { return f.Value }), nil
	}}
}

// sortList orders items as ORDER BY does.
func sortList(a []value.Value) (value.Value, error) {
	items := slices.Clone(a[0].Items())
	slices.SortFunc(items, func(x, y value.Value) int { return cmp.Or(value.Compare(x, y), value.CompareForms(x, y)) })
	switch {
	case len(a) == 1 || strings.EqualFold(a[1].Str(), "asc"):
	case strings.EqualFold(a[1].Str(), "desc"):
		slices.Reverse(items)
	default:
		return a[1], fault.New(fault.InvalidInput, `the order of sort is "asc" or "desc", got %s`, a[1])
	}
	return value.NewList(items), nil
}

func reverse(a []value.Value) (value.Value, error) {
	if a[0].Kind() == value.String {
		characters := []rune(a[0].Str())
		slices.Reverse(characters)
		return value.NewString(string(characters)), nil
	}
	items := slices.Clone(a[0].Items())
	slices.Reverse(items)
	return value.NewList(items), nil
}

// join passes over nulls, and writes other scalars as to_string does.
func join(a []value.Value) (value.Value, error) {
	separator, size := "", 0
	if len(a) > 1 {
		separator = a[1].Str()
	}
	var parts []string
	for _, item := range a[0].Items() {
		if item.Kind() >= value.List {
			return item, fault.New(fault.TypeMismatch, "join takes a list of text or other scalars, and this one has an item of type %s; pick a part of each, as in [x IN list | x.name]", item.Kind())
		}
		if !item.IsNull() {
			parts = append(parts, item.Text())
			size += len(separator) + len(parts[len(parts)-1])
		}
	}
	if err := checkLength(size, 0); err != nil {
		return value.Value{}, err
	}
	return value.NewString(strings.Join(parts, separator)), nil
}

// eachEntry returns a list with an item for each field of a map, or for each attribute of a record that has a value.
func eachEntry(v value.Value, item func(value.Field) value.Value) value.Value {
	var items []value.Value
	for _, f := range v.Fields() {
		if v.Kind() != value.Record || !f.Value.IsNull() && f.Name != "_id" && f.Name != "_type" && f.Name != "_targets" {
			items = append(items, item(f))
		}
	}
	return value.NewList(items)
}
