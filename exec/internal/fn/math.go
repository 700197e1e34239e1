package fn

import (
	"math"
	"math/big"
	"strconv"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

func addMath(all map[string]*Function) {
	for name, f := range map[string]func(float64) float64{
		"sqrt": math.Sqrt, "exp": math.Exp, "ln": math.Log, "sin": math.Sin, "cos": math.Cos, "asin": math.Asin, "acos": math.Acos,
		"radians": func(degrees float64) float64 { return degrees * (math.Pi / 180) },
	} {
		all[name] = &Function{Params: takes(number), Result: float, Apply: func(a []value.Value) (value.Value, error) {
			return value.NewFloat(f(a[0].Float())), nil
		}}
	}
	for name, f := range map[string]func(x, y float64) float64{"pow": math.Pow, "atan2": math.Atan2} {
		all[name] = &Function{Params: takes(number, number), Result: float, Apply: func(a []value.Value) (value.Value, error) {
			return value.NewFloat(f(a[0].Float(), a[1].Float())), nil
		}}
	}
	// A Float stays a Float, so that round(x * 100) / 100 does not truncate.
	for name, f := range map[string]func(float64) float64{"floor": math.Floor, "ceil": math.Ceil} {
		all[name] = &Function{Params: takes(number), Apply: func(a []value.Value) (value.Value, error) {
			if a[0].Kind() == value.Int {
				return a[0], nil
			}
			return value.NewFloat(f(a[0].Float())), nil
		}}
	}
	all["round"] = &Function{Params: takes(number, integer), Optional: 1, Apply: round}
	all["abs"] = &Function{Params: takes(schema.Of(value.Int, value.Float, value.Duration)), Apply: func(a []value.Value) (value.Value, error) {
		// A Float's sign bit is an Int's too.
		if a[0].Int() < 0 {
			return Negate(a[0])
		}
		return a[0], nil
	}}
	all["is_nan"] = &Function{Params: takes(number), Result: boolean, Apply: func(a []value.Value) (value.Value, error) {
		return value.NewBool(a[0].IsNaN()), nil
	}}
	for _, name := range []string{"min", "max"} {
		all[name] = &Function{Params: takes(anything, anything), Variadic: true, TakesNull: true, Apply: extreme(name == "min")}
	}
}

// round goes half away from zero, on the number as it is written in decimal.
func round(a []value.Value) (value.Value, error) {
	x := a[0].Float()
	switch {
	case len(a) == 1 && a[0].Kind() == value.Float || math.IsNaN(x) || math.IsInf(x, 0):
		return value.NewFloat(math.Round(x)), nil
	case len(a) > 1 && (a[1].Int() < 0 || a[1].Int() > 300):
		return a[1], fault.New(fault.InvalidInput, "round takes from 0 to 300 digits, got %d", a[1].Int())
	case a[0].Kind() == value.Int:
		return a[0], nil
	}
	exact, _ := new(big.Rat).SetString(strconv.FormatFloat(x, 'g', -1, 64))
	rounded, err := strconv.ParseFloat(exact.FloatString(int(a[1].Int())), 64)
	return value.NewFloat(rounded), err
}

// Beats reports whether v, which is not null, should replace best as the least or
// the greatest value so far. It follows ORDER BY, so NaN is above every other
// number, and the winner among any values does not depend on their order.
func Beats(v, best value.Value, least bool) bool {
	order := value.Compare(v, best)
	if order == 0 {
		order = value.CompareForms(v, best)
	}
	return best.IsNull() || order < 0 == least
}

// extreme returns min or max, which pass over nulls as the aggregates do.
func extreme(least bool) func([]value.Value) (value.Value, error) {
	return func(args []value.Value) (value.Value, error) {
		// first is the first argument that is not an Int, if there is one. If that
		// is a Timestamp or a Duration, the Ints are milliseconds.
		var first value.Value
		for _, v := range args {
			if _, err := Compare(ast.OpLt, v, first); err != nil {
				return v, err
			}
			if !v.IsNull() && (first.IsNull() || first.Kind() == value.Int) {
				first = v
			}
		}
		var best value.Value
		for _, v := range args {
			x, y := AsTime(v, first.Kind()), AsTime(best, first.Kind())
			if value.Identical(x, y) {
				x, y = v, best
			}
			if !v.IsNull() && Beats(x, y, least) {
				best = v
			}
		}
		return best, nil
	}
}
