// Package combine merges three versions of one value: the base, ours and theirs.
// It knows nothing of rows or schemas. Swapping ours and theirs changes no
// result, apart from the order of a list.
package combine

import (
	"math"
	"math/bits"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Side says whose part to take where two changes cannot both stay.
type Side uint8

// The sides.
const (
	Neither Side = iota
	Ours
	Theirs
)

// The reasons why there is no result. Each ends a sentence about the two values.
const (
	Overflow = "their sum overflows"
	Misfit   = "they are not values that it can combine"
)

// Sum returns ours + theirs − base, or else why there is no such value. A null base is 0.
func Sum(base, ours, theirs value.Value) (sum value.Value, obstacle string) {
	kind := ours.Kind()
	if base.IsNull() {
		base = value.Number(kind, 0)
	}
	switch {
	case (kind == value.Int || kind == value.Duration) && theirs.Kind() == kind && base.Kind() == kind:
		n, fits := sumInts(base.Int(), ours.Int(), theirs.Int())
		sum = value.Number(kind, n)
		if !fits || sum.OverflowsGo() && !ours.OverflowsGo() && !theirs.OverflowsGo() {
			return sum, Overflow
		}
		return sum, ""
	case base.IsNumber() && ours.IsNumber() && theirs.IsNumber():
		f := sumFloats(base.Float(), ours.Float(), theirs.Float())
		if !isFinite(f) {
			// The sum of the two may overflow though the result does not.
			f = 4 * sumFloats(base.Float()/4, ours.Float()/4, theirs.Float()/4)
		}
		if !isFinite(f) {
			return sum, Overflow
		}
		return value.NewFloat(f), ""
	}
	return sum, Misfit
}

func isFinite(f float64) bool { return !math.IsInf(f, 0) && !math.IsNaN(f) }

// sumInts works in 128 bits, so that only the result has to fit in 64.
func sumInts(base, ours, theirs int64) (sum int64, fits bool) {
	low, carry := bits.Add64(uint64(ours), uint64(theirs), 0)
	low, borrow := bits.Sub64(low, uint64(base), 0)
	high := ours>>63 + theirs>>63 - base>>63 + int64(carry) - int64(borrow)
	return int64(low), high == int64(low)>>63
}

// sumFloats adds back what each step rounds off. The first step is commutative,
// and so is its error, which makes the result the same in both directions.
func sumFloats(base, ours, theirs float64) float64 {
	both, firstError := addExactly(ours, theirs)
	sum, secondError := addExactly(both, -base)
	return sum + (firstError + secondError)
}

// addExactly returns the rounded sum, and what it lacks of the true one.
func addExactly(a, b float64) (sum, lost float64) {
	sum = a + b
	fromB := sum - a
	return sum, (a - (sum - fromB)) + (b - fromB)
}

// Extreme returns the greater of two scalars or, unless greatest is set, the
// lesser. It gives an obstacle instead if they have no order.
func Extreme(ours, theirs value.Value, greatest bool) (_ value.Value, obstacle string) {
	ordered := ours.Kind() == theirs.Kind() || ours.IsNumber() && theirs.IsNumber()
	if !ordered || ours.IsNull() || ours.Kind() >= value.List || ours.IsNaN() || theirs.IsNaN() {
		return ours, Misfit
	}
	order := value.Compare(ours, theirs)
	if order == 0 {
		order = value.CompareForms(ours, theirs)
	}
	if order > 0 == greatest {
		return ours, ""
	}
	return theirs, ""
}
