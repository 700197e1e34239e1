package fn

import (
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

func addTime(all map[string]*Function) {
	for name, part := range map[string]func(time.Time) int{
		"year": time.Time.Year, "day": time.Time.Day, "hour": time.Time.Hour, "minute": time.Time.Minute, "second": time.Time.Second,
		"month":       func(t time.Time) int { return int(t.Month()) },
		"millisecond": func(t time.Time) int { return t.Nanosecond() / 1e6 },
		"day_of_week": func(t time.Time) int { return int(t.Weekday()) },
	} {
		all[name] = &Function{Params: takes(schema.Of(value.Timestamp, value.Int)), Result: integer, Apply: func(a []value.Value) (value.Value, error) {
			return value.NewInt(int64(part(AsTime(a[0], value.Timestamp).Time()))), nil
		}}
	}
	span := takes(schema.Of(value.Duration, value.Timestamp, value.Int))
	for name, micros := range map[string]float64{"to_seconds": 1e6, "to_minutes": 60e6, "to_hours": 3600e6, "to_days": 86400e6} {
		all[name] = &Function{Params: span, Result: float, Apply: func(a []value.Value) (value.Value, error) {
			if a[0].Kind() == value.Int {
				return value.NewFloat(a[0].Float() / (micros / 1000)), nil
			}
			return value.NewFloat(a[0].Float() / micros), nil
		}}
	}
	all["to_milliseconds"] = &Function{Params: span, Result: integer, Apply: toInt}
	all["timestamp"] = &Function{Params: takes(schema.Of(value.String, value.Int, value.Timestamp)), Result: timestamp,
		Apply: func(a []value.Value) (value.Value, error) {
			v, err := schema.Empty().Convert(a[0], timestamp, schema.Widening)
			if err != nil {
				return v, fault.New(fault.InvalidInput, "%s is not a time in ISO 8601 or in milliseconds, within the years 0 to 9999", a[0])
			}
			return v, nil
		}}
}
