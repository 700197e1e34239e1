package storage

// Row is a view of one row, in a page or among a Map's edits. The zero Row is
// no row.
type Row struct {
	page *page
	edit *edit
	i    int
}

// Exists reports whether r is a row.
func (r Row) Exists() bool { return r.page != nil || r.edit != nil }

// Same reports whether two rows are sure to be equal. It may miss those that are not in pages.
func (r Row) Same(other Row) bool {
	return r == other || r.page != nil && other.page != nil && equalRows(&position{page: r.page, i: r.i}, &position{page: other.page, i: other.i}, 1) == 1
}

// Holds estimates the bytes of memory that stay in use for as long as r or any of
// its values does, apart from those that other holds too. A row holds its whole leaf.
func (r Row) Holds(other Row) int64 {
	if r.page == nil || r.page == other.page {
		return 0
	}
	return r.page.footprint()
}

// Key returns the row's key.
func (r Row) Key() string {
	if r.edit != nil {
		return r.edit.key
	}
	return r.page.keys.at(r.i)
}

// Cell returns the row's value in a column, of kind Null if it has none.
func (r Row) Cell(column uint32) Cell {
	if r.edit != nil {
		for _, c := range r.edit.cells {
			if c.Column == column {
				return c
			}
		}
	} else if r.page != nil {
		for i := range r.page.columns {
			if c := &r.page.columns[i]; c.ID == column && c.Has(r.i) {
				return c.cell(r.i)
			}
		}
	}
	return Cell{Column: column}
}

// AppendCells appends the row's cells, by column, to cells.
func (r Row) AppendCells(cells []Cell) []Cell {
	if r.edit != nil {
		return append(cells, r.edit.cells...)
	}
	if r.page != nil {
		for i := range r.page.columns {
			if c := &r.page.columns[i]; c.Has(r.i) {
				cells = append(cells, c.cell(r.i))
			}
		}
	}
	return cells
}

// Span is a run of consecutive rows, numbered from Lo up to Hi: part of a
// leaf, or a single edited row.
type Span struct {
	page   *page
	edit   *edit
	Lo, Hi int
}

// Key returns the key of row i.
func (s Span) Key(i int) string {
	if s.edit != nil {
		return s.edit.key
	}
	return s.page.keys.at(i)
}

// Row returns row i.
func (s Span) Row(i int) Row { return Row{page: s.page, edit: s.edit, i: i} }

// Column returns the one column that holds an attribute for all the rows, or
// nil if they are all null. It returns false if there is no such column,
// because the values are of mixed kinds, large, or not in a leaf yet.
func (s Span) Column(id uint32) (*Column, bool) {
	if s.edit != nil {
		return nil, false
	}
	var found *Column
	for i := range s.page.columns {
		if c := &s.page.columns[i]; c.ID == id {
			if found != nil || c.Kind&large != 0 {
				return nil, false
			}
			found = c
		}
	}
	return found, true
}

// Range is the keys from From on, as far as those that start with Through.
// The zero Range is every key.
type Range struct{ From, Through string }

// Prefix returns the range of keys that start with p.
func Prefix(p string) Range { return Range{p, p} }

// Contains reports whether key is in r.
func (r Range) Contains(key string) bool { return key >= r.From && !r.endsBefore(key) }

func (r Range) endsBefore(key string) bool {
	return key[:min(len(key), len(r.Through))] > r.Through
}

// MaxSpan is the greatest Hi that a Span can have.
const MaxSpan = maxPageRows
