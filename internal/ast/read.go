package ast

// Script is a whole query text.
type Script struct{ Statements []*Statement }

// Statement is a top-level statement.
type Statement struct {
	At
	Body Stmt
	// With holds the parameters bound by a trailing WITH a = 1, b = "x".
	With []Field
	// Source is the statement's own text, as written.
	Source string
	// Cypher is set if the statement is in that language.
	Cypher bool
}

// Stmt is the body of a statement.
type Stmt interface {
	Node
	stmt()
}

// StmtAt is embedded in every statement body.
type StmtAt struct{ At }

func (StmtAt) stmt() {}

// Query is a pipeline: clauses that produce rows, writes that run for each
// row, and a RETURN. It has Writes or Return, or both.
type Query struct {
	StmtAt
	// Cypher is set on the query of a Cypher statement. It gives all the expressions inside Cypher's meaning.
	Cypher  bool
	AsOf    *Ref
	Clauses []Clause
	Writes  []Stmt
	Return  *Projection
	Unions  []Union
}

// Clause is one step of a Query that produces rows, such as a *Match.
type Clause interface {
	Node
	clause()
}

// ClauseAt is embedded in every clause.
type ClauseAt struct{ At }

func (ClauseAt) clause() {}

type (
	// Match is [OPTIONAL] MATCH pattern [WHERE …].
	Match struct {
		ClauseAt
		Optional bool
		Pattern  Pattern
	}
	// With is WITH items [ORDER BY] [LIMIT] [WHERE].
	With struct {
		ClauseAt
		Projection Projection
		Where      Expr
	}
	// Unwind is FOR Var IN List [WHERE …] used as a clause: a row for each item.
	Unwind struct {
		ClauseAt
		Var         Name
		List, Where Expr
	}
	// Search is SEARCH Var: Type [USING …] [TEXT …] [NEAR …] [EXACT] [WHERE …] [TOP …].
	// It has Text or Near, or both.
	Search struct {
		ClauseAt
		Var  Name
		Type *Type
		// Using names the search indexes or the attributes to search.
		Using      []Name
		Text, Near Expr
		Exact      bool
		Where, Top Expr
	}
	// Walk is WALK FROM … [TO …] FOLLOW … [WHERE …] [DEPTH …] [UNTIL …] [WEIGHT …].
	Walk struct {
		ClauseAt
		From, To Expr
		// Follow is empty for FOLLOW *, which follows every edge type forward.
		Follow []Follow
		// Where must hold for each hop.
		Where  Expr
		Depth  *Depth
		Until  Expr
		Weight Name
		// Yield is set by RETURN NODES, EDGES, PATH or TERMINAL. The query's
		// Return then has one item, the Var "node", "edge", "path" or "node".
		Yield Yield
	}
)

// Yield says what a WALK gives a row for.
type Yield string

// What a WALK can yield. The default is a row for each node reached.
const (
	YieldDefault  Yield = ""
	YieldNodes    Yield = "NODES"
	YieldEdges    Yield = "EDGES"
	YieldPath     Yield = "PATH"
	YieldTerminal Yield = "TERMINAL"
)

// Direction is the way in which a WALK crosses an edge.
type Direction uint8

// The directions: e or e ->, e <-, and e <->.
const (
	Forward Direction = iota
	Backward
	Both
)

// Follow is one edge type of a WALK.
type Follow struct {
	Edge      Name
	Direction Direction
}

// Depth is n (Max alone), a..b, or a..* (Min alone). Each bound is an *Int or
// a *Param.
type Depth struct{ Min, Max Expr }

// Pattern is a list of elements, and its WHERE.
type Pattern struct {
	Elements []Element
	Where    Expr
}

// Element is a *NodePattern or an *EdgePattern.
type Element interface {
	Node
	element()
}

// NodePattern is Var: Type.
type NodePattern struct {
	At
	Var  Name
	Type *Type
}

// Closure marks a transitive edge pattern.
type Closure string

// The closures: e(…), e+(…) and e*(…).
const (
	OneHop     Closure = ""
	OneOrMore  Closure = "+"
	ZeroOrMore Closure = "*"
)

// EdgePattern is Edge[+|*](Targets) [AS Var] [[depth: …, WHERE …]].
type EdgePattern struct {
	At
	Edge    Name
	Closure Closure
	Targets []Expr
	Var     Name
	Depth   *Depth
	// Where must hold for each edge of a path. It knows the edge as Var, or else as "edge".
	Where Expr
}

func (*NodePattern) element() {}
func (*EdgePattern) element() {}

// Projection is what follows RETURN, WITH or RETURNING.
type Projection struct {
	At
	Distinct bool
	// Star is set by *, which may be followed by more items.
	Star          bool
	Items         []Item
	Order         []Order
	Limit, Offset Expr
}

// Item is one column of a Projection.
type Item struct {
	Value Expr
	Alias Name
	// Source is the text of Value as written. It names a column with no alias.
	Source string
}

// Order is one key of ORDER BY.
type Order struct {
	Value Expr
	Desc  bool
}

type (
	// Inspect is INSPECT target [RETURN a, b].
	Inspect struct {
		StmtAt
		AsOf   *Ref
		Target Expr
		Return *Projection
	}
	// Show is SHOW What [Name]. What is in upper case: TYPES, EDGES,
	// CONSTRAINTS, RULES, TRIGGERS, INDEXES, STATISTICS or BRANCHES, or TYPE or
	// EDGE with a Name.
	Show struct {
		StmtAt
		AsOf *Ref
		What string
		Name Name
	}
	// Explain is EXPLAIN or PROFILE before a statement.
	Explain struct {
		StmtAt
		Profile bool
		Body    Stmt
	}
)
