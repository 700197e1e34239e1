package value

import (
	"encoding/base64"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// Text returns a value as to_string writes it. Strings are bare at the top
// level, and quoted inside lists and maps.
func (v Value) Text() string {
	switch v.kind {
	case Null:
		return "null"
	case Bool:
		return strconv.FormatBool(v.True())
	case Int:
		return strconv.FormatInt(v.num, 10)
	case Float:
		return FormatFloat(v.Float())
	case Timestamp:
		return v.Time().Format(time.RFC3339Nano)
	case Duration:
		return formatDuration(v.num)
	case Bytes:
		return base64.StdEncoding.EncodeToString([]byte(v.Str()))
	case Entity, Token:
		return Base32.EncodeToString([]byte(v.Str()))
	case List:
		parts := make([]string, len(v.Items()))
		for i, item := range v.Items() {
			parts[i] = item.quoted()
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case Record:
		return v.Fields()[0].Value.Str()
	case Map, Path:
		parts := make([]string, len(v.Fields()))
		for i, f := range v.Fields() {
			parts[i] = f.Name + ": " + f.Value.quoted()
		}
		return "{" + strings.Join(parts, ", ") + "}"
	}
	return v.Str()
}

func (v Value) quoted() string {
	if v.kind == String || v.kind == Text {
		return strconv.Quote(v.Str())
	}
	return v.Text()
}

// String returns a value as an error message quotes it, cut short if it is long.
func (v Value) String() string {
	const longest = 120
	if len(v.Str()) > 2*longest {
		v = Of(v.kind, v.Str()[:2*longest])
	}
	text := v.quoted()
	if len(text) <= longest {
		return text
	}
	end := longest
	for !utf8.RuneStart(text[end]) {
		end--
	}
	return text[:end] + "…"
}

// FormatFloat returns the shortest text that reads back as f, and never as an Int.
func FormatFloat(f float64) string {
	switch size := math.Abs(f); {
	case f != f:
		return "NaN"
	case math.IsInf(f, 1):
		return "Infinity"
	case math.IsInf(f, -1):
		return "-Infinity"
	case size != 0 && (size < 1e-6 || size >= 1e21):
		return strconv.FormatFloat(f, 'e', -1, 64)
	case f == math.Trunc(f):
		return strconv.FormatFloat(f, 'f', -1, 64) + ".0"
	}
	return strconv.FormatFloat(f, 'f', -1, 64)
}

var durationUnits = []struct {
	micros int64
	names  []string
}{
	{7 * 24 * 3600e6, []string{"weeks", "week"}},
	{24 * 3600e6, []string{"days", "day"}},
	{3600e6, []string{"hours", "hour", "h"}},
	{60e6, []string{"minutes", "minute", "min"}},
	{1e6, []string{"seconds", "second", "s"}},
	{1e3, []string{"ms", "milliseconds", "millisecond"}},
}

// formatDuration writes a literal, in the largest unit up to days that fits.
func formatDuration(micros int64) string {
	for _, unit := range durationUnits[1:] {
		if micros%unit.micros == 0 && (micros != 0 || unit.micros == 1e6) {
			return strconv.FormatInt(micros/unit.micros, 10) + "." + unit.names[0]
		}
	}
	sign, size := "", uint64(micros)
	if micros < 0 {
		sign, size = "-", -size
	}
	return sign + strconv.FormatUint(size/1e3, 10) + "." + strconv.FormatUint(1e3+size%1e3, 10)[1:] + ".ms"
}

var timeLayouts = []string{
	time.RFC3339Nano, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05.999999999Z0700",
	"2006-01-02T15:04:05.999999999", "2006-01-02T15:04", time.DateOnly,
}

// Parse reads text as a value of a scalar kind. It accepts what Text writes,
// ISO 8601 times (in UTC unless they have a zone), and durations as Go writes
// them or as a number of milliseconds.
func Parse(k Kind, text string) (Value, bool) {
	switch k {
	case String:
		return NewString(text), true
	case Bool:
		return NewBool(strings.EqualFold(text, "true")), strings.EqualFold(text, "true") || strings.EqualFold(text, "false")
	case Int:
		n, err := strconv.ParseInt(text, 10, 64)
		return NewInt(n), err == nil
	case Float:
		f, err := strconv.ParseFloat(text, 64)
		return NewFloat(f), err == nil && !strings.ContainsAny(text, "_xX")
	case Timestamp:
		for _, layout := range timeLayouts {
			if t, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
				v := NewTime(t)
				return v, v.num >= MinTimestamp && v.num <= MaxTimestamp
			}
		}
	case Duration:
		return parseDuration(text)
	case Bytes:
		data, err := base64.StdEncoding.DecodeString(text)
		return Of(Bytes, string(data)), err == nil
	}
	return Value{}, false
}

func parseDuration(text string) (Value, bool) {
	if d, err := time.ParseDuration(text); err == nil {
		return Number(Duration, d.Microseconds()), true
	}
	number, scale := text, int64(1e3)
	for _, unit := range durationUnits {
		for _, name := range unit.names {
			if rest, ok := strings.CutSuffix(text, "."+name); ok {
				number, scale = rest, unit.micros
			}
		}
	}
	if n, err := strconv.ParseInt(number, 10, 64); err == nil {
		return Number(Duration, n*scale), n*scale/scale == n
	}
	f, err := strconv.ParseFloat(number, 64)
	micros, fits := NewFloat(math.Round(f * float64(scale))).Whole()
	return Number(Duration, micros), err == nil && fits
}
