package mcp

import (
	"context"
	"strings"

	"github.com/ramusdb/ramus/internal/adapter/ops"
)

type diffArguments struct {
	From  string   `json:"from"`
	To    string   `json:"to"`
	Types []string `json:"types"`
	Stat  bool     `json:"stat"`
	paging
}

func diffTool() tool {
	row := fields{"op": text("added, removed or modified."), "type": text(""), "entity": text(""), "before": anything(), "after": anything()}
	return define(reader("diff", `Lists the schema and rows that differ between two versions. With only "to", it gives what that branch `+
		"has changed since it left main, which is what a merge would bring."),
		object(pagingFields("rows", fields{
			"to":    text("The later ref, usually your branch. " + refForms),
			"from":  text("The earlier ref."),
			"types": {Type: "array", Items: text(""), Description: "Only rows of these node or edge types."},
			"stat":  flag("Give only the counts for each type."),
		}), "to"),
		outcome(fields{
			"schema": list(mapping("A changed declaration.")), "rows": list(object(row)),
			"stats": list(mapping("The counts for one type.")), "total": integer("The number of changed rows."),
		}), Session.diff)
}

func (s Session) diff(ctx context.Context, args diffArguments) (answer, error) {
	if err := args.check(); err != nil {
		return answer{}, err
	}
	diff, err := s.Store.Diff(ctx, ops.DiffRequest{Branch: s.Branch, From: args.From, To: args.To,
		Page: ops.Page{Types: args.Types, StatOnly: args.Stat, Offset: args.Offset, Limit: args.limit()}})
	if err != nil {
		return answer{}, err
	}
	diff.Rows = fit(diff.Rows, listBytes)
	more := args.next(len(diff.Rows), !args.Stat && args.Offset+len(diff.Rows) < diff.Total, "row")
	schema, stats := fit(diff.Schema, asideBytes), fit(diff.Stats, asideBytes)
	if len(schema) < len(diff.Schema) || len(stats) < len(diff.Stats) {
		diff.Schema, diff.Stats = schema, stats
		more += " The lists in schema and stats were cut short; the schema tool gives each side's declarations."
	}
	return answer{response: diff, more: strings.TrimSpace(more)}, nil
}

type logArguments struct {
	Ref     string `json:"ref"`
	Exclude string `json:"exclude"`
	paging
}

func logTool() tool {
	version := fields{
		"version": integer(""), "manifest": text(""), "parents": list(text("")), "time": text(""), "author": text(""), "message": text(""),
	}
	return define(reader("log", "Lists the versions of a branch, newest first, with who made each and why."),
		object(pagingFields("versions", fields{
			"ref":     text("Where to start; by default, the head of the default branch. " + refForms),
			"exclude": text("Leave out the versions that this ref has: main leaves a branch's own."),
		})),
		outcome(fields{"versions": list(object(version))}), Session.log)
}

func (s Session) log(ctx context.Context, args logArguments) (answer, error) {
	if err := args.check(); err != nil {
		return answer{}, err
	}
	log, err := s.Store.Log(ctx, ops.LogRequest{
		RefRequest: ops.RefRequest{Branch: s.Branch, Ref: args.Ref}, Exclude: args.Exclude, Limit: args.Offset + args.limit() + 1,
	})
	if err != nil {
		return answer{}, err
	}
	shown, more := page(log.Versions, args.paging, "entry")
	return answer{response: ops.Log{Versions: shown}, more: more}, nil
}
