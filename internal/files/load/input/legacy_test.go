package input

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/schema"
)

// oneColumn returns a Parquet file with one row, whose field has the integers 1, 2 and 3 at some levels.
func oneColumn(t *testing.T, field schema.Node, defined, repeated []int16, properties ...parquet.WriterProperty) []byte {
	var out bytes.Buffer
	root := schema.MustGroup(schema.NewGroupNode("schema", parquet.Repetitions.Required, schema.FieldList{field}, -1))
	w := file.NewParquetWriter(&out, root, file.WithWriterProps(parquet.NewWriterProperties(properties...)))
	group, err := w.AppendRowGroupChecked()
	if err != nil {
		t.Fatal(err)
	}
	column, _ := group.NextColumn()
	_, err = column.(*file.Int32ColumnChunkWriter).WriteBatch([]int32{1, 2, 3}, defined, repeated)
	if err := errors.Join(err, group.Close(), w.Close()); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestOlderFormsOfParquet(t *testing.T) {
	required, repeats := parquet.Repetitions.Required, parquet.Repetitions.Repeated
	group := func(name string, repetition parquet.Repetition, converted schema.ConvertedType, field schema.Node) schema.Node {
		return schema.MustGroup(schema.NewGroupNodeConverted(name, repetition, schema.FieldList{field}, converted, -1))
	}
	list := func(field schema.Node) schema.Node { return group("v", required, schema.ConvertedTypes.List, field) }
	flat := func(field schema.Node, properties ...parquet.WriterProperty) []byte {
		return oneColumn(t, field, []int16{1, 1, 1}, []int16{0, 1, 1}, properties...)
	}
	integers := func(name string) schema.Node { return schema.NewInt32Node(name, repeats, -1) }
	// INTEGER is logical type 10, and no type has the number 9.
	annotated := flat(schema.MustPrimitive(schema.NewPrimitiveNodeLogical("v", repeats, schema.NewIntLogicalType(8, true), parquet.Types.Int32, -1, -1)))
	unknown := bytes.Replace(annotated, []byte{0xac, 0x13, 0x08}, []byte{0x9c, 0x13, 0x08}, 1)
	if bytes.Equal(unknown, annotated) {
		t.Fatal("the logical type was not found")
	}
	for name, c := range map[string]struct {
		data []byte
		want string
	}{
		"two levels":   {flat(list(integers("element"))), "[1, 2, 3]"},
		"no list":      {flat(integers("v")), "[1, 2, 3]"},
		"tuples":       {flat(list(group("v_tuple", repeats, schema.ConvertedTypes.None, schema.NewInt32Node("n", required, -1)))), "[{n: 1}, {n: 2}, {n: 3}]"},
		"nested lists": {oneColumn(t, list(group("array", repeats, schema.ConvertedTypes.List, integers("array"))), []int16{2, 2, 2}, []int16{0, 2, 1}), "[[1, 2], [3]]"},
		"bare LZ4":     {flat(integers("v"), parquet.WithCompression(compress.Codecs.Lz4)), "[1, 2, 3]"},
		"unknown type": {unknown, "[1, 2, 3]"},
	} {
		if got, err := records(c.data, 0, Options{}); err != nil || !slices.Equal(got, []string{"1: v=" + c.want}) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestPagesAsJavaWritesThem(t *testing.T) {
	lz4, _ := compress.GetCodec(compress.Codecs.Lz4)
	page := bytes.Repeat([]byte("page "), 20)
	block := lz4.Encode(nil, page)
	frame := append(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(len(page))), uint32(len(block))), block...)
	if got, err := compress.Decode(lz4, make([]byte, 2*len(page)), bytes.Repeat(frame, 2)); err != nil || !bytes.Equal(got, bytes.Repeat(page, 2)) {
		t.Errorf("Hadoop's frames gave %q, %v", got, err)
	}
	for _, name := range []compress.Compression{compress.Codecs.Snappy, compress.Codecs.Gzip, compress.Codecs.Brotli, compress.Codecs.Zstd, compress.Codecs.Lz4, compress.Codecs.Lz4Raw} {
		codec, _ := compress.GetCodec(name)
		if got, err := compress.Decode(codec, []byte{}, nil); err != nil || len(got) > 0 {
			t.Errorf("an empty page of %s gave %q, %v", name, got, err)
		}
	}
}
