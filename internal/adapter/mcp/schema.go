package mcp

import (
	"context"
	_ "embed"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

//go:embed primer.md
var primer string

type schemaResponse struct {
	*ramus.Schema
	Rights string `json:"rights"`
	Primer string `json:"primer,omitempty"`
}

func (s Session) schema(ctx context.Context, args arguments) (answer, error) {
	schema, err := ops.Schema.Call(ctx, s.Store, *args.request.(*ops.RefRequest))
	if err != nil {
		return answer{}, err
	}
	response := &schemaResponse{Schema: schema, Rights: s.rights()}
	if args.Primer == nil || *args.Primer {
		response.Primer = primer
	}
	a := answer{response: response}
	if s.home != nil {
		return s.leanSchema(response), nil
	}
	if len(schema.Types) == 0 {
		a.hint = "There are no types yet. Declare some with mutate, as in: node Person { name: String [key], age: Int? }"
	}
	lines := strings.SplitAfter(schema.Text, "\n")
	shownLines, shownTypes := fit(lines, listBytes), fit(schema.Types, asideBytes)
	if len(shownLines) < len(lines) || len(shownTypes) < len(schema.Types) {
		schema.Text, schema.Types = strings.Join(shownLines, ""), shownTypes
		a.more = []string{"The schema is too large to give whole. Query SHOW TYPES and SHOW EDGES for the names, and SHOW TYPE T or SHOW EDGE e for one."}
	}
	return a, nil
}

// leanSchema gives the declarations and the counts, which say all that the list of types would.
func (s Session) leanSchema(r *schemaResponse) (a answer) {
	var counts object
	for _, t := range fit(r.Types, 8*listBytes) {
		counts = counts.with(t.Name, t.Count)
	}
	lines := strings.SplitAfter(r.Text, "\n")
	shown := fit(lines, listBytes)
	if len(shown) < len(lines) {
		a.more = []string{"The schema is too large to give whole. Query SHOW TYPES and SHOW EDGES for the names, and SHOW TYPE T or SHOW EDGE e for one."}
	}
	if len(counts) == 0 {
		a.hint = "Nothing is stored yet."
	}
	a.response = object{}.with("schema", strings.Join(shown, "")).with("counts", counts).with("rights", r.Rights).with("primer", r.Primer)
	return a
}
