package batch

import (
	"slices"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Batch is some rows, with a vector for each variable. A variable is known by its slot.
//
// An operator does not copy the variables that it was given. Its batch names, for each
// row, the row of the parent batch that it came from, and a parent's vector is gathered
// only when something asks for it.
type Batch struct {
	Len int
	// Weights, if not nil, says how many rows each stands for.
	Weights []int64

	parent *Batch
	// rows has each row's place in parent, or is nil if that is its own.
	rows []int32
	// joined has the variables in joinedSlots, at joinedRows.
	joined      *Batch
	joinedRows  []int32
	joinedSlots []int

	columns           []*column
	composed, origins []int32
}

type column struct {
	slot int
	// vector is nil until the present rows need it.
	vector *Vector
	buffer Buffer
}

// Stage takes a batch. The batch and its vectors are good only during the call.
type Stage func(*Batch) error

// Start makes b n rows with no variables.
func (b *Batch) Start(n int) *Batch {
	b.Len, b.Weights, b.parent, b.rows, b.joinedSlots = n, nil, nil, nil, nil
	for _, c := range b.columns {
		c.vector = nil
	}
	return b
}

// Extend gives b the rows of parent, so that variables can be added to them.
func (b *Batch) Extend(parent *Batch) *Batch {
	b.Start(parent.Len).parent = parent
	return b
}

// Select gives b some rows of parent.
func (b *Batch) Select(parent *Batch, rows []int32) *Batch {
	b.Start(len(rows))
	b.parent, b.rows = parent, rows
	return b
}

// Join gives b's rows some variables from the rows of another batch. They are null where a row is Null.
func (b *Batch) Join(other *Batch, rows []int32, slots []int) {
	b.joined, b.joinedRows, b.joinedSlots = other, rows, slots
}

func (b *Batch) column(slot int) *column {
	for _, c := range b.columns {
		if c.slot == slot {
			return c
		}
	}
	b.columns = append(b.columns, &column{slot: slot})
	return b.columns[len(b.columns)-1]
}

// Set gives a variable its values.
func (b *Batch) Set(slot int, v *Vector) { b.column(slot).vector = v }

// Own returns a buffer in which to put a variable's values.
func (b *Batch) Own(slot int) *Buffer {
	c := b.column(slot)
	c.vector = &c.buffer.Vector
	return &c.buffer
}

func (b *Batch) has(slot int) bool {
	return slices.Contains(b.joinedSlots, slot) ||
		slices.ContainsFunc(b.columns, func(c *column) bool { return c.slot == slot && c.vector != nil })
}

// Column returns the values of a variable, which b or an ancestor must have.
func (b *Batch) Column(slot int) *Vector {
	c := b.column(slot)
	switch {
	case c.vector != nil:
	case !slices.Contains(b.joinedSlots, slot):
		c.vector = b.inherit(slot, &c.buffer)
	case b.joined == nil:
		c.vector = c.buffer.SetConstant(value.Value{}, b.Len)
	default:
		c.vector = c.buffer.Gather(b.joined.Column(slot), b.joinedRows)
	}
	return c.vector
}

func (b *Batch) inherit(slot int, into *Buffer) *Vector {
	if b.rows == nil {
		return b.parent.Column(slot)
	}
	// An ancestor with more rows is passed over, since gathering for all of its rows would be wasted.
	from, rows := b.parent, b.rows
	for !from.has(slot) && (from.rows == nil || from.Len > b.Len) {
		from, rows = from.parent, b.compose(from.rows, rows)
	}
	v := from.Column(slot)
	if v.Len == 1 && v.Form != Entity {
		return into.SetConstant(v.At(0), b.Len)
	}
	return into.Gather(v, rows)
}

// compose returns where b's rows are in an ancestor's parent, given where they are in that ancestor.
func (b *Batch) compose(ancestors, rows []int32) []int32 {
	if ancestors == nil {
		return rows
	}
	b.composed = Sized(b.composed, len(rows))
	gather(b.composed, ancestors, rows, Null)
	return b.composed
}

// Origins returns, for each row, the row of an ancestor that it came from. The ancestor may be b itself.
func (b *Batch) Origins(ancestor *Batch) []int32 {
	b.origins = Sized(b.origins, b.Len)
	rows := b.origins
	Count(rows, 0)
	for from := b; from != ancestor; from = from.parent {
		if from.rows != nil {
			gather(rows, from.rows, rows, Null)
		}
	}
	return rows
}

// Count fills codes with the numbers from first on.
func Count(codes []int32, first int) {
	for i := range codes {
		codes[i] = int32(first + i)
	}
}

// Selection is some of the rows of a batch.
type Selection struct {
	Rows   []int32
	truths Buffer
	batch  Batch
}

// Of returns the batch of those rows of b, which are in order. If they are all of them, that is b.
func (s *Selection) Of(b *Batch) *Batch {
	if len(s.Rows) == b.Len {
		return b
	}
	return s.batch.Select(b, s.Rows)
}

// Where selects the rows of b for which a condition is true.
func (s *Selection) Where(b *Batch, condition *Vector) *Batch {
	rows, n := Sized(s.Rows, b.Len), int64(0)
	for i, truth := range s.truths.Truths(condition) {
		rows[n] = int32(i)
		n += truth
	}
	s.Rows = rows[:n]
	return s.Of(b)
}

// Table holds any number of rows, by column.
type Table struct {
	Len     int
	Slots   []int
	Columns []*Vector
}

// Slice makes b the rows of t from lo up to hi.
func (t *Table) Slice(b *Batch, lo, hi int) *Batch {
	b.Start(hi - lo)
	for i, slot := range t.Slots {
		b.Own(slot).Vector = t.Columns[i].Slice(lo, hi)
	}
	return b
}
