package schema

import (
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Strategy says how a merge settles an attribute that both sides changed. It is
// the word in [merge: …], or empty if such changes conflict.
type Strategy string

// The strategies.
const (
	MergeSum   Strategy = "sum"
	MergeMax   Strategy = "max"
	MergeMin   Strategy = "min"
	MergeUnion Strategy = "union"
	MergeText  Strategy = "text"
)

const orderedKinds Kinds = 1<<value.Bool | 1<<value.Int | 1<<value.Float | 1<<value.Timestamp | 1<<value.Duration | 1<<value.String | 1<<value.Bytes

// strategies has the kinds of value that each strategy works on, and their name in errors.
var strategies = map[Strategy]struct {
	kinds Kinds
	takes string
}{
	MergeSum:   {1<<value.Int | 1<<value.Float | 1<<value.Duration, "an Int, a Float or a Duration"},
	MergeMax:   {orderedKinds, "a scalar"},
	MergeMin:   {orderedKinds, "a scalar"},
	MergeUnion: {1<<value.List | 1<<value.Map, "a list, or Any for a map"},
	MergeText:  {1 << value.String, "a String"},
}

// strategy reads the modifier [merge: …] of a type t.
func (r *resolver) strategy(m ast.Modifier, t Type) Strategy {
	word, _ := Constant(m.Value)
	s := Strategy(strings.ToLower(m.Word + word.Str()))
	if _, known := strategies[s]; !known {
		var names []string
		for _, name := range slices.Sorted(maps.Keys(strategies)) {
			names = append(names, string(name))
		}
		r.fail(m.Pos, fault.UnknownName, "there is no merge strategy %q; the strategies are %s", s, strings.Join(names, ", "))
		return ""
	}
	if !r.suits(m.Pos, s, t) {
		return ""
	}
	return s
}

// suits reports whether a strategy works on some values of t, and fails if it does not.
func (r *resolver) suits(pos fault.Pos, s Strategy, t Type) bool {
	suits := t.Kinds&strategies[s].kinds != 0
	if !suits {
		r.fail(pos, fault.TypeMismatch, "[merge: %s] does not apply to %s; it takes %s", s, t, strategies[s].takes)
	}
	return suits
}

// checkStrategies looks at each attribute of d once it has all that it inherits and declares.
func (r *resolver) checkStrategies(d *Def) {
	pos := d.Decl().Head().Name.Pos
	for _, a := range d.Attrs {
		if a.Merge == "" {
			continue
		}
		if a.KeyPart >= 0 {
			r.fail(pos, fault.InvalidInput, "%s.%s is part of the key, which never changes, so it cannot have [merge: %s]", d.Name, a.Name, a.Merge)
		}
		r.suits(pos, a.Merge, a.Type)
		for _, parent := range d.Parents {
			other := parent.Attr(a.Name)
			if other != nil && other.Merge != "" && other.Merge != a.Merge && a.mergeOwner != d {
				r.fail(pos, fault.InvalidInput, "%s inherits %q with both [merge: %s] and [merge: %s]; declare it again with one of them", d.Name, a.Name, a.Merge, other.Merge)
			}
		}
	}
}

// Generated reports whether the attribute's default calls now() or uuid(), and so differs from write to write.
func (a *Attr) Generated() (found bool) {
	if a.Default == nil {
		return false
	}
	ast.Visit(a.Default, func(node ast.Node) bool {
		call, ok := node.(*ast.Call)
		found = found || ok && (strings.EqualFold(call.Name, "now") || strings.EqualFold(call.Name, "uuid"))
		return !found
	})
	return found
}
