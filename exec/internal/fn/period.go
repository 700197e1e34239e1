package fn

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// PeriodType is what Cypher's duration() takes.
var PeriodType = schema.Of(value.String, value.Map, value.Duration)

// The parts of a period, in months and in microseconds.
var (
	monthsIn = map[string]float64{"years": 12, "quarters": 3, "months": 1}
	microsIn = map[string]int64{
		"weeks": datetime.Week, "days": datetime.Day, "hours": datetime.Hour, "minutes": datetime.Minute,
		"seconds": datetime.Second, "milliseconds": datetime.Millisecond, "microseconds": 1,
	}
)

var isoPeriod = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(strings.ReplaceAll(`(?i)^(-?)P(?:#Y)?(?:#M)?(?:#W)?(?:#D)?(?:T(?:#H)?(?:#M)?(?:#S)?)?$`, "#", `(-?\d+(?:\.\d+)?)`))
})

// periodOf reads the argument of duration() as months and a Duration.
func periodOf(v value.Value) (months int64, rest value.Value, err error) {
	parts := v.Fields()
	if v.Kind() != value.Map {
		parts = isoParts(v.Str())
		if parts == nil {
			rest, err = duration([]value.Value{v})
			return 0, rest, err
		}
	}
	rest = value.Number(value.Duration, 0)
	allMonths := 0.0
	for _, part := range parts {
		var span value.Value
		switch name := strings.ToLower(part.Name); {
		case !part.Value.IsNumber():
			err = fault.New(fault.TypeMismatch, "the %s of a duration must be a number, got %s", part.Name, part.Value)
		case monthsIn[name] != 0:
			allMonths += monthsIn[name] * part.Value.Float()
			continue
		case name == "nanoseconds":
			span = value.Number(value.Duration, int64(part.Value.Float()/1000))
		case microsIn[name] == 0:
			err = fault.New(fault.InvalidInput, "a duration has no part %q; give years, months, weeks, days, hours, minutes, seconds or milliseconds", part.Name)
		default:
			span, err = Arithmetic(ast.OpMul, value.Number(value.Duration, microsIn[name]), part.Value)
		}
		if err == nil {
			rest, err = Arithmetic(ast.OpAdd, rest, span)
		}
		if err != nil {
			return 0, rest, err
		}
	}
	if allMonths != math.Trunc(allMonths) || math.Abs(allMonths) > 12*10_000 {
		return 0, rest, fault.New(fault.InvalidInput, "a duration takes a whole number of months, up to 10,000 years")
	}
	return int64(allMonths), rest, nil
}

// isoParts returns the parts of an ISO 8601 duration such as P1Y2DT3H, or nil.
func isoParts(text string) (parts []value.Field) {
	match := isoPeriod().FindStringSubmatch(text)
	if match == nil {
		return nil
	}
	for i, name := range []string{"years", "months", "weeks", "days", "hours", "minutes", "seconds"} {
		if n, err := strconv.ParseFloat(match[i+2], 64); err == nil {
			if match[1] == "-" {
				n = -n
			}
			parts = append(parts, value.Field{Name: name, Value: value.NewFloat(n)})
		}
	}
	return parts
}

// isoText writes a Duration in ISO 8601.
func isoText(micros int64) string {
	part := func(n int64, unit string) string {
		if n == 0 {
			return ""
		}
		return strconv.FormatInt(n, 10) + unit
	}
	days := part(micros/datetime.Day, "D")
	clock := part(micros%datetime.Day/datetime.Hour, "H") + part(micros%datetime.Hour/datetime.Minute, "M")
	if rest := micros % datetime.Minute; rest != 0 || micros == 0 {
		clock += strconv.FormatFloat(float64(rest)/1e6, 'f', -1, 64) + "S"
	}
	if clock == "" {
		return "P" + days
	}
	return "P" + days + "T" + clock
}

// durationComponent gives the whole duration in a unit, or for a name such as minutesOfHour the remainder.
func durationComponent(micros int64, name string) (value.Value, error) {
	unit, within, isRemainder := strings.Cut(name, "of")
	if isRemainder && microsIn[within+"s"] != 0 {
		micros, isRemainder = micros%microsIn[within+"s"], false
	}
	switch {
	case isRemainder:
	case unit == "nanoseconds":
		return Arithmetic(ast.OpMul, value.NewInt(micros), value.NewInt(1000))
	case microsIn[unit] != 0:
		return value.NewInt(micros / microsIn[unit]), nil
	}
	return value.Value{}, fault.New(fault.UnknownName,
		"a Duration has no part %q; it has weeks, days, hours, minutes, seconds and milliseconds, and duration.between(a, b).months counts months", name)
}
