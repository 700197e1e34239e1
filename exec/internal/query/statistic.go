package query

import (
	"cmp"
	"math"
	"math/big"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// spreads reports whether an aggregate is a variance or a standard deviation.
func (k aggregateKind) spreads() bool { return k >= varianceOf && k <= populationStddevOf }

// ranks reports whether an aggregate picks its result from its values in order.
func (k aggregateKind) ranks() bool { return k >= medianOf }

// statistic is what the aggregates that spread or rank keep beside an accumulator.
type statistic struct {
	// The sum of the squares is exactly high + low, so that a variance depends
	// neither on the order of its values nor on how far they are from zero.
	high, low exactSum
	// fraction is the place of a percentile.
	fraction float64
}

// statisticArguments compiles the arguments of an aggregate that spreads or ranks, and returns its type.
func (c *Compiler) statisticArguments(a *aggregate, args []ast.Expr, name string) schema.Type {
	want := signedType
	if a.kind.ranks() {
		want = want.Union(schema.Of(value.Timestamp))
		a.fraction = constant(value.NewFloat(0.5))
	} else if a.kind == varianceOf || a.kind == populationVarianceOf {
		want = schema.Type{Kinds: numberKinds}
	}
	a.argument = c.Typed(args[0], want, "the argument of "+name)
	if len(args) > 1 {
		a.fraction = c.Typed(args[1], schema.Type{Kinds: numberKinds}, "the fraction of "+name)
	}
	t := a.argument.Type
	if a.kind != discretePercentileOf && t.Kinds&numberKinds != 0 {
		t.Kinds = t.Kinds&timeKinds | schema.KindsOf(value.Float)
	}
	return t.Optional()
}

// takeFraction checks the present row's fraction, and keeps it.
func (a *aggregate) takeFraction(f *Frame, total *accumulator) error {
	v, err := a.fraction.Eval(f)
	switch {
	case err != nil:
		return err
	case v.IsNull() || v.IsNaN() || v.Float() < 0 || v.Float() > 1:
		return fault.At(a.pos, fault.InvalidInput, "the fraction in %s is out of range: it must be from 0 to 1, such as 0.95, and is %s", a.text, v)
	}
	return a.setFraction(total, v.Float())
}

func (a *aggregate) setFraction(total *accumulator, fraction float64) error {
	if total.statistic == nil {
		total.statistic = &statistic{fraction: fraction}
	}
	if total.statistic.fraction != fraction {
		return fault.At(a.pos, fault.InvalidInput, "the fraction in %s must be the same for all the rows of a group", a.text)
	}
	return nil
}

// addSquare adds a value and its square. An Int is split in two, since a Float may not hold it whole.
func (t *accumulator) addSquare(v value.Value) {
	if t.statistic == nil {
		t.statistic = new(statistic)
	}
	product := func(a, b float64) {
		rounded := float64(a * b)
		t.statistic.high.addFloat(rounded)
		t.statistic.low.addFloat(math.FMA(a, b, -rounded))
	}
	x := v.Float()
	if v.Kind() != value.Float && math.Abs(x) >= 1<<53 {
		rest := v.Int() & 0xFFFF
		x = float64(v.Int() - rest)
		t.sum.addFloat(float64(rest))
		product(2*x, float64(rest))
		product(float64(rest), float64(rest))
	}
	t.sum.addFloat(x)
	product(x, x)
}

// spread returns a variance or a standard deviation. That of a sample needs two values.
func (a *aggregate) spread(total *accumulator) value.Value {
	divisor := total.count
	if a.kind == varianceOf || a.kind == stddevOf {
		divisor--
	}
	if divisor < 1 {
		return value.Value{}
	}
	squares := total.statistic.high.exact()
	if rough := total.statistic.high.float() + total.statistic.low.float(); math.IsNaN(rough) || math.IsInf(rough, 0) {
		return value.NewFloat(math.NaN())
	}
	count, sum := new(big.Float).SetInt64(total.count), total.sum.exact()
	squares.Add(squares, total.statistic.low.exact()).Mul(squares, count).Sub(squares, sum.Mul(sum, sum))
	result, _ := squares.SetPrec(128).Quo(squares, count).Quo(squares, new(big.Float).SetInt64(divisor)).Float64()
	result = max(result, 0)
	if a.kind == stddevOf || a.kind == populationStddevOf {
		result = math.Sqrt(result)
	}
	if total.kinds.Has(value.Duration) {
		return value.Number(value.Duration, int64(math.Round(min(result, 9e18))))
	}
	return value.NewFloat(result)
}

// rank returns where a percentile lies among count values in order: at one of
// them, or some part of the way from it to the next.
func (a *aggregate) rank(total *accumulator) (at int64, part float64) {
	if a.kind == discretePercentileOf {
		// The product is shrunk a little, since 0.07 × 100 is just over 7 in floating point.
		return max(0, int64(math.Ceil(total.statistic.fraction*float64(total.count)*(1-1e-15)))-1), 0
	}
	whole, part := math.Modf(total.statistic.fraction * float64(total.count-1))
	return int64(whole), part
}

// between returns the percentile that lies part of the way from one value to the next.
func (a *aggregate) between(low, high value.Value, part float64) value.Value {
	switch {
	case a.kind == discretePercentileOf, part == 0 && !low.IsNumber():
		return low
	case !low.IsNumber():
		return value.Number(low.Kind(), low.Int()+int64(math.Round((high.Float()-low.Float())*part)))
	case part == 0 || low.Float() == high.Float():
		return value.NewFloat(low.Float())
	}
	if gap := high.Float() - low.Float(); !math.IsInf(gap, 0) {
		return value.NewFloat(low.Float() + gap*part)
	}
	return value.NewFloat(low.Float()*(1-part) + high.Float()*part)
}

// percentile returns the result of an aggregate that ranks, from the values that it holds.
func (a *aggregate) percentile(total *accumulator) value.Value {
	if total.held == nil {
		// There were no values, or they were written out and the result has been picked.
		return total.best
	}
	values := total.held.values
	slices.SortFunc(values, func(x, y value.Value) int { return cmp.Or(value.Compare(x, y), value.CompareForms(x, y)) })
	at, part := a.rank(total)
	return a.between(values[at], values[min(at+1, total.count-1)], part)
}
