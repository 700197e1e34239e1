package datetime

import (
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/decimal"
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

// Units has the names that can follow a number and a dot, as in 90.minutes.
var Units = map[string]int64{
	"ms": Millisecond, "millisecond": Millisecond, "milliseconds": Millisecond,
	"s": Second, "second": Second, "seconds": Second,
	"min": Minute, "minute": Minute, "minutes": Minute,
	"h": Hour, "hour": Hour, "hours": Hour,
	"day": Day, "days": Day,
	"week": Week, "weeks": Week,
}

// ParseDuration reads 90.minutes, 1h30m, 30d, 2w, PT1H30M, 01:30:00, "2 days 01:30:00" or a number of milliseconds.
// It fails if the microseconds do not fit in 64 bits.
func ParseDuration(text string) (micros int64, ok bool) {
	dot := strings.LastIndexByte(text, '.')
	number, unit := text, Millisecond
	if named := Units[strings.ToLower(text[dot+1:])]; dot >= 0 && named != 0 {
		number, unit = text[:dot], named
	} else if days, found := strings.CutSuffix(text, "d"); found {
		number, unit = days, Day
	} else if weeks, found := strings.CutSuffix(text, "w"); found {
		number, unit = weeks, Week
	}
	if n, ok := decimal.Parse(number); ok {
		return n.Times(unit)
	}
	if d, err := time.ParseDuration(text); err == nil {
		return d.Microseconds(), true
	}
	if micros, ok := parseISODuration(text); ok {
		return micros, true
	}
	return parseSpelledDuration(text)
}

// FormatMillis writes a duration as an exact number of milliseconds.
func FormatMillis(micros int64) string {
	if micros%Millisecond == 0 {
		return strconv.FormatInt(micros/Millisecond, 10)
	}
	return strings.TrimRight(big.NewRat(micros, Millisecond).FloatString(3), "0")
}

// EpochUnits lists the units that FromEpoch accepts.
var EpochUnits = []string{"s", "ms", "us", "ns", "excel"}

// FromEpoch returns the time that a number stands for in one of EpochUnits, and
// whether it is in range.
func FromEpoch(n decimal.Number, unit string) (micros int64, ok bool) {
	switch unit {
	case "s":
		micros, ok = n.Times(Second)
	case "ms":
		micros, ok = n.Times(Millisecond)
	case "us":
		micros, ok = n.Times(1)
	case "ns":
		if nanos, fits := n.Int(); fits {
			return time.Unix(0, nanos).UnixMicro(), true
		}
		micros, ok = n.Shift(-3).Times(1)
	default:
		// These are days since 30 December 1899, which is right from March 1900 on.
		// A spreadsheet keeps them to the millisecond.
		const daysTo1970 = 25569
		millis, fits := n.Times(Day / Millisecond)
		micros, ok = millis*Millisecond-daysTo1970*Day, fits && millis > -1e15 && millis < 1e15
	}
	return micros, ok && InRange(micros)
}
