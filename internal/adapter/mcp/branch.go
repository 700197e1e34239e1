package mcp

import (
	"context"
	"fmt"

	"github.com/ramusdb/ramus/internal/adapter/ops"
)

func branchCreateTool() tool {
	return define(writer("branch_create", "Forks a branch, at no cost. Writes there are seen nowhere else until it is merged.", false),
		object(fields{
			"name":       text("Letters, digits and - _ . /, as in agent/fix-owners."),
			"from":       text("The ref to fork; by default, the head of the default branch. " + refForms),
			"trackReads": flag("Make the merge conflict if the target has since changed anything that this branch read."),
		}, "name"),
		outcome(headFields()), Session.createBranch)
}

func (s Session) createBranch(ctx context.Context, request ops.CreateBranchRequest) (answer, error) {
	request.Branch = s.Branch
	head, err := s.Store.CreateBranch(ctx, request)
	if err != nil {
		return answer{}, err
	}
	return answer{response: head, hint: fmt.Sprintf(`To work on it, pass "branch": %q to each query and mutate.`, head.Branch)}, nil
}

func branchListTool() tool {
	branch := fields{"name": text(""), "version": integer(""), "manifest": text(""), "ahead": integer(""), "behind": integer("")}
	return define(reader("branch_list", "Lists the branches, with how many versions each is ahead of main and behind it."),
		object(pagingFields("branches", fields{})), outcome(fields{"branches": list(object(branch))}), Session.listBranches)
}

func (s Session) listBranches(ctx context.Context, args paging) (answer, error) {
	if err := args.check(); err != nil {
		return answer{}, err
	}
	all, err := s.Store.Branches(ctx, ops.BranchesRequest{})
	if err != nil {
		return answer{}, err
	}
	shown, more := page(all.Branches, args, "branch")
	return answer{response: ops.Branches{Branches: shown}, more: more}, nil
}

func branchDeleteTool() tool {
	return define(writer("branch_delete", "Deletes a branch. One with unmerged work is kept unless force is true.", true),
		object(fields{"name": text("The branch."), "force": flag("Discard its unmerged work.")}, "name"),
		outcome(fields{"deleted": text("")}), Session.deleteBranch)
}

func (s Session) deleteBranch(ctx context.Context, request ops.DeleteBranchRequest) (answer, error) {
	deleted, err := s.Store.DeleteBranch(ctx, request)
	return answer{response: deleted}, err
}
