package input

import (
	"cmp"
	"encoding/binary"
	"io"
	"math/big"
	"strconv"

	"github.com/apache/arrow-go/v18/arrow/float16"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/schema"

	"github.com/ramusdb/ramus/internal/model/value"
)

// leaf reads one Parquet column: levels for every entry, and a value for each
// that is defined.
type leaf struct {
	*decoder
	column *schema.Column
	// isBool is set if the values are booleans that Arrow keeps in a byte each.
	isBool bool
	// durationUnit is the nanoseconds in each unit, if the values are durations.
	durationUnit int64
	// exact is set while 32-bit floats are wanted by their bits, and not their digits.
	exact bool

	// fill reads more entries, and take returns the next value among them.
	fill              func() (int64, error)
	take              func() (value.Value, error)
	defined, repeated []int16
	at, end           int
	err               error
}

const leafBatch = 512

func (l *leaf) open(column file.ColumnChunkReader) {
	l.defined, l.repeated, l.at, l.end = make([]int16, leafBatch), make([]int16, leafBatch), 0, 0
	switch r := column.(type) {
	case *file.BooleanColumnChunkReader:
		connect(l, r.ReadBatch, func(b bool) (value.Value, error) { return value.NewBool(b), nil })
	case *file.Int32ColumnChunkReader:
		connect(l, r.ReadBatch, func(n int32) (value.Value, error) { return l.integer(int64(n), uint64(uint32(n))) })
	case *file.Int64ColumnChunkReader:
		connect(l, r.ReadBatch, func(n int64) (value.Value, error) { return l.integer(n, uint64(n)) })
	case *file.Int96ColumnChunkReader:
		connect(l, r.ReadBatch, func(t parquet.Int96) (value.Value, error) {
			const julian1970 = 2440588
			day, err := l.scaled(value.Timestamp, int64(int32(binary.LittleEndian.Uint32(t[8:])))-julian1970, nanosPerDay)
			clock, _ := l.scaled(value.Duration, int64(binary.LittleEndian.Uint64(t[:8])), 1) // Nanoseconds are always in range.
			if err != nil {
				return day, err
			}
			return l.scaled(value.Timestamp, day.Int()+clock.Int(), 1000)
		})
	case *file.Float32ColumnChunkReader:
		connect(l, r.ReadBatch, func(f float32) (value.Value, error) {
			if l.exact {
				return value.NewFloat(float64(f)), nil
			}
			return value.WidenFloat32(f), nil
		})
	case *file.Float64ColumnChunkReader:
		connect(l, r.ReadBatch, func(f float64) (value.Value, error) { return value.NewFloat(f), nil })
	case *file.ByteArrayColumnChunkReader:
		connect(l, r.ReadBatchInPage, func(b parquet.ByteArray) (value.Value, error) { return l.binary(b) })
	case *file.FixedLenByteArrayColumnChunkReader:
		connect(l, r.ReadBatchInPage, func(b parquet.FixedLenByteArray) (value.Value, error) { return l.binary(b) })
	}
	read := l.fill
	l.fill = func() (int64, error) {
		n, err := read()
		return n, cmp.Or(err, column.Err())
	}
}

func connect[T any](l *leaf, read func(int64, []T, []int16, []int16) (int64, int, error), convert func(T) (value.Value, error)) {
	values, at := make([]T, leafBatch), 0
	l.fill = func() (int64, error) {
		entries, _, err := read(leafBatch, values, l.defined, l.repeated)
		at = 0
		return entries, err
	}
	l.take = func() (value.Value, error) {
		at++
		return convert(values[at-1])
	}
}

// more reports whether there is an entry at l.at.
func (l *leaf) more() bool {
	if l.at == l.end && l.err == nil {
		var entries int64
		entries, l.err = l.fill()
		l.at, l.end = 0, int(entries)
	}
	return l.at < l.end
}

func (l *leaf) next() (value.Value, error) {
	if !l.more() {
		l.err = cmp.Or(l.err, io.ErrUnexpectedEOF)
		return value.Value{}, nil
	}
	l.at++
	return l.take()
}

// kind returns the kind of all the column's values, if that is known.
func (l *leaf) kind() value.Kind {
	switch l.column.LogicalType().(type) {
	case schema.StringLogicalType, schema.EnumLogicalType, schema.UUIDLogicalType, schema.TimeLogicalType:
		return value.String
	case schema.TimestampLogicalType, schema.DateLogicalType:
		return value.Timestamp
	case schema.NoLogicalType, schema.IntLogicalType:
		switch l.column.PhysicalType() {
		case parquet.Types.Boolean:
			return value.Bool
		case parquet.Types.Float, parquet.Types.Double:
			return value.Float
		case parquet.Types.Int32, parquet.Types.Int64:
			if l.durationUnit == 0 && !l.isBool {
				return value.Int
			}
		}
	}
	return value.Null
}

// isWide reports whether the column's numbers may be too long for an Int or a Float.
func (l *leaf) isWide() bool {
	integer, isInteger := l.column.LogicalType().(schema.IntLogicalType)
	_, isDecimal := l.column.LogicalType().(schema.DecimalLogicalType)
	return isDecimal || isInteger && !integer.IsSigned() && integer.BitWidth() == 64
}

func (l *leaf) integer(n int64, unsigned uint64) (value.Value, error) {
	switch t := l.column.LogicalType().(type) {
	case schema.TimestampLogicalType:
		return l.scaled(value.Timestamp, n, nanosIn(t.TimeUnit()))
	case schema.DateLogicalType:
		return l.scaled(value.Timestamp, n, nanosPerDay)
	case schema.TimeLogicalType:
		return timeOfDay(n * nanosIn(t.TimeUnit())), nil
	case schema.DecimalLogicalType:
		return decimalValue(big.NewInt(n), t.Scale())
	case schema.IntLogicalType:
		if !t.IsSigned() {
			return value.ParseNumber(strconv.FormatUint(unsigned, 10))
		}
	}
	if l.durationUnit != 0 {
		return l.scaled(value.Duration, n, l.durationUnit)
	}
	if l.isBool {
		return value.NewBool(n != 0), nil
	}
	return value.NewInt(n), nil
}

func nanosIn(unit schema.TimeUnitType) int64 {
	switch unit {
	case schema.TimeUnitMillis:
		return 1e6
	case schema.TimeUnitMicros:
		return 1e3
	}
	return 1
}

func (l *leaf) binary(b []byte) (value.Value, error) {
	switch t := l.column.LogicalType().(type) {
	case schema.StringLogicalType, schema.EnumLogicalType:
		return checkedString(string(b))
	case schema.JSONLogicalType:
		return checkedJSON(string(b))
	case schema.IntervalLogicalType:
		// The parts are unsigned by the standard, but DuckDB writes negative days.
		part := func(i int) uint32 { return binary.LittleEndian.Uint32(b[4*i:]) }
		return l.interval(int64(int32(part(0))), int64(int32(part(1))), int64(part(2))*1e6)
	case schema.UUIDLogicalType:
		return uuidValue(b), nil
	case schema.Float16LogicalType:
		return value.WidenFloat32(float16.FromLEBytes(b).Float32()), nil
	case schema.DecimalLogicalType:
		n := new(big.Int).SetBytes(b)
		if len(b) > 0 && b[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
		}
		return decimalValue(n, t.Scale())
	}
	return value.Of(value.Bytes, string(b)), nil
}
