package ast

// ProcedureCall is the clause CALL Name(Args) [YIELD Yield [WHERE Where]]. A query
// that ends with one needs no RETURN, and then gives what the call yields.
type ProcedureCall struct {
	ClauseAt
	// Name holds all the parts of a dotted name.
	Name Name
	Args []Expr
	// Yield is empty for YIELD *, and where there is no YIELD. Both bind every column.
	Yield []YieldItem
	Where Expr
}

// YieldItem is Column [AS Alias].
type YieldItem struct{ Column, Alias Name }

// Variable returns the name that the item binds.
func (y YieldItem) Variable() Name {
	if y.Alias.Text != "" {
		return y.Alias
	}
	return y.Column
}

// FinalCall returns the query's last clause if that calls a procedure, and otherwise nil.
func (q *Query) FinalCall() *ProcedureCall {
	if len(q.Clauses) == 0 {
		return nil
	}
	call, _ := q.Clauses[len(q.Clauses)-1].(*ProcedureCall)
	return call
}
