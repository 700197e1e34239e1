package input

import (
	"errors"
	"io"
	"math"
	"sync/atomic"
	"unicode/utf8"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/arrio"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// arrowFile is the format of an Arrow IPC file or stream.
type arrowFile struct{ *File }

func openArrow(f *File, content *io.SectionReader) error {
	a := arrowFile{f}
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
		f.Header[i].Kind = arrowKind(t)
	}
	f.format = a
	return nil
}

func arrowKind(t arrow.DataType) value.Kind {
	switch id := t.ID(); {
	case id == arrow.DICTIONARY:
		return arrowKind(t.(*arrow.DictionaryType).ValueType)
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
	var first [1]byte
	if _, err := content.ReadAt(first[:], 0); err != nil {
		return nil, nil, err
	}
	if first[0] == 'A' {
		r, err := ipc.NewFileReader(content, options...)
		if err != nil {
			return nil, nil, damaged(err)
		}
		return r, r.Schema(), nil
	}
	// The reader would take some places where a stream is cut for its end.
	if end, err := a.slice(max(0, a.Size-8), 8); err != nil || end != "\xff\xff\xff\xff\x00\x00\x00\x00" {
		return nil, nil, damaged(errors.New("the stream has no end mark"))
	}
	r, err := ipc.NewReader(content, options...)
	if err != nil {
		return nil, nil, damaged(err)
	}
	return r, r.Schema(), nil
}

// damaged returns the error for what a library could not read.
func damaged(err error) error {
	if known := fault.List(err)[0]; known.Code != fault.Internal {
		return known
	}
	return fault.New(fault.InvalidInput, "the file is damaged or cut short: %w", err)
}

func (a arrowFile) chunks(content *io.SectionReader, yield func(Chunk) error) error {
	r, _, err := a.reader(content)
	if err != nil {
		return err
	}
	for rows := (rowBatcher{file: a.File, yield: yield}); ; {
		batch, err := r.Read()
		if errors.Is(err, io.EOF) {
			return rows.flush()
		}
		if err != nil {
			return damaged(err)
		}
		for i := range int(batch.NumRows()) {
			if err := rows.add(func(column int) (value.Value, error) { return arrowColumnValue(batch.Column(column), i) }); err != nil {
				return err
			}
		}
	}
}

func arrowValue(column arrow.Array, i int) (value.Value, error) {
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
	case *array.Int8, *array.Int16, *array.Uint8, *array.Uint16, *array.Uint32, *array.Uint64, *array.Decimal32, *array.Decimal64,
		*array.Decimal128, *array.Decimal256:
		return arrowNumber(a, i)
	case *array.Float16:
		return value.WidenFloat32(a.Value(i).Float32()), nil
	case *array.Float32:
		return value.WidenFloat32(a.Value(i)), nil
	case *array.Float64:
		return value.NewFloat(a.Value(i)), nil
	case interface{ Value(int) string }:
		return checkedString(a.Value(i))
	case interface{ Value(int) []byte }:
		return value.Of(value.Bytes, string(a.Value(i))), nil
	case *array.Timestamp:
		return scaleToMicros(value.Timestamp, int64(a.Value(i)), int64(a.DataType().(*arrow.TimestampType).Unit.Multiplier()))
	case *array.Duration:
		return scaleToMicros(value.Duration, int64(a.Value(i)), int64(a.DataType().(*arrow.DurationType).Unit.Multiplier()))
	case *array.Date32:
		return scaleToMicros(value.Timestamp, int64(a.Value(i)), nanosPerDay)
	case *array.Date64:
		return scaleToMicros(value.Timestamp, int64(a.Value(i)), 1e6)
	case *array.Time32, *array.Time64:
		return value.NewString(a.ValueStr(i)), nil
	case *array.Dictionary:
		return arrowValue(a.Dictionary(), a.GetValueIndex(i))
	case *array.RunEndEncoded:
		return arrowValue(a.Values(), a.GetPhysicalIndex(i))
	case array.ExtensionArray:
		if a.ExtensionType().ExtensionName() == "arrow.uuid" {
			return value.NewString(a.ValueStr(i)), nil
		}
		return arrowValue(a.Storage(), i)
	}
	return arrowNested(column, i)
}

func arrowNumber(a arrow.Array, i int) (value.Value, error) {
	switch a := a.(type) {
	case *array.Decimal128:
		return value.ParseNumber(a.Value(i).ToString(a.DataType().(arrow.DecimalType).GetScale()))
	case *array.Decimal256:
		return value.ParseNumber(a.Value(i).ToString(a.DataType().(arrow.DecimalType).GetScale()))
	}
	return value.ParseNumber(a.ValueStr(i))
}

func arrowNested(column arrow.Array, i int) (value.Value, error) {
	switch a := column.(type) {
	case *array.Struct:
		fields := make([]value.Field, a.NumField())
		for n := range fields {
			v, err := arrowValue(a.Field(n), i)
			if err != nil {
				return v, err
			}
			fields[n] = value.Field{Name: a.DataType().(*arrow.StructType).Field(n).Name, Value: v}
		}
		return value.NewMap(fields), nil
	case array.ListLike:
		var items []value.Value
		for at, end := a.ValueOffsets(i); at < end; at++ {
			item, err := arrowValue(a.ListValues(), int(at))
			if err != nil {
				return item, err
			}
			items = append(items, item)
		}
		if column.DataType().ID() == arrow.MAP {
			return mapOfPairs(items), nil
		}
		return value.NewList(items), nil
	}
	return value.Value{}, fault.New(fault.TypeMismatch, "a value of Arrow's type %s cannot be stored", column.DataType())
}

// mapOfPairs returns the map that records of a key and a value stand for.
func mapOfPairs(pairs []value.Value) value.Value {
	byName := map[string]value.Value{}
	for _, pair := range pairs {
		if fields := pair.Fields(); len(fields) == 2 {
			byName[fields[0].Value.Text()] = fields[1].Value
		}
	}
	var fields []value.Field
	for name, v := range byName {
		fields = append(fields, value.Field{Name: name, Value: v})
	}
	return value.NewMap(fields)
}

func checkedString(text string) (value.Value, error) {
	if !utf8.ValidString(text) {
		return value.Value{}, fault.New(fault.InvalidInput, "the text %s is not valid UTF-8", value.NewString(text))
	}
	return value.NewString(text), nil
}

const nanosPerDay = 24 * 3600e9

// scaleToMicros returns a Timestamp or a Duration of n units, each of some nanoseconds.
func scaleToMicros(k value.Kind, n, nanos int64) (value.Value, error) {
	micros := n * (nanos / 1000)
	if nanos < 1000 {
		micros = (n - (n%1000+1000)%1000) / 1000
	} else if math.Abs(float64(n)*float64(nanos/1000)) > 9e18 {
		micros = math.MaxInt64
	}
	if micros == math.MaxInt64 || k == value.Timestamp && !datetime.InRange(micros) {
		return value.Value{}, fault.New(fault.InvalidInput, "the %s %d is out of range", k, n)
	}
	return value.Number(k, micros), nil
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
