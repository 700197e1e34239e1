// Package datetime owns the reading of times and durations from text. Files,
// parameters, literals, ids, refs and functions all use it, so a spelling means
// the same everywhere. Times are microseconds since 1970, in UTC.
package datetime

import (
	"strconv"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/decimal"
)

// Times lie in the years 0 to 9999, which is what RFC 3339 can write.
const (
	Min = -62167219200_000000
	Max = 253402300799_999999
)

// InRange reports whether a time lies from Min to Max.
func InRange(micros int64) bool { return micros >= Min && micros <= Max }

// Order says which of the first two numbers of a date is the day.
type Order uint8

// The orders.
const (
	DayFirst Order = iota
	MonthFirst
)

// Time is the readings of a date, with or without a time of day.
type Time struct {
	// Micros has, for each order in which the date is Valid, microseconds since 1970.
	Micros [2]int64
	Valid  [2]bool
	// ShortYear is set if the year has two digits, and is taken as 1969 to 2068.
	ShortYear bool
	// Cut is set if the text has digits past the microseconds, which Micros lacks.
	Cut bool
	// Zoned is set if the text has an offset or a zone.
	Zoned bool
}

// Ambiguous reports whether the two orders give two different times.
func (t Time) Ambiguous() bool { return t.Valid[0] && t.Valid[1] && t.Micros[0] != t.Micros[1] }

// Parse reads a time that stands alone, with nothing to say how it is written.
// It takes what Detect or ParseDigits does, unless that has two readings.
func Parse(text string) (micros int64, ok bool) {
	t, ok := Detect(text)
	switch {
	case !ok:
		return ParseDigits(text)
	case t.Valid[DayFirst]:
		return t.Micros[DayFirst], !t.ShortYear && !t.Ambiguous()
	}
	return t.Micros[MonthFirst], !t.ShortYear
}

// ParseDigits reads a date such as 20260301, or else whole milliseconds from
// 1973 to 2286, which would be an absurd time in any other unit.
func ParseDigits(text string) (micros int64, ok bool) {
	n, ok := decimal.Canonical(text)
	if ok && n >= 1900_00_00 && n < 2200_00_00 {
		return date(int(n/10000), int(n/100%100), int(n%100), 0)
	}
	size := max(n, -n)
	return n * Millisecond, ok && size >= 1e11 && size < 1e13
}

// Detect reads a date such as 2026-03-01, 2026/3/1, 1.3.2026, 3/1/2026,
// 1 Mar 2026 or March 1, 2026, and after it any time of day and zone. With no
// zone it is in UTC.
func Detect(text string) (Time, bool) {
	if t, ok := detectISO(text); ok {
		return t, true
	}
	return detectAny(text)
}

// MayBe quickly rules out most texts that Detect would not read.
func MayBe(text string) bool {
	if len(text) < len("1/1/26") {
		return false
	}
	if text[0]-'0' <= 9 {
		return true
	}
	switch start := [3]byte{text[0] | 0x20, text[1] | 0x20, text[2] | 0x20}; string(start[:]) {
	case "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec", "mon", "tue", "wed", "thu", "fri", "sat", "sun":
		return true
	}
	return false
}

func detectAny(text string) (t Time, ok bool) {
	if !MayBe(text) {
		return t, false
	}
	if n := countLetters(text); strings.HasPrefix(text[n:], ", ") && named(text[:n], weekdays) > 0 {
		text = text[n+len(", "):]
	}
	var parts [3]string
	var separators [2]string
	for i := range parts {
		n := decimal.CountDigits(text)
		if n == 0 {
			n = countLetters(text)
		}
		if n == 0 {
			return t, false
		}
		parts[i], text = text[:n], text[n:]
		if i < len(separators) {
			rest := strings.TrimLeft(text, "-/., ")
			separators[i], text = text[:len(text)-len(rest)], rest
		}
	}
	text, zone := cutZoneName(text)
	clock, ok := t.parseClock(text)
	if !ok {
		return t, false
	}
	number := func(i int) int {
		n, _ := strconv.Atoi(parts[i]) // No month or day is 0.
		return n
	}
	var month, day int
	year, either := 2, false
	switch {
	case decimal.CountDigits(parts[0]) == 0:
		month, day = named(parts[0], months), number(1)
	case decimal.CountDigits(parts[1]) == 0 && len(parts[0]) == 4:
		year, month, day = 0, named(parts[1], months), number(2)
	case decimal.CountDigits(parts[1]) == 0:
		month, day = named(parts[1], months), number(0)
	case separators[0] != separators[1] || strings.Trim(separators[0], " ,") == "" || len(parts[1]) > 2:
		return t, false
	case len(parts[0]) == 4:
		year, month, day = 0, number(1), number(2)
	default:
		// Nobody who writes dots puts the month first.
		month, day, either = number(1), number(0), separators[0][0] != '.'
	}
	y := number(year)
	switch digits := decimal.CountDigits(parts[year]); {
	case digits == 2:
		y, t.ShortYear = 1969+(y+31)%100, true
	case digits != 4:
		return t, false
	}
	t.Micros[DayFirst], t.Valid[DayFirst] = date(y, month, day, clock)
	if either {
		month, day = day, month
	}
	t.Micros[MonthFirst], t.Valid[MonthFirst] = date(y, month, day, clock)
	t = t.In(zone)
	return t, t.Valid[DayFirst] || t.Valid[MonthFirst]
}

func date(year, month, day int, clock int64) (int64, bool) {
	if month < 1 || month > 12 || day < 1 || day > 31 {
		return 0, false
	}
	midnight := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	micros := midnight.UnixMicro() + clock
	return micros, midnight.Day() == day && InRange(micros)
}

var (
	months = []string{"january", "february", "march", "april", "may", "june", "july", "august",
		"september", "october", "november", "december"}
	weekdays = []string{"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"}
)

// named returns the place, from 1, of the name that word is or abbreviates, or else 0.
func named(word string, names []string) int {
	for i, name := range names {
		if len(word) >= 3 && len(word) <= len(name) && strings.EqualFold(word, name[:len(word)]) {
			return i + 1
		}
	}
	return 0
}

// parseClock reads what follows a date, as microseconds after midnight in UTC.
// It sets Cut and Zoned.
func (t *Time) parseClock(text string) (micros int64, ok bool) {
	if text == "" {
		return 0, true
	}
	rest := strings.TrimLeft(text, "Tt, ")
	if len(rest) == len(text) {
		return 0, false
	}
	hour, rest, ok := twoDigits(rest, "")
	minute, rest, hasMinute := twoDigits(rest, ":")
	second, rest, hasSecond := twoDigits(rest, ":")
	if hasSecond && rest != "" && (rest[0] == '.' || rest[0] == ',') {
		n := decimal.CountDigits(rest[1:])
		micros, _ = strconv.ParseInt((rest[1:1+n] + "000000")[:6], 10, 64)
		t.Cut = len(strings.TrimRight(rest[1:1+n], "0")) > 6
		rest, ok = rest[1+n:], ok && n > 0
	}
	rest = strings.TrimLeft(rest, " \u00a0\u202f")
	if len(rest) >= 2 && (strings.EqualFold(rest[:2], "am") || strings.EqualFold(rest[:2], "pm")) {
		ok = ok && hour >= 1 && hour <= 12
		hour %= 12
		if rest[0]|0x20 == 'p' {
			hour += 12
		}
		rest = strings.TrimLeft(rest[2:], " ")
	}
	offset, known := parseZone(rest)
	t.Zoned = rest != ""
	ok = ok && known && hasMinute && hour < 24 && minute < 60 && second < 60
	return ((hour*60+minute-offset)*60+second)*Second + micros, ok
}

// parseZone returns minutes east of UTC. Names such as CST mean several zones,
// and are refused.
func parseZone(text string) (int64, bool) {
	text = strings.TrimPrefix(strings.TrimPrefix(strings.TrimSuffix(text, " UTC"), "UTC"), "GMT")
	if text == "" || text == "Z" || text == "z" {
		return 0, true
	}
	hours, rest, ok := twoDigits(text[1:], "")
	minutes, rest, _ := twoDigits(strings.TrimPrefix(rest, ":"), "")
	ok = ok && rest == "" && hours <= 24 && minutes <= 60
	if text[0] == '-' {
		return -hours*60 - minutes, ok
	}
	return hours*60 + minutes, ok && text[0] == '+'
}

// twoDigits reads a prefix and then one or two digits.
func twoDigits(text, prefix string) (n int64, rest string, ok bool) {
	digits, found := strings.CutPrefix(text, prefix)
	size := min(2, decimal.CountDigits(digits))
	if !found || size == 0 {
		return 0, text, false
	}
	for _, digit := range digits[:size] {
		n = n*10 + int64(digit-'0')
	}
	return n, digits[size:], true
}

func countLetters(text string) int {
	n := 0
	for n < len(text) && text[n]|0x20-'a' < 26 {
		n++
	}
	return n
}
