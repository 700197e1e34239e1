package fn

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

func addCalendar(all map[string]*Function) {
	moment := schema.Of(value.Timestamp, value.Int)
	all["date_trunc"] = &Function{Params: takes(text, moment), Result: timestamp, Apply: dateTrunc}
	all["format_time"] = &Function{Params: takes(moment, text), Result: text, Apply: formatTime}
	all["duration"] = &Function{Params: takes(schema.Of(value.String, value.Int, value.Duration)), Result: schema.Of(value.Duration), Apply: duration}
}

// dateTrunc returns the start of the period that holds a time, in UTC. A week starts on Monday.
func dateTrunc(a []value.Value) (value.Value, error) {
	t := AsTime(a[1], value.Timestamp).Time()
	year, month, day := t.Date()
	switch unit := strings.TrimSuffix(strings.ToLower(a[0].Str()), "s"); unit {
	case "year":
		month, day = time.January, 1
	case "quarter":
		month, day = month-(month-1)%3, 1
	case "month":
		day = 1
	case "week":
		day -= (int(t.Weekday()) + 6) % 7
	case "day":
	case "hour", "minute", "second", "millisecond":
		return value.NewTime(t.Truncate(time.Duration(datetime.Units[unit]) * time.Microsecond)), nil
	default:
		return a[0], fault.New(fault.InvalidInput, "date_trunc takes year, quarter, month, week, day, hour, minute, second or millisecond, got %s", a[0])
	}
	start := value.NewTime(time.Date(year, month, day, 0, 0, 0, 0, time.UTC))
	if !datetime.InRange(start.Int()) {
		return start, fault.New(fault.InvalidInput, "the %s of %s starts outside the years 0 to 9999", a[0].Str(), a[1])
	}
	return start, nil
}

// layouts has Go's layout for each directive of strftime that has one.
var layouts = map[byte]string{
	'Y': "2006", 'y': "06", 'm': "01", 'd': "02", 'e': "_2", 'j': "002", 'H': "15", 'I': "03", 'M': "04", 'S': "05", 'p': "PM",
	'a': "Mon", 'A': "Monday", 'b': "Jan", 'B': "January", 'F': time.DateOnly, 'T': time.TimeOnly, 'z': "-0700", 'Z': "MST", '%': "%",
}

func formatTime(a []value.Value) (value.Value, error) {
	t, format := AsTime(a[0], value.Timestamp).Time(), a[1].Str()
	if !strings.Contains(format, "%") {
		return a[1], fault.New(fault.InvalidInput, `the format %s has no part of a time in it; write it as in "%%Y-%%m-%%d %%H:%%M:%%S"`, a[1])
	}
	var out []byte
	for {
		before, after, found := strings.Cut(format, "%")
		out = append(out, before...)
		if !found {
			return value.NewString(string(out)), checkLength(len(out), 0)
		}
		year, week := t.ISOWeek()
		switch directive := (after + " ")[0]; directive {
		case 'f':
			out = fmt.Appendf(out, "%06d", t.Nanosecond()/1000)
		case 'G':
			out = fmt.Appendf(out, "%04d", year)
		case 'V':
			out = fmt.Appendf(out, "%02d", week)
		case 'u':
			out = strconv.AppendInt(out, int64(t.Weekday()+6)%7+1, 10)
		case 'w':
			out = strconv.AppendInt(out, int64(t.Weekday()), 10)
		case 's':
			out = strconv.AppendInt(out, t.Unix(), 10)
		default:
			if layouts[directive] == "" {
				return a[1], fault.New(fault.InvalidInput, "format_time cannot read the format %s; after a %% it takes one of YymdejHIMSfpaAbBFTGVuwszZ%%", a[1])
			}
			out = t.AppendFormat(out, layouts[directive])
		}
		format = after[1:]
	}
}

// durationPart matches a number and its unit, and isoDuration an ISO 8601 duration with no years or months.
var (
	durationPart = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(\d+(?:\.\d+)?)[ .]?([a-z]+)[ ,]*`) })
	isoDuration  = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^p((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?$`) })
)

var shortUnits = map[string]int64{"w": datetime.Week, "d": datetime.Day, "m": datetime.Minute}

func duration(a []value.Value) (value.Value, error) {
	v, err := schema.Empty().Convert(a[0], schema.Of(value.Duration), schema.Widening)
	if err == nil {
		return v, nil
	}
	if micros, ok := durationInParts(strings.ToLower(strings.TrimSpace(a[0].Str()))); ok {
		return value.Number(value.Duration, micros), nil
	}
	return v, fault.New(fault.InvalidInput, `%s is no duration; write one such as "3d", "1h30m", "2 weeks" or "PT90M", since months and years have no fixed length`, a[0])
}

// durationInParts reads a sum of parts, such as "1d12h", "3 days 2 hours" or "p1dt12h".
func durationInParts(text string) (total int64, ok bool) {
	text, negative := strings.CutPrefix(text, "-")
	if iso := isoDuration().FindStringSubmatch(text); iso != nil {
		text = iso[1] + iso[2]
	}
	for ; text != ""; ok = true {
		part := durationPart().FindStringSubmatch(text)
		if part == nil {
			return 0, false
		}
		unit := datetime.Units[part[2]] + shortUnits[part[2]]
		if unit == 0 {
			return 0, false
		}
		n, _ := decimal.ParseWith(part[1], decimal.Point)
		micros, fits := n.Times(unit)
		total, text = total+micros, text[len(part[0]):]
		if !fits || total < 0 {
			return 0, false
		}
	}
	if negative {
		total = -total
	}
	return total, ok
}
