package input

import (
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// maxColumns is the most names that the records of one file may use.
const maxColumns = 10000

// columnSet has the columns of a file whose records each name their own.
type columnSet struct {
	mu     sync.Mutex
	byName map[string]*Column
}

// get returns the column that goes by a name, which create makes the first time.
func (s *columnSet) get(name string, create func(name string) *Column) (*Column, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.byName[name]; c != nil {
		return c, nil
	}
	if len(s.byName) >= maxColumns {
		return nil, fault.New(fault.LimitExceeded, "the file's records use more than %d names", maxColumns)
	}
	if s.byName == nil {
		s.byName = map[string]*Column{}
	}
	name = strings.Clone(name)
	c := create(name)
	c.Index, s.byName[name] = len(s.byName), c
	return c, nil
}

// plainColumn returns a column whose name says nothing of its role or its type.
func plainColumn(name string) *Column { return &Column{Header: name, Name: name} }

// adjusted is a format whose records are changed after they are read.
type adjusted struct {
	format
	adjust func(*Record)
}

func (a adjusted) chunks(content *io.SectionReader, yield func(Chunk) error) error {
	return a.format.chunks(content, func(chunk Chunk) error {
		return yield(Chunk{chunk.Size, func(visit func(*Record) error) error {
			var own Record
			return chunk.Each(func(r *Record) error {
				columns, values := append(own.Columns[:0], r.Columns...), append(own.Values[:0], r.Values...)
				own = *r
				own.Columns, own.Values, own.Batch = columns, values, nil
				if own.Err == nil {
					a.adjust(&own)
				}
				return visit(&own)
			})
		}})
	})
}

// addColumn gives each record one more value, unless it has one of that name.
func (f *File) addColumn(name string, valueOf func(*Record) value.Value) error {
	c := plainColumn(name)
	switch {
	case f.Header == nil:
		var err error
		c, err = f.names.get(name, plainColumn)
		if err != nil {
			return err
		}
	case slices.ContainsFunc(f.Header, func(other *Column) bool { return other.Name == name }):
		return nil
	default:
		c.Index = len(f.Header)
		f.Header = append(slices.Clip(f.Header), c)
	}
	f.format = adjusted{f.format, func(r *Record) {
		if !slices.Contains(r.Columns, c) {
			r.Columns, r.Values = append(r.Columns, c), append(r.Values, valueOf(r))
		}
	}}
	return nil
}

// convertColumn passes the values, other than null, of one of the Header's columns through a function.
func (f *File) convertColumn(c *Column, convert func(value.Value) (value.Value, error)) {
	f.format = adjusted{f.format, func(r *Record) {
		if r.Values[c.Index].IsNull() {
			return
		}
		v, err := convert(r.Values[c.Index])
		if err != nil {
			r.Err = fault.Prefix(err, "column %q", c.Header)
			return
		}
		r.Values[c.Index] = v
	}}
}
