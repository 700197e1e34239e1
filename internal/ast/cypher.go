package ast

// Cypher is parsed to the same tree as Ramus's own language. The nodes in this
// file are the ones that only Cypher can spell.

// Cypher's own operators.
const (
	OpXor     Op = "XOR"
	OpPow     Op = "^"
	OpMatches Op = "=~"
)

// Labels is a label expression. It is one Name, the labels that Computed gives, or
// Op applied to Parts. With none of those it is %, which any label satisfies.
type Labels struct {
	At
	Name     string
	Computed Expr
	// Op is OpAnd, OpOr or OpNot.
	Op    Op
	Parts []*Labels
}

// Split returns the operands of a chain of one operator, or else l alone. It returns none for nil.
func (l *Labels) Split(op Op) (parts []*Labels) {
	if l == nil {
		return nil
	}
	if l.Op != op {
		return []*Labels{l}
	}
	for _, part := range l.Parts {
		parts = append(parts, part.Split(op)...)
	}
	return parts
}

// Shortest says which paths between two nodes a PathPattern keeps.
type Shortest string

// The choices, spelled as they are printed.
const (
	EveryPath   Shortest = ""
	OneShortest Shortest = "shortestPath"
	AllShortest Shortest = "allShortestPaths"
)

// PathPattern is [Var =] (a)-[r]->(b)…. Step i joins node i to the next. A
// Pattern that has one has no other kind of element.
type PathPattern struct {
	At
	Var      Name
	Shortest Shortest
	// Selected is set if SHORTEST was a keyword. A WHERE then filters the shortest
	// paths, where with shortestPath() it takes part in their choice.
	Selected bool
	Nodes    []*PathNode
	Steps    []*PathStep
	// Clause numbers the clause that the path is in. One edge cannot match twice
	// among the paths of a clause.
	Clause int
	// Unrepeated is set if the query's result does not depend on how many times each row matches.
	Unrepeated bool
}

func (*PathPattern) element() {}

// PathNode is (Var:Labels {Properties} WHERE Where). Every part may be absent.
type PathNode struct {
	At
	Var    Name
	Labels *Labels
	// Properties is a *Map, or in CREATE a *Param.
	Properties Expr
	Where      Expr
}

// PathStep is -[Var:Labels*Length {Properties} WHERE Where]->. With a Length, it
// stands for a list of edges.
type PathStep struct {
	PathNode
	Direction Direction
	Length    *Hops
	// Quantified is set if the length follows the arrow. Where then applies to each edge.
	Quantified bool
}

// Hops bounds the length of a step. Max is Unlimited if it was left out.
type Hops struct{ Min, Max int64 }

// Unlimited is the Max of Hops with no upper bound.
const Unlimited = 1<<63 - 1

// Gives says what a Subquery makes of its rows.
type Gives string

// What a subquery gives. By default that depends on where it stands.
const (
	GivesExists Gives = "EXISTS"
	GivesCount  Gives = "COUNT"
	GivesList   Gives = "COLLECT"
)

type (
	// LabelTest is X:Labels.
	LabelTest struct {
		ExprAt
		X      Expr
		Labels *Labels
	}
	// MapProjection is X { .a, b: 1, c }. All is set by .*, and Fields override it.
	MapProjection struct {
		ExprAt
		X      Expr
		All    bool
		Fields []Field
	}
)

// Import opens the query of a Subcall, and says which outer variables it sees.
// Without one it sees them all, to its end.
type Import struct {
	ClauseAt
	All   bool
	Names []Name
	// Lasting is set if a WITH does not end them.
	Lasting bool
}

// Update is a clause that writes. It is done for all rows before the next clause begins.
type Update interface {
	Clause
	update()
}

// UpdateAt is embedded in every Update.
type UpdateAt struct{ ClauseAt }

func (UpdateAt) update() {}

type (
	// Create is CREATE Paths.
	Create struct {
		UpdateAt
		Paths []*PathPattern
	}
	// MergePath is MERGE Path [ON CREATE SET …] [ON MATCH SET …].
	MergePath struct {
		UpdateAt
		Path              *PathPattern
		OnCreate, OnMatch []*Assignment
	}
	// Assign is Cypher's SET or REMOVE.
	Assign struct {
		UpdateAt
		Items []*Assignment
	}
	// Delete is [DETACH] DELETE Targets.
	Delete struct {
		UpdateAt
		Detach  bool
		Targets []Expr
	}
	// ForEach is FOREACH (Var IN List | Body).
	ForEach struct {
		UpdateAt
		Var  Name
		List Expr
		Body []Clause
	}
)

// AssignOp is what an Assignment does.
type AssignOp uint8

// The assignments. REMOVE of a property is SetProperty with a null Value.
const (
	SetProperty AssignOp = iota
	ReplaceProperties
	AddProperties
	AddLabels
	RemoveLabels
)

// Assignment is Target.key = Value, Target = Value, Target += Value or Target:Labels.
type Assignment struct {
	At
	Op     AssignOp
	Target Expr
	// Key gives the name of the property, and is usually a *String.
	Key    Expr
	Value  Expr
	Labels *Labels
}

// IndexType is a kind of Cypher index or constraint, as SHOW names it.
type IndexType string

// The kinds. A TEXT or POINT index is taken as one of TypeRange.
const (
	TypeRange    IndexType = "RANGE"
	TypeLookup   IndexType = "LOOKUP"
	TypeFulltext IndexType = "FULLTEXT"
	TypeVector   IndexType = "VECTOR"
	TypeUnique   IndexType = "UNIQUENESS"
	TypeKey      IndexType = "KEY"
	TypeExists   IndexType = "PROPERTY_EXISTENCE"
)

// IsConstraint reports whether k is a kind of constraint.
func (k IndexType) IsConstraint() bool {
	return k == TypeUnique || k == TypeKey || k == TypeExists
}

type (
	// CreateIndex is Cypher's CREATE INDEX or CREATE CONSTRAINT.
	CreateIndex struct {
		StmtAt
		Kind IndexType
		// Name is a *String, a *Param or nil.
		Name        Expr
		IfNotExists bool
		// OnEdges is set if Labels are relationship types.
		OnEdges            bool
		Labels, Properties []Name
		Options            Expr
	}
	// DropIndex is Cypher's DROP INDEX or DROP CONSTRAINT.
	DropIndex struct {
		StmtAt
		Constraint bool
		Name       Expr
		IfExists   bool
	}
)
