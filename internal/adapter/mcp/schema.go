package mcp

import (
	"cmp"
	"context"
	_ "embed"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

//go:embed primer.md
var primer string

type schemaArguments struct {
	Branch string `json:"branch"`
	Primer *bool  `json:"primer"`
}

type schemaResponse struct {
	*ramus.Schema
	Rights string `json:"rights"`
	Primer string `json:"primer,omitempty"`
}

func schemaTool() tool {
	return define(reader("schema", "Call this first. Gives a branch's node and edge types with their counts, what you may write, "+
		"and a primer on the query language, which is neither Cypher nor SQL."),
		object(fields{"branch": branchArgument("describe"), "primer": flag("False leaves out the primer, once you have read it.")}),
		outcome(fields{
			"text":   text("The declarations."),
			"types":  list(object(fields{"name": text(""), "edge": flag(""), "count": integer("")})),
			"rights": text(""), "primer": text(""),
		}), Session.schema)
}

func (s Session) schema(ctx context.Context, args schemaArguments) (answer, error) {
	schema, err := s.Store.Schema(ctx, ops.RefRequest{Branch: cmp.Or(args.Branch, s.Branch)})
	if err != nil {
		return answer{}, err
	}
	response := &schemaResponse{Schema: schema, Rights: s.rights()}
	if args.Primer == nil || *args.Primer {
		response.Primer = primer
	}
	a := answer{response: response}
	if len(schema.Types) == 0 {
		a.hint = "There are no types yet. Declare some with mutate, as in: node Person { name: String [key], age: Int? }"
	}
	lines := strings.SplitAfter(schema.Text, "\n")
	shownLines, shownTypes := fit(lines, listBytes), fit(schema.Types, asideBytes)
	if len(shownLines) < len(lines) || len(shownTypes) < len(schema.Types) {
		schema.Text, schema.Types = strings.Join(shownLines, ""), shownTypes
		a.more = "The schema is too large to give whole. Query SHOW TYPES and SHOW EDGES for the names, and SHOW TYPE T or SHOW EDGE e for one."
	}
	return a, nil
}
