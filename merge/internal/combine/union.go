package combine

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Union merges lists, or maps key by key to any depth. Null counts as empty. It
// returns false if the values are not of one of those kinds. clashes has the path
// of each key that the sides changed in ways that cannot both stay. There the
// result has what prefer has.
func Union(base, ours, theirs value.Value, prefer Side) (merged value.Value, clashes []string, ok bool) {
	kind := max(ours.Kind(), theirs.Kind())
	if kind != value.List && kind != value.Map || ours.Kind() != theirs.Kind() && !ours.IsNull() && !theirs.IsNull() {
		return merged, nil, false
	}
	u := union{prefer: prefer}
	merged = u.collections(kind, base, ours, theirs)
	if (ours.IsNull() || theirs.IsNull()) && len(merged.Items())+len(merged.Fields()) == 0 {
		merged = value.Value{}
	}
	return merged, u.clashes, true
}

type union struct {
	prefer Side
	// path holds the keys that lead to the present value.
	path    []string
	clashes []string
}

// collections takes a value of another kind to be empty.
func (u *union) collections(kind value.Kind, base, ours, theirs value.Value) value.Value {
	if kind == value.List {
		stored := func(v value.Value) string { return string(value.Append(nil, value.NewList(v.Items()))) }
		list, _ := StoredLists(stored(base), stored(ours), stored(theirs))
		merged, _ := value.Decode(list)
		return merged
	}
	return u.maps([3][]value.Field{base.Fields(), ours.Fields(), theirs.Fields()})
}

// entry is what one map has for a key.
type entry struct {
	value   value.Value
	present bool
}

func (e entry) same(other entry) bool {
	return e.present == other.present && value.Identical(e.value, other.value)
}

// maps walks three lists of fields together, each of which is in the order of its names.
func (u *union) maps(sides [3][]value.Field) value.Value {
	merged := make([]value.Field, 0, max(len(sides[Ours]), len(sides[Theirs]))+1)
	for len(sides[Ours])+len(sides[Theirs]) > 0 {
		name, found := "", false
		for _, fields := range sides {
			if len(fields) > 0 && (!found || fields[0].Name < name) {
				name, found = fields[0].Name, true
			}
		}
		var entries [3]entry
		for side, fields := range sides {
			if len(fields) > 0 && fields[0].Name == name {
				entries[side], sides[side] = entry{fields[0].Value, true}, fields[1:]
			}
		}
		if e := u.key(name, entries); e.present {
			merged = append(merged, value.Field{Name: name, Value: e.value})
		}
	}
	return value.WithFields(value.Map, merged)
}

func (u *union) key(name string, entries [3]entry) entry {
	base, ours, theirs := entries[0], entries[Ours], entries[Theirs]
	switch {
	case ours.same(theirs) || theirs.same(base):
		return ours
	case ours.same(base):
		return theirs
	}
	u.path = append(u.path, name)
	defer func() { u.path = u.path[:len(u.path)-1] }()
	if kind := ours.value.Kind(); kind == theirs.value.Kind() && (kind == value.List || kind == value.Map) {
		return entry{u.collections(kind, base.value, ours.value, theirs.value), true}
	}
	u.clashes = append(u.clashes, strings.Join(u.path, "."))
	return entries[u.prefer]
}

// Sorted returns v with each list that Union would merge in one fixed order.
func Sorted(v value.Value) value.Value {
	if v.Kind() == value.List {
		return value.NewList(slices.SortedFunc(slices.Values(v.Items()), func(a, b value.Value) int {
			return cmp.Or(value.Compare(a, b), value.CompareForms(a, b))
		}))
	}
	sorted, _ := v.MapParts(func(_ int, part value.Value) (value.Value, error) { return Sorted(part), nil })
	return sorted
}
