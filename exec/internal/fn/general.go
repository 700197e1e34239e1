package fn

import (
	"fmt"
	"math"
	"strings"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

func addGeneral(all map[string]*Function) {
	sized := schema.Of(value.String, value.Bytes, value.Vector, value.List, value.Map, value.Path)
	scalar := schema.Of(value.Bool, value.Int, value.Float, value.String, value.Timestamp, value.Duration)
	all["length"] = &Function{Params: takes(sized), Result: integer, Apply: length}
	all["is_null"] = &Function{Params: takes(anything), Result: boolean, TakesNull: true, Apply: func(a []value.Value) (value.Value, error) {
		return value.NewBool(a[0].IsNull()), nil
	}}
	all["uuid"] = &Function{Result: text, Volatile: true, Draw: uuid}
	all["to_int"] = &Function{Params: takes(scalar), Result: integer, Apply: toInt}
	all["to_float"] = &Function{Params: takes(scalar), Result: float, Apply: toFloat}
	all["range"] = &Function{Params: takes(integer, integer, integer), Optional: 1, Result: schema.ListOf(integer), Apply: intRange}
}

func length(a []value.Value) (value.Value, error) {
	switch v := a[0]; v.Kind() {
	case value.String:
		return value.NewInt(int64(utf8.RuneCountInString(v.Str()))), nil
	case value.Vector:
		return value.NewInt(int64(v.Vector().Len())), nil
	case value.Path:
		edges, _ := v.Field("edges")
		return value.NewInt(int64(len(edges.Items()))), nil
	default:
		return value.NewInt(int64(len(v.Str()) + len(v.Items()) + len(v.Fields()))), nil
	}
}

func uuid(random *value.Generator) (value.Value, error) {
	var b [16]byte
	_, err := random.Read(b[:])
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return value.NewString(fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])), err
}

func toInt(a []value.Value) (value.Value, error) {
	v := a[0]
	switch v.Kind() {
	case value.String:
		n, isNumber := decimal.Parse(strings.TrimSpace(v.Str()))
		whole, fits := n.Trunc()
		if !isNumber || !fits {
			return v, fault.New(fault.InvalidInput, "cannot turn %s into an Int", v)
		}
		return value.NewInt(whole), nil
	case value.Float:
		if text := v.Written(); text != "" {
			return toInt([]value.Value{value.NewString(text)})
		}
		n, fits := value.NewFloat(math.Trunc(v.Float())).Whole()
		if !fits {
			return v, fault.New(fault.InvalidInput, "cannot turn %s into an Int", a[0])
		}
		return value.NewInt(n), nil
	case value.Timestamp:
		return value.NewInt(v.Time().UnixMilli()), nil
	case value.Duration:
		return value.NewInt(v.Int() / 1000), nil
	}
	return value.NewInt(v.Int()), nil
}

func toFloat(a []value.Value) (value.Value, error) {
	switch v := a[0]; v.Kind() {
	case value.String:
		if f, ok := value.Parse(value.Float, strings.TrimSpace(v.Str())); ok {
			return f, nil
		}
		return v, fault.New(fault.InvalidInput, "cannot turn %s into a Float", v)
	case value.Timestamp, value.Duration:
		return value.NewFloat(v.Float() / 1000), nil
	}
	return value.NewFloat(a[0].Float()), nil
}

// intRange includes both its ends.
func intRange(a []value.Value) (value.Value, error) {
	from, to, step := a[0].Int(), a[1].Int(), int64(1)
	if len(a) > 2 {
		step = a[2].Int()
	}
	if step == 0 {
		return value.Value{}, fault.New(fault.InvalidInput, "the step of a range cannot be 0")
	}
	if from != to && from < to != (step > 0) {
		return value.NewList(nil), nil
	}
	steps := uint64(max(from, to)-min(from, to)) / uint64(max(step, -step))
	if err := checkLength(0, int(min(steps, MaxLength))); err != nil {
		return value.Value{}, err
	}
	items := make([]value.Value, steps+1)
	for i := range items {
		items[i] = value.NewInt(from + int64(i)*step)
	}
	return value.NewList(items), nil
}
