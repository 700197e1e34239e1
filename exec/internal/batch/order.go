package batch

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Heads is a number for each row of a key, such that a row with a lower one sorts earlier.
// Most comparisons of rows then take one instruction.
type Heads struct {
	Of []uint64
	// kind and entities say what was numbered. The heads of two vectors compare only if these agree.
	kind     value.Kind
	entities Entities
	// exact is set if rows with equal heads are equal in the key.
	exact bool
}

const nullHead = math.MaxUint64

func numberHead(kind value.Kind, n int64) uint64 {
	if kind == value.Float {
		switch f := math.Float64frombits(uint64(n)); {
		case f == 0:
			n = 0
		case math.IsNaN(f):
			n = math.MaxInt64 - 1
		}
		n ^= n >> 63 & math.MaxInt64
	}
	return uint64(n) ^ 1<<63
}

func textHead(s string) uint64 {
	var start [8]byte
	copy(start[:], s)
	return binary.BigEndian.Uint64(start[:])
}

// read numbers the rows of v. It returns false if they are not all of one simple kind, nulls apart.
func (h *Heads) read(v *Vector, descending bool) bool {
	h.Of, h.entities, h.exact = Sized(h.Of, v.Len), v.Entities, true
	h.kind, _ = v.OneKind()
	heads := h.Of
	switch {
	case v.Form == Entity:
		for i, code := range v.Codes {
			heads[i] = uint64(int64(code))
		}
	case v.Form == Numbers && v.Kind != value.Float && v.Nulls == nil:
		for i, n := range v.Nums {
			heads[i] = uint64(n) ^ 1<<63
		}
		h.exact = !slices.Contains(v.Nums, math.MaxInt64)
	case !h.readAny(v):
		return false
	}
	for i := 0; descending && i < len(heads); i++ {
		heads[i] = ^heads[i]
	}
	return true
}

func (h *Heads) readAny(v *Vector) bool {
	for i := range h.Of {
		x := v.At(i)
		if h.kind == value.Null {
			h.kind = x.Kind()
		}
		switch {
		case x.IsNull():
			h.Of[i] = nullHead
		case x.Kind() != h.kind || h.kind > value.String:
			return false
		case h.kind == value.String:
			h.Of[i], h.exact = textHead(x.Str()), false
		default:
			h.Of[i] = numberHead(h.kind, x.Int())
			h.exact = h.exact && h.Of[i] != nullHead
		}
	}
	return true
}

func (h *Heads) comparable(other *Heads) bool {
	return h.kind == other.kind && h.entities == other.entities || h.kind == value.Null || other.kind == value.Null
}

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

// firstUseful reads the heads of the first key that tells some rows apart. It returns false if there is none that it can use.
func (h *Heads) firstUseful(keys int, key func(int) *Vector, descending []bool) bool {
	for k := range keys {
		v := key(k)
		if v == nil || !h.read(v, descending[k]) {
			return false
		}
		if slices.ContainsFunc(h.Of, func(head uint64) bool { return head != h.Of[0] }) {
			return true
		}
		if !h.exact {
			return false
		}
	}
	return false
}

// Sieve drops rows that cannot be among the first of a Sorter. It looks only at their keys,
// so it can stand as early in a plan as those are known.
type Sieve struct {
	// Keys computes the sorter's first keys, or all of them.
	Keys []func(*Batch) (*Vector, error)

	heads      Heads
	tied       []bool
	best       []uint64
	selections []Selection
}

// Pass returns the rows of b that may come before the sorter's bound.
func (v *Sieve) Pass(b *Batch, s *Sorter) (*Batch, error) {
	v.selections = Extended(v.selections, len(v.Keys)+1)
	// Rows that tie in every key come after the bound, unless they may differ in form.
	tiesLose := len(v.Keys) == len(s.Descending)
	for k := 0; k < min(len(v.Keys), len(s.bound)) && b.Len > 0; k++ {
		key, err := v.Keys[k](b)
		if err != nil {
			return nil, err
		}
		bound := &s.bound[k]
		if !v.heads.read(key, s.Descending[k]) || !v.heads.comparable(bound) {
			break
		}
		exact := v.heads.exact && bound.exact
		tiesLose = tiesLose && exact && bound.kind != value.Float
		anyTied := v.sift(k, bound.Of[0], tiesLose && k == len(v.Keys)-1)
		b = v.selections[k].Of(b)
		if !anyTied || !exact {
			break
		}
	}
	return b, nil
}

// sift selects the rows that key k does not put after the bound, and reports whether any still tie with that.
func (v *Sieve) sift(k int, bound uint64, tiesLose bool) (anyTied bool) {
	heads := v.heads.Of
	rows, n := Sized(v.selections[k].Rows, len(heads)), 0
	if k == 0 {
		v.tied = Sized(v.tied, len(heads))
	}
	for i, head := range heads {
		open := k == 0 || v.tied[i]
		if open && (head > bound || tiesLose && head == bound) {
			continue
		}
		rows[n], v.tied[n] = int32(i), open && head == bound
		anyTied = anyTied || v.tied[n]
		n++
	}
	v.selections[k].Rows = rows[:n]
	return anyTied
}

// Thin drops rows that so many others of b come before. That keeps the sorter's work
// small even where each batch beats all earlier ones. It must follow Pass.
func (v *Sieve) Thin(b *Batch, s *Sorter) (_ *Batch, err error) {
	if s.Keep == 0 || int64(b.Len/4) < s.Keep {
		return b, nil
	}
	useful := v.heads.firstUseful(len(v.Keys), func(k int) (key *Vector) {
		key, err = v.Keys[k](b)
		if err != nil {
			return nil
		}
		return key
	}, s.Descending)
	if !useful {
		return b, err
	}
	// The rows are dealt into as many piles as rows are wanted. No wanted row is worse than the best of every pile.
	heads := v.heads.Of
	v.best = append(v.best[:0], heads[:s.Keep]...)
	for rest := heads; len(rest) > 0; rest = rest[min(len(rest), len(v.best)):] {
		for i, head := range rest[:min(len(rest), len(v.best))] {
			v.best[i] = min(v.best[i], head)
		}
	}
	bound, kept := slices.Max(v.best), &v.selections[len(v.Keys)]
	kept.Rows = kept.Rows[:0]
	for i, head := range heads {
		if head <= bound {
			kept.Rows = append(kept.Rows, int32(i))
		}
	}
	return kept.Of(b), nil
}
