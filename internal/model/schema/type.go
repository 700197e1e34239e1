package schema

import (
	"slices"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Kinds is a set of kinds of value.
type Kinds uint32

// KindsOf returns the set of the given kinds.
func KindsOf(kinds ...value.Kind) (set Kinds) {
	for _, k := range kinds {
		set |= 1 << k
	}
	return set
}

// Has reports whether k is in the set.
func (set Kinds) Has(k value.Kind) bool { return set>>k&1 != 0 }

const (
	nullKind    Kinds = 1 << value.Null
	entityKinds Kinds = 1<<value.Entity | 1<<value.Record
	// storable is what an attribute of type Any can hold.
	storable Kinds = (1<<(value.Map+1) - 1) &^ (1 << value.Vector)
	allKinds Kinds = 1<<(value.Path+1) - 1
)

// Type is the set of values that an attribute, a position or an expression can have.
type Type struct {
	Kinds Kinds
	// Elem is the type of a list's items, or nil if they can be anything.
	Elem *Type
	// Dims is the length of a vector, or 0 if it is not known.
	Dims int
	// Defs holds the types that an entity can have, subtypes included. It is nil
	// if they are not known.
	Defs []*Def
	// ID marks text that is an entity's id, so that an entity can be assigned to it.
	ID bool
}

// Dynamic is the type of a value about which nothing is known until it is computed.
var Dynamic = Type{Kinds: allKinds}

// AnyValue is the type of an attribute that can hold anything.
var AnyValue = Type{Kinds: storable}

// Of returns the type of all values of the given kinds.
func Of(kinds ...value.Kind) Type { return Type{Kinds: KindsOf(kinds...)} }

// ListOf returns the type of lists of t.
func ListOf(t Type) Type { return Type{Kinds: KindsOf(value.List), Elem: &t} }

// EntityOf returns the type of the entities of defs.
func EntityOf(defs []*Def) Type {
	return Type{Kinds: KindsOf(value.Entity), Defs: append([]*Def{}, defs...)}
}

// Has reports whether a value of t can be of kind k.
func (t Type) Has(k value.Kind) bool { return t.Kinds.Has(k) }

// Is reports whether every value of t, null apart, is of kind k.
func (t Type) Is(k value.Kind) bool { return t.Kinds&^nullKind == 1<<k }

// IsNull reports whether null is t's only value.
func (t Type) IsNull() bool { return t.Kinds == nullKind }

// IsAny reports whether t takes values of every storable kind.
func (t Type) IsAny() bool { return t.Kinds|nullKind == t.Kinds|storable }

// Scalar returns the one kind of t's values, null apart, if it is a scalar.
func (t Type) Scalar() (value.Kind, bool) {
	for k := value.Bool; k <= value.Bytes; k++ {
		if t.Is(k) {
			return k, true
		}
	}
	return value.Null, false
}

// Optional returns t with null among its values.
func (t Type) Optional() Type {
	t.Kinds |= nullKind
	return t
}

// Item returns the type of the items of a list of type t.
func (t Type) Item() Type {
	if t.Elem == nil {
		return Dynamic
	}
	return *t.Elem
}

// Union returns the type of the values of either t or u.
func (t Type) Union(u Type) Type {
	out := Type{Kinds: t.Kinds | u.Kinds, ID: t.ID || u.ID, Elem: t.Elem, Defs: t.Defs}
	if !u.Has(value.Vector) || !t.Has(value.Vector) || t.Dims == u.Dims {
		out.Dims = max(t.Dims, u.Dims)
	}
	switch {
	case !u.Has(value.List):
	case !t.Has(value.List) || u.Elem == nil:
		out.Elem = u.Elem
	case t.Elem != nil:
		elem := t.Elem.Union(*u.Elem)
		out.Elem = &elem
	}
	switch {
	case u.Kinds&entityKinds == 0:
	case t.Kinds&entityKinds == 0 || u.Defs == nil:
		out.Defs = u.Defs
	case t.Defs != nil:
		out.Defs = slices.Clone(t.Defs)
		for _, d := range u.Defs {
			if !slices.Contains(out.Defs, d) {
				out.Defs = append(out.Defs, d)
			}
		}
	}
	return out
}

// Intersect returns the type of the values of both t and u. It has no kinds if
// they share nothing.
func (t Type) Intersect(u Type) Type {
	t.Kinds &= u.Kinds
	switch {
	case t.Defs == nil:
		t.Defs = u.Defs
	case u.Defs != nil:
		t.Defs = slices.DeleteFunc(slices.Clone(t.Defs), func(d *Def) bool { return !slices.Contains(u.Defs, d) })
		if len(t.Defs) == 0 {
			t.Kinds &^= entityKinds
		}
	}
	return t
}

// Covers reports whether every value of u is one of t. The types may come from
// two schemas.
func (t Type) Covers(u Type) bool {
	if u.Kinds&^t.Kinds != 0 || u.Has(value.List) && t.Elem != nil && !t.Elem.Covers(u.Item()) {
		return false
	}
	if u.Has(value.Vector) && t.Dims != 0 && t.Dims != u.Dims {
		return false
	}
	if u.Kinds&entityKinds == 0 || t.Defs == nil {
		return true
	}
	return u.Defs != nil && !slices.ContainsFunc(u.Defs, func(d *Def) bool { return !d.Abstract && !t.Admits(d.ID) })
}

// Admits reports whether an entity of a type can be a value of t.
func (t Type) Admits(id value.TypeID) bool {
	for _, d := range t.Defs {
		if d.ID == id {
			return true
		}
	}
	return t.Defs == nil && t.Kinds&entityKinds != 0
}

// String names the type as a declaration would.
func (t Type) String() string {
	if t.IsAny() {
		return "Any"
	}
	var names []string
	for k := value.Bool; k <= value.Path; k++ {
		switch {
		case !t.Has(k) || k == value.Record && t.Has(value.Entity):
		case k == value.String && t.ID:
			names = append(names, "ID")
		case k == value.Vector && t.Dims > 0:
			names = append(names, "Vector("+strconv.Itoa(t.Dims)+")")
		case k == value.List && t.Elem != nil && t.Elem.Kinds&^nullKind != 0:
			item := t.Elem.String()
			if strings.Contains(item, " | ") {
				item = "(" + item + ")"
			}
			names = append(names, item+"[]")
		case entityKinds.Has(k) && len(t.Defs) > 0:
			for _, d := range t.Defs {
				if !slices.ContainsFunc(d.Parents, func(p *Def) bool { return slices.Contains(t.Defs, p) }) {
					names = append(names, d.Name)
				}
			}
		case entityKinds.Has(k):
			names = append(names, "a node or an edge")
		default:
			names = append(names, k.String())
		}
	}
	if len(names) == 0 {
		return "null"
	}
	return strings.Join(names, " | ")
}

// Assignable reports whether some value of type from, null apart, could be
// assigned to t. Whether a particular one can is for Convert to say.
func (t Type) Assignable(from Type) bool {
	kinds := from.Kinds &^ nullKind
	switch {
	case kinds == 0 || kinds&t.Kinds&^KindsOf(value.List, value.Entity) != 0:
		return true
	case from.Has(value.List) && t.Has(value.List) && t.Item().Assignable(from.Item()):
		return true
	case from.Has(value.List) && t.Has(value.Vector) && Of(value.Float).Assignable(from.Item()):
		return true
	case from.Has(value.Vector) && t.Has(value.List) && t.Item().Has(value.Float):
		return true
	case from.Has(value.Int) && t.Kinds&KindsOf(value.Float, value.Timestamp, value.Duration) != 0:
		return true
	case t.Has(value.Entity) && kinds&KindsOf(value.String, value.Record) != 0:
		return true
	case kinds&entityKinds != 0 && (t.ID || t.IsAny()):
		return true
	}
	return t.Intersect(from).Has(value.Entity)
}
