package bolt

import (
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/bolt/packstream"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// paramsOf turns the structures among a query's parameters into Go values, in place.
func paramsOf(given metadata) (_ ramus.Params, err error) {
	for name, v := range given {
		given[name], err = paramOf(v)
		if err != nil {
			return nil, fault.Prefix(err, "parameter $%s", name)
		}
	}
	return given, nil
}

func paramOf(v any) (_ any, err error) {
	switch v := v.(type) {
	case packstream.Struct:
		return temporalOf(v)
	case []any:
		for i := 0; err == nil && i < len(v); i++ {
			v[i], err = paramOf(v[i])
		}
	case metadata:
		for key, item := range v {
			v[key], err = paramOf(item)
			if err != nil {
				break
			}
		}
	}
	return v, err
}

// temporalFields has, for each structure that a parameter can be, the letters of its fields as in kind.
var temporalFields = map[byte]string{tagDate: "i", tagLocalDateTime: "ii", tagDateTime: "iii", tagZonedDateTime: "iis", tagDuration: "iiii"}

// temporalOf returns a time or a duration. A date is its midnight, and a time with no zone is in UTC.
func temporalOf(s packstream.Struct) (any, error) {
	letters, known := temporalFields[s.Tag]
	if !known {
		return nil, fault.New(fault.TypeMismatch, "a parameter cannot be a point, a time of day, a node, a relationship or a path (the structure %q); pass its parts, or its id", s.Tag)
	}
	// No time or duration that a store holds comes near this, and no sum below can overflow under it.
	const farthest = 1 << 40
	var n [4]int64
	fits := len(s.Fields) == len(letters)
	for i := 0; fits && i < len(letters); i++ {
		n[i], _ = s.Fields[i].(int64)
		fits = letterOf(s.Fields[i]) == letters[i] && -farthest < n[i] && n[i] < farthest
	}
	const secondsInDay = int64(day / time.Second)
	switch {
	case !fits:
		return nil, fault.New(fault.InvalidInput, "the time or the duration is malformed, or out of range")
	case s.Tag == tagDate:
		return time.Unix(n[0]*secondsInDay, 0).UTC(), nil
	case s.Tag != tagDuration:
		return time.Unix(n[0], n[1]).UTC(), nil
	case n[0] != 0:
		return nil, fault.New(fault.InvalidInput, "a duration is a fixed length of time, so it cannot have months or years; give days")
	}
	const longest = 292 * 365 * secondsInDay
	seconds := n[1]*secondsInDay + n[2]
	if seconds < -longest || seconds > longest {
		return nil, fault.New(fault.LimitExceeded, "a duration may be at most 292 years")
	}
	return time.Duration(seconds)*time.Second + time.Duration(n[3]), nil
}
