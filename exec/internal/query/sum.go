package query

import (
	"math"
	"math/big"
	"math/bits"
)

// exactSum adds numbers without rounding, so its result depends neither on their
// order nor on how they were shared among workers. It rounds once, when it is read.
type exactSum struct {
	// low and high are a 128-bit sum of Ints or Durations.
	low, high uint64
	// The sum of the Floats is exactly head + tail + rest. head is the running
	// sum, and tail adds up its rounding errors. rest takes what those two cannot
	// hold, and is nil for all but extreme inputs.
	head, tail float64
	rest       *sumOverflow
}

type sumOverflow struct {
	finite big.Float
	// special is the sum of the NaNs and infinities, or 0 if there were none.
	special float64
}

// sumPrecision is enough bits for any sum of floats, whose exponents span 2,098.
const sumPrecision = 2200

func (s *exactSum) addWhole(low, high uint64) {
	var carry uint64
	s.low, carry = bits.Add64(s.low, low, 0)
	s.high += high + carry
}

// twoSum returns a + b, and the error of its rounding. The error is NaN if the sum is not finite.
func twoSum(a, b float64) (sum, lost float64) {
	sum = a + b
	fromB := sum - a
	return sum, (a - (sum - fromB)) + (b - fromB)
}

func (s *exactSum) addFloat(x float64) {
	head, lost := twoSum(s.head, x)
	tail, lost := twoSum(s.tail, lost)
	if math.IsNaN(lost) {
		s.spill(x)
		return
	}
	s.head, s.tail = head, tail
	if lost != 0 {
		s.spill(lost)
	}
}

func (s *exactSum) spill(x float64) {
	if s.rest == nil {
		s.rest = new(sumOverflow)
		s.rest.finite.SetPrec(sumPrecision)
	}
	if math.IsNaN(x) || math.IsInf(x, 0) {
		s.rest.special += x
	} else {
		s.rest.finite.Add(&s.rest.finite, big.NewFloat(x))
	}
}

func (s *exactSum) addSum(other *exactSum) {
	s.addWhole(other.low, other.high)
	s.addFloat(other.head)
	s.addFloat(other.tail)
	if other.rest != nil {
		s.spill(other.rest.special)
		s.rest.finite.Add(&s.rest.finite, &other.rest.finite)
	}
}

// whole returns the sum of the integers, and whether it fits in 64 bits.
func (s *exactSum) whole() (int64, bool) { return int64(s.low), int64(s.high) == int64(s.low)>>63 }

func (s *exactSum) bigWhole() *big.Int {
	n := big.NewInt(int64(s.high))
	return n.Add(n.Lsh(n, 64), new(big.Int).SetUint64(s.low))
}

// wholeMean returns the sum of the integers divided by count, with halves rounded away from zero.
func (s *exactSum) wholeMean(count int64) int64 {
	n := s.bigWhole()
	return n.Quo(n.Add(n, big.NewInt(int64(n.Sign())*(count/2))), big.NewInt(count)).Int64()
}

// float returns the Float nearest to the sum of all the numbers.
func (s *exactSum) float() float64 {
	whole, fits := s.whole()
	switch {
	case s.rest != nil && s.rest.special != 0:
		return s.rest.special
	case s.rest == nil && fits && whole == 0:
		return s.head + s.tail
	case s.rest == nil && fits && s.head == 0 && s.tail == 0:
		return float64(whole)
	}
	nearest, _ := s.exact().Float64()
	return nearest
}

// exact returns the sum of all the finite numbers.
func (s *exactSum) exact() *big.Float {
	total := new(big.Float).SetPrec(sumPrecision).SetInt(s.bigWhole())
	total.Add(total, big.NewFloat(s.head)).Add(total, big.NewFloat(s.tail))
	if s.rest != nil {
		total.Add(total, &s.rest.finite)
	}
	return total
}
