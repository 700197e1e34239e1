package value

import (
	"encoding/base64"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/decimal"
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
		return decimal.Format(v.Float())
	case Timestamp:
		return v.Time().Format(time.RFC3339Nano)
	case Duration:
		return formatDuration(v.num)
	case Bytes:
		return base64.StdEncoding.EncodeToString([]byte(v.Str()))
	case Entity, Token:
		return Base32.EncodeToString([]byte(v.Str()))
	case Vector:
		return v.Unpacked().Text()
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
	if v.kind == Vector {
		return AbbreviateVector(v.Vector().Floats())
	}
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

var durationUnits = []string{"days", "hours", "minutes", "seconds", "ms"}

// formatDuration writes a literal, in the largest unit up to days that fits.
func formatDuration(micros int64) string {
	for _, name := range durationUnits {
		if unit := datetime.Units[name]; micros%unit == 0 && (micros != 0 || unit == datetime.Second) {
			return strconv.FormatInt(micros/unit, 10) + "." + name
		}
	}
	return big.NewRat(micros, datetime.Millisecond).FloatString(3) + ".ms"
}

// Parse reads text as a value of a scalar kind. It accepts what Text writes, and
// every spelling of a number, a time or a duration that has only one reading.
func Parse(k Kind, text string) (Value, bool) {
	switch k {
	case String:
		return NewString(text), true
	case Bool:
		return NewBool(strings.EqualFold(text, "true")), strings.EqualFold(text, "true") || strings.EqualFold(text, "false")
	case Int:
		if i, ok := decimal.Canonical(text); ok {
			return NewInt(i), true
		}
		n, ok := decimal.Parse(text)
		i, exact := n.Int()
		return NewInt(i), ok && exact
	case Float:
		f, ok := decimal.ParseSpecial(text)
		if n, isNumber := decimal.Parse(text); isNumber {
			f, ok = n.Float()
		}
		return NewFloat(f), ok
	case Timestamp:
		micros, ok := datetime.Parse(text)
		return Number(k, micros), ok
	case Duration:
		micros, ok := datetime.ParseDuration(text)
		return Number(k, micros), ok
	case Bytes:
		data, err := base64.StdEncoding.DecodeString(text)
		return Of(Bytes, string(data)), err == nil
	}
	return Value{}, false
}
