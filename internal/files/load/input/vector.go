package input

import (
	"math"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/schema"

	"github.com/ramusdb/ramus/internal/base/vector"
	"github.com/ramusdb/ramus/internal/model/value"
)

// A column of lists of 32-bit floats usually holds embeddings, and widening each
// float by its digits would take most of a load's time. So such a list is read as
// a Vector wherever Value.Unpacked would give the list back.

// packable reports whether a float can be part of a Vector.
func packable(f float32) bool { return f-f == 0 && (f != 0 || !math.Signbit(float64(f))) }

// arrowColumnValue is arrowValue for one of a file's own columns.
func (d *decoder) arrowColumnValue(column arrow.Array, i int) (value.Value, error) {
	list, isList := column.(array.ListLike)
	if !isList || column.IsNull(i) {
		return d.arrowValue(column, i)
	}
	items, ofFloats := list.ListValues().(*array.Float32)
	start, end := list.ValueOffsets(i)
	if !ofFloats || start >= end || end-start > vector.MaxDims {
		return d.arrowValue(column, i)
	}
	for at := int(start); at < int(end); at++ {
		if items.IsNull(at) || !packable(items.Value(at)) {
			return d.arrowValue(column, i)
		}
	}
	return value.NewVector(vector.Pack(items.Float32Values()[start:end])), nil
}

// readColumn is read for one of a file's own columns.
func (s *parquetField) readColumn() (value.Value, error) {
	l := s.leaves[0]
	present := l.column.MaxDefinitionLevel()
	if l.column.PhysicalType() != parquet.Types.Float || s.node.ConvertedType() != schema.ConvertedTypes.List || len(s.leaves) > 1 ||
		l.column.MaxRepetitionLevel() != 1 || !s.wrapsItems() || !s.listsScalars() || !l.more() || l.defined[l.at] != present {
		return s.read()
	}
	l.exact = true
	floats := make([]float32, 0, 512)
	// The loop ends early at an item that no vector can have.
	var rest []value.Value
	for len(rest) == 0 && l.more() && (len(floats) == 0 || l.repeated[l.at] == 1) && l.defined[l.at] == present && len(floats) < vector.MaxDims {
		item, _ := l.next() // Reading a float cannot fail.
		if f := float32(item.Float()); packable(f) {
			floats = append(floats, f)
		} else {
			rest = append(rest, item)
		}
	}
	l.exact = false
	for l.more() && l.repeated[l.at] == 1 && len(rest) <= maxRecord/32 {
		item, _ := s.children[0].children[0].read()
		rest = append(rest, item)
	}
	packed := value.NewVector(vector.Pack(floats))
	if len(rest) == 0 {
		return packed, nil
	}
	if len(rest) > maxRecord/32 {
		l.err = errLongList()
	}
	return value.NewList(append(packed.Unpacked().Items(), rest...)), nil
}
