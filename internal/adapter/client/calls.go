package client

import (
	"context"
	"net/http"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

func get[R any](ctx context.Context, c *client, path string, fields any) (*R, error) {
	return call[R](ctx, c, inURL(http.MethodGet, path, fields))
}

func post[R any](ctx context.Context, c *client, path string, fields any) (*R, error) {
	return call[R](ctx, c, inBody(path, fields, ""))
}

func (c *client) remove(ctx context.Context, path string, fields any) (*ops.Deleted, error) {
	return call[ops.Deleted](ctx, c, inURL(http.MethodDelete, path, fields))
}

// callAs reads a reply as one of the shapes, and converts it.
func callAs[S, R any](ctx context.Context, c *client, r request, local func(S) R) (*R, error) {
	shape, err := call[S](ctx, c, r)
	if shape == nil {
		return nil, err
	}
	return new(local(*shape)), err
}

func (c *client) Schema(ctx context.Context, r ops.RefRequest) (*ramus.Schema, error) {
	return get[ramus.Schema](ctx, c, "/v1/schema", r)
}

func (c *client) PlanSchema(ctx context.Context, r ops.SchemaRequest) (*ramus.SchemaPlan, error) {
	return post[ramus.SchemaPlan](ctx, c, "/v1/schema/plan", r)
}

func (c *client) ApplySchema(ctx context.Context, r ops.SchemaRequest) (*ramus.SchemaPlan, error) {
	return call[ramus.SchemaPlan](ctx, c, inBody("/v1/schema/apply", r, r.IdempotencyKey))
}

func (c *client) Branches(ctx context.Context, r ops.BranchesRequest) (*ops.Branches, error) {
	return get[ops.Branches](ctx, c, "/v1/branches", r)
}

func (c *client) CreateBranch(ctx context.Context, r ops.CreateBranchRequest) (*ops.Head, error) {
	return post[ops.Head](ctx, c, "/v1/branches", r)
}

func (c *client) DeleteBranch(ctx context.Context, r ops.DeleteBranchRequest) (*ops.Deleted, error) {
	return c.remove(ctx, "/v1/branches", r)
}

func (c *client) RenameBranch(ctx context.Context, r ops.RenameBranchRequest) (*ops.Head, error) {
	return post[ops.Head](ctx, c, "/v1/branches/rename", r)
}

func (c *client) RestoreBranch(ctx context.Context, r ops.NameRequest) (*ops.Head, error) {
	return post[ops.Head](ctx, c, "/v1/branches/restore", r)
}

func (c *client) Merge(ctx context.Context, r ops.MergeRequest) (*ramus.MergeResult, error) {
	return callAs(ctx, c, inBody("/v1/merge", r, r.IdempotencyKey), mergeResult.local)
}

func (c *client) Revert(ctx context.Context, r ops.PickRequest) (*ramus.MergeResult, error) {
	return callAs(ctx, c, inBody("/v1/revert", r, r.IdempotencyKey), mergeResult.local)
}

func (c *client) CherryPick(ctx context.Context, r ops.PickRequest) (*ramus.MergeResult, error) {
	return callAs(ctx, c, inBody("/v1/cherry-pick", r, r.IdempotencyKey), mergeResult.local)
}

func (c *client) Reset(ctx context.Context, r ops.ResetRequest) (*ops.Head, error) {
	return post[ops.Head](ctx, c, "/v1/reset", r)
}

func (c *client) Tags(ctx context.Context) (*ops.Tags, error) {
	return get[ops.Tags](ctx, c, "/v1/tags", struct{}{})
}

func (c *client) CreateTag(ctx context.Context, r ops.CreateTagRequest) (*ramus.TagInfo, error) {
	return post[ramus.TagInfo](ctx, c, "/v1/tags", r)
}

func (c *client) DeleteTag(ctx context.Context, r ops.NameRequest) (*ops.Deleted, error) {
	return c.remove(ctx, "/v1/tags", r)
}

func (c *client) Log(ctx context.Context, r ops.LogRequest) (*ops.Log, error) {
	return get[ops.Log](ctx, c, "/v1/log", r)
}

func (c *client) Show(ctx context.Context, r ops.ShowRequest) (*ops.Shown, error) {
	return callAs(ctx, c, inURL(http.MethodGet, "/v1/show", r), func(s shown) ops.Shown {
		return ops.Shown{Version: s.Version, Diff: s.local()}
	})
}

func (c *client) Diff(ctx context.Context, r ops.DiffRequest) (*ramus.Diff, error) {
	return callAs(ctx, c, inURL(http.MethodGet, "/v1/diff", r), diff.local)
}

func (c *client) History(ctx context.Context, r ops.EntityRequest) (*ops.History, error) {
	return callAs(ctx, c, inURL(http.MethodGet, "/v1/history", r), func(h struct{ Revisions []revision }) ops.History {
		return ops.History{Revisions: convert(h.Revisions, revision.local)}
	})
}

func (c *client) Blame(ctx context.Context, r ops.EntityRequest) (*ops.Blame, error) {
	return callAs(ctx, c, inURL(http.MethodGet, "/v1/blame", r), func(b struct{ Attributes []blame }) ops.Blame {
		return ops.Blame{Attributes: convert(b.Attributes, blame.local)}
	})
}

func (c *client) Check(ctx context.Context) (*ramus.CheckReport, error) {
	return get[ramus.CheckReport](ctx, c, "/v1/check", struct{}{})
}

func (c *client) Stats(ctx context.Context, r ops.RefRequest) (*ramus.Stats, error) {
	return get[ramus.Stats](ctx, c, "/v1/stats", r)
}

func (c *client) GC(ctx context.Context, r ops.GCRequest) (*ramus.GCReport, error) {
	return post[ramus.GCReport](ctx, c, "/v1/gc", r)
}

func (c *client) Tokens(ctx context.Context) (*ops.Tokens, error) {
	return get[ops.Tokens](ctx, c, "/v1/tokens", struct{}{})
}

func (c *client) CreateToken(ctx context.Context, r ops.CreateTokenRequest) (*ops.NewToken, error) {
	return post[ops.NewToken](ctx, c, "/v1/tokens", r)
}

func (c *client) RevokeToken(ctx context.Context, r ops.NameRequest) (*ops.Deleted, error) {
	return c.remove(ctx, "/v1/tokens", r)
}
