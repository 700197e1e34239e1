package input

import (
	"fmt"
	"math"
	"math/big"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// decoder makes values of what Parquet and Arrow have in common.
type decoder struct {
	// remark, if it is set, is what to warn of in the column that was read last.
	remark string
}

const nanosPerDay = 24 * 3600e9

// scaled returns a Timestamp or a Duration of n units, each of some nanoseconds.
func (d *decoder) scaled(k value.Kind, n, nanos int64) (value.Value, error) {
	micros := n * (nanos / 1000)
	if nanos < 1000 {
		rest := (n%1000 + 1000) % 1000
		micros = (n - rest) / 1000
		if rest != 0 {
			d.remark = "has nanoseconds, which are cut to microseconds; to keep them, write the column as text or as integers"
		}
	} else if math.Abs(float64(n)*float64(nanos/1000)) > 9e18 {
		micros = math.MaxInt64
	}
	if micros == math.MaxInt64 || k == value.Timestamp && !datetime.InRange(micros) {
		return value.Value{}, fault.New(fault.InvalidInput, "the %s %d is out of range", k, n)
	}
	return value.Number(k, micros), nil
}

// interval returns a Duration, or if there are months, which have no one length, the text of ISO 8601.
func (d *decoder) interval(months, days, nanos int64) (value.Value, error) {
	if months != 0 {
		d.remark = "has intervals of months, which no Duration can hold, and so are kept as text such as P1M2DT3S"
		seconds := strings.TrimSuffix(strings.TrimRight(big.NewRat(nanos, 1e9).FloatString(9), "0"), ".")
		return value.NewString(fmt.Sprintf("P%dM%dDT%sS", months, days, seconds)), nil
	}
	whole, err := d.scaled(value.Duration, days, nanosPerDay)
	part, _ := d.scaled(value.Duration, nanos, 1) // Nanoseconds are always in range.
	return value.Number(value.Duration, whole.Int()+part.Int()), err
}

func timeOfDay(nanos int64) value.Value {
	return value.NewString(time.Unix(0, nanos).UTC().Format("15:04:05.999999999"))
}

// decimalValue returns a number that remembers all its digits.
func decimalValue(unscaled *big.Int, scale int32) (value.Value, error) {
	const widest = 100
	text := unscaled.String()
	switch {
	case scale == 0:
		return value.ParseNumber(text)
	case scale < 0 || scale > widest:
		return value.ParseNumber(fmt.Sprintf("%se%d", text, -scale))
	}
	digits, sign := strings.TrimPrefix(text, "-"), text[:strings.Count(text, "-")]
	digits = strings.Repeat("0", max(0, int(scale)+1-len(digits))) + digits
	point := len(digits) - int(scale)
	return writtenNumber(sign + digits[:point] + "." + digits[point:])
}

// writtenNumber is value.ParseNumber, and keeps the zeros of 1.10 in case it turns out to be text.
func writtenNumber(text string) (value.Value, error) {
	v, err := value.ParseNumber(text)
	if v.Kind() == value.Float && v.Written() == "" && strings.HasSuffix(text, "0") && !strings.HasSuffix(text, ".0") {
		v = v.WithWritten(text)
	}
	return v, err
}

func checkedString(text string) (value.Value, error) {
	if !utf8.ValidString(text) {
		return value.Value{}, fault.New(fault.InvalidInput, "the text %s is not valid UTF-8", value.NewString(text))
	}
	return value.NewString(text), nil
}

func checkedJSON(text string) (value.Value, error) {
	if v, err := checkedString(text); err != nil {
		return v, err
	}
	return ParseJSON(text)
}

func uuidValue(b []byte) value.Value {
	return value.NewString(fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:]))
}
