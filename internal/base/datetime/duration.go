package datetime

import (
	"strings"

	"github.com/ramusdb/ramus/internal/base/decimal"
)

// sum adds up the parts of a duration. It fails for good at a part that is malformed or too large.
type sum struct {
	micros int64
	parts  int
	failed bool
}

func (s *sum) add(number string, unit int64) {
	n, isNumber := decimal.ParseWith(strings.Replace(number, ",", ".", 1), decimal.Point)
	part, fits := n.Times(max(unit, 1))
	total := s.micros + part
	// A unit of 0 has no one length, and only none of it can be added.
	s.failed = s.failed || !isNumber || !fits || (total > s.micros) != (part > 0) || unit == 0 && strings.Trim(number, "-+0.") != ""
	s.micros, s.parts = total, s.parts+1
}

func (s *sum) result() (int64, bool) { return s.micros, !s.failed && s.parts > 0 }

// cutNumber splits text after the number that it starts with.
func cutNumber(text string) (number, rest string) {
	rest = strings.TrimLeft(text, "+-0123456789.,")
	return text[:len(text)-len(rest)], rest
}

// parseISODuration reads one of ISO 8601, such as P1DT1H30M, that has no years or months.
func parseISODuration(text string) (int64, bool) {
	body, negative := strings.CutPrefix(strings.ToUpper(text), "-")
	body, ok := strings.CutPrefix(body, "P")
	date, clock, _ := strings.Cut(body, "T")
	var s sum
	for i, part := range []string{date, clock} {
		designators, units := "YMWD", []int64{0, 0, Week, Day}
		if i == 1 {
			designators, units = "HMS", []int64{Hour, Minute, Second}
		}
		for ok && part != "" {
			number, rest := cutNumber(part)
			at := strings.Index(designators, rest[:min(1, len(rest))])
			if rest == "" || at < 0 {
				return 0, false
			}
			s.add(number, units[at])
			part, designators, units = rest[1:], designators[at+1:], units[at+1:]
		}
	}
	if negative {
		s.micros = -s.micros
	}
	return s.result()
}

// parseSpelledDuration reads counts of units and then a clock, as in 01:30:00, 90 minutes,
// pandas' "-1 days +23:00:00" and Python's "2 days, 1:30:00". Each part has its own sign.
// A clock has to have seconds, since 01:30 could be hours or minutes.
func parseSpelledDuration(text string) (int64, bool) {
	var s sum
	words := strings.Fields(strings.ReplaceAll(text, ", ", " "))
	for ; len(words) >= 2; words = words[2:] {
		unit := Units[strings.ToLower(words[1])]
		if unit == 0 || strings.Contains(words[0], ",") {
			return 0, false
		}
		s.add(words[0], unit)
	}
	for _, word := range words {
		digits := strings.TrimLeft(word, "+-")
		sign, parts := word[:len(word)-len(digits)], strings.Split(digits, ":")
		isSixtieth := func(part string) bool { return decimal.CountDigits(part) == 2 && part[0] < '6' }
		if len(parts) != 3 || decimal.CountDigits(parts[0]) != len(parts[0]) || len(parts[1]) != 2 || !isSixtieth(parts[1]) || !isSixtieth(parts[2]) {
			return 0, false
		}
		for i, unit := range []int64{Hour, Minute, Second} {
			s.add(sign+parts[i], unit)
		}
	}
	return s.result()
}
