package ast

// QuantifierKind says for how many items a Quantifier's condition must hold.
type QuantifierKind string

// The quantifiers: for at least one item, for every item, for none, and for exactly one.
const (
	Any    QuantifierKind = "ANY"
	All    QuantifierKind = "ALL"
	None   QuantifierKind = "NONE"
	Single QuantifierKind = "SINGLE"
)

type (
	// Comprehension is [Var IN List [WHERE Where] [| Value]].
	Comprehension struct {
		ExprAt
		Var                Name
		List, Where, Value Expr
	}
	// Quantifier is Kind(Var IN List WHERE Where).
	Quantifier struct {
		ExprAt
		Kind        QuantifierKind
		Var         Name
		List, Where Expr
		// ThreeValued makes the result null if the list is null, or if the items whose
		// condition is null could decide it. Otherwise those count as empty and false.
		ThreeValued bool
	}
	// Reduce is REDUCE(Total = Start, Var IN List | Step).
	Reduce struct {
		ExprAt
		Total      Name
		Start      Expr
		Var        Name
		List, Step Expr
	}
	// Slice is X[From..To], which stops before To. Either bound may be absent.
	Slice struct {
		ExprAt
		X, From, To Expr
	}
)
