package export

import (
	"bytes"
	"encoding/base64"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/parquet/file"

	"github.com/ramusdb/ramus/internal/model/value"
)

func (l *leaf) writeVectors(w *file.Float32ColumnChunkWriter) error {
	floats := make([]float32, 0, l.dims*len(l.values))
	for _, v := range l.values {
		floats = append(floats, v.Vector().Floats()...)
	}
	_, err := w.WriteBatch(floats, l.defined, l.repeated)
	l.values, l.defined, l.repeated = l.values[:0], l.defined[:0], l.repeated[:0]
	return err
}

// noteArrowSchema adds the file's schema in Arrow's terms. Parquet has no lists
// of a fixed size and no durations, and this is where readers look for one.
func (t *parquetTable) noteArrowSchema() error {
	fields := make([]arrow.Field, len(t.columns))
	for i, l := range t.leaves {
		fields[i] = arrow.Field{Name: t.columns[i].name, Type: l.arrowType(), Nullable: true}
	}
	var stream bytes.Buffer
	if err := ipc.NewWriter(&stream, ipc.WithSchema(arrow.NewSchema(fields, nil))).Close(); err != nil {
		return err
	}
	return t.writer.AppendKeyValueMetadata("ARROW:schema", base64.StdEncoding.EncodeToString(stream.Bytes()))
}

func (l *leaf) arrowType() arrow.DataType {
	var item arrow.DataType = arrow.BinaryTypes.String
	switch l.kind {
	case value.Vector:
		if l.hasNull {
			// pyarrow refuses a Parquet file in which a fixed-size list is null.
			return arrow.ListOf(arrow.PrimitiveTypes.Float32)
		}
		return arrow.FixedSizeListOf(int32(l.dims), arrow.PrimitiveTypes.Float32)
	case value.Bool:
		item = arrow.FixedWidthTypes.Boolean
	case value.Int:
		item = arrow.PrimitiveTypes.Int64
	case value.Float:
		item = arrow.PrimitiveTypes.Float64
	case value.Timestamp:
		item = arrow.FixedWidthTypes.Timestamp_us
	case value.Duration:
		item = arrow.FixedWidthTypes.Duration_us
	case value.Bytes:
		item = arrow.BinaryTypes.Binary
	}
	if l.list {
		return arrow.ListOf(item)
	}
	return item
}
