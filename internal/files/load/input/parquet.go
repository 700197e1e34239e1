package input

import (
	"bytes"
	"encoding/base64"
	"io"
	"slices"

	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/schema"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// parquetFile is the format of a Parquet file. It puts nested values together
// itself, because the package that would, pqarrow, links gRPC and slows the
// start of every command.
type parquetFile struct {
	*File
	columns []*Column
}

func openParquet(f *File, content *io.SectionReader) error {
	p := parquetFile{File: f}
	r, root, err := p.reader(content)
	if err != nil {
		return err
	}
	var names []string
	for _, s := range root.children {
		names = append(names, s.node.Name())
	}
	f.Header, err = tableColumns(names)
	if err != nil {
		return err
	}
	for i, s := range root.children {
		c := f.Header[i]
		if err := p.checkTypes(c, s); err != nil {
			return err
		}
		// Only a column that is a scalar, or a list of those, has a kind.
		if l := s.leaves[0]; len(s.children) == 0 || s.listsScalars() {
			c.Kind, c.List, c.Wide = l.kind(), l.column.MaxRepetitionLevel() == 1, l.isWide()
		}
	}
	if err := p.checkCodecs(r); err != nil {
		return err
	}
	p.columns = f.Header
	f.format = p
	if frame := r.MetaData().KeyValueMetadata().FindValue("pandas"); frame != nil {
		return f.applyPandas(*frame)
	}
	return nil
}

// checkTypes names the logical types that have no value in Ramus.
func (p parquetFile) checkTypes(c *Column, s *parquetField) error {
	if len(s.leaves) == 0 {
		return fault.New(fault.InvalidInput, "column %q is a group with no fields, which cannot be read", c.Header)
	}
	if slices.ContainsFunc(p.options.Ignore, func(name string) bool { return Fold(name) == Fold(c.Header) }) {
		return nil
	}
	for _, l := range s.leaves {
		switch l.column.LogicalType().(type) {
		case schema.BSONLogicalType:
			return fault.New(fault.InvalidInput, "column %q is of Parquet's type BSON, which cannot be read; write it as JSON, or pass --ignore %[1]q", c.Header)
		case schema.GeometryLogicalType, schema.GeographyLogicalType:
			p.warn("column %q is of Parquet's type GEOMETRY or GEOGRAPHY, and is loaded as Bytes in well-known binary", c.Header)
		}
	}
	return nil
}

func (p parquetFile) checkCodecs(r *file.Reader) error {
	for i := 0; r.NumRowGroups() > 0 && i < r.MetaData().Schema.NumColumns(); i++ {
		chunk, err := r.MetaData().RowGroup(0).ColumnChunk(i)
		if err != nil {
			return damaged(err)
		}
		if _, err := compress.GetCodec(chunk.Compression()); err != nil {
			return fault.New(fault.InvalidInput, "the file is compressed with %s, which cannot be read; write it again with Snappy or zstd", chunk.Compression())
		}
	}
	return nil
}

func (p parquetFile) reader(content *io.SectionReader) (*file.Reader, *parquetField, error) {
	r, err := p.openFooter(content)
	if err != nil {
		return nil, nil, damaged(err)
	}
	expanded := int64(0)
	for i := range r.NumRowGroups() {
		expanded += max(0, r.RowGroup(i).ByteSize())
		if expanded > p.limit+p.Size || expanded < 0 {
			return nil, nil, p.tooLarge()
		}
	}
	root, next := &parquetField{node: r.MetaData().Schema.Root(), decoder: new(decoder)}, 0
	root.addChildren(r.MetaData().Schema, &next)
	// Parquet has no durations, so writers note them in an Arrow schema.
	if encoded := r.MetaData().KeyValueMetadata().FindValue("ARROW:schema"); encoded != nil {
		message, _ := base64.StdEncoding.DecodeString(*encoded)
		stream, err := ipc.NewReader(bytes.NewReader(message), ipc.WithMetadataSizeLimit(p.Size), ipc.WithBodySizeLimit(p.Size))
		for i := 0; err == nil && i < min(len(root.children), stream.Schema().NumFields()); i++ {
			root.children[i].noteArrowTypes(arrowLeaves(stream.Schema().Field(i).Type))
		}
	}
	return r, root, nil
}

func (p parquetFile) chunks(content *io.SectionReader, yield func(Chunk) error) error {
	r, root, err := p.reader(content)
	if err != nil {
		return err
	}
	rows := batcher{file: p.File, yield: yield}
	rows.progress = func() float64 { return float64(rows.read) / float64(max(1, r.NumRows())) }
	for g := range r.NumRowGroups() {
		group := r.RowGroup(g)
		for i, l := range root.leaves {
			column, err := group.Column(i)
			if err != nil {
				return damaged(err)
			}
			l.open(column)
		}
		for range group.NumRows() {
			err := rows.addRow(p.columns, root.decoder, func(column int) (value.Value, error) { return root.children[column].readColumn() })
			for _, l := range root.leaves {
				if l.err != nil {
					return damaged(l.err)
				}
			}
			if err != nil {
				return err
			}
		}
	}
	return rows.flush()
}
