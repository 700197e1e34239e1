package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
)

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

func mean(values []float64) float64   { return sum(values) / float64(len(values)) }
func median(values []float64) float64 { return percentile(values, 50) }
func p99(values []float64) float64    { return percentile(values, 99) }

// percentile uses the nearest rank.
func percentile(values []float64, p int) float64 {
	return slices.Sorted(slices.Values(values))[(len(values)*p+99)/100-1]
}

// unit says how a value is shown. In each, a smaller value is better.
type unit int

const (
	seconds unit = iota
	// perSecond shows seconds as a rate.
	perSecond
	bytes
	// share is from 0 to 1. It is never compared.
	share
)

func (u unit) format(v float64) string {
	switch {
	case u == share:
		return strconv.FormatFloat(v, 'f', 3, 64)
	case u == perSecond:
		return threeDigits(1/v) + " a second"
	case u == bytes && v >= 1e6:
		return threeDigits(v/1e6) + " MB"
	case u == bytes:
		return threeDigits(v/1e3) + " kB"
	case v >= 1:
		return threeDigits(v) + " s"
	case v >= 1e-3:
		return threeDigits(v*1e3) + " ms"
	}
	return threeDigits(v*1e6) + " µs"
}

// words puts a ratio, the reference divided by Ramus, into words.
func (u unit) words(ratio float64) string {
	better, worse := "faster", "slower"
	if u == bytes {
		better, worse = "smaller", "larger"
	}
	if ratio >= 1 {
		return threeDigits(ratio) + "× " + better
	}
	return threeDigits(1/ratio) + "× " + worse
}

func (u unit) target(ratio float64) string {
	switch {
	case ratio < 1:
		return fmt.Sprintf("within %.3g×", 1/ratio)
	case u == bytes && ratio == 1:
		return "smaller"
	case u == bytes:
		return fmt.Sprintf("%g× smaller", ratio)
	case ratio == 1:
		return "as fast"
	}
	return fmt.Sprintf("%g× faster", ratio)
}

func threeDigits(v float64) string {
	decimals := 0
	if size := math.Abs(v); size < 10 {
		decimals = 2
	} else if size < 100 {
		decimals = 1
	}
	return strconv.FormatFloat(v, 'f', decimals, 64)
}
