package input

import (
	"math/big"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

const bool8Extension = "arrow.bool8"

func extensionName(t arrow.DataType) string {
	if extension, ok := t.(arrow.ExtensionType); ok {
		return extension.ExtensionName()
	}
	return ""
}

func (d *decoder) arrowValue(column arrow.Array, i int) (value.Value, error) {
	if column.IsNull(i) {
		return value.Value{}, nil
	}
	switch a := column.(type) {
	case *array.Null:
		return value.Value{}, nil
	case *array.Boolean:
		return value.NewBool(a.Value(i)), nil
	case *array.Int64:
		return value.NewInt(a.Value(i)), nil
	case *array.Int32:
		return value.NewInt(int64(a.Value(i))), nil
	case *array.Int8, *array.Int16, *array.Uint8, *array.Uint16, *array.Uint32, *array.Uint64:
		return value.ParseNumber(a.ValueStr(i))
	case *array.Decimal32, *array.Decimal64, *array.Decimal128, *array.Decimal256:
		return decimalValue(unscaled(a, i), a.DataType().(arrow.DecimalType).GetScale())
	case *array.Float16:
		return value.WidenFloat32(a.Value(i).Float32()), nil
	case *array.Float32:
		return value.WidenFloat32(a.Value(i)), nil
	case *array.Float64:
		return value.NewFloat(a.Value(i)), nil
	case array.ExtensionArray:
		return d.arrowExtension(a, i)
	case interface{ Value(int) string }:
		return checkedString(a.Value(i))
	case interface{ Value(int) []byte }:
		return value.Of(value.Bytes, string(a.Value(i))), nil
	case *array.Dictionary:
		return d.arrowValue(a.Dictionary(), a.GetValueIndex(i))
	case *array.RunEndEncoded:
		return d.arrowValue(a.Values(), a.GetPhysicalIndex(i))
	case *array.SparseUnion:
		return d.arrowValue(a.Field(a.ChildID(i)), i)
	case *array.DenseUnion:
		return d.arrowValue(a.Field(a.ChildID(i)), int(a.ValueOffset(i)))
	case *array.Struct, array.ListLike:
		return d.arrowNested(column, i)
	}
	return d.arrowTime(column, i)
}

func unscaled(decimals arrow.Array, i int) *big.Int {
	switch a := decimals.(type) {
	case *array.Decimal32:
		return big.NewInt(int64(a.Value(i)))
	case *array.Decimal64:
		return big.NewInt(int64(a.Value(i)))
	case *array.Decimal128:
		return a.Value(i).BigInt()
	}
	return decimals.(*array.Decimal256).Value(i).BigInt()
}

func (d *decoder) arrowTime(column arrow.Array, i int) (value.Value, error) {
	switch a := column.(type) {
	case *array.Timestamp:
		return d.scaled(value.Timestamp, int64(a.Value(i)), int64(a.DataType().(*arrow.TimestampType).Unit.Multiplier()))
	case *array.Duration:
		return d.scaled(value.Duration, int64(a.Value(i)), int64(a.DataType().(*arrow.DurationType).Unit.Multiplier()))
	case *array.Date32:
		return d.scaled(value.Timestamp, int64(a.Value(i)), nanosPerDay)
	case *array.Date64:
		return d.scaled(value.Timestamp, int64(a.Value(i)), 1e6)
	case *array.Time32, *array.Time64:
		return value.NewString(a.ValueStr(i)), nil
	case *array.MonthInterval:
		return d.interval(int64(a.Value(i)), 0, 0)
	case *array.DayTimeInterval:
		return d.interval(0, int64(a.Value(i).Days), int64(a.Value(i).Milliseconds)*1e6)
	case *array.MonthDayNanoInterval:
		return d.interval(int64(a.Value(i).Months), int64(a.Value(i).Days), a.Value(i).Nanoseconds)
	}
	return value.Value{}, fault.New(fault.TypeMismatch, "a value of Arrow's type %s cannot be stored", column.DataType())
}

// arrowExtension reads Arrow's canonical extensions. Any other is what it is stored as.
func (d *decoder) arrowExtension(a array.ExtensionArray, i int) (value.Value, error) {
	stored, err := d.arrowValue(a.Storage(), i)
	switch name := a.ExtensionType().ExtensionName(); {
	case err != nil || stored.IsNull():
	case name == "arrow.uuid":
		return uuidValue([]byte(stored.Str())), nil
	case name == "arrow.json":
		return ParseJSON(stored.Str())
	case name == bool8Extension:
		return value.NewBool(stored.Int() != 0), nil
	case name == "arrow.timestamp_with_offset":
		return member(stored, "timestamp"), nil
	case strings.HasSuffix(name, "parquet.variant"):
		return d.variant(stored)
	}
	return stored, err
}

func (d *decoder) arrowNested(column arrow.Array, i int) (value.Value, error) {
	var fields []value.Field
	if a, ok := column.(*array.Struct); ok {
		for n := range a.NumField() {
			v, err := d.arrowValue(a.Field(n), i)
			if err != nil {
				return v, err
			}
			fields = append(fields, value.Field{Name: a.DataType().(*arrow.StructType).Field(n).Name, Value: v})
		}
		return value.NewMap(fields), nil
	}
	list := column.(array.ListLike)
	start, end := list.ValueOffsets(i)
	if end-start > maxRecord/32 {
		return value.Value{}, errLongList()
	}
	pairs, isMap := column.(*array.Map)
	var items []value.Value
	for at := int(start); at < int(end); at++ {
		if isMap {
			key, keyErr := d.arrowValue(pairs.Keys(), at)
			v, err := d.arrowValue(pairs.Items(), at)
			if err := fault.Join(keyErr, err); err != nil {
				return v, err
			}
			fields = append(fields, value.Field{Name: key.Text(), Value: v})
			continue
		}
		item, err := d.arrowValue(list.ListValues(), at)
		if err != nil {
			return item, err
		}
		items = append(items, item)
	}
	if isMap {
		return mapOf(fields), nil
	}
	return value.NewList(items), nil
}
