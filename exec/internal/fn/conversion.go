package fn

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// conversion is one of Cypher's. It gives null for text that it cannot read.
type conversion struct {
	from, to schema.Type
	apply    func(value.Value) (value.Value, error)
}

// addConversions adds toInteger, toIntegerOrNull, toIntegerList and their like.
func addConversions(all map[string]*Function) {
	for name, c := range map[string]conversion{
		"toboolean": {schema.Of(value.Bool, value.Int, value.String), boolean, booleanOf},
		"tointeger": {schema.Of(value.Bool, value.Int, value.Float, value.String), integer, integerOf},
		"tofloat":   {schema.Of(value.Int, value.Float, value.String), float, floatOf},
		"tostring": {schema.Of(value.Scalars...), text, func(v value.Value) (value.Value, error) {
			return value.NewString(scalarText(v)), nil
		}},
	} {
		all[name] = &Function{Params: takes(c.from), Result: c.to.Optional(), TakesNull: true, Apply: func(a []value.Value) (value.Value, error) {
			if a[0].IsNull() {
				return a[0], nil
			}
			return c.apply(a[0])
		}}
		all[name+"ornull"] = &Function{Params: takes(anything), Result: c.to.Optional(), TakesNull: true, Apply: func(a []value.Value) (value.Value, error) {
			return c.orNull(a[0]), nil
		}}
		all[name+"list"] = &Function{Params: takes(schema.Of(value.List)), Result: schema.ListOf(c.to.Optional()), Apply: func(a []value.Value) (value.Value, error) {
			return a[0].MapParts(func(_ int, item value.Value) (value.Value, error) { return c.orNull(item), nil })
		}}
	}
	all["is_typed"] = &Function{Params: takes(anything, text), Result: boolean, TakesNull: true, Apply: func(a []value.Value) (value.Value, error) {
		for name := range strings.SplitSeq(a[1].Str(), "|") {
			if is, err := isTyped(a[0], name); is || err != nil {
				return value.NewBool(is), err
			}
		}
		return no, nil
	}}
}

func (c conversion) orNull(v value.Value) value.Value {
	if c.from.Has(v.Kind()) {
		if converted, err := c.apply(v); err == nil {
			return converted
		}
	}
	return value.Value{}
}

func booleanOf(v value.Value) (value.Value, error) {
	if v.Kind() != value.String {
		return value.NewBool(v.Int() != 0), nil
	}
	if parsed, ok := value.Parse(value.Bool, strings.TrimSpace(v.Str())); ok {
		return parsed, nil
	}
	return value.Value{}, nil
}

func integerOf(v value.Value) (value.Value, error) {
	if v.Kind() == value.String {
		if n, err := strconv.ParseInt(strings.TrimSpace(v.Str()), 10, 64); err == nil {
			return value.NewInt(n), nil
		}
		v, _ = floatOf(v) // It does not fail.
	}
	if v.IsNull() || v.IsNaN() {
		return value.Value{}, nil
	}
	return toInt([]value.Value{v})
}

func floatOf(v value.Value) (value.Value, error) {
	if v.Kind() != value.String {
		return value.NewFloat(v.Float()), nil
	}
	written := strings.TrimSpace(v.Str())
	f, err := strconv.ParseFloat(written, 64)
	// Go also reads words such as "nan" and "inf", which may be somebody's name.
	if special := math.IsNaN(f) || math.IsInf(f, 0); err != nil || special && value.NewFloat(f).Text() != written {
		return value.Value{}, nil
	}
	return value.NewFloat(f), nil
}

// scalarText returns a scalar as Cypher's toString writes it.
func scalarText(v value.Value) string {
	if v.Kind() == value.Duration {
		return isoText(v.Int())
	}
	return v.Text()
}

var typeKinds = map[string]schema.Type{
	"ANY": anything, "NULL": {}, "BOOLEAN": boolean, "BOOL": boolean, "STRING": text, "INTEGER": integer, "INT": integer, "FLOAT": float,
	"DATE": timestamp, "DATETIME": timestamp, "DURATION": schema.Of(value.Duration), "MAP": schema.Of(value.Map),
	"LIST": schema.Of(value.List), "PATH": schema.Of(value.Path), "NODE": schema.Of(value.Entity), "RELATIONSHIP": schema.Of(value.Entity),
}

// isTyped answers v IS :: name, where name is as in "LIST<STRING NOT NULL>".
func isTyped(v value.Value, name string) (bool, error) {
	name, required := strings.CutSuffix(name, " NOT NULL")
	name, item, _ := strings.Cut(strings.TrimSuffix(name, ">"), "<")
	t, known := typeKinds[name]
	switch {
	case !known:
		return false, fault.New(fault.UnknownName, "there is no type %.40s; write one such as STRING, INTEGER or LIST<FLOAT>", name)
	case v.IsNull():
		return !required, nil
	case v.Kind() == value.Entity && t.Is(value.Entity):
		return isEdge(v) == (name == "RELATIONSHIP"), nil
	}
	var err error
	misfit := item != "" && slices.ContainsFunc(v.Items(), func(x value.Value) (misfits bool) {
		fits, itemErr := isTyped(x, item)
		err = itemErr
		return !fits
	})
	return t.Has(v.Kind()) && !misfit, err
}

// isEdge tells a relationship from a node, whose key never begins with another entity.
func isEdge(entity value.Value) bool { return entity.Ref().Part(0).Kind() == value.Entity }
