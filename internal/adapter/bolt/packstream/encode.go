package packstream

import (
	"encoding/binary"
	"maps"
	"math"
	"slices"
)

// AppendInt appends an integer in its shortest form.
func AppendInt(out []byte, n int64) []byte {
	switch {
	case -16 <= n && n <= math.MaxInt8:
		return append(out, byte(n))
	case n == int64(int8(n)):
		return append(out, markInt, byte(n))
	case n == int64(int16(n)):
		return binary.BigEndian.AppendUint16(append(out, markInt+1), uint16(n))
	case n == int64(int32(n)):
		return binary.BigEndian.AppendUint32(append(out, markInt+2), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(out, markInt+3), uint64(n))
}

// AppendFloat appends a float.
func AppendFloat(out []byte, f float64) []byte {
	return binary.BigEndian.AppendUint64(append(out, markFloat), math.Float64bits(f))
}

// AppendString appends text.
func AppendString(out []byte, s string) []byte {
	return append(appendSize(out, tinyString, markString, len(s)), s...)
}

// StartList appends what comes before the n items of a list.
func StartList(out []byte, n int) []byte { return appendSize(out, tinyList, markList, n) }

// StartMap appends what comes before the n keys and values of a map.
func StartMap(out []byte, n int) []byte { return appendSize(out, tinyMap, markMap, n) }

// StartStruct appends what comes before the n fields of a structure.
func StartStruct(out []byte, tag byte, n int) []byte { return append(out, tinyStruct|byte(n), tag) }

// appendSize appends a marker and a size. tiny is 0 for a kind that has no tiny form.
func appendSize(out []byte, tiny, marker byte, n int) []byte {
	switch {
	case n < 16 && tiny != 0:
		return append(out, tiny|byte(n))
	case n <= math.MaxUint8:
		return append(out, marker, byte(n))
	case n <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(out, marker+1), uint16(n))
	}
	return binary.BigEndian.AppendUint32(append(out, marker+2), uint32(n))
}

// Append appends a value, with the keys of a map in order. It leaves a value of
// any other type, at any depth, to other, which may be nil if there is none.
func Append(out []byte, v any, other func([]byte, any) []byte) []byte {
	switch v := v.(type) {
	case nil:
		return append(out, markNull)
	case bool:
		if v {
			return append(out, markTrue)
		}
		return append(out, markFalse)
	case int64:
		return AppendInt(out, v)
	case float64:
		return AppendFloat(out, v)
	case string:
		return AppendString(out, v)
	case []byte:
		return append(appendSize(out, 0, markBytes, len(v)), v...)
	case []any:
		return appendEach(StartList(out, len(v)), v, other)
	case Struct:
		return appendEach(StartStruct(out, v.Tag, len(v.Fields)), v.Fields, other)
	case map[string]any:
		out = StartMap(out, len(v))
		for _, key := range slices.Sorted(maps.Keys(v)) {
			out = Append(AppendString(out, key), v[key], other)
		}
		return out
	}
	return other(out, v)
}

func appendEach(out []byte, values []any, other func([]byte, any) []byte) []byte {
	for _, v := range values {
		out = Append(out, v, other)
	}
	return out
}
