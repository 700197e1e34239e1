package storage

// Kind says how the value in a cell is laid out. The numbers are stored.
type Kind uint8

// The kinds of cell. Those below String keep their value in Num, the rest in Data.
const (
	// Null is the kind of a cell that a row does not have. It is never stored.
	Null Kind = iota
	Bool
	Int
	// Float keeps its IEEE 754 bits.
	Float
	Timestamp
	Duration
	String
	Bytes
	// Encoded is any other value, in an encoding that is the caller's own.
	Encoded
	// Link is the address of another page, which the row keeps alive.
	Link

	// large is added to the kind of a cell whose Data lives in a page of its own.
	large Kind = 0x80
)

// largeValue is the most bytes that a value may take inside a leaf.
const largeValue = 1024

// MaxKey and MaxValue are the most bytes in a key and in one cell.
const (
	MaxKey   = 32 << 10
	MaxValue = 64 << 20
)

func (k Kind) numeric() bool { return k < String }

func (k Kind) links() bool { return k == Link || k&large != 0 }

// Cell is one value of a row.
type Cell struct {
	// Column is the stable id of the attribute.
	Column uint32
	Kind   Kind
	Num    int64
	Data   string
}

// Large reports whether Data is only the address of the value. Tree.Load
// fetches the value itself. A large cell may be put back into a row as it is.
func (c Cell) Large() bool { return c.Kind&large != 0 }

// Column is the values that a run of rows has for one attribute and one kind,
// in Arrow's layout. An attribute that holds several kinds has a column for
// each. It must not be changed.
type Column struct {
	ID   uint32
	Kind Kind
	// Valid has a bit for each row, lowest first. It is nil if all are set.
	Valid []byte
	// Nums has a value for each row of a numeric kind.
	Nums []int64
	// Row i of any other kind is Data[Offsets[i]:Offsets[i+1]].
	Offsets []int32
	Data    string

	// encoded is the column's part of its page's canonical encoding, and ends with
	// Data. New numbers have none, since encoding them again is quicker than keeping it.
	encoded string
}

// Has reports whether row i has a value in c.
func (c *Column) Has(i int) bool { return c.Valid == nil || c.Valid[i>>3]&(1<<(i&7)) != 0 }

// Text returns row i of a column that is not numeric.
func (c *Column) Text(i int) string { return c.Data[c.Offsets[i]:c.Offsets[i+1]] }

func (c *Column) cell(i int) Cell {
	if c.Kind.numeric() {
		return Cell{Column: c.ID, Kind: c.Kind, Num: c.Nums[i]}
	}
	return Cell{Column: c.ID, Kind: c.Kind, Data: c.Text(i)}
}

// order is the place of a column among those of a leaf.
func (c *Column) order() uint64 { return uint64(c.ID)<<8 | uint64(c.Kind) }
