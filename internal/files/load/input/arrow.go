package input

import (
	"errors"
	"io"
	"sync/atomic"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/arrio"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/ramusdb/ramus/internal/model/value"
)

// arrowFile is the format of an Arrow IPC file or stream.
type arrowFile struct {
	*File
	columns []*Column
}

func openArrow(f *File, content *io.SectionReader) error {
	a := arrowFile{File: f}
	_, schema, err := a.reader(content)
	if err != nil {
		return err
	}
	var names []string
	for _, field := range schema.Fields() {
		names = append(names, field.Name)
	}
	f.Header, err = tableColumns(names)
	if err != nil {
		return err
	}
	for i, field := range schema.Fields() {
		t := field.Type
		if list, ok := t.(arrow.ListLikeType); ok && t.ID() != arrow.MAP {
			t, f.Header[i].List = list.Elem(), true
		}
		f.Header[i].Kind, f.Header[i].Wide = arrowKind(t), t.ID() == arrow.UINT64 || arrow.IsDecimal(t.ID())
	}
	a.columns = f.Header
	f.format = a
	frame, _ := schema.Metadata().GetValue("pandas")
	return f.applyPandas(frame)
}

func arrowKind(t arrow.DataType) value.Kind {
	switch id := t.ID(); {
	case id == arrow.DICTIONARY:
		return arrowKind(t.(*arrow.DictionaryType).ValueType)
	case id == arrow.DURATION:
		return value.Duration
	case id == arrow.BOOL:
		return value.Bool
	case arrow.IsInteger(id):
		return value.Int
	case arrow.IsFloating(id):
		return value.Float
	case id == arrow.TIMESTAMP || id == arrow.DATE32 || id == arrow.DATE64:
		return value.Timestamp
	case id == arrow.STRING || id == arrow.LARGE_STRING || id == arrow.STRING_VIEW:
		return value.String
	}
	return value.Null
}

func (a arrowFile) reader(content *io.SectionReader) (arrio.Reader, *arrow.Schema, error) {
	options := []ipc.Option{ipc.WithAllocator(&limitedAllocator{file: a.File}), ipc.WithBodySizeLimit(a.Size), ipc.WithMetadataSizeLimit(a.Size)}
	var first [6]byte
	if _, err := content.ReadAt(first[:], 0); err != nil {
		return nil, nil, err
	}
	if string(first[:]) == "ARROW1" {
		r, err := ipc.NewFileReader(content, options...)
		if err != nil {
			return nil, nil, damaged(err)
		}
		return r, r.Schema(), nil
	}
	// The end mark is optional. Without it, only a cut inside a batch can be noticed.
	if end, _ := a.slice(max(0, a.Size-8), 8); first[0] == 0xff && end != "\xff\xff\xff\xff\x00\x00\x00\x00" {
		a.warn("the Arrow stream has no end mark; check that it was not cut short")
	}
	r, err := ipc.NewReader(content, options...)
	if err != nil {
		return nil, nil, damaged(err)
	}
	return r, r.Schema(), nil
}

func (a arrowFile) chunks(content *io.SectionReader, yield func(Chunk) error) error {
	r, _, err := a.reader(content)
	if err != nil {
		return err
	}
	var d decoder
	for rows := (batcher{file: a.File, yield: yield}); ; {
		batch, err := r.Read()
		if errors.Is(err, io.EOF) {
			return rows.flush()
		}
		if err != nil {
			return damaged(err)
		}
		for i := range int(batch.NumRows()) {
			if err := rows.addRow(a.columns, &d, func(column int) (value.Value, error) { return d.arrowColumnValue(batch.Column(column), i) }); err != nil {
				return err
			}
		}
	}
}

// limitedAllocator is an allocator that refuses to let a file expand beyond its limit. It
// never reuses memory, so values may keep pointing into what it gave.
type limitedAllocator struct {
	file  *File
	given atomic.Int64
}

func (m *limitedAllocator) Allocate(size int) []byte {
	if m.given.Add(int64(size)) > m.file.limit+m.file.Size {
		// An allocator has no other way to fail. File.read recovers.
		panic(m.file.tooLarge())
	}
	return memory.DefaultAllocator.Allocate(size)
}

func (m *limitedAllocator) Reallocate(size int, old []byte) []byte {
	fresh := m.Allocate(size)
	copy(fresh, old)
	return fresh
}

func (m *limitedAllocator) Free([]byte) {}
