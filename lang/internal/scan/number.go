package scan

import (
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
)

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
		if unit := s.text[i:end]; datetime.Units[strings.ToLower(unit)] != 0 {
			problem += "; a duration has a dot, as in 90." + unit
		}
		return Invalid, problem, end
	}
	if s.at(i) == '.' {
		if end := wordEnd(s.text, i+1); end > i+1 {
			if unit := s.text[i+1 : end]; datetime.Units[strings.ToLower(unit)] == 0 {
				return Invalid, "expected a unit of time from ms to weeks, found " + Excerpt(unit) +
					fault.Suggest(unit, slices.Collect(maps.Keys(datetime.Units))), end
			}
			kind, i = Duration, end
		}
	}
	return kind, s.text[start:i], i
}
