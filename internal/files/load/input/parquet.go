package input

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"io"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/schema"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// parquetFile is the format of a Parquet file. It puts nested values together
// itself, because the package that would, pqarrow, links gRPC and slows the
// start of every command.
type parquetFile struct{ *File }

// parquetField is a field of a Parquet schema, over the readers of its leaves.
type parquetField struct {
	node schema.Node
	// defined and repeated are the levels that the field's values have.
	defined, repeated int16
	children          []*parquetField
	leaves            []*leaf
}

func openParquet(f *File, content *io.SectionReader) error {
	p := parquetFile{f}
	_, root, err := p.reader(content)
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
		// Only a column that is a scalar, or a list of those, has a kind.
		if c := f.Header[i]; len(s.leaves) == 1 && s.leaves[0].column.MaxRepetitionLevel() <= 1 &&
			(len(s.children) == 0 || s.node.ConvertedType() == schema.ConvertedTypes.List && !s.listsRecords()) {
			c.Kind, c.List = s.leaves[0].kind(), s.leaves[0].column.MaxRepetitionLevel() == 1
		}
	}
	f.format = p
	return nil
}

func (p parquetFile) reader(content *io.SectionReader) (*file.Reader, *parquetField, error) {
	properties := parquet.NewReaderProperties(nil)
	properties.BufferedStreamEnabled = true
	r, err := file.NewParquetReader(content, file.WithReadProps(properties))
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
	root, next := &parquetField{node: r.MetaData().Schema.Root()}, 0
	root.addChildren(r.MetaData().Schema, &next)
	// Parquet has no durations, so writers note them in an Arrow schema.
	if encoded := r.MetaData().KeyValueMetadata().FindValue("ARROW:schema"); encoded != nil {
		message, _ := base64.StdEncoding.DecodeString(*encoded)
		stream, err := ipc.NewReader(bytes.NewReader(message), ipc.WithMetadataSizeLimit(p.Size), ipc.WithBodySizeLimit(p.Size))
		for i := 0; err == nil && i < min(len(root.children), stream.Schema().NumFields()); i++ {
			if t, ok := stream.Schema().Field(i).Type.(*arrow.DurationType); ok {
				root.children[i].leaves[0].durationUnit = int64(t.Unit.Multiplier())
			}
		}
	}
	return r, root, nil
}

// addChildren gives a field its children and leaves. next counts the leaves.
func (s *parquetField) addChildren(all *schema.Schema, next *int) {
	group, ok := s.node.(*schema.GroupNode)
	if !ok {
		s.leaves = []*leaf{{column: all.Column(*next)}}
		*next++
		return
	}
	for i := range group.NumFields() {
		child := &parquetField{node: group.Field(i), defined: s.defined, repeated: s.repeated}
		if child.node.RepetitionType() != parquet.Repetitions.Required {
			child.defined++
		}
		if child.node.RepetitionType() == parquet.Repetitions.Repeated {
			child.repeated++
		}
		child.addChildren(all, next)
		s.children, s.leaves = append(s.children, child), append(s.leaves, child.leaves...)
	}
}

func (p parquetFile) chunks(content *io.SectionReader, yield func(Chunk) error) error {
	r, root, err := p.reader(content)
	if err != nil {
		return err
	}
	rows := rowBatcher{file: p.File, yield: yield, rows: r.NumRows()}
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
			err := rows.add(func(column int) (value.Value, error) { return root.children[column].readColumn() })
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

// read returns the field's next value: null, one value, or a list if it repeats.
func (s *parquetField) read() (value.Value, error) {
	first, repeats := s.leaves[0], s.node.RepetitionType() == parquet.Repetitions.Repeated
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
	switch items := fields[0].Value.Items(); s.node.ConvertedType() {
	case schema.ConvertedTypes.List:
		for i := 0; i < len(items) && len(s.children[0].children) == 1; i++ {
			items[i] = items[i].Fields()[0].Value
		}
		return value.NewList(items), failure
	case schema.ConvertedTypes.Map:
		return mapOfPairs(items), failure
	}
	return value.NewMap(fields), failure
}

// listsRecords reports whether the items of a list are groups.
func (s *parquetField) listsRecords() bool {
	items := s.children[0].children
	return len(items) > 0 && len(items[0].children) > 0
}
