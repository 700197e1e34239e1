package storage

import (
	"cmp"
	"math/bits"
	"slices"
)

// concat returns the leaf that holds the rows of spans.
func concat(spans []Span) *page {
	n, size := 0, 0
	for _, s := range spans {
		n += s.Hi - s.Lo
		size += int(s.page.keys.offsets[s.Hi] - s.page.keys.offsets[s.Lo])
	}
	data, offsets := make([]byte, 0, size), make([]int32, 1, n+1)
	for _, s := range spans {
		data, offsets = appendTexts(data, offsets, s.page.keys.data, s.page.keys.offsets[s.Lo:s.Hi+1])
	}
	columns := columnsOf(spans)
	scratch := scratchBuffers.Get().(*[]byte)
	defer scratchBuffers.Put(scratch)
	*scratch = (*scratch)[:0]
	for i := range columns {
		*scratch = fillColumn(&columns[i], spans, n, *scratch)
	}
	// newLeaf moves the text out of scratch.
	return newLeaf(newKeys(data, offsets), columns)
}

// appendTexts appends to data and offsets the texts that bounds marks in from.
func appendTexts(data []byte, offsets []int32, from string, bounds []int32) ([]byte, []int32) {
	shift := offsets[len(offsets)-1] - bounds[0]
	for _, end := range bounds[1:] {
		offsets = append(offsets, end+shift)
	}
	return append(data, from[bounds[0]:bounds[len(bounds)-1]]...), offsets
}

// columnsOf returns, in order and still empty, the columns in which some row
// of spans has a value.
func columnsOf(spans []Span) []Column {
	columns := make([]Column, 0, len(spans[0].page.columns))
	for _, s := range spans {
		for i := range s.page.columns {
			c := &s.page.columns[i]
			if at, found := findColumn(columns, c.order()); !found && c.count(s.Lo, s.Hi) > 0 {
				columns = slices.Insert(columns, at, Column{ID: c.ID, Kind: c.Kind})
			}
		}
	}
	return columns
}

func findColumn(columns []Column, order uint64) (int, bool) {
	lo, hi := 0, len(columns)
	for lo < hi {
		switch mid := (lo + hi) / 2; cmp.Compare(columns[mid].order(), order) {
		case 0:
			return mid, true
		case -1:
			lo = mid + 1
		default:
			hi = mid
		}
	}
	return lo, false
}

// fillColumn gives c the values of the n rows of spans. It keeps c's text at
// the end of scratch, which it returns.
func fillColumn(c *Column, spans []Span, n int, scratch []byte) []byte {
	if c.Kind.numeric() {
		c.Nums = make([]int64, n)
	} else {
		c.Offsets = make([]int32, 1, n+1)
	}
	start, at := len(scratch), 0
	for _, s := range spans {
		rows := s.Hi - s.Lo
		var from *Column
		if i, found := findColumn(s.page.columns, c.order()); found {
			from = &s.page.columns[i]
		}
		c.copyValidity(from, s, at, n)
		switch {
		case from != nil && c.Kind.numeric():
			copy(c.Nums[at:], from.Nums[s.Lo:s.Hi])
		case from != nil:
			scratch, c.Offsets = appendTexts(scratch, c.Offsets, from.Data, from.Offsets[s.Lo:s.Hi+1])
		case !c.Kind.numeric():
			for range rows {
				c.Offsets = append(c.Offsets, c.Offsets[at])
			}
		}
		at += rows
	}
	c.Data = frozen(scratch[start:])
	return scratch
}

// copyValidity marks the rows of c from at on as those of s are in from, which
// is nil if s lacks the column. c has n rows in all.
func (c *Column) copyValidity(from *Column, s Span, at, n int) {
	if c.Valid == nil {
		if from != nil && from.count(s.Lo, s.Hi) == s.Hi-s.Lo {
			return
		}
		c.Valid = make([]byte, (n+7)/8)
		setBits(c.Valid, 0, at)
	}
	for i := s.Lo; from != nil && i < s.Hi; i, at = i+1, at+1 {
		if from.Has(i) {
			c.Valid[at>>3] |= 1 << (at & 7)
		}
	}
}

// count returns how many of rows lo up to hi have a value.
func (c *Column) count(lo, hi int) int {
	if c.Valid == nil {
		return hi - lo
	}
	n := 0
	for lo < hi {
		width := min(8-lo&7, hi-lo)
		n += bits.OnesCount8(c.Valid[lo>>3] >> (lo & 7) & (1<<width - 1))
		lo += width
	}
	return n
}
