package mcp

import (
	"cmp"
	"context"
	"errors"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

type mergeArguments struct {
	ops.MergeRequest
	paging
}

func mergeTool() tool {
	return define(writer("merge", "Merges a branch into another, attribute by attribute. If there are conflicts, nothing changes and they are "+
		"listed: call again with resolutions. Ours is the target and theirs is the source. To bring your branch up to date, merge main into it.", true),
		object(pagingFields("conflicts", fields{
			"source":      text("The branch, or other ref, whose work to take."),
			"into":        branchArgument("merge into"),
			"dryRun":      flag("Report what would happen, and change nothing."),
			"resolutions": mapping(`By conflict id: "ours", "theirs", or {"value": …} for an attribute, as in {"c41f09a2": "theirs"}.`),
			"resolve":     {Type: "string", Enum: []string{"ours", "theirs"}, Description: "The side that wins every other conflict."},
			"fix":         text("Statements to run on the merged data before its constraints are checked."),
			"squash":      flag("Record the source's work as one version."),
			"delete":      flag("Delete the source branch once it is merged."),
			"message":     text("Why, for the log."),
		}), "source"),
		outcome(headFields(), changeFields()), Session.merge)
}

func (s Session) merge(ctx context.Context, args mergeArguments) (answer, error) {
	if err := args.check(); err != nil {
		return answer{}, err
	}
	args.Into = cmp.Or(args.Into, s.Branch)
	result, err := s.Store.Merge(ctx, args.MergeRequest)
	a := answer{response: result}
	if result != nil {
		result.Conflicts, a.more = page(result.Conflicts, args.paging, "conflict")
		result.Warnings = fit(result.Warnings, asideBytes)
	}
	if errors.Is(err, ramus.ErrMergeConflicts) {
		a.hint = `Nothing was changed. Call merge again with "resolutions": {"<conflict id>": "ours" | "theirs" | {"value": …}}, ` +
			`or with "resolve" to let one side win them all. Ours is ` + args.Into + " and theirs is " + args.Source + "."
	}
	return a, err
}
