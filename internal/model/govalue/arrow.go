package govalue

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// A batch ends at whichever of these comes first. Arrow's offsets have 32 bits,
// which bounds the text in one batch.
const (
	arrowBatchRows  = 8192
	arrowBatchBytes = 64 << 20
	arrowMostBytes  = 1<<31 - 1
)

// arrowColumn builds the buffers of one array.
type arrowColumn struct {
	// A list is held as a Column of empty Bytes, which has the same validity and
	// offsets, with the offsets counting its items.
	Column
	typ    arrow.DataType
	items  *arrowColumn
	asJSON bool
}

// newArrowColumn returns nil for a type whose values go as JSON.
func newArrowColumn(name string) *arrowColumn {
	c, kind, dims := &arrowColumn{}, value.ScalarNamed(name), 0
	if item, ok := strings.CutSuffix(name, "[]"); ok {
		c.items = newArrowColumn(item)
		if c.items == nil {
			return nil
		}
		kind, c.typ = value.Bytes, arrow.ListOf(c.items.typ)
	} else if kind != value.Null {
		c.typ = scalarArrowType(kind)
	} else if _, err := fmt.Sscanf(name, "Vector(%d)", &dims); err == nil && dims > 0 {
		kind, c.typ = value.Vector, arrow.FixedSizeListOf(int32(dims), arrow.PrimitiveTypes.Float32)
	} else {
		return nil
	}
	c.Reset(kind, dims)
	return c
}

func scalarArrowType(kind value.Kind) arrow.DataType {
	switch kind {
	case value.Bool:
		return arrow.FixedWidthTypes.Boolean
	case value.Int:
		return arrow.PrimitiveTypes.Int64
	case value.Float:
		return arrow.PrimitiveTypes.Float64
	case value.Bytes:
		return arrow.BinaryTypes.Binary
	case value.Timestamp:
		return arrow.FixedWidthTypes.Timestamp_us
	case value.Duration:
		return arrow.FixedWidthTypes.Duration_us
	}
	return arrow.BinaryTypes.String
}

// add reports whether a Go value is of the column's type.
func (c *arrowColumn) add(x any) bool {
	switch {
	case x == nil:
		return c.addValue(value.Value{})
	case c.asJSON:
		return c.Append(value.NewString(string(AppendJSON(nil, x))))
	case c.items != nil:
		items, ok := x.([]any)
		for _, item := range items {
			ok = ok && c.items.add(item)
		}
		c.endList(value.Of(value.Bytes, ""))
		return ok
	}
	v, ok := Flat(x)
	return ok && c.addValue(v)
}

// addValue is add for the engine's value. The column must not be one of JSON, unless v is null.
func (c *arrowColumn) addValue(v value.Value) bool {
	switch {
	case c.items == nil:
		return c.Append(v) || v.Kind() == value.Int && c.Append(value.NewFloat(v.Float()))
	case v.IsNull():
		c.endList(v)
		return true
	}
	ok := v.Kind() == value.List
	for _, item := range v.Items() {
		ok = ok && c.items.addValue(item)
	}
	c.endList(value.Of(value.Bytes, ""))
	return ok
}

// endList follows a list's items. standIn is null, or else empty Bytes.
func (c *arrowColumn) endList(standIn value.Value) {
	c.Append(standIn)
	binary.LittleEndian.PutUint32(c.Offsets[len(c.Offsets)-4:], uint32(c.items.Len))
}

func (c *arrowColumn) size() int {
	if c.items != nil {
		return c.items.size()
	}
	return len(c.Data)
}

// reserve makes room for more values, apart from their text.
func (c *arrowColumn) reserve(rows int) {
	switch c.Kind {
	case value.Bool:
	case value.String, value.Bytes:
		c.Offsets = slices.Grow(c.Offsets, 4*rows)
	default:
		c.Data = slices.Grow(c.Data, rows*max(8, 4*c.Dims))
	}
}

// finish gives the buffers away, and starts new ones.
func (c *arrowColumn) finish() arrow.ArrayData {
	buffers, data := []*memory.Buffer{nil}, memory.NewBufferBytes(c.Data)
	if c.Nulls > 0 {
		buffers[0] = memory.NewBufferBytes(c.Valid)
	}
	if len(c.Offsets) > 0 {
		buffers = append(buffers, memory.NewBufferBytes(c.Offsets))
	}
	var children []arrow.ArrayData
	switch {
	case c.items != nil:
		children = append(children, c.items.finish())
	case c.Kind == value.Vector:
		children = append(children, array.NewData(arrow.PrimitiveTypes.Float32, c.Len*c.Dims, []*memory.Buffer{nil, data}, nil, 0, 0))
	default:
		buffers = append(buffers, data)
	}
	built := array.NewData(c.typ, c.Len, buffers, children, c.Nulls, 0)
	// The next batch of a stream is likely to be of the same size.
	c.Valid, c.Offsets, c.Data = nil, nil, nil
	if c.Len == arrowBatchRows {
		c.Data = make([]byte, 0, data.Len()+data.Len()/16)
	}
	c.Reset(c.Kind, c.Dims)
	return built
}

// ArrowBuilder gathers rows into record batches, as ramus.Table.Arrow describes.
// After an error it must not be used.
type ArrowBuilder struct {
	schema  *arrow.Schema
	columns []*arrowColumn
	hasJSON bool
	rows    int
}

// NewArrowBuilder takes the names of the columns, and those of their types.
func NewArrowBuilder(columns, types []string) *ArrowBuilder {
	b, fields := &ArrowBuilder{columns: make([]*arrowColumn, len(columns))}, make([]arrow.Field, len(columns))
	for i, name := range columns {
		if i < len(types) {
			b.columns[i] = newArrowColumn(types[i])
		}
		if b.columns[i] == nil {
			b.columns[i] = newArrowColumn("String")
			b.columns[i].asJSON, b.hasJSON = true, true
			fields[i].Metadata = arrow.NewMetadata([]string{"ARROW:extension:name", "ARROW:extension:metadata"}, []string{"arrow.json", ""})
		}
		fields[i].Name, fields[i].Type, fields[i].Nullable = name, b.columns[i].typ, true
	}
	b.schema = arrow.NewSchema(fields, nil)
	return b
}

func (b *ArrowBuilder) size() (bytes int) {
	for _, c := range b.columns {
		bytes += c.size()
	}
	return bytes
}

// Full reports whether a stream of batches should start another.
func (b *ArrowBuilder) Full() bool { return b.rows >= arrowBatchRows || b.size() >= arrowBatchBytes }

// Empty reports whether no row has been added since the last batch.
func (b *ArrowBuilder) Empty() bool { return b.rows == 0 }

// Finish returns the rows that have been added as a batch, and starts the next.
func (b *ArrowBuilder) Finish() arrow.RecordBatch {
	arrays, rows := make([]arrow.Array, len(b.columns)), b.rows
	for i, c := range b.columns {
		arrays[i] = array.MakeFromData(c.finish())
	}
	b.rows = 0
	return array.NewRecordBatch(b.schema, arrays, int64(rows))
}

// Add adds rows of Go values, a column at a time.
func (b *ArrowBuilder) Add(rows ...[]any) error {
	for _, row := range rows {
		if len(row) != len(b.columns) {
			return fault.New(fault.InvalidInput, "a row has %s for %s", fault.Count(len(row), "value"), fault.Count(len(b.columns), "column"))
		}
	}
	for _, c := range b.columns {
		c.reserve(len(rows))
	}
	// This many rows stay in the processor's cache from one column to the next.
	const cached = 512
	for some := range slices.Chunk(rows, cached) {
		for i, c := range b.columns {
			for _, row := range some {
				if !c.add(row[i]) {
					return b.mismatch(i, fmt.Sprintf("a Go %T", row[i]))
				}
			}
		}
		b.rows += len(some)
		if b.size() > arrowMostBytes {
			return fault.New(fault.LimitExceeded, "the rows hold over 2 GiB of text, which is too much for one Arrow batch")
		}
	}
	return nil
}

// AddValues adds a row of the engine's values, unless a column is one of JSON,
// which needs Go values. The caller must finish the batch once it is full.
func (b *ArrowBuilder) AddValues(row []value.Value) (added bool, err error) {
	if b.hasJSON {
		return false, nil
	}
	for i, c := range b.columns {
		if !c.addValue(row[i]) {
			return false, b.mismatch(i, "a value of the kind "+row[i].Kind().String())
		}
	}
	b.rows++
	return true, nil
}

func (b *ArrowBuilder) mismatch(column int, held string) error {
	field := b.schema.Field(column)
	return fault.New(fault.TypeMismatch, "the column %q is of the Arrow type %s, and holds %s", field.Name, field.Type, held)
}
