// Package ast is the syntax tree of the language. Package lang builds and
// prints it. It knows nothing of schemas or values, and lives under internal/
// so that the language can grow without breaking programs.
package ast

import "github.com/ramusdb/ramus/internal/base/fault"

// Node is any part of the tree.
type Node interface {
	// Place is where an error about the node points.
	Place() fault.Pos
}

// At is embedded in every node to hold its place.
type At struct{ Pos fault.Pos }

// Place returns where the node stands in its text.
func (a At) Place() fault.Pos { return a.Pos }

// Name is an identifier, without its backticks. An absent name has no Text.
type Name struct {
	At
	Text string
}

// Expr is an expression.
type Expr interface {
	Node
	expr()
}

// ExprAt is embedded in every expression.
type ExprAt struct{ At }

func (ExprAt) expr() {}

// Op is an operator, spelled as it is printed.
type Op string

// The operators.
const (
	OpCoalesce   Op = "??"
	OpOr         Op = "OR"
	OpAnd        Op = "AND"
	OpNot        Op = "NOT"
	OpEq         Op = "="
	OpNe         Op = "!="
	OpLt         Op = "<"
	OpLe         Op = "<="
	OpGt         Op = ">"
	OpGe         Op = ">="
	OpIn         Op = "IN"
	OpNotIn      Op = "NOT IN"
	OpStartsWith Op = "STARTS WITH"
	OpEndsWith   Op = "ENDS WITH"
	OpContains   Op = "CONTAINS"
	OpAdd        Op = "+"
	OpSub        Op = "-"
	OpConcat     Op = "++"
	OpMul        Op = "*"
	OpDiv        Op = "/"
	OpMod        Op = "%"
)

type (
	// Null is the literal null.
	Null struct{ ExprAt }
	// Bool is true or false.
	Bool struct {
		ExprAt
		Value bool
	}
	// Int is an integer literal. A minus sign directly before a number or a
	// duration is part of the literal.
	Int struct {
		ExprAt
		Value int64
	}
	// Float is a finite floating-point literal.
	Float struct {
		ExprAt
		Value float64
		// Written is the literal's text if Value has lost some of its digits, and otherwise "".
		Written string
	}
	// String is a string literal, unescaped. It is valid UTF-8.
	String struct {
		ExprAt
		Value string
	}
	// Timestamp is a literal such as @2026-03-01, in microseconds since 1970.
	Timestamp struct {
		ExprAt
		Micros int64
	}
	// Duration is a literal such as 90.minutes.
	Duration struct {
		ExprAt
		Micros int64
	}
	// List is [a, b].
	List struct {
		ExprAt
		Items []Expr
	}
	// Map is { a = 1 }. Its names are distinct.
	Map struct {
		ExprAt
		Fields []Field
	}
	// Param is $name, or $name? when Optional.
	Param struct {
		ExprAt
		Name     string
		Optional bool
	}
	// Var is a bare name. The wildcard is the Var "_".
	Var struct {
		ExprAt
		Name string
	}
	// ID is #name, #"text" (Quoted, so never a binding) or #$p (Param).
	// #row.field is an Attr of an ID.
	ID struct {
		ExprAt
		Name   string
		Quoted bool
		Param  *Param
	}
	// Attr is X.Name.
	Attr struct {
		ExprAt
		X    Expr
		Name Name
	}
	// Index is X[Index].
	Index struct {
		ExprAt
		X, Index Expr
	}
	// Unary is NOT X or -X.
	Unary struct {
		ExprAt
		Op Op
		X  Expr
	}
	// Binary is X Op Y. Its place is the operator's.
	Binary struct {
		ExprAt
		Op   Op
		X, Y Expr
	}
	// IsNull is X IS [NOT] NULL.
	IsNull struct {
		ExprAt
		X   Expr
		Not bool
	}
	// TypeTest is X:Type.
	TypeTest struct {
		ExprAt
		X    Expr
		Type Name
	}
	// Case is CASE [Subject] WHEN … THEN … [ELSE Else] END.
	Case struct {
		ExprAt
		Subject Expr
		Arms    []Arm
		Else    Expr
	}
	// Call is a function or an aggregate: Name([DISTINCT] Args [WHERE Where]),
	// Name(*), or COLLECT(x) [limit: Limit]. Name keeps its case, because it may
	// turn out to be an edge type used as a condition.
	Call struct {
		ExprAt
		Name     string
		Args     []Expr
		Star     bool
		Distinct bool
		Where    Expr
		Limit    Expr
	}
	// Exists is EXISTS(pattern [WHERE …]).
	Exists struct {
		ExprAt
		Pattern Pattern
	}
	// Count is COUNT(pattern [WHERE …]). Only the schema can tell COUNT(f(x))
	// from COUNT(edge(x)), so both parse as a Count.
	Count struct {
		ExprAt
		Pattern Pattern
	}
	// Subquery is { [AS OF ref] MATCH … RETURN … }.
	Subquery struct {
		ExprAt
		Gives Gives
		Query *Query
	}
	// InlineSpawn is SPAWN T { … } [AS v] as a target of LINK.
	InlineSpawn struct {
		ExprAt
		Spawn *Spawn
	}
)

// Field is name = value, in a map, an attribute block or a WITH binding.
type Field struct {
	Name  Name
	Value Expr
}

// Arm is one WHEN … THEN … of a Case.
type Arm struct{ When, Then Expr }
