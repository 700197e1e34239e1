package fn

import (
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Cypher's dates and times are all Timestamps, in UTC. A date is the midnight that begins it.

func addTemporal(all map[string]*Function) {
	span := schema.Of(value.Duration)
	for _, name := range []string{"datetime", "localdatetime", "date"} {
		// The last argument is the present, which the compiler adds.
		all[name] = &Function{Params: takes(schema.Of(value.String, value.Map, value.Timestamp), timestamp), Result: timestamp, Apply: func(a []value.Value) (value.Value, error) {
			t, err := timeOf(a[0], a[1], name == "datetime")
			if name == "date" {
				t = t.Truncate(24 * time.Hour)
			}
			return inRange(t, err)
		}}
		all[name+".truncate"] = Lookup("date_trunc")
	}
	all["datetime.fromepochmillis"] = &Function{Params: takes(integer), Result: timestamp, Apply: Lookup("timestamp").Apply}
	all["datetime.fromepoch"] = &Function{Params: takes(integer, integer), Result: timestamp, Apply: func(a []value.Value) (value.Value, error) {
		return inRange(time.Unix(a[0].Int(), a[1].Int()), nil)
	}}
	all["duration"] = &Function{Params: takes(PeriodType), Result: span, Apply: func(a []value.Value) (value.Value, error) {
		months, rest, err := periodOf(a[0])
		if err == nil && months != 0 {
			err = fault.New(fault.InvalidInput, "months and years have no fixed length, so they can only be added to a time or taken from one, as in date() - duration({months: 1}); otherwise use days")
		}
		return rest, err
	}}
	for name, unit := range map[string]int64{"duration.between": 1, "duration.inseconds": 1, "duration.indays": datetime.Day} {
		all[name] = &Function{Params: takes(timestamp, timestamp), Result: span, Apply: func(a []value.Value) (value.Value, error) {
			return value.Number(value.Duration, (a[1].Int()-a[0].Int())/unit*unit), nil
		}}
	}
}

func inRange(t time.Time, err error) (value.Value, error) {
	if year := t.UTC().Year(); err == nil && (year < 0 || year > 9999) {
		err = fault.New(fault.InvalidInput, "the time is outside the years 0 to 9999")
	}
	return value.NewTime(t), err
}

// timeOf reads the argument of datetime(). Unless zoned, it keeps the reading of the clock and drops the zone.
func timeOf(v, now value.Value, zoned bool) (time.Time, error) {
	switch v.Kind() {
	case value.Timestamp:
		return v.Time(), nil
	case value.Map:
		return timeOfParts(v, now.Time(), zoned)
	}
	written, zoneName, named := strings.Cut(strings.TrimSuffix(v.Str(), "]"), "[")
	for _, layout := range []string{time.RFC3339Nano, "2006-01-02T15:04Z07:00"} {
		if t, err := time.Parse(layout, written); err == nil && zoned {
			return t, nil
		} else if err == nil {
			return onClock(t, time.UTC), nil
		}
	}
	t, ok := parseTime(written)
	if !ok {
		return t, fault.New(fault.InvalidInput, "%s is not a time; write it in ISO 8601, as in 2026-03-01 or 2026-03-01T09:30:00Z", v)
	}
	if !named || !zoned {
		return t, nil
	}
	zone, err := zoneNamed(zoneName)
	return onClock(t, zone), err
}

func parseTime(written string) (time.Time, bool) {
	for _, layout := range []string{"2006", "2006-01", "20060102", "2006-002", "2006-01-02T15"} {
		if t, err := time.Parse(layout, written); err == nil {
			return t, true
		}
	}
	micros, ok := datetime.Parse(written)
	return time.UnixMicro(micros).UTC(), ok
}

// onClock returns the time at which a clock in a zone reads as t's does.
func onClock(t time.Time, zone *time.Location) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
}

func zoneNamed(name string) (*time.Location, error) {
	for _, layout := range []string{"Z07:00", "Z0700"} {
		if t, err := time.Parse(layout, name); err == nil {
			_, offset := t.Zone()
			return time.FixedZone(name, offset), nil
		}
	}
	zone, err := time.LoadLocation(name)
	if err != nil || name == "Local" {
		return time.UTC, fault.New(fault.InvalidInput, "the time zone %.60q is not known here; write its offset, as in +01:00", name)
	}
	return zone, nil
}

// timeOfParts reads a map such as {year: 2026, month: 3} or {epochMillis: 0}.
func timeOfParts(parts value.Value, now time.Time, zoned bool) (_ time.Time, err error) {
	zone, base, numbers := time.UTC, time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC), map[string]int{}
	based := false
	for _, f := range parts.Fields() {
		switch name := strings.ToLower(f.Name); {
		case name == "timezone" && f.Value.Kind() == value.String:
			zone, err = zoneNamed(f.Value.Str())
		case (name == "date" || name == "datetime") && f.Value.Kind() == value.Timestamp:
			base, based = f.Value.Time(), true
		case f.Value.Kind() != value.Int:
			err = fault.New(fault.TypeMismatch, "the %s of a time cannot be the %s %s", f.Name, f.Value.Kind(), f.Value)
		case name == "epochmillis":
			base, based = time.UnixMilli(f.Value.Int()).UTC(), true
		case name == "epochseconds":
			base, based = time.Unix(f.Value.Int(), 0).UTC(), true
		default:
			numbers[name] = int(f.Value.Int())
		}
		if err != nil {
			return base, err
		}
	}
	if !based && len(numbers) == 0 {
		base, based = now, true
	}
	if _, hasYear := numbers["year"]; !based && !hasYear {
		return base, fault.New(fault.InvalidInput, "a time that is given in parts needs a year")
	}
	if based {
		base = base.In(zone)
	}
	if !zoned {
		zone = time.UTC
	}
	return withParts(base, numbers, zone)
}

// withParts returns a time on a zone's clock that has some parts from numbers, and the others from base.
func withParts(base time.Time, numbers map[string]int, zone *time.Location) (_ time.Time, err error) {
	take := func(name string, absent, least, most int) int {
		n, given := numbers[name]
		delete(numbers, name)
		if !given {
			n = absent
		}
		if n < least || n > most {
			err = fault.New(fault.InvalidInput, "the %s must be from %d to %d, got %d", name, least, most, n)
		}
		return n
	}
	year, month := take("year", base.Year(), 0, 9999), time.Month(take("month", int(base.Month()), 1, 12))
	nanos := take("millisecond", base.Nanosecond()/1e6, 0, 999)*1e6 + take("microsecond", base.Nanosecond()/1e3%1e3, 0, 1e6-1)*1e3 + take("nanosecond", 0, 0, 1e9-1)
	t := time.Date(year, month, take("day", min(base.Day(), daysIn(year, month)), 1, daysIn(year, month)),
		take("hour", base.Hour(), 0, 23), take("minute", base.Minute(), 0, 59), take("second", base.Second(), 0, 59), nanos, zone)
	for name := range numbers {
		err = fault.New(fault.InvalidInput, "a time has no part %q here; give year, month, day, hour, minute, second, millisecond, microsecond or timezone", name)
	}
	return t, err
}

func daysIn(year int, month time.Month) int {
	return time.Date(year, month+1, 0, 0, 0, 0, 0, time.UTC).Day()
}

// addMonths keeps the day of the month, or takes the last if the new month is too short.
func addMonths(t time.Time, months int64) time.Time {
	first := t.AddDate(0, 0, 1-t.Day()).AddDate(0, int(months), 0)
	return first.AddDate(0, 0, min(t.Day(), daysIn(first.Year(), first.Month()))-1)
}

// Shift returns t + duration(period) or t - duration(period). If t is a time, the period may have months.
func Shift(op ast.Op, t, period value.Value) (value.Value, error) {
	if period.IsNull() || t.Kind() != value.Timestamp {
		span, err := LookupCypher("duration").Call("duration", []value.Value{period})
		if err != nil {
			return span, err
		}
		return CypherArithmetic(op, t, span)
	}
	months, rest, err := periodOf(period)
	if op == ast.OpSub {
		months = -months
	}
	t, err = inRange(addMonths(t.Time(), months), err)
	if err != nil {
		return t, err
	}
	return Arithmetic(op, t, rest)
}

// MonthsBetween returns the number of whole months from one time to another.
func MonthsBetween(from, to time.Time) int64 {
	months := int64((to.Year()-from.Year())*12 + int(to.Month()-from.Month()))
	switch reached := addMonths(from, months); {
	case months > 0 && reached.After(to):
		months--
	case months < 0 && reached.Before(to):
		months++
	}
	return months
}

// Component returns a part of a Timestamp or a Duration by Cypher's name for it, as in t.year or d.hours.
func Component(v value.Value, name string) (value.Value, error) {
	lower := strings.ToLower(name)
	if v.Kind() == value.Duration {
		return durationComponent(v.Int(), lower)
	}
	if part := timeParts[lower]; part != nil {
		return value.NewInt(part(v.Time())), nil
	}
	if lower == "timezone" || lower == "offset" {
		return value.NewString("Z"), nil
	}
	return v, fault.New(fault.UnknownName, "a time has no part %q; it has those such as year, month, day, hour, dayOfWeek and epochMillis", name)
}

func weekday(t time.Time) int64 { return int64((t.Weekday()+6)%7 + 1) }

// timeParts has the parts of a time that are numbers, by their names in lower case.
var timeParts = map[string]func(time.Time) int64{
	"year":          func(t time.Time) int64 { return int64(t.Year()) },
	"quarter":       func(t time.Time) int64 { return int64(t.Month()+2) / 3 },
	"month":         func(t time.Time) int64 { return int64(t.Month()) },
	"week":          func(t time.Time) int64 { _, week := t.ISOWeek(); return int64(week) },
	"weekyear":      func(t time.Time) int64 { year, _ := t.ISOWeek(); return int64(year) },
	"day":           func(t time.Time) int64 { return int64(t.Day()) },
	"ordinalday":    func(t time.Time) int64 { return int64(t.YearDay()) },
	"dayofweek":     weekday,
	"weekday":       weekday,
	"hour":          func(t time.Time) int64 { return int64(t.Hour()) },
	"minute":        func(t time.Time) int64 { return int64(t.Minute()) },
	"second":        func(t time.Time) int64 { return int64(t.Second()) },
	"millisecond":   func(t time.Time) int64 { return int64(t.Nanosecond() / 1e6) },
	"microsecond":   func(t time.Time) int64 { return int64(t.Nanosecond() / 1e3) },
	"nanosecond":    func(t time.Time) int64 { return int64(t.Nanosecond()) },
	"offsetminutes": func(time.Time) int64 { return 0 },
	"offsetseconds": func(time.Time) int64 { return 0 },
	"epochmillis":   time.Time.UnixMilli,
	"epochseconds":  time.Time.Unix,
}

// TimePart returns the function that Component applies to a time, or nil if the part is no number.
func TimePart(name string) func(time.Time) int64 { return timeParts[strings.ToLower(name)] }

// FixedSpan returns a period as a Duration, and false if it has months, whose lengths differ, or is no period.
func FixedSpan(period value.Value) (value.Value, bool) {
	if period.IsNull() {
		return period, false
	}
	months, rest, err := periodOf(period)
	return rest, err == nil && months == 0
}
