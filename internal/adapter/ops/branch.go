package ops

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func (l local) Branches(ctx context.Context, r BranchesRequest) (*Branches, error) {
	all, err := l.db.Branches(ctx)
	return respond(Branches{slices.DeleteFunc(all, func(b ramus.BranchInfo) bool { return b.Hidden && !r.Hidden })}, err)
}

func headAt(branch string, v ramus.Version, err error) (*Head, error) {
	return respond(Head{branch, v.Version, v.Manifest}, err)
}

func (l local) head(ctx context.Context, branch string) (*Head, error) {
	// The branch has been made, and a deadline must not say otherwise.
	v, err := l.db.Resolve(context.WithoutCancel(ctx), branch)
	return headAt(branch, v, err)
}

func (l local) CreateBranch(ctx context.Context, r CreateBranchRequest) (*Head, error) {
	var options []ramus.BranchOption
	if r.TrackReads {
		options = append(options, ramus.TrackReads())
	}
	if _, err := l.db.CreateBranch(ctx, r.Name, onBranch(r.From, r.Branch), options...); err != nil {
		return nil, err
	}
	return l.head(ctx, r.Name)
}

func (l local) DeleteBranch(ctx context.Context, r DeleteBranchRequest) (*Deleted, error) {
	return respond(Deleted{r.Name}, l.db.DeleteBranch(ctx, r.Name, r.Force))
}

func (l local) RenameBranch(ctx context.Context, r RenameBranchRequest) (*Head, error) {
	if err := l.db.RenameBranch(ctx, r.From, r.To); err != nil {
		return nil, err
	}
	return l.head(ctx, r.To)
}

func (l local) RestoreBranch(ctx context.Context, r NameRequest) (*Head, error) {
	v, err := l.db.RestoreBranch(ctx, r.Name)
	return headAt(r.Name, v, err)
}

func (s Settle) mergeOptions() (ramus.MergeOptions, error) {
	if s.Resolve != "" && s.Resolve != ramus.Ours && s.Resolve != ramus.Theirs {
		return ramus.MergeOptions{}, fault.New(fault.InvalidInput, `resolve is %.60q; give "ours" (the target) or "theirs" (the source)`, s.Resolve)
	}
	return ramus.MergeOptions{
		DryRun: s.DryRun, Resolve: s.Resolve, Resolutions: s.Resolutions, Fix: s.Fix,
		Author: s.Author, Message: s.Message, Expect: s.Expect,
	}, nil
}

func (l local) Merge(ctx context.Context, r MergeRequest) (*ramus.MergeResult, error) {
	o, err := r.mergeOptions()
	if err = fault.Join(given("source", r.Source), err); err != nil {
		return nil, err
	}
	o.Squash, o.FastForwardOnly, o.Delete, o.ExpectSource = r.Squash, r.FastForwardOnly, r.Delete, r.ExpectSource
	return l.db.Merge(ctx, onBranch(r.Source, r.Into), orMain(r.Into), o)
}

func (l local) Revert(ctx context.Context, r PickRequest) (*ramus.MergeResult, error) {
	return pick(ctx, r, l.db.Revert)
}

func (l local) CherryPick(ctx context.Context, r PickRequest) (*ramus.MergeResult, error) {
	return pick(ctx, r, l.db.CherryPick)
}

func pick(ctx context.Context, r PickRequest,
	apply func(context.Context, string, string, ramus.MergeOptions) (*ramus.MergeResult, error)) (*ramus.MergeResult, error) {
	o, err := r.mergeOptions()
	if err = fault.Join(given("ref", r.Ref), err); err != nil {
		return nil, err
	}
	return apply(ctx, onBranch(r.Ref, r.Branch), orMain(r.Branch), o)
}

func (l local) Reset(ctx context.Context, r ResetRequest) (*Head, error) {
	if err := given("ref", r.Ref); err != nil {
		return nil, err
	}
	v, err := l.db.Reset(ctx, onBranch(r.Ref, r.Branch), orMain(r.Branch))
	return headAt(orMain(r.Branch), v, err)
}

func (l local) Tags(ctx context.Context) (*Tags, error) {
	tags, err := l.db.Tags(ctx)
	return respond(Tags{tags}, err)
}

func (l local) CreateTag(ctx context.Context, r CreateTagRequest) (*ramus.TagInfo, error) {
	return respond(l.db.Tag(ctx, r.Name, onBranch(r.Ref, r.Branch), r.Description))
}

func (l local) DeleteTag(ctx context.Context, r NameRequest) (*Deleted, error) {
	return respond(Deleted(r), l.db.DeleteTag(ctx, r.Name))
}
