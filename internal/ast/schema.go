package ast

// Type is a type as written. Exactly one of Name, Elem and Union is set.
type Type struct {
	At
	// Name is a scalar type, an alias, a node or edge type, or "any" or "Any".
	// With Edge, the type was written edge<Name>.
	Name string
	Edge bool
	// Dims is the n of Vector(n), and otherwise 0.
	Dims int
	// Elem is the T of T[].
	Elem *Type
	// Union holds two or more alternatives.
	Union []*Type
	// Optional is set by a trailing ?.
	Optional bool
}

// Modifier is one entry of a bracket group. Several groups parse as one list.
//
//	required, unique, soft …   Name alone, in lower case
//	indexed: desc              Name and Word
//	format: email              Name and Word (the on_kill modifiers too)
//	in: […], match: "…"        Name and Value (message and priority too)
//	>= 0, > 0, <= 9, < 9       Name is the operator, and Value
//	1..4                       Name "range", Min and Max
//	length: 1..80              Name, Min and Max; length: 3 sets both
//	asset -> 0..1              Name "->", Word the position, Min and Max
//
// A bound written * or left out is nil. The parser accepts any Name; the
// schema decides which ones exist.
type Modifier struct {
	At
	Name     string
	Word     string
	Value    Expr
	Min, Max Expr
}

// AttrDecl is name[: Type] [modifiers] [= Default].
type AttrDecl struct {
	Doc       string
	Name      Name
	Type      *Type
	Modifiers []Modifier
	Default   Expr
}

// PositionDecl is one name: Type of an edge's signature.
type PositionDecl struct {
	Name Name
	Type *Type
}

// Decl is a declaration.
type Decl interface {
	Node
	// Head returns the parts that every declaration has.
	Head() *DeclHead
}

// DeclHead is embedded in every declaration.
type DeclHead struct {
	At
	// Doc is the text of the --- comments before the declaration, joined by
	// line feeds.
	Doc       string
	Name      Name
	Modifiers []Modifier
}

// Head returns h.
func (h *DeclHead) Head() *DeclHead { return h }

// Event is what a trigger waits for.
type Event string

// The events.
const (
	OnPut     Event = "put"
	OnRemove  Event = "remove"
	OnReplace Event = "replace"
)

type (
	// AliasDecl is type Name = Type [modifiers].
	AliasDecl struct {
		Type *Type
		DeclHead
	}
	// NodeDecl is node Name [: Parents] [modifiers] { Attrs }. The words
	// abstract and sealed before "node" parse as modifiers.
	NodeDecl struct {
		DeclHead
		Parents []Name
		Attrs   []*AttrDecl
	}
	// EdgeDecl is edge Name(Positions) [modifiers] [{ Attrs }].
	EdgeDecl struct {
		Positions []PositionDecl
		DeclHead
		Attrs []*AttrDecl
	}
	// ConstraintDecl is constraint Name [modifiers]: Pattern => Condition.
	ConstraintDecl struct {
		DeclHead
		Pattern   Pattern
		Condition Expr
	}
	// RuleDecl is rule Name [modifiers]: Pattern => Actions.
	RuleDecl struct {
		DeclHead
		Pattern Pattern
		Actions []Stmt
	}
	// TriggerDecl is trigger Name on Event Type { Body }.
	TriggerDecl struct {
		DeclHead
		Event Event
		Type  Name
		Body  []Stmt
	}
	// IndexDecl is CREATE [UNIQUE | TEXT | VECTOR] INDEX [Name] ON Type(Columns)
	// [modifiers]. It may stand wherever a declaration does.
	IndexDecl struct {
		Kind IndexKind
		// On, if it is KindNode or KindEdge, says that Type is a label or a
		// relationship type, and not the name of a type. Only Cypher sets it.
		On      Kind
		Unique  bool
		Type    Name
		Columns []IndexColumn
		DeclHead
	}
)

// StoreDecl is ALTER STORE OPEN or ALTER STORE STRICT. It may stand wherever a
// declaration does, and its name is "open" or "strict".
type StoreDecl struct {
	DeclHead
	Open bool
}

// IndexKind says what an index finds its rows by.
type IndexKind string

// The kinds of index. Those other than ValueIndex serve SEARCH, and only they take modifiers.
const (
	ValueIndex  IndexKind = ""
	TextIndex   IndexKind = "TEXT"
	VectorIndex IndexKind = "VECTOR"
)

// IndexColumn is one attribute of an index.
type IndexColumn struct {
	Attr      Name
	Desc      bool
	Modifiers []Modifier
}

// Kind names a kind of declaration, as ALTER, RENAME and DROP spell it.
type Kind string

// The kinds of declaration.
const (
	KindAlias      Kind = "TYPE"
	KindNode       Kind = "NODE"
	KindEdge       Kind = "EDGE"
	KindConstraint Kind = "CONSTRAINT"
	KindRule       Kind = "RULE"
	KindTrigger    Kind = "TRIGGER"
	KindQuery      Kind = "QUERY"
	KindIndex      Kind = "INDEX"
	KindStore      Kind = "STORE"
)

// AlterOp is what one action of ALTER does.
type AlterOp string

// The actions of ALTER.
const (
	AlterAdd    AlterOp = "ADD"
	AlterDrop   AlterOp = "DROP"
	AlterRename AlterOp = "RENAME"
	AlterChange AlterOp = "CHANGE"
)

// AlterAction is ADD Attr, CHANGE Attr, DROP Name or RENAME Name TO To.
type AlterAction struct {
	Op       AlterOp
	Attr     *AttrDecl
	Name, To Name
}

type (
	// Declare adds declarations to the schema. It stands for one ontology
	// wrapper, LOAD ONTOLOGY or EXTEND ONTOLOGY, or for a run of bare
	// declarations, which may refer to each other in any order. Semicolons do
	// not end a run.
	Declare struct {
		StmtAt
		Decls []Decl
	}
	// Alter is ALTER NODE|EDGE Type, with actions separated by commas.
	Alter struct {
		StmtAt
		Kind    Kind
		Type    Name
		Actions []AlterAction
	}
	// Rename is RENAME NODE|EDGE From TO To.
	Rename struct {
		StmtAt
		Kind     Kind
		From, To Name
	}
	// Drop is DROP Kind Name.
	Drop struct {
		StmtAt
		Kind Kind
		Name Name
	}
	// SetTriggers is SET TRIGGERS Type { trigger declarations }.
	SetTriggers struct {
		StmtAt
		Type     Name
		Triggers []*TriggerDecl
	}
)
