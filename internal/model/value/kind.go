package value

import "slices"

// Kind is the type of a value at run time. The order of the kinds is relied on:
//
//   - Those before String are held in 64 bits.
//   - Those up to Bytes have the numbers of storage's kinds of cell, which are
//     stored and so can never change. Any other is stored as Append encodes it.
//   - Those before List have no parts, and those up to Map can be attributes.
//     An attribute holds a Vector only if it is declared as one.
//   - Values of unrelated kinds sort in this order.
type Kind uint8

// The kinds.
const (
	Null Kind = iota
	Bool
	Int
	Float
	// Timestamp is microseconds since 1970, in UTC.
	Timestamp
	// Duration is microseconds.
	Duration
	String
	Bytes
	// Vector is packed 32-bit floats.
	Vector
	List
	Map
	// Entity refers to a node or an edge.
	Entity
	// Record is an entity with its attributes read: a map that starts with
	// _id and _type, and for an edge _targets.
	Record
	// Path is a map of nodes and edges.
	Path
	// Token is a generated part of a key. It never stands alone.
	Token
	// Text is a parameter from a command line, whose type is not known yet.
	Text
)

var kindNames = [...]string{"null", "Bool", "Int", "Float", "Timestamp", "Duration", "String", "Bytes",
	"Vector", "List", "Map", "Entity", "Entity", "Path", "Token", "String"}

func (k Kind) String() string { return kindNames[k] }

// Scalars lists the kinds that a declaration can name, and that Parse reads.
var Scalars = []Kind{Bool, Int, Float, Timestamp, Duration, String, Bytes}

// ScalarNamed returns the scalar kind with a name, or else Null.
func ScalarNamed(name string) Kind {
	if i := slices.IndexFunc(Scalars, func(k Kind) bool { return k.String() == name }); i >= 0 {
		return Scalars[i]
	}
	return Null
}
