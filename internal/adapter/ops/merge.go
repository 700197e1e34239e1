package ops

import (
	"context"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// MergeOptions is what every operation that merges takes. A field that is added
// here and to Engine reaches each of their routes and tools.
type MergeOptions struct {
	DryRun      bool                        `json:"dryRun,omitempty" doc:"Report what would happen, and change nothing."`
	Resolve     ramus.Side                  `json:"resolve,omitempty" enum:"ours,theirs" doc:"The side that wins each conflict without a resolution. Ours is the target."`
	Resolutions map[string]ramus.Resolution `json:"resolutions,omitempty" doc:"By conflict id: \"ours\", \"theirs\", or {\"value\": …} for an attribute, as in {\"c41f09a2\": \"theirs\"}."`
	Combine     bool                        `json:"combine,omitempty" doc:"Settle each conflict that has a combined value with that value."`
	Fix         string                      `json:"fix,omitempty" doc:"Statements to run on the merged data before its constraints are checked."`
	Commit
}

// Engine returns the options as the Go API takes them.
func (o MergeOptions) Engine() ramus.MergeOptions {
	return ramus.MergeOptions{
		DryRun: o.DryRun, Resolve: o.Resolve, Resolutions: o.Resolutions, Combine: o.Combine, Fix: o.Fix,
		Author: o.Author, Message: o.Message, Expect: o.Expect,
	}
}

func (o MergeOptions) check() error {
	if o.Resolve != "" && o.Resolve != ramus.Ours && o.Resolve != ramus.Theirs {
		return fault.New(fault.InvalidInput, `resolve is %.60q; give "ours" (the target) or "theirs" (the source)`, o.Resolve)
	}
	return nil
}

// MergeRequest names the two sides of a merge.
type MergeRequest struct {
	Source          string `json:"source" doc:"The branch, or other ref, whose work to take."`
	Into            string `json:"into,omitempty" default:"main" doc:"The branch to merge into."`
	Squash          bool   `json:"squash,omitempty" doc:"Record the source's work as one version with one parent."`
	FastForwardOnly bool   `json:"ffOnly,omitempty" doc:"Fail unless the target can fast-forward."`
	Delete          bool   `json:"delete,omitempty" doc:"Delete the source branch once it is merged."`
	NoBase          bool   `json:"noBase,omitempty" doc:"Merge without the base, if gc has pruned it. Every difference is then a conflict."`
	ExpectSource    string `json:"expectSource,omitempty" doc:"Fail with ExpectedVersionMismatch unless the source is at this manifest."`
	MergeOptions
}

// Merge merges a ref into a branch.
var Merge = declare(Operation{
	Name: "merge", Route: "POST /v1/merge", Access: Write, Summary: "Merge a ref into a branch",
	Tools: []Tool{{
		Name: "merge", List: "conflicts", Item: "conflict",
		Description: "Merges a branch into another, attribute by attribute. If there are conflicts, nothing changes and they are listed: " +
			"call again with resolutions. Ours is the target and theirs is the source. To bring your branch up to date, merge main into it.",
	}},
}, func(ctx context.Context, db *ramus.DB, r MergeRequest) (*ramus.MergeResult, error) {
	if err := fault.Join(required("source", r.Source), r.check()); err != nil {
		return nil, err
	}
	o := r.Engine()
	o.Squash, o.FastForwardOnly, o.Delete, o.ExpectSource = r.Squash, r.FastForwardOnly, r.Delete, r.ExpectSource
	o.NoBase = r.NoBase
	return db.Merge(ctx, onBranch(r.Source, r.Into), orMain(r.Into), o)
})

// PickRequest names one version, and the branch on which to undo or repeat it.
type PickRequest struct {
	Ref    string `json:"ref" doc:"The version whose changes are meant."`
	Branch string `json:"branch,omitempty" default:"main" doc:"The branch to change."`
	MergeOptions
}

// Revert makes a version that undoes another.
var Revert = declare(Operation{
	Name: "revert", Route: "POST /v1/revert", Access: Write, Summary: "Undo one version's changes",
	Tools: []Tool{{
		Name: "revert", List: "conflicts", Item: "conflict",
		Description: "Makes a version that undoes what one version did, and keeps all that came after. Conflicts are as in merge." + refForms,
	}},
}, func(ctx context.Context, db *ramus.DB, r PickRequest) (*ramus.MergeResult, error) {
	return r.apply(ctx, db.Revert)
})

// CherryPick makes a version that repeats another.
var CherryPick = declare(Operation{
	Name: "cherryPick", Route: "POST /v1/cherry-pick", Access: Write, Summary: "Repeat one version's changes",
}, func(ctx context.Context, db *ramus.DB, r PickRequest) (*ramus.MergeResult, error) {
	return r.apply(ctx, db.CherryPick)
})

func (r PickRequest) apply(ctx context.Context,
	pick func(context.Context, string, string, ramus.MergeOptions) (*ramus.MergeResult, error)) (*ramus.MergeResult, error) {
	if err := fault.Join(required("ref", r.Ref), r.check()); err != nil {
		return nil, err
	}
	return pick(ctx, onBranch(r.Ref, r.Branch), orMain(r.Branch), r.Engine())
}
