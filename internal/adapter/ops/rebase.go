package ops

import (
	"context"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// RebaseRequest names a branch and its new base.
type RebaseRequest struct {
	Name   string `json:"name" doc:"The branch to rebase."`
	Onto   string `json:"onto,omitempty" doc:"The ref of the new base. The default is main."`
	Replay bool   `json:"replay,omitempty" doc:"Run the branch's write queries again, so that they decide from current data. Needs a branch made with trackReads."`
	MergeOptions
}

// Rebase repeats a branch's work on a new base.
var Rebase = declare(Operation{
	Name: "rebase", Route: "POST /v1/rebase", Access: Write, Summary: "Repeat a branch's versions, or its queries, on a new base",
	Tools: []Tool{{
		Name: "rebase", List: "conflicts", Item: "conflict", Omit: []string{"message"},
		Description: "Repeats a branch's work on top of main, all or nothing. Conflicts are as in merge; ours is the new base. " +
			"After a StaleRead, use replay: differences lists the queries whose effect changes, and dryRun shows that first.",
	}},
}, func(ctx context.Context, db *ramus.DB, r RebaseRequest) (*ramus.RebaseResult, error) {
	if err := fault.Join(required("name", r.Name), r.check()); err != nil {
		return nil, err
	}
	if r.Message != "" {
		return nil, fault.New(fault.InvalidInput, "a rebase keeps the message of each version, so it takes none")
	}
	return db.Rebase(ctx, r.Name, ramus.RebaseOptions{
		Onto: r.Onto, Replay: r.Replay, DryRun: r.DryRun, Resolutions: r.Resolutions, Combine: r.Combine, Resolve: r.Resolve,
		Fix: r.Fix, Author: r.Author, Expect: r.Expect,
	})
})

// MergeResultOf returns what a response has of a merge's result, or nil.
func MergeResultOf(response any) *ramus.MergeResult {
	if rebased, _ := response.(*ramus.RebaseResult); rebased != nil {
		return &rebased.MergeResult
	}
	merged, _ := response.(*ramus.MergeResult)
	return merged
}
