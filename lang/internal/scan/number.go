package scan

import (
	"maps"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// The units of duration, in microseconds.
const (
	Millisecond int64 = 1000
	Second            = 1000 * Millisecond
	Minute            = 60 * Second
	Hour              = 60 * Minute
	Day               = 24 * Hour
	Week              = 7 * Day
)

var units = map[string]int64{
	"ms": Millisecond, "millisecond": Millisecond, "milliseconds": Millisecond,
	"s": Second, "second": Second, "seconds": Second,
	"min": Minute, "minute": Minute, "minutes": Minute,
	"h": Hour, "hour": Hour, "hours": Hour,
	"day": Day, "days": Day,
	"week": Week, "weeks": Week,
}

func (s *Scanner) digitsEnd(i int) int {
	for isDigit(s.at(i)) {
		i++
	}
	return i
}

// number = digits ["." digits] [("e" | "E") ["+" | "-"] digits] ["." unit]
func (s *Scanner) number(start int) (Kind, string, int) {
	kind, i := Int, s.digitsEnd(start)
	if s.at(i) == '.' && isDigit(s.at(i+1)) {
		kind, i = Float, s.digitsEnd(i+1)
	}
	if c := s.at(i); c == 'e' || c == 'E' {
		exponent := i + 1
		if sign := s.at(exponent); sign == '+' || sign == '-' {
			exponent++
		}
		if isDigit(s.at(exponent)) {
			kind, i = Float, s.digitsEnd(exponent)
		}
	}
	if end := wordEnd(s.text, i); end > i {
		problem := Excerpt(s.text[start:end]) + " is not a number"
		if unit := s.text[i:end]; units[strings.ToLower(unit)] != 0 {
			problem += "; a duration has a dot, as in 90." + unit
		}
		return Invalid, problem, end
	}
	if s.at(i) == '.' {
		if end := wordEnd(s.text, i+1); end > i+1 {
			if unit := s.text[i+1 : end]; units[strings.ToLower(unit)] == 0 {
				return Invalid, "expected a unit of time from ms to weeks, found " + Excerpt(unit) +
					fault.Suggest(unit, slices.Collect(maps.Keys(units))), end
			}
			kind, i = Duration, end
		}
	}
	return kind, s.text[start:i], i
}

// DurationMicros returns the value of a Duration's Text, which may have been
// given a minus sign, to the nearest microsecond. It fails if that overflows.
func DurationMicros(text string) (int64, bool) {
	dot := strings.LastIndexByte(text, '.')
	number, unit := text[:dot], units[strings.ToLower(text[dot+1:])]
	if n, err := strconv.ParseInt(number, 10, 64); err == nil {
		return n * unit, n*unit/unit == n
	}
	// Exact arithmetic is slow on long numbers and large exponents, so those
	// are first rounded to a float.
	const longest = 40
	if len(number) > longest || strings.ContainsAny(number, "eE") {
		f, err := strconv.ParseFloat(number, 64)
		if err != nil {
			return 0, false
		}
		number = strconv.FormatFloat(f, 'f', -1, 64)
	}
	exact, ok := new(big.Rat).SetString(number)
	if !ok {
		return 0, false
	}
	micros, err := strconv.ParseInt(exact.Mul(exact, big.NewRat(unit, 1)).FloatString(0), 10, 64)
	return micros, err == nil
}
