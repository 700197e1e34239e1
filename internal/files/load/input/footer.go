package input

import (
	"context"
	"encoding/binary"
	"errors"
	"io"

	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/metadata"
	"github.com/apache/thrift/lib/go/thrift"
)

// These are ids and bounds from parquet.thrift.
const (
	footerSchemaField                                 = 2
	schemaNameField, convertedField, logicalField     = 4, 6, 10
	lastConvertedType, lastLogicalType, unusedLogical = 21, 18, 9
)

// openFooter opens a Parquet file. The standard has a reader ignore an annotation
// that it does not know, as Kuzu's SERIAL is, but the library refuses the file.
// So it is given the footer without them.
func (p parquetFile) openFooter(content *io.SectionReader) (*file.Reader, error) {
	properties := parquet.NewReaderProperties(nil)
	properties.BufferedStreamEnabled = true
	options := []file.ReadOption{file.WithReadProps(properties)}
	if footer := p.footerWithKnownTypes(); footer != nil {
		known, err := metadata.NewFileMetaData(footer, nil)
		if err != nil {
			return nil, err
		}
		known.SetSourceFileSize(p.Size)
		options = append(options, file.WithMetadata(known))
	}
	return file.NewParquetReader(content, options...)
}

// footerWithKnownTypes returns the footer without its unknown annotations. It returns
// nil if there are none, or if the footer is damaged, which the library then reports.
func (p parquetFile) footerWithKnownTypes() []byte {
	const trailerSize = 8
	trailer, _ := p.slice(max(0, p.Size-trailerSize), trailerSize)
	if len(trailer) < trailerSize || trailer[4:] != "PAR1" {
		return nil
	}
	size := int64(binary.LittleEndian.Uint32([]byte(trailer)))
	if size > p.Size-trailerSize {
		return nil
	}
	footer, _ := p.slice(p.Size-trailerSize-size, size)
	e := footerEditor{file: p.File, footer: footer, input: thrift.NewTMemoryBuffer()}
	_, _ = e.input.WriteString(footer) // A buffer takes anything.
	e.protocol = thrift.NewTCompactProtocolConf(e.input, &thrift.TConfiguration{MaxMessageSize: int32(min(size, 1<<30))})
	err := e.fields(func(id int16, _ int) error {
		if id != footerSchemaField {
			return nil
		}
		_, count, err := e.protocol.ReadListBegin(context.Background())
		for i := 0; err == nil && i < count; i++ {
			err = e.schemaElement()
		}
		if err != nil {
			return err
		}
		return io.EOF
	})
	if !errors.Is(err, io.EOF) || e.copied == 0 {
		return nil
	}
	return append(e.edited, footer[e.copied:]...)
}

// footerEditor copies a footer, which is in Thrift's compact protocol, with some changes.
type footerEditor struct {
	file     *File
	footer   string
	input    *thrift.TMemoryBuffer
	protocol *thrift.TCompactProtocol
	// edited stands for the first copied bytes of footer.
	edited []byte
	copied int
}

func (e *footerEditor) offset() int { return len(e.footer) - e.input.Len() }

func (e *footerEditor) replace(start, end int, with ...byte) {
	e.edited, e.copied = append(append(e.edited, e.footer[e.copied:start]...), with...), end
}

// fields visits the fields of a struct, each with its offset. It skips those that visit does not read.
func (e *footerEditor) fields(visit func(id int16, start int) error) error {
	ctx := context.Background()
	_, err := e.protocol.ReadStructBegin(ctx)
	for err == nil {
		start := e.offset()
		_, kind, id, failure := e.protocol.ReadFieldBegin(ctx)
		if failure != nil {
			return failure
		}
		if kind == thrift.STOP {
			return e.protocol.ReadStructEnd(ctx)
		}
		before := e.offset()
		err = visit(id, start)
		if err == nil && e.offset() == before {
			err = e.protocol.Skip(ctx, kind)
		}
	}
	return err
}

func (e *footerEditor) schemaElement() error {
	var name string
	return e.fields(func(id int16, start int) (err error) {
		switch id {
		case schemaNameField:
			name, err = e.protocol.ReadString(context.Background())
		case convertedField:
			var converted int32
			converted, err = e.protocol.ReadI32(context.Background())
			if converted > lastConvertedType {
				// A field of the wrong wire type is skipped, and the ids after it stay as they are.
				e.replace(start, start+1, e.footer[start]&0xf0|thrift.COMPACT_I64)
			}
		case logicalField:
			known := true
			err = e.fields(func(logical int16, _ int) error {
				known = logical <= lastLogicalType && logical != unusedLogical
				return nil
			})
			if err == nil && !known {
				e.replace(start, e.offset())
				e.file.warn("column %q has an unknown logical type, and is read as it is stored", name)
			}
		}
		return err
	})
}
