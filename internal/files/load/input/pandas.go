package input

import (
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// pandasMetadata is what pandas notes about a frame in Parquet and in Arrow.
type pandasMetadata struct {
	// Indexes has the name of a column, or else a pandasRange, for each level of the index.
	Indexes []json.RawMessage `json:"index_columns"`
	Columns []struct {
		Field string `json:"field_name"`
		Type  string `json:"numpy_type"`
	} `json:"columns"`
}

// pandasRange is an index that counts, and has no column in the file.
type pandasRange struct {
	Name        string
	Start, Step int64
}

// applyPandas reads a frame's periods and index. Metadata that is not understood changes nothing.
func (f *File) applyPandas(text string) error {
	var frame pandasMetadata
	_ = json.Unmarshal([]byte(text), &frame)
	for _, noted := range frame.Columns {
		frequency, isPeriod := strings.CutPrefix(strings.TrimSuffix(noted.Type, "]"), "period[")
		if i := slices.IndexFunc(f.Header, func(c *Column) bool { return c.Header == noted.Field }); isPeriod && i >= 0 && f.Header[i].Kind == value.Int {
			f.Header[i].Kind = value.Timestamp
			f.convertColumn(f.Header[i], func(v value.Value) (value.Value, error) { return periodStart(v.Int(), frequency) })
		}
	}
	for _, c := range f.Header {
		level, unnamed := strings.CutPrefix(c.Header, "__index_level_")
		switch {
		case unnamed && c.Kind == value.Int && len(frame.Indexes) <= 1:
			// These are only the places that the rows had before they were filtered or sorted.
			c.Role = Ignored
			f.warn("pandas' index of integers has no name, and is left out; to load it, name it")
		case unnamed && !slices.ContainsFunc(f.Header, func(other *Column) bool { return other.Name == "index" }):
			c.Name = "index"
		case unnamed:
			c.Name = "level_" + strings.Trim(level, "_")
		}
	}
	for _, index := range frame.Indexes {
		var counted pandasRange
		// The parts of a data set all have the range of the whole frame.
		if json.Unmarshal(index, &counted) == nil && counted.Name != "" && !slices.ContainsFunc(f.folders, isPartition) {
			return f.addColumn(counted.Name, func(r *Record) value.Value { return value.NewInt(counted.Start + counted.Step*(r.Line-1)) })
		}
	}
	return nil
}

// periodStart returns the start of the period that has a number, counting from 1970.
func periodStart(n int64, frequency string) (value.Value, error) {
	unit, anchor, _ := strings.Cut(strings.TrimLeft(frequency, "0123456789"), "-")
	// A year or a quarter may end with any month, and a week with any day.
	lastMonth := int64(strings.Index("JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC", anchor)/4 + 1)
	if anchor == "" {
		lastMonth = 12
	}
	var d decoder
	const farthest = 1 << 24
	inMonths := func(months int64) (value.Value, error) {
		start := time.Date(1970, time.Month(1+max(-farthest, min(months, farthest))), 1, 0, 0, 0, 0, time.UTC)
		return d.scaled(value.Timestamp, start.Unix(), 1e9)
	}
	switch unit {
	case "Y", "A", "YE":
		return inMonths(12*n + lastMonth - 12)
	case "Q", "QE":
		return inMonths(3*n + lastMonth - 12)
	case "M", "ME":
		return inMonths(n)
	case "W":
		lastDay := int64(max(0, strings.Index("SUN MON TUE WED THU FRI SAT", anchor)) / 4)
		return d.scaled(value.Timestamp, 7*n+lastDay-10, nanosPerDay)
	case "B":
		// 1 January 1970 was the fourth working day of its week.
		weekday := ((n+3)%5 + 5) % 5
		return d.scaled(value.Timestamp, (n+3-weekday)/5*7+weekday-3, nanosPerDay)
	case "ns", "N":
		return d.scaled(value.Timestamp, n, 1)
	}
	micros := map[string]int64{"D": datetime.Day, "h": datetime.Hour, "H": datetime.Hour, "min": datetime.Minute, "T": datetime.Minute,
		"s": datetime.Second, "S": datetime.Second, "ms": datetime.Millisecond, "L": datetime.Millisecond, "us": 1, "U": 1}[unit]
	if micros == 0 {
		return value.Value{}, fault.New(fault.InvalidInput, "pandas' periods of %q cannot be read; convert them with to_timestamp", frequency)
	}
	return d.scaled(value.Timestamp, n, 1000*micros)
}
