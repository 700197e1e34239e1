package ast

// Union is UNION [ALL] Query, after a query's RETURN. It joins Query's rows to all
// those before it. Query has a RETURN, and no writes, AS OF or Unions of its own.
type Union struct {
	At
	All   bool
	Query *Query
}

// Subcall is the clause CALL { Query }. Only in Cypher may the query write. It runs for each row
// and sees its variables, and each of its columns becomes a new one.
type Subcall struct {
	ClauseAt
	// Optional keeps a row for which the query gives none.
	Optional bool
	Query    *Query
}
