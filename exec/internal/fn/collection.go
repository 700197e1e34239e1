package fn

import (
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// addCollections adds Cypher's functions of lists, maps and paths.
func addCollections(all map[string]*Function) {
	list, dictionary := schema.Of(value.List), schema.Of(value.Map)
	ofList := func(result schema.Type, apply func(items []value.Value) value.Value) *Function {
		return &Function{Params: takes(list), Result: result, Apply: func(a []value.Value) (value.Value, error) { return apply(a[0].Items()), nil }}
	}
	all["head"] = ofList(anything, func(items []value.Value) value.Value { return itemOrNull(items, 0) })
	all["last"] = ofList(anything, func(items []value.Value) value.Value { return itemOrNull(items, len(items)-1) })
	all["tail"] = ofList(schema.Type{}, func(items []value.Value) value.Value { return value.NewList(items[min(1, len(items)):]) })
	all["apoc.coll.toset"] = ofList(schema.Type{}, withoutRepeats)
	all["apoc.coll.flatten"] = ofList(list, func(items []value.Value) value.Value {
		var flat []value.Value
		for _, item := range items {
			flat = append(flat, AsList(item).Items()...)
		}
		return value.NewList(flat)
	})
	all["size"] = &Function{Params: takes(schema.Of(value.String, value.Bytes, value.Vector, value.List)), Result: integer, Apply: length}
	all["isempty"] = test(schema.Of(value.String, value.List, value.Map), func(v value.Value) bool {
		return len(v.Str())+len(v.Items())+len(v.Fields()) == 0
	})
	for name, field := range map[string]string{"nodes": "nodes", "relationships": "edges"} {
		all[name] = &Function{Params: takes(schema.Of(value.Path)), Result: schema.ListOf(schema.Of(value.Entity)), Apply: func(a []value.Value) (value.Value, error) {
			entities, _ := a[0].Field(field)
			return entities, nil
		}}
	}
	all["nullif"] = &Function{Params: takes(anything, anything), Result: anything, TakesNull: true, Apply: func(a []value.Value) (value.Value, error) {
		if equals(a[0], a[1]).True() {
			return value.Value{}, nil
		}
		return a[0], nil
	}}
	all["apoc.map.merge"] = &Function{Params: takes(dictionary, dictionary), Result: dictionary, Apply: func(a []value.Value) (value.Value, error) {
		return Overlay(a[0], a[1].Fields()), nil
	}}
	all["apoc.map.removekeys"] = &Function{Params: takes(dictionary, list), Result: dictionary, Apply: func(a []value.Value) (value.Value, error) {
		removed := func(f value.Field) bool { return Contains(a[1].Items(), value.NewString(f.Name)) }
		return value.NewMap(slices.DeleteFunc(slices.Clone(a[0].Fields()), removed)), nil
	}}
	all["vector.similarity.cosine"] = similarity(func(dot, xx, yy float64) float64 { return (1 + dot/math.Sqrt(xx*yy)) / 2 })
	all["vector.similarity.euclidean"] = similarity(func(dot, xx, yy float64) float64 { return 1 / (1 + max(0, xx+yy-2*dot)) })
}

func itemOrNull(items []value.Value, i int) value.Value {
	if len(items) == 0 {
		return value.Value{}
	}
	return items[i]
}

func withoutRepeats(items []value.Value) value.Value {
	seen := map[string]bool{}
	return value.NewList(slices.DeleteFunc(slices.Clone(items), func(item value.Value) bool {
		key := string(value.AppendCanonical(nil, item))
		repeated := seen[key]
		seen[key] = true
		return repeated
	}))
}

// Overlay returns a map with some fields added or replaced.
func Overlay(base value.Value, fields []value.Field) value.Value {
	added := value.WithFields(value.Map, fields)
	kept := slices.DeleteFunc(slices.Clone(base.Fields()), func(f value.Field) bool {
		_, replaced := added.Field(f.Name)
		return replaced
	})
	return value.NewMap(append(kept, fields...))
}

// similarity returns a function of two vectors, given the score for their three dot products.
func similarity(score func(dot, xx, yy float64) float64) *Function {
	numbers := schema.Of(value.List, value.Vector)
	return &Function{Params: takes(numbers, numbers), Result: float, Apply: func(a []value.Value) (_ value.Value, err error) {
		var vectors [2]value.Value
		for i := range vectors {
			vectors[i], err = value.ToVector(a[i])
			if err != nil {
				return a[i], err
			}
		}
		x, y := vectors[0].Vector(), vectors[1].Vector()
		if x.Len() != y.Len() {
			return a[0], fault.New(fault.InvalidInput, "the vectors have different lengths: %d and %d", x.Len(), y.Len())
		}
		var dot, xx, yy float64
		for i := range x.Len() {
			p, q := float64(x.At(i)), float64(y.At(i))
			dot, xx, yy = dot+p*q, xx+p*p, yy+q*q
		}
		result := score(dot, xx, yy)
		if math.IsNaN(result) {
			return a[0], fault.New(fault.InvalidInput, "a vector of zeros has no direction, and so no cosine")
		}
		return value.NewFloat(min(max(result, 0), 1)), nil
	}}
}
