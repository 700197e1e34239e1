// Package packstream reads and writes PackStream, the encoding of Bolt's
// messages. It gives no meaning to the tag of a structure.
//
// A value is nil, a bool, an int64, a float64, a string, a []byte, a []any, a
// map[string]any or a [Struct].
package packstream

// Struct is a tagged sequence of at most 15 values.
type Struct struct {
	Tag    byte
	Fields []any
}

// The first byte of a value. An integer from -16 to 127 is that byte alone.
const (
	// A tiny value has its size, up to 15, in the low four bits.
	tinyString = 0x80
	tinyList   = 0x90
	tinyMap    = 0xA0
	tinyStruct = 0xB0

	markNull  = 0xC0
	markFloat = 0xC1
	markFalse = 0xC2
	markTrue  = 0xC3

	// Each of these is followed by one byte, and the markers after it by 2, 4 and,
	// for an integer, 8. For the others those bytes are the size.
	markInt    = 0xC8
	markBytes  = 0xCC
	markString = 0xD0
	markList   = 0xD4
	markMap    = 0xD8
)
