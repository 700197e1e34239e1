package value

import (
	"cmp"
	"encoding/json"
	"math"
	"reflect"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Valuer is a Go type that stands for a simpler Go value as a parameter.
type Valuer interface{ RamusValue() any }

// Untyped is text whose type is decided by where a query uses it.
type Untyped string

// longestDuration is the most microseconds that a time.Duration holds, which is 292 years.
const longestDuration = math.MaxInt64 / 1000

// OverflowsGo reports whether v is a Duration that ToGo would cut short.
func (v Value) OverflowsGo() bool {
	return v.kind == Duration && (v.num > longestDuration || v.num < -longestDuration)
}

// ToGo returns a value that has no parts as a result holds it.
func (v Value) ToGo() any {
	switch v.kind {
	case Null:
		return nil
	case Bool:
		return v.True()
	case Int:
		return v.num
	case Float:
		return v.Float()
	case Timestamp:
		return v.Time()
	case Duration:
		return time.Duration(min(max(v.num, -longestDuration), longestDuration)) * time.Microsecond
	case Bytes:
		return []byte(v.Str())
	case Vector:
		return v.Vector().Floats()
	}
	return v.Str()
}

// FromGo converts a Go value. Structs become maps, with fields named as
// FieldName says.
func FromGo(x any) (Value, error) { return fromGo(x, 0) }

func fromGo(x any, depth int) (Value, error) {
	if depth > MaxDepth {
		return Value{}, fault.New(fault.LimitExceeded, "the value nests more than %d deep", MaxDepth)
	}
	switch x := x.(type) {
	case nil:
		return Value{}, nil
	case int:
		return NewInt(int64(x)), nil
	case int64:
		return NewInt(x), nil
	case string:
		return checkedText(String, x)
	case Untyped:
		return checkedText(Text, string(x))
	case json.Number:
		return fromJSONNumber(string(x))
	case json.RawMessage:
		return ParseJSON(string(x))
	case []byte:
		return Of(Bytes, string(x)), nil
	case []float32:
		items := make([]Value, len(x))
		for i, f := range x {
			items[i] = NewFloat(float64(f))
		}
		return NewList(items), nil
	case time.Duration:
		return Number(Duration, x.Microseconds()), nil
	case time.Time:
		if year := x.UTC().Year(); year < 0 || year > 9999 {
			return Value{}, fault.New(fault.InvalidInput, "the year %d is outside 0 to 9999", year)
		}
		return NewTime(x), nil
	}
	rv := reflect.ValueOf(x)
	if valuer, ok := x.(Valuer); ok && rv.Kind() != reflect.Pointer {
		return fromGo(valuer.RamusValue(), depth+1)
	}
	return fromReflected(rv, depth)
}

func fromJSONNumber(text string) (Value, error) {
	v, err := ParseNumber(text)
	if v.kind == Float && !strings.ContainsAny(text, ".eE") {
		return Value{}, fault.New(fault.InvalidInput, "the integer %.60s does not fit in 64 bits", text)
	}
	return v, err
}

func checkedText(k Kind, s string) (Value, error) {
	if !utf8.ValidString(s) {
		return Value{}, fault.New(fault.InvalidInput, "the text %s is not valid UTF-8; pass binary data as bytes", NewString(s))
	}
	return Of(k, s), nil
}

func fromReflected(rv reflect.Value, depth int) (Value, error) {
	switch kind := rv.Kind(); {
	case kind == reflect.Bool:
		return NewBool(rv.Bool()), nil
	case rv.CanInt():
		return NewInt(rv.Int()), nil
	case rv.CanUint() && rv.Uint() > math.MaxInt64:
		return Value{}, fault.New(fault.InvalidInput, "the integer %d does not fit in 64 bits with a sign", rv.Uint())
	case rv.CanUint():
		return NewInt(int64(rv.Uint())), nil
	case rv.CanFloat():
		return NewFloat(rv.Float()), nil
	case kind == reflect.String:
		return checkedText(String, rv.String())
	case kind == reflect.Pointer && rv.IsNil():
		return Value{}, nil
	case kind == reflect.Pointer:
		return fromGo(rv.Elem().Interface(), depth+1)
	case kind == reflect.Slice || kind == reflect.Array:
		items := make([]Value, rv.Len())
		for i := range items {
			item, err := fromGo(rv.Index(i).Interface(), depth+1)
			if err != nil {
				return Value{}, err
			}
			items[i] = item
		}
		return NewList(items), nil
	case kind == reflect.Struct || kind == reflect.Map && rv.Type().Key().Kind() == reflect.String:
		return fromFields(rv, depth)
	}
	return Value{}, fault.New(fault.TypeMismatch, "a Go %s cannot be a value", rv.Type())
}

func fromFields(rv reflect.Value, depth int) (Value, error) {
	var fields []Field
	var failure error
	add := func(name string, x reflect.Value) {
		v, err := fromGo(x.Interface(), depth+1)
		_, nameErr := checkedText(String, name)
		fields, failure = append(fields, Field{name, v}), cmp.Or(failure, err, nameErr)
	}
	if rv.Kind() == reflect.Map {
		fields = make([]Field, 0, rv.Len())
		for it := rv.MapRange(); failure == nil && it.Next(); {
			add(it.Key().String(), it.Value())
		}
		return NewMap(fields), failure
	}
	for _, f := range reflect.VisibleFields(rv.Type()) {
		// A field behind a nil embedded pointer is left out.
		if x, err := rv.FieldByIndexErr(f.Index); err == nil && failure == nil && FieldName(f) != "" {
			add(FieldName(f), x)
		}
	}
	return NewMap(fields), failure
}

// FieldName returns the name that a struct's field goes by: that in its ramus
// tag, or else its own in snake case. It is "" for a field that is passed over.
func FieldName(f reflect.StructField) string {
	tag := f.Tag.Get("ramus")
	if tag == "-" || !f.IsExported() || f.Anonymous && tag == "" {
		return ""
	}
	if tag != "" {
		return tag
	}
	var name strings.Builder
	upper := func(i int) bool { return i >= 0 && i < len(f.Name) && f.Name[i] >= 'A' && f.Name[i] <= 'Z' }
	for i := range len(f.Name) {
		if i > 0 && upper(i) && f.Name[i-1] != '_' && (!upper(i-1) || i+1 < len(f.Name) && f.Name[i+1] >= 'a') {
			name.WriteByte('_')
		}
		name.WriteByte(f.Name[i])
	}
	return strings.ToLower(name.String())
}
