package govalue

import (
	"fmt"
	"strings"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// A batch ends at whichever of these comes first. Arrow's offsets have 32 bits,
// which bounds the text in one batch.
const (
	arrowBatchRows  = 8192
	arrowBatchBytes = 64 << 20
	arrowMostBytes  = 1<<31 - 1
)

// arrowType returns nil for a type whose values go as JSON.
func arrowType(name string) arrow.DataType {
	if item, ok := strings.CutSuffix(name, "[]"); ok && arrowType(item) != nil {
		return arrow.ListOf(arrowType(item))
	}
	var dims int32
	if _, err := fmt.Sscanf(name, "Vector(%d)", &dims); err == nil && dims > 0 {
		return arrow.FixedSizeListOf(dims, arrow.PrimitiveTypes.Float32)
	}
	switch name {
	case "Bool":
		return arrow.FixedWidthTypes.Boolean
	case "Int":
		return arrow.PrimitiveTypes.Int64
	case "Float":
		return arrow.PrimitiveTypes.Float64
	case "String":
		return arrow.BinaryTypes.String
	case "Bytes":
		return arrow.BinaryTypes.Binary
	case "Timestamp":
		return arrow.FixedWidthTypes.Timestamp_us
	case "Duration":
		return arrow.FixedWidthTypes.Duration_us
	}
	return nil
}

// ArrowBuilder gathers rows into record batches, as ramus.Table.Arrow describes.
type ArrowBuilder struct {
	record      *array.RecordBuilder
	asJSON      []bool
	rows, bytes int64
}

// NewArrowBuilder takes the names of the columns, and those of their types.
func NewArrowBuilder(columns, types []string) *ArrowBuilder {
	fields, asJSON := make([]arrow.Field, len(columns)), make([]bool, len(columns))
	for i, name := range columns {
		fields[i] = arrow.Field{Name: name, Nullable: true}
		if i < len(types) {
			fields[i].Type = arrowType(types[i])
		}
		if fields[i].Type == nil {
			asJSON[i] = true
			fields[i].Type = arrow.BinaryTypes.String
			fields[i].Metadata = arrow.NewMetadata([]string{"ARROW:extension:name", "ARROW:extension:metadata"}, []string{"arrow.json", ""})
		}
	}
	return &ArrowBuilder{record: array.NewRecordBuilder(memory.NewGoAllocator(), arrow.NewSchema(fields, nil)), asJSON: asJSON}
}

// Full reports whether a stream of batches should start another.
func (b *ArrowBuilder) Full() bool { return b.rows >= arrowBatchRows || b.bytes >= arrowBatchBytes }

// Empty reports whether no row has been added since the last batch.
func (b *ArrowBuilder) Empty() bool { return b.rows == 0 }

// Finish returns the rows that have been added as a batch, and starts the next.
func (b *ArrowBuilder) Finish() arrow.RecordBatch {
	b.rows, b.bytes = 0, 0
	return b.record.NewRecordBatch()
}

// Add adds a row.
func (b *ArrowBuilder) Add(values []any) error {
	if len(values) != len(b.asJSON) {
		return fault.New(fault.InvalidInput, "a row has %s for %s", fault.Count(len(values), "value"), fault.Count(len(b.asJSON), "column"))
	}
	for i, v := range values {
		if b.asJSON[i] && v != nil {
			v = string(AppendJSON(nil, v))
		}
		if !b.add(b.record.Field(i), v) {
			field := b.record.Schema().Field(i)
			return fault.New(fault.TypeMismatch, "the column %q is of the Arrow type %s, and holds a Go %T", field.Name, field.Type, v)
		}
	}
	b.rows++
	if b.bytes > arrowMostBytes {
		return fault.New(fault.LimitExceeded, "the rows hold over 2 GiB of text, which is too much for one Arrow batch")
	}
	return nil
}

// add reports whether v is of the column's type.
func (b *ArrowBuilder) add(column array.Builder, v any) bool {
	switch v := v.(type) {
	case nil:
		column.AppendNull()
		return true
	case bool:
		return appendArrow(column, v)
	case int64:
		return appendArrow(column, v) || appendArrow(column, float64(v))
	case float64:
		return appendArrow(column, v)
	case string:
		b.bytes += int64(len(v))
		return appendArrow(column, v)
	case []byte:
		b.bytes += int64(len(v))
		return appendArrow(column, v)
	case time.Time:
		return appendArrow(column, arrow.Timestamp(v.UnixMicro()))
	case time.Duration:
		return appendArrow(column, arrow.Duration(v.Microseconds()))
	case []float32:
		list, ok := column.(*array.FixedSizeListBuilder)
		if !ok || int(list.Type().(*arrow.FixedSizeListType).Len()) != len(v) {
			return false
		}
		b.bytes += int64(4 * len(v))
		list.Append(true)
		list.ValueBuilder().(*array.Float32Builder).AppendValues(v, nil)
		return true
	case []any:
		list, ok := column.(*array.ListBuilder)
		if ok {
			list.Append(true)
		}
		for _, item := range v {
			ok = ok && b.add(list.ValueBuilder(), item)
		}
		return ok
	}
	return false
}

func appendArrow[T any](column array.Builder, v T) bool {
	typed, ok := column.(interface{ Append(T) })
	// A list builder's Append takes a bool too, which says whether the list is null.
	if !ok || column.Type().ID() == arrow.LIST || column.Type().ID() == arrow.FIXED_SIZE_LIST {
		return false
	}
	typed.Append(v)
	return true
}
