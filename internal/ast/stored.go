package ast

// QueryDecl is query Name(Params) { Body }.
type QueryDecl struct {
	DeclHead
	// Params are named without their "$".
	Params []*AttrDecl
	// If the body is not in Ramus's own language, Source has the text between its
	// braces and the place of the first, and Body is empty.
	Body   []Stmt
	Source Name
}

// Run is RUN Name. The statement's WITH gives the parameters.
type Run struct {
	StmtAt
	Name Name
}
