package ops

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus"
)

// Head says where a branch points.
type Head struct {
	Branch   string `json:"branch"`
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
}

// headAfter returns the head of a branch that has just been made, unless that failed with err.
func headAfter(ctx context.Context, db *ramus.DB, branch string, err error) (*Head, error) {
	if err != nil {
		return nil, err
	}
	// The branch has been made, and a deadline must not say otherwise.
	v, err := db.Resolve(context.WithoutCancel(ctx), branch)
	return respond(Head{branch, v.Version, v.Manifest}, err)
}

// BranchesRequest says which branches to list.
type BranchesRequest struct {
	Hidden bool `json:"hidden,omitempty" doc:"Include the branches of open transactions."`
}

// BranchList has branches in the order of their names.
type BranchList struct {
	Branches []ramus.BranchInfo `json:"branches"`
}

// Branches lists the branches.
var Branches = declare(Operation{
	Name: "branches", Route: "GET /v1/branches", Access: Read, Summary: "List the branches",
	Tools: []Tool{{
		Name: "branch_list", Omit: []string{"hidden"}, List: "branches", Item: "branch",
		Description: "Lists the branches, with how many versions each is ahead of main and behind it.",
	}},
}, func(ctx context.Context, db *ramus.DB, r BranchesRequest) (*BranchList, error) {
	all, err := db.Branches(ctx)
	return respond(BranchList{slices.DeleteFunc(all, func(b ramus.BranchInfo) bool { return b.Hidden && !r.Hidden })}, err)
})

// RefsRequest says which branches and tags to list.
type RefsRequest struct {
	Manifests []string `json:"manifests,omitempty" query:"manifest" doc:"Only those that point at one of these whole manifest ids."`
}

// RefList has branches and then tags, in the order of their names.
type RefList struct {
	Refs []ramus.RefInfo `json:"refs"`
}

// Refs lists where the branches and tags point.
var Refs = declare(Operation{
	Name: "refs", Route: "GET /v1/refs", Access: Read, Summary: "List where the branches and tags point",
}, func(ctx context.Context, db *ramus.DB, r RefsRequest) (*RefList, error) {
	// An empty parameter in a URL is one that is not given.
	if slices.Equal(r.Manifests, []string{""}) {
		r.Manifests = nil
	}
	refs, err := db.Refs(ctx, r.Manifests...)
	return respond(RefList{refs}, err)
})

// CreateBranchRequest names a new branch and where it starts.
type CreateBranchRequest struct {
	Name       string `json:"name" doc:"Letters, digits and - _ . /, as in agent/fix-owners."`
	From       string `json:"from,omitempty" doc:"The ref to fork. The default is HEAD, the head of the default branch."`
	Branch     string `json:"branch,omitempty" default:"main" doc:"The branch that HEAD means."`
	TrackReads bool   `json:"trackReads,omitempty" doc:"Make the merge conflict if the target has since changed anything that this branch read."`
}

// CreateBranch forks a branch.
var CreateBranch = declare(Operation{
	Name: "createBranch", Route: "POST /v1/branches", Access: Write, Summary: "Fork a branch",
	Tools: []Tool{{
		Name: "branch_create", Additive: true, Omit: []string{"branch"},
		Description: "Forks a branch, at no cost. Writes there are seen nowhere else until it is merged." + refForms,
	}},
}, func(ctx context.Context, db *ramus.DB, r CreateBranchRequest) (*Head, error) {
	var options []ramus.BranchOption
	if r.TrackReads {
		options = append(options, ramus.TrackReads())
	}
	_, err := db.CreateBranch(ctx, r.Name, onBranch(r.From, r.Branch), options...)
	return headAfter(ctx, db, r.Name, err)
})

// DeleteBranchRequest names the branch to delete.
type DeleteBranchRequest struct {
	Name  string `json:"name" doc:"The branch."`
	Force bool   `json:"force,omitempty" doc:"Delete it even if it has unmerged work."`

	Expect         *uint64 `json:"expect,omitempty" doc:"Fail with ExpectedVersionMismatch unless the branch is at this version."`
	ExpectManifest string  `json:"expectManifest,omitempty" doc:"Fail in the same way unless it is at this manifest."`
}

// DeleteBranch deletes a branch, which [RestoreBranch] can undo.
var DeleteBranch = declare(Operation{
	Name: "deleteBranch", Route: "DELETE /v1/branches", Access: Write, Summary: "Delete a branch",
	Tools: []Tool{{
		Name: "branch_delete", Omit: []string{"expectManifest"},
		Description: "Deletes a branch. One with unmerged work is kept unless force is true.",
	}},
}, func(ctx context.Context, db *ramus.DB, r DeleteBranchRequest) (*Deleted, error) {
	options := ramus.DeleteBranchOptions{Force: r.Force, Expect: r.Expect, ExpectManifest: r.ExpectManifest}
	return respond(Deleted{r.Name}, db.DeleteBranchWith(ctx, r.Name, options))
})

// RenameBranchRequest has a branch's old name and its new one.
type RenameBranchRequest struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// RenameBranch gives a branch another name.
var RenameBranch = declare(Operation{
	Name: "renameBranch", Route: "POST /v1/branches/rename", Access: Write, Summary: "Rename a branch",
}, func(ctx context.Context, db *ramus.DB, r RenameBranchRequest) (*Head, error) {
	return headAfter(ctx, db, r.To, db.RenameBranch(ctx, r.From, r.To))
})

// RestoreBranch puts a branch back where it was.
var RestoreBranch = declare(Operation{
	Name: "restoreBranch", Route: "POST /v1/branches/restore", Access: Write, Summary: "Undo a branch's deletion, reset or rebase",
}, func(ctx context.Context, db *ramus.DB, r NameRequest) (*Head, error) {
	v, err := db.RestoreBranch(ctx, r.Name)
	return respond(Head{r.Name, v.Version, v.Manifest}, err)
})

// ResetRequest says where a branch should point.
type ResetRequest struct {
	Ref    string `json:"ref"`
	Branch string `json:"branch,omitempty" default:"main" doc:"The branch to move."`
}

// Reset moves a branch without making a version.
var Reset = declare(Operation{
	Name: "reset", Route: "POST /v1/reset", Access: Write, Summary: "Point a branch at a ref",
}, func(ctx context.Context, db *ramus.DB, r ResetRequest) (*Head, error) {
	if err := required("ref", r.Ref); err != nil {
		return nil, err
	}
	v, err := db.Reset(ctx, onBranch(r.Ref, r.Branch), orMain(r.Branch))
	return respond(Head{orMain(r.Branch), v.Version, v.Manifest}, err)
})

// TagList has tags in the order of their names.
type TagList struct {
	Tags []ramus.TagInfo `json:"tags"`
}

// Tags lists the tags.
var Tags = declare(Operation{
	Name: "tags", Route: "GET /v1/tags", Access: Read, Summary: "List the tags",
}, func(ctx context.Context, db *ramus.DB, _ None) (*TagList, error) {
	tags, err := db.Tags(ctx)
	return respond(TagList{tags}, err)
})

// CreateTagRequest names a new tag and its version.
type CreateTagRequest struct {
	Name string `json:"name"`
	RefRequest
	Description string `json:"description,omitempty"`
}

// CreateTag names a version for good.
var CreateTag = declare(Operation{
	Name: "createTag", Route: "POST /v1/tags", Access: Admin, Summary: "Tag a version",
}, func(ctx context.Context, db *ramus.DB, r CreateTagRequest) (*ramus.TagInfo, error) {
	return respond(db.Tag(ctx, r.Name, r.ref(), r.Description))
})

// DeleteTag deletes a tag.
var DeleteTag = declare(Operation{
	Name: "deleteTag", Route: "DELETE /v1/tags", Access: Admin, Summary: "Delete a tag",
}, func(ctx context.Context, db *ramus.DB, r NameRequest) (*Deleted, error) {
	return respond(Deleted(r), db.DeleteTag(ctx, r.Name))
})
