package ops

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/lang"
)

// QueryList has the stored queries that the caller may run, in declared order.
type QueryList struct {
	Queries []ramus.QueryInfo `json:"queries"`
}

// QueriesRequest says whose stored queries are meant.
type QueriesRequest struct {
	Branch string `json:"branch,omitempty" default:"main" doc:"The branch whose schema declares them."`
}

// Queries lists the stored queries.
var Queries = declare(Operation{
	Name: "queries", Route: "GET /v1/queries", Access: Read, Summary: "List the stored queries",
}, func(ctx context.Context, db *ramus.DB, r QueriesRequest) (*QueryList, error) {
	queries, err := db.Branch(orMain(r.Branch)).Queries(ctx)
	return respond(QueryList{queries}, err)
})

// RunRequest names a stored query, and gives its parameters. Over HTTP the name ends the path.
type RunRequest struct {
	Name       string            `json:"-"`
	Params     Params            `json:"params,omitempty" doc:"A value for each of the query's parameters."`
	TextParams map[string]string `json:"textParams,omitempty" doc:"Parameters as text, each converted to its declared type."`
	Branch     string            `json:"branch,omitempty" default:"main" doc:"The branch to work on."`
	At         string            `json:"at,omitempty" doc:"A ref to read in place of the branch's head."`
	Commit
	// These are as in [Script].
	Stream    func(ramus.Row) error `json:"-"`
	Sink      govalue.RowSink       `json:"-"`
	converted ramus.Params
}

// Script returns the statement that runs the stored query, with all that goes with it.
func (r RunRequest) Script() Script {
	return Script{
		Query: lang.Print(&ast.Run{Name: ast.Name{Text: r.Name}}), Params: r.Params, TextParams: r.TextParams, Commit: r.Commit,
		Stream: r.Stream, Sink: r.Sink, converted: r.converted,
	}
}

// Run runs a stored query.
var Run = declare(Operation{
	Name: "run", Route: "POST /v1/queries/{name}", Access: Write, Summary: "Run a stored query",
}, func(ctx context.Context, db *ramus.DB, r RunRequest) (*ramus.Result, error) {
	if r.At == "" {
		if err := r.checkNames(ctx, db); err != nil {
			return nil, err
		}
	}
	return Query.Call(ctx, Local(db), QueryRequest{Script: r.Script(), Branch: r.Branch, At: r.At})
})

// checkNames refuses a parameter that the query does not have, which would otherwise leave one at its default unnoticed.
func (r RunRequest) checkNames(ctx context.Context, db *ramus.DB) error {
	queries, err := db.Branch(orMain(r.Branch)).Queries(ctx)
	i := slices.IndexFunc(queries, func(q ramus.QueryInfo) bool { return q.Name == r.Name })
	if i < 0 {
		return err
	}
	var names []string
	for _, param := range queries[i].Params {
		names = append(names, param.Name)
	}
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(r.Params)), slices.Sorted(maps.Keys(r.TextParams))) {
		if !slices.Contains(names, strings.TrimPrefix(name, "$")) {
			return fault.New(fault.UnknownName, "%s has no parameter %.100q%s", r.Name, name, fault.Suggest(name, names))
		}
	}
	return nil
}
