package export

import (
	"io"
	"slices"

	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/file"
	pq "github.com/apache/arrow-go/v18/parquet/schema"

	"github.com/ramusdb/ramus/internal/model/value"
)

// rowGroupBytes is about how much memory the rows of one row group take.
const rowGroupBytes = 32 << 20

// parquetTable writes scalars, lists of them and vectors as Parquet's own types,
// and any other value as JSON.
type parquetTable struct {
	writer  *file.Writer
	columns []column
	leaves  []*leaf
	held    int
}

// leaf is the entries of one column that are still to be written.
type leaf struct {
	// kind is that of the values, or of a list's items. It is Null for JSON.
	kind value.Kind
	list bool
	// dims is the length of a vector, which is a list of 32-bit floats.
	dims              int
	hasNull           bool
	values            []value.Value
	defined, repeated []int16
}

// The definition levels of a list: null is 0.
const (
	emptyList = iota + 1
	nullItem
	presentItem
)

func newParquet(out io.Writer, columns []column) (table, error) {
	t := &parquetTable{columns: columns}
	var fields pq.FieldList
	for _, c := range columns {
		l := &leaf{list: Simple(c.typ) && c.typ.Is(value.List)}
		l.kind, _ = c.typ.Scalar()
		if l.list {
			l.kind, _ = c.typ.Item().Scalar()
		}
		if c.typ.Is(value.Vector) {
			l.kind, l.list, l.dims = value.Vector, true, c.typ.Dims
		}
		node, err := l.node(c.name)
		if err != nil {
			return nil, err
		}
		t.leaves, fields = append(t.leaves, l), append(fields, node)
	}
	root, err := pq.NewGroupNode("schema", parquet.Repetitions.Required, fields, -1)
	if err != nil {
		return nil, err
	}
	properties := parquet.NewWriterProperties(parquet.WithCompression(compress.Codecs.Snappy))
	t.writer, err = file.NewParquetWriterWithError(out, root, file.WithWriterProps(properties))
	return t, err
}

func (l *leaf) node(name string) (pq.Node, error) {
	var logical pq.LogicalType = pq.NoLogicalType{}
	physical := parquet.Types.ByteArray
	switch l.kind {
	case value.Null:
		logical = pq.JSONLogicalType{}
	case value.Bool:
		physical = parquet.Types.Boolean
	case value.Int, value.Duration:
		physical = parquet.Types.Int64
	case value.Float:
		physical = parquet.Types.Double
	case value.Vector:
		physical = parquet.Types.Float
	case value.Timestamp:
		physical, logical = parquet.Types.Int64, pq.NewTimestampLogicalType(true, pq.TimeUnitMicros)
	case value.String:
		logical = pq.StringLogicalType{}
	}
	if !l.list {
		return pq.NewPrimitiveNodeLogical(name, parquet.Repetitions.Optional, logical, physical, -1, -1)
	}
	element, err := pq.NewPrimitiveNodeLogical("element", parquet.Repetitions.Optional, logical, physical, -1, -1)
	if err != nil {
		return nil, err
	}
	items, err := pq.NewGroupNode("list", parquet.Repetitions.Repeated, pq.FieldList{element}, -1)
	if err != nil {
		return nil, err
	}
	return pq.NewGroupNodeLogical(name, parquet.Repetitions.Optional, pq.FieldList{items}, pq.NewListLogicalType(), -1)
}

func (t *parquetTable) add(row []value.Value) error {
	for i, v := range row {
		l := t.leaves[i]
		t.held += v.Size()
		switch {
		case v.IsNull():
			l.add(v, 0, 0)
			l.hasNull = true
		case !l.list:
			l.add(v, 1, 0)
		case l.dims > 0:
			l.add(v, presentItem, 0)
			for range l.dims - 1 {
				l.add(value.Value{}, presentItem, 1)
			}
		case len(v.Items()) == 0:
			l.add(value.Value{}, emptyList, 0)
		default:
			for n, item := range v.Items() {
				level := int16(presentItem)
				if item.IsNull() {
					level = nullItem
				}
				l.add(item, level, int16(min(n, 1)))
			}
		}
	}
	if t.held < rowGroupBytes {
		return nil
	}
	return t.flush()
}

func (l *leaf) add(v value.Value, defined, repeated int16) {
	l.defined, l.repeated = append(l.defined, defined), append(l.repeated, repeated)
	if !v.IsNull() {
		l.values = append(l.values, v)
	}
}

func (t *parquetTable) flush() error {
	group, err := t.writer.AppendRowGroupChecked()
	if err != nil {
		return err
	}
	for _, l := range t.leaves {
		column, err := group.NextColumn()
		if err != nil {
			return err
		}
		switch w := column.(type) {
		case *file.BooleanColumnChunkWriter:
			err = writeLeaf(l, w.WriteBatch, value.Value.True)
		case *file.Int64ColumnChunkWriter:
			err = writeLeaf(l, w.WriteBatch, value.Value.Int)
		case *file.Float64ColumnChunkWriter:
			err = writeLeaf(l, w.WriteBatch, value.Value.Float)
		case *file.Float32ColumnChunkWriter:
			err = l.writeVectors(w)
		case *file.ByteArrayColumnChunkWriter:
			err = writeLeaf(l, w.WriteBatch, l.bytes)
		}
		if err != nil {
			return err
		}
	}
	t.held = 0
	return group.Close()
}

func (l *leaf) bytes(v value.Value) parquet.ByteArray {
	if l.kind == value.Null {
		return AppendJSON(nil, v, true)
	}
	return []byte(v.Str())
}

func writeLeaf[T any](l *leaf, write func([]T, []int16, []int16) (int64, error), convert func(value.Value) T) error {
	values := make([]T, len(l.values))
	for i, v := range l.values {
		values[i] = convert(v)
	}
	_, err := write(values, l.defined, l.repeated)
	l.values, l.defined, l.repeated = l.values[:0], l.defined[:0], l.repeated[:0]
	return err
}

func (t *parquetTable) close() error {
	if t.held > 0 {
		if err := t.flush(); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(t.leaves, func(l *leaf) bool { return l.dims > 0 || l.kind == value.Duration }) {
		if err := t.noteArrowSchema(); err != nil {
			return err
		}
	}
	return t.writer.Close()
}
