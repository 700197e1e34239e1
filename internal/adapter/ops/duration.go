package ops

import (
	"math"
	"strconv"
	"time"

	"github.com/ramusdb/ramus/internal/model/value"
)

// ParseDuration reads a length of time as Go or a query would write it, such as 720h or 30d.
// It refuses one that is negative, and a number other than 0 that has no unit.
func ParseDuration(text string) (time.Duration, bool) {
	if d, err := time.ParseDuration(text); err == nil {
		return d, d >= 0
	}
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		return 0, false
	}
	v, ok := value.Parse(value.Duration, text)
	if !ok || v.Int() < 0 || v.Int() > math.MaxInt64/1000 {
		return 0, false
	}
	return time.Duration(v.Int()) * time.Microsecond, true
}
