package input

import (
	"math/big"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/decimal"
	"github.com/apache/arrow-go/v18/parquet/variant"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// variant returns the value that a VARIANT's group stands for. The group has
// metadata, and the value as bytes, as columns of its own (shredded), or partly as each.
func (d *decoder) variant(group value.Value) (value.Value, error) {
	metadata, err := variant.NewMetadata([]byte(member(group, "metadata").Str()))
	if err != nil {
		return value.Value{}, damaged(err)
	}
	return (&variantReader{decoder: d, metadata: metadata}).unshred(group)
}

type variantReader struct {
	*decoder
	metadata variant.Metadata
	// budget is how many more values the present bytes can hold, unless they overlap.
	budget int
}

func (r *variantReader) unshred(group value.Value) (rest value.Value, err error) {
	typed := member(group, "typed_value")
	if data := member(group, "value").Str(); data != "" {
		encoded, err := variant.NewWithMetadata(r.metadata, []byte(data))
		if err != nil {
			return rest, damaged(err)
		}
		r.budget = len(data)
		rest, err = r.decode(encoded, 0)
		if err != nil {
			return rest, err
		}
	}
	switch typed.Kind() {
	case value.Null:
		return rest, nil
	case value.List:
		return typed.MapParts(func(_ int, item value.Value) (value.Value, error) { return r.unshred(item) })
	case value.Map:
		fields := rest.Fields()
		for _, f := range typed.Fields() {
			if hasMembers(f.Value, "value") || hasMembers(f.Value, "typed_value") {
				f.Value, err = r.unshred(f.Value)
				if err != nil {
					return rest, err
				}
				fields = append(fields, f)
			}
		}
		return mapOf(fields), nil
	}
	return typed, nil
}

func (r *variantReader) decode(v variant.Value, depth int) (value.Value, error) {
	r.budget--
	if depth > value.MaxDepth || r.budget < 0 {
		return value.Value{}, fault.New(fault.LimitExceeded, "the VARIANT nests more than %d deep, or refers to itself", value.MaxDepth)
	}
	switch content := v.Value().(type) {
	case variant.ObjectValue:
		var fields []value.Field
		for name, part := range content.Values() {
			decoded, err := r.decode(part, depth+1)
			if err != nil {
				return decoded, err
			}
			fields = append(fields, value.Field{Name: name, Value: decoded})
		}
		return mapOf(fields), nil
	case variant.ArrayValue:
		var items []value.Value
		for part := range content.Values() {
			decoded, err := r.decode(part, depth+1)
			if err != nil {
				return decoded, err
			}
			items = append(items, decoded)
		}
		return value.NewList(items), nil
	}
	return r.scalar(v)
}

func (r *variantReader) scalar(v variant.Value) (value.Value, error) {
	switch content := v.Value().(type) {
	case nil:
		return value.Value{}, nil
	case bool:
		return value.NewBool(content), nil
	case int8:
		return value.NewInt(int64(content)), nil
	case int16:
		return value.NewInt(int64(content)), nil
	case int32:
		return value.NewInt(int64(content)), nil
	case int64:
		return value.NewInt(content), nil
	case float32:
		return value.WidenFloat32(content), nil
	case float64:
		return value.NewFloat(content), nil
	case string:
		return checkedString(content)
	case []byte:
		return value.Of(value.Bytes, string(content)), nil
	case arrow.Date32:
		return r.scaled(value.Timestamp, int64(content), nanosPerDay)
	case arrow.Time64:
		return timeOfDay(int64(content) * 1000), nil
	case arrow.Timestamp:
		if t := v.Type(); t == variant.TimestampNanos || t == variant.TimestampNanosNTZ {
			return r.scaled(value.Timestamp, int64(content), 1)
		}
		return r.scaled(value.Timestamp, int64(content), 1000)
	case variant.DecimalValue[decimal.Decimal32]:
		return decimalValue(big.NewInt(int64(content.Value.(decimal.Decimal32))), int32(content.Scale))
	case variant.DecimalValue[decimal.Decimal64]:
		return decimalValue(big.NewInt(int64(content.Value.(decimal.Decimal64))), int32(content.Scale))
	case variant.DecimalValue[decimal.Decimal128]:
		return decimalValue(content.Value.(decimal.Decimal128).BigInt(), int32(content.Scale))
	}
	// Only a UUID is left.
	return uuidValue(v.Bytes()[1:17]), nil
}
