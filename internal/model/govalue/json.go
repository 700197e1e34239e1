package govalue

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/model/value"
)

// AppendJSON appends v as every interface writes it. Integers are exact, a time is RFC 3339,
// a duration is a number of milliseconds, bytes are base 64, and NaN and infinities are text.
func AppendJSON(out []byte, v any) []byte {
	switch v := v.(type) {
	case nil:
		return append(out, "null"...)
	case bool:
		return strconv.AppendBool(out, v)
	case int64:
		return strconv.AppendInt(out, v, 10)
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return AppendString(out, decimal.Format(v))
		}
		return append(out, decimal.Format(v)...)
	case string:
		return AppendString(out, v)
	case []byte:
		return AppendString(out, base64.StdEncoding.EncodeToString(v))
	case time.Time:
		return append(v.UTC().AppendFormat(append(out, '"'), time.RFC3339Nano), '"')
	case time.Duration:
		return append(out, datetime.FormatMillis(v.Microseconds())...)
	case []any:
		return AppendList(out, v)
	case []float32:
		return appendVector(out, v)
	case [][]any:
		return AppendList(out, v)
	case []string:
		return AppendList(out, v)
	case map[string]any:
		out = append(out, '{')
		for _, name := range slices.Sorted(maps.Keys(v)) {
			out = AppendField(out, name, v[name])
		}
		return append(out, '}')
	}
	data, err := marshal(v)
	if err != nil {
		return AppendString(out, err.Error())
	}
	return append(out, data...)
}

func appendVector(out []byte, floats []float32) []byte {
	out = append(out, '[')
	for i, f := range floats {
		if i > 0 {
			out = append(out, ',')
		}
		out = value.AppendFloat32(out, f)
	}
	return append(out, ']')
}

// marshal spares a value that writes its own JSON the second pass of json.Marshal. Like
// [AppendString], it leaves <, > and & as they are, so that a query in a message can be read.
func marshal(v any) ([]byte, error) {
	if own, ok := v.(json.Marshaler); ok {
		return own.MarshalJSON()
	}
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(v)
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), err
}

// AppendList appends an array, which is empty for nil.
func AppendList[T any](out []byte, items []T) []byte {
	out = append(out, '[')
	for i, item := range items {
		if i > 0 {
			out = append(out, ',')
		}
		out = AppendJSON(out, item)
	}
	return append(out, ']')
}

// AppendField appends a member to an object that has been opened.
func AppendField(out []byte, name string, v any) []byte {
	if out[len(out)-1] != '{' {
		out = append(out, ',')
	}
	return AppendJSON(append(AppendString(out, name), ':'), v)
}

// AppendString appends text. Every control character is escaped, so JSON is
// safe to print on a terminal.
func AppendString(out []byte, text string) []byte {
	const hex = "0123456789abcdef"
	out = append(out, '"')
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			out = append(out, '\\', byte(r))
		case r == '\n':
			out = append(out, `\n`...)
		case r == '\t':
			out = append(out, `\t`...)
		case r < ' ' || r >= 0x7f && r <= 0x9f || r == '\u2028' || r == '\u2029':
			out = append(out, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
		default:
			out = utf8.AppendRune(out, r)
		}
	}
	return append(out, '"')
}
