package batch

import (
	"cmp"
	"slices"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Sorter holds rows and orders them by their first columns, keeping equal rows in order of arrival.
type Sorter struct {
	// Descending has an item for each key. Keep is how many rows are wanted.
	Descending []bool
	Keep       int64
	Len        int
	Columns    []Buffer
	// Stopped is asked now and then during a long sort, and ends it with its error.
	Stopped func() error

	// bound has the keys of the last row that is wanted, once there have been enough rows to know one.
	bound   []Heads
	heads   Heads
	order   []sortedRow
	rows    []int32
	scratch Buffer
}

type sortedRow struct {
	head uint64
	row  int32
}

// Reset empties s, for rows of so many columns.
func (s *Sorter) Reset(columns int) {
	s.Len, s.bound, s.Columns = 0, s.bound[:0], Sized(s.Columns, columns)
	for i := range s.Columns {
		s.Columns[i].Reset()
	}
}

// Bytes estimates the memory that s holds, or will to sort its rows.
func (s *Sorter) Bytes() int {
	size := 32 * s.Len
	for i := range s.Columns {
		size += s.Columns[i].Bytes()
	}
	return size
}

// Append adds n rows. It sorts, and drops those that are not wanted, whenever they have become many.
func (s *Sorter) Append(columns []*Vector, n int) error {
	for i, v := range columns {
		if err := s.Columns[i].Append(v); err != nil {
			return err
		}
	}
	s.Len += n
	if int64(s.Len/2) >= s.Keep {
		return s.Sort()
	}
	return nil
}

// compare orders two of the rows that s holds, as a row sorter does.
func (s *Sorter) compare(a, b int32) int {
	for i, descending := range s.Descending {
		var order int
		switch v := &s.Columns[i]; {
		case v.Form == Entity:
			order = cmp.Compare(uint32(v.Codes[a]), uint32(v.Codes[b]))
		case v.Form == Numbers && v.Nulls == nil && v.Kind != value.Float:
			order = cmp.Compare(v.Nums[a], v.Nums[b])
		default:
			order = value.Compare(v.At(int(a)), v.At(int(b)))
		}
		if order != 0 {
			return order * int(1-2*bit(descending))
		}
	}
	// Only when every key is equal do 1 and 1.0, or the two zeros, differ.
	for i, descending := range s.Descending {
		if v := &s.Columns[i]; v.Form == Mixed || v.Kind == value.Float {
			if order := value.CompareForms(v.At(int(a)), v.At(int(b))); order != 0 {
				return order * int(1-2*bit(descending))
			}
		}
	}
	return cmp.Compare(a, b)
}

// Sort orders the rows, and drops those that are not wanted.
func (s *Sorter) Sort() error {
	if len(s.Descending) == 0 || s.Len == 0 {
		return nil
	}
	s.order = Sized(s.order, s.Len)
	first := s.heads.firstUseful(len(s.Descending), func(k int) *Vector { return &s.Columns[k].Vector }, s.Descending)
	for i := range s.order {
		s.order[i] = sortedRow{row: int32(i)}
		if first {
			s.order[i].head = s.heads.Of[i]
		}
	}
	var stopped error
	var comparisons uint16
	slices.SortFunc(s.order, func(a, b sortedRow) int {
		comparisons++
		if comparisons == 0 {
			stopped = s.Stopped()
		}
		switch {
		case stopped != nil:
			// All rows are equal now, which ends the sort quickly.
			return 0
		case a.head != b.head:
			return int(1 - 2*bit(a.head < b.head))
		}
		return s.compare(a.row, b.row)
	})
	if stopped != nil {
		return stopped
	}
	s.Len = int(min(int64(s.Len), s.Keep))
	s.rows = Sized(s.rows, s.Len)
	for i := range s.rows {
		s.rows[i] = s.order[i].row
	}
	for i := range s.Columns {
		sorted := s.scratch.Gather(&s.Columns[i].Vector, s.rows)
		s.Columns[i].Reset()
		if err := s.Columns[i].Append(sorted); err != nil {
			return err
		}
	}
	s.bound = s.bound[:0]
	for k := 0; int64(s.Len) == s.Keep && s.Len > 0 && k < len(s.Descending); k++ {
		last := s.Columns[k].Slice(s.Len-1, s.Len)
		s.bound = slices.Grow(s.bound, 1)[:k+1]
		if !s.bound[k].read(&last, s.Descending[k]) {
			s.bound = s.bound[:k]
			break
		}
	}
	return nil
}
