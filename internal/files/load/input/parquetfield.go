package input

import (
	"cmp"
	"io"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/schema"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// parquetField is a field of a Parquet schema, over the readers of its leaves.
type parquetField struct {
	*decoder
	node   schema.Node
	parent *parquetField
	// defined and repeated are the levels that the field's values have.
	defined, repeated int16
	children          []*parquetField
	leaves            []*leaf
}

// addChildren gives a field its children and leaves. next counts the leaves.
func (s *parquetField) addChildren(all *schema.Schema, next *int) {
	group, ok := s.node.(*schema.GroupNode)
	if !ok {
		s.leaves = []*leaf{{decoder: s.decoder, column: all.Column(*next)}}
		*next++
		return
	}
	for i := range group.NumFields() {
		child := &parquetField{decoder: s.decoder, node: group.Field(i), parent: s, defined: s.defined, repeated: s.repeated}
		if child.node.RepetitionType() != parquet.Repetitions.Required {
			child.defined++
		}
		if child.repeats() {
			child.repeated++
		}
		child.addChildren(all, next)
		s.children, s.leaves = append(s.children, child), append(s.leaves, child.leaves...)
	}
}

// arrowLeaves returns the scalar types within a type, in the order of Parquet's columns.
func arrowLeaves(t arrow.DataType) (leaves []arrow.DataType) {
	switch t := t.(type) {
	case *arrow.DictionaryType:
		return arrowLeaves(t.ValueType)
	case arrow.ExtensionType:
		if _, nested := t.StorageType().(arrow.NestedType); nested {
			return arrowLeaves(t.StorageType())
		}
	case arrow.NestedType:
		for _, field := range t.Fields() {
			leaves = append(leaves, arrowLeaves(field.Type)...)
		}
		return leaves
	}
	return []arrow.DataType{t}
}

// noteArrowTypes tells the leaves what Parquet's own types do not.
func (s *parquetField) noteArrowTypes(types []arrow.DataType) {
	for i := 0; len(types) == len(s.leaves) && i < len(types); i++ {
		if t, ok := types[i].(*arrow.DurationType); ok {
			s.leaves[i].durationUnit = int64(t.Unit.Multiplier())
		}
		s.leaves[i].isBool = extensionName(types[i]) == bool8Extension
	}
}

func (s *parquetField) repeats() bool { return s.node.RepetitionType() == parquet.Repetitions.Repeated }

func (s *parquetField) hasOneRepeatedChild() bool {
	return len(s.children) == 1 && s.children[0].repeats()
}

func (s *parquetField) isList() bool {
	return s.node.ConvertedType() == schema.ConvertedTypes.List && s.hasOneRepeatedChild()
}

// isMap reports whether the field is a map. Old writers mark that as MAP_KEY_VALUE.
func (s *parquetField) isMap() bool {
	t := s.node.ConvertedType()
	return (t == schema.ConvertedTypes.Map || t == schema.ConvertedTypes.MapKeyValue) && s.hasOneRepeatedChild() && len(s.children[0].children) > 0
}

// wrapsItems reports whether a list has today's three levels, in which a group repeats
// only to hold each item. In the older forms, what repeats is the item itself.
func (s *parquetField) wrapsItems() bool {
	if !s.isList() {
		return false
	}
	repeated := s.children[0]
	name := repeated.node.Name()
	return len(repeated.children) == 1 && !repeated.children[0].repeats() && name != "array" && name != s.node.Name()+"_tuple"
}

func (s *parquetField) listsScalars() bool {
	return s.isList() && !s.repeats() && (len(s.children[0].children) == 0 || s.wrapsItems() && len(s.children[0].children[0].children) == 0)
}

// read returns the field's next value: null, one value, or a list if it repeats.
func (s *parquetField) read() (value.Value, error) {
	first, repeats := s.leaves[0], s.repeats()
	if !first.more() {
		first.err = cmp.Or(first.err, io.ErrUnexpectedEOF)
		return value.Value{}, nil
	}
	if first.defined[first.at] < s.defined {
		for _, l := range s.leaves {
			if l.more() {
				l.at++
			}
		}
		if repeats {
			return value.NewList(nil), nil
		}
		return value.Value{}, nil
	}
	v, failure := s.one()
	if !repeats {
		return v, failure
	}
	items := []value.Value{v}
	for first.more() && first.repeated[first.at] == s.repeated && len(items) <= maxRecord/32 {
		item, err := s.one()
		items, failure = append(items, item), cmp.Or(failure, err)
	}
	if len(items) > maxRecord/32 {
		first.err = errLongList()
	}
	return value.NewList(items), failure
}

func errLongList() error {
	return fault.New(fault.LimitExceeded, "a list has more than %d items", maxRecord/32)
}

// one returns a value that is known to be there. After a failure it still
// reads all of it, so that the next row starts in the right place.
func (s *parquetField) one() (value.Value, error) {
	if len(s.children) == 0 {
		return s.leaves[0].next()
	}
	var failure error
	fields := make([]value.Field, len(s.children))
	for i, child := range s.children {
		v, err := child.read()
		fields[i], failure = value.Field{Name: child.node.Name(), Value: v}, cmp.Or(failure, err)
	}
	_, isVariant := s.node.LogicalType().(schema.VariantLogicalType)
	switch {
	case s.parent.wrapsItems() || s.parent.isMap() && len(fields) == 1 || s.isList():
		return fields[0].Value, failure
	case s.parent.isMap():
		// The key comes first, whatever it is named.
		return value.WithFields(value.Map, fields), failure
	case s.isMap() && len(s.children[0].children) == 1:
		// A map with no values is a set.
		return fields[0].Value, failure
	case s.isMap():
		var entries []value.Field
		for _, pair := range fields[0].Value.Items() {
			entries = append(entries, value.Field{Name: pair.Fields()[0].Value.Text(), Value: pair.Fields()[1].Value})
		}
		return mapOf(entries), failure
	case isVariant && failure == nil:
		return s.variant(value.NewMap(fields))
	}
	return value.NewMap(fields), failure
}
