package ast

// KillMode is the optional ending of KILL.
type KillMode uint8

// The modes of KILL.
const (
	KillDefault KillMode = iota
	KillCascade
	KillNoCascade
)

// KeyedOp names a keyed write.
type KeyedOp string

// The keyed writes.
const (
	Put       KeyedOp = "PUT"
	Upsert    KeyedOp = "UPSERT"
	Remove    KeyedOp = "REMOVE"
	Ensure    KeyedOp = "ENSURE"
	EnsureNot KeyedOp = "ENSURE NOT"
	// These create a node or an edge for each row, and so need no key.
	SpawnRows       KeyedOp = "SPAWN"
	LinkRows        KeyedOp = "LINK"
	LinkMissingRows KeyedOp = "LINK IF NOT EXISTS"
)

// Creates reports whether op is a SPAWN or a LINK.
func (op KeyedOp) Creates() bool { return op == SpawnRows || op == LinkRows || op == LinkMissingRows }

// Stores reports whether op writes the values in its rows.
func (op KeyedOp) Stores() bool { return op == Put || op == Upsert || op.Creates() }

type (
	// Spawn is SPAWN [Var:] Type [{ Fields }]. Chained holds the SPAWNs that
	// follow it after commas. They share its Returning, and have none of their own.
	Spawn struct {
		StmtAt
		Var       Name
		Type      Name
		Fields    []Field
		Chained   []*Spawn
		Returning *Projection
	}
	// Set is SET a.x = 1, b.y = 2, or SET a { x = 1 }.
	Set struct {
		StmtAt
		Changes   []Change
		Returning *Projection
	}
	// Kill is KILL Target [CASCADE | NO CASCADE].
	Kill struct {
		StmtAt
		Target    Expr
		Mode      KillMode
		Returning *Projection
	}
	// Link is LINK [IF NOT EXISTS] Edge(Targets) [AS Var] [{ Fields }].
	Link struct {
		StmtAt
		IfNotExists bool
		Edge        Name
		Targets     []Expr
		Var         Name
		Fields      []Field
		Returning   *Projection
	}
	// Unlink is UNLINK Target or UNLINK Pattern. One of the two is set.
	Unlink struct {
		StmtAt
		Target    Expr
		Pattern   *EdgePattern
		Returning *Projection
	}
	// For is FOR Var IN List [WHERE …]: statement, or with a { … } block.
	For struct {
		StmtAt
		Var         Name
		List, Where Expr
		Body        []Stmt
	}
	// MergeNode is MERGE NODE Duplicate INTO Survivor [KEEP { Fields }].
	MergeNode struct {
		StmtAt
		Duplicate, Survivor Expr
		Keep                bool
		Fields              []Field
		Returning           *Projection
	}
	// Keyed is PUT, UPSERT, REMOVE, ENSURE, ENSURE NOT, or SPAWN or LINK with FROM. Rows is a *Map for a
	// block, and otherwise the expression after FROM.
	Keyed struct {
		StmtAt
		Op        KeyedOp
		Type      Name
		Rows      Expr
		Returning *Projection
	}
	// CreateNode is CREATE NODE T { … } [FROM Rows], or REPLACE NODE.
	CreateNode struct {
		StmtAt
		Replace bool
		Node    *NodeDecl
		Rows    Expr
	}
	// Assert is ASSERT SOME|NONE { MATCH … }. Its query may lack a RETURN.
	Assert struct {
		StmtAt
		None  bool
		Query *Query
	}
	// Fire is TRIGGER rule [WHERE …].
	Fire struct {
		StmtAt
		Rule  Name
		Where Expr
	}
)

// Change is the part of a SET that concerns one target. Each a.x = 1 is a
// Change with one field.
type Change struct {
	Target Expr
	Fields []Field
}
