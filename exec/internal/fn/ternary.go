package fn

import (
	"cmp"
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Cypher's comparisons give true, false, or null where the answer is not known. None of them fails.

var (
	unknown value.Value
	no      = value.NewBool(false)
	yes     = value.NewBool(true)
)

// Not returns the opposite of a Bool, and null for null.
func Not(v value.Value) value.Value {
	if v.IsNull() {
		return v
	}
	return value.NewBool(!v.True())
}

// Ternary returns Cypher's a op b, for any comparison but IN and =~.
func Ternary(op ast.Op, a, b value.Value) value.Value {
	switch op {
	case ast.OpEq:
		return equals(a, b)
	case ast.OpNe:
		return Not(equals(a, b))
	case ast.OpStartsWith, ast.OpEndsWith, ast.OpContains:
		if a.Kind() != value.String || b.Kind() != value.String {
			return unknown
		}
		holds, _ := compareText(op, a, b) // Two Strings always compare.
		return value.NewBool(holds)
	}
	if a.IsNumber() && b.IsNumber() && (a.IsNaN() || b.IsNaN()) {
		return no
	}
	order, known := ordering(a, b)
	switch {
	case !known:
		return unknown
	case order == 0:
		return value.NewBool(op == ast.OpLe || op == ast.OpGe)
	}
	return value.NewBool(order < 0 == (op == ast.OpLt || op == ast.OpLe))
}

func equals(a, b value.Value) value.Value {
	switch {
	case a.IsNull() || b.IsNull():
		return unknown
	case (a.Kind() == value.Vector) != (b.Kind() == value.Vector):
		return equals(a.Unpacked(), b.Unpacked())
	case a.Kind() != b.Kind() || a.Kind() != value.List && a.Kind() != value.Map:
		return value.NewBool(value.Equal(a, b))
	case len(a.Items()) != len(b.Items()) || !slices.EqualFunc(a.Fields(), b.Fields(), func(x, y value.Field) bool { return x.Name == y.Name }):
		return no
	}
	result := yes
	for i := range len(a.Items()) + len(a.Fields()) {
		switch same := equals(part(a, i), part(b, i)); {
		case same.IsNull():
			result = unknown
		case !same.True():
			return no
		}
	}
	return result
}

// part returns item i of a list, or the value of field i of a map.
func part(v value.Value, i int) value.Value {
	if v.Kind() == value.List {
		return v.Items()[i]
	}
	return v.Fields()[i].Value
}

// ordering compares values of one kind. Lists are compared by their first items that differ.
func ordering(a, b value.Value) (order int, known bool) {
	switch {
	case a.IsNumber() && b.IsNumber():
		return value.Compare(a, b), !a.IsNaN() && !b.IsNaN()
	case a.Kind() != b.Kind() || a.IsNull() || a.Kind() > value.List:
		return 0, false
	case a.Kind() != value.List:
		return value.Compare(a, b), true
	}
	x, y := a.Items(), b.Items()
	for i := range min(len(x), len(y)) {
		if order, known := ordering(x[i], y[i]); order != 0 || !known {
			return order, known
		}
	}
	return cmp.Compare(len(x), len(y)), true
}

// In returns Cypher's v IN list.
func In(v, list value.Value) value.Value {
	if list.IsNull() {
		return unknown
	}
	result := no
	for _, item := range list.Items() {
		switch same := equals(v, item); {
		case same.True():
			return yes
		case same.IsNull():
			result = unknown
		}
	}
	return result
}

// Rank returns the place of a value's kind in Cypher's order: maps, nodes,
// relationships, lists, paths, times, text, truth values, numbers, and null.
func Rank(v value.Value) int64 {
	switch v.Kind() {
	case value.Map, value.Record:
		return 0
	case value.Entity:
		if isEdge(v) {
			return 2
		}
		return 1
	case value.List, value.Vector:
		return 3
	case value.Path:
		return 4
	case value.String:
		return 6
	case value.Bool:
		return 7
	case value.Int, value.Float:
		return 8
	case value.Null:
		return math.MaxInt64
	}
	return 5
}

// Ranked returns a value that value.Compare orders as Cypher orders v, among values of one Rank.
func Ranked(v value.Value) value.Value {
	if v.Kind() != value.List && v.Kind() != value.Map {
		return v
	}
	ranked, _ := v.MapParts(func(_ int, part value.Value) (value.Value, error) { // The change cannot fail.
		return value.NewList([]value.Value{value.NewInt(Rank(part)), Ranked(part)}), nil
	})
	return ranked
}

// BeatsInRank is Beats in Cypher's order.
func BeatsInRank(v, best value.Value, least bool) bool {
	if best.IsNull() || v.Kind() == best.Kind() && v.Kind() < value.List {
		return Beats(v, best, least)
	}
	if order := cmp.Compare(Rank(v), Rank(best)); order != 0 {
		return order < 0 == least
	}
	return Beats(Ranked(v), Ranked(best), least)
}

// CypherKind is ResultKind for Cypher, whose + also joins an item to a list and a scalar to text.
func CypherKind(op ast.Op, a, b value.Kind) value.Kind {
	number := func(k value.Kind) bool { return k == value.Int || k == value.Float }
	switch {
	case op == ast.OpPow && number(a) && number(b):
		return value.Float
	case op == ast.OpPow:
		return value.Null
	case op == ast.OpAdd && (a == value.List || b == value.List || a == value.Vector || b == value.Vector):
		return value.List
	case op == ast.OpAdd && max(a, b) == value.String:
		return value.String
	}
	return ResultKind(op, a, b)
}

// CypherArithmetic returns Cypher's a op b.
func CypherArithmetic(op ast.Op, a, b value.Value) (value.Value, error) {
	if a.IsNull() || b.IsNull() {
		return value.Value{}, nil
	}
	if op == ast.OpPow {
		if !a.IsNumber() || !b.IsNumber() {
			return a, Mismatch(op, a.Kind().String(), b.Kind().String())
		}
		return value.NewFloat(math.Pow(a.Float(), b.Float())), nil
	}
	if op == ast.OpAdd && (a.Kind() != b.Kind() || a.Kind() == value.Vector) {
		switch CypherKind(op, a.Kind(), b.Kind()) {
		case value.List:
			a, b = AsList(a), AsList(b)
		case value.String:
			a, b = value.NewString(scalarText(a)), value.NewString(scalarText(b))
		}
	}
	return Arithmetic(op, a, b)
}

// AsList returns a list or a Vector as a list, and any other value as a list of one.
func AsList(v value.Value) value.Value {
	if v.Kind() == value.List || v.Kind() == value.Vector {
		return v.Unpacked()
	}
	return value.NewList([]value.Value{v})
}

// MatchesWhole returns Cypher's text =~ pattern.
func MatchesWhole(text, pattern value.Value) (value.Value, error) {
	if text.Kind() != value.String || pattern.Kind() != value.String {
		return unknown, nil
	}
	return matches([]value.Value{text, value.NewString(`\A(?:` + pattern.Str() + `)\z`)})
}
