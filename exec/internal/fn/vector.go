package fn

import (
	"math"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/vector"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

func addVector(all map[string]*Function) {
	measures := map[string]func(a, b vector.Packed) (float64, error){
		"cosine": cosine,
		"dot": func(a, b vector.Packed) (float64, error) {
			ab, _ := vector.Products(a, b)
			return ab, nil
		},
		"l2": func(a, b vector.Packed) (float64, error) { return math.Sqrt(vector.SquaredDistance(a, b)), nil },
	}
	floats := schema.Of(value.Vector, value.List)
	for name, measure := range measures {
		all[name] = &Function{Params: takes(floats, floats), Result: float, Apply: func(args []value.Value) (value.Value, error) {
			a, b, err := vectorPair(args[0], args[1])
			if err != nil {
				return value.Value{}, fault.Prefix(err, "%s", name)
			}
			result, err := measure(a, b)
			return value.NewFloat(result), err
		}}
	}
}

func vectorPair(x, y value.Value) (a, b vector.Packed, err error) {
	x, err = value.ToVector(x)
	if err == nil {
		y, err = value.ToVector(y)
	}
	a, b = x.Vector(), y.Vector()
	if err == nil && a.Len() != b.Len() {
		err = fault.New(fault.TypeMismatch, "the vectors must be of one length, and have %d and %d numbers", a.Len(), b.Len())
	}
	return a, b, err
}

func cosine(a, b vector.Packed) (float64, error) {
	ab, bb := vector.Products(a, b)
	_, aa := vector.Products(a, a)
	if aa == 0 || bb == 0 {
		return 0, fault.New(fault.InvalidInput, "cosine: a zero vector has no direction")
	}
	return vector.Cosine(ab, aa, bb), nil
}
