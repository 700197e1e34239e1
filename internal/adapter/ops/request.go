package ops

import "github.com/ramusdb/ramus"

// The tags in this file are the HTTP API: json for a body, query for a URL's
// parameters, and doc for OpenAPI.

// Commit describes the version that a write makes.
type Commit struct {
	Author  string  `json:"author,omitempty" doc:"Who makes the version. A token's name takes its place."`
	Message string  `json:"message,omitempty" doc:"Why the version is made."`
	Expect  *uint64 `json:"expect,omitempty" doc:"Fail with ExpectedVersionMismatch unless the branch is at this version."`
	// IdempotencyKey travels as a header.
	IdempotencyKey string `json:"-"`
}

// Script is a query's text with all that goes with it, apart from where it runs.
type Script struct {
	Query  string `json:"query" doc:"One or more statements."`
	Params Params `json:"params,omitempty" doc:"Parameters by name, without the $."`
	// TextParams is what -p gives.
	TextParams map[string]string `json:"textParams,omitempty" doc:"Parameters as text, each converted to the type that its use implies."`
	Each       bool              `json:"each,omitempty" doc:"Commit statement by statement."`
	ReadOnly   bool              `json:"readOnly,omitempty" doc:"Refuse any statement that would change the store."`
	Commit
	// Stream, if set, gets the last statement's rows in place of the result.
	Stream func(ramus.Row) error `json:"-"`
}

// QueryRequest runs a script on a branch, or on a snapshot if At is set.
type QueryRequest struct {
	Script
	Branch string `json:"branch,omitempty" doc:"The default is main."`
	At     string `json:"at,omitempty" doc:"A ref to read in place of the branch's head."`
}

// ConnectRequest opens a connection.
type ConnectRequest struct {
	Branch string `json:"branch,omitempty" doc:"The default is main."`
}

// LoadRequest loads files. The paths are the caller's: a client uploads them.
type LoadRequest struct {
	Branch  string
	Paths   []string
	Options ramus.LoadOptions
	Commit
}

// RefRequest names a version.
type RefRequest struct {
	Branch string `query:"branch" doc:"The branch that HEAD means. The default is main."`
	Ref    string `query:"ref" doc:"A branch, tag, manifest id, ref~N or branch@version. The default is HEAD."`
}

// NameRequest names a branch, a tag or a token.
type NameRequest struct {
	Name string `json:"name" query:"name" required:"true"`
}

// SchemaRequest gives the whole schema that a branch should have.
type SchemaRequest struct {
	Branch    string `json:"branch,omitempty" doc:"The default is main."`
	Schema    string `json:"schema" doc:"Every declaration that the branch should have."`
	AllowDrop bool   `json:"allowDrop,omitempty" doc:"Apply changes that lose data."`
	Commit
}

// BranchesRequest lists branches.
type BranchesRequest struct {
	Hidden bool `query:"hidden" doc:"Include the branches of open transactions."`
}

// CreateBranchRequest forks a branch.
type CreateBranchRequest struct {
	Name       string `json:"name"`
	From       string `json:"from,omitempty" doc:"The ref to fork. The default is HEAD."`
	Branch     string `json:"branch,omitempty" doc:"The branch that HEAD means. The default is main."`
	TrackReads bool   `json:"trackReads,omitempty" doc:"Make a merge conflict if the target has changed what the branch read."`
}

// DeleteBranchRequest deletes a branch.
type DeleteBranchRequest struct {
	Name  string `query:"name" required:"true"`
	Force bool   `query:"force" doc:"Delete it even if it has unmerged work."`
}

// RenameBranchRequest renames a branch.
type RenameBranchRequest struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// Settle says how to finish a merge, a revert or a cherry-pick.
type Settle struct {
	DryRun      bool                        `json:"dryRun,omitempty" doc:"Report the outcome and change nothing."`
	Resolve     ramus.Side                  `json:"resolve,omitempty" enum:"ours,theirs" doc:"The side that wins each conflict without a resolution. Ours is the target."`
	Resolutions map[string]ramus.Resolution `json:"resolutions,omitempty" doc:"By conflict id."`
	Fix         string                      `json:"fix,omitempty" doc:"A query to run on the merged draft before constraints are checked."`
	Commit
}

// MergeRequest merges a ref into a branch.
type MergeRequest struct {
	Source          string `json:"source" doc:"The ref to merge."`
	Into            string `json:"into,omitempty" doc:"The target branch. The default is main."`
	Squash          bool   `json:"squash,omitempty" doc:"Make a version with one parent."`
	FastForwardOnly bool   `json:"ffOnly,omitempty" doc:"Fail unless the target can fast-forward."`
	Delete          bool   `json:"delete,omitempty" doc:"Delete the source branch afterwards."`
	ExpectSource    string `json:"expectSource,omitempty" doc:"Fail with ExpectedVersionMismatch unless the source is at this manifest."`
	Settle
}

// PickRequest undoes, or repeats, one version's changes on a branch.
type PickRequest struct {
	Ref    string `json:"ref" doc:"The version whose changes are meant."`
	Branch string `json:"branch,omitempty" doc:"The branch to change. The default is main."`
	Settle
}

// ResetRequest points a branch at a ref.
type ResetRequest struct {
	Ref    string `json:"ref"`
	Branch string `json:"branch,omitempty" doc:"The branch to move. The default is main."`
}

// CreateTagRequest tags a version.
type CreateTagRequest struct {
	Name        string `json:"name"`
	Ref         string `json:"ref,omitempty" doc:"The default is HEAD."`
	Branch      string `json:"branch,omitempty" doc:"The branch that HEAD means. The default is main."`
	Description string `json:"description,omitempty"`
}

// LogRequest lists a ref's versions.
type LogRequest struct {
	RefRequest
	Limit   int    `query:"limit" minimum:"0" doc:"The most versions to give. 0 is all."`
	Exclude string `query:"exclude" doc:"Leave out the versions that this ref has."`
}

// Page selects some of a diff's rows.
type Page struct {
	Types    []string `query:"type,explode" doc:"Only rows of these types."`
	Offset   int      `query:"offset" minimum:"0"`
	Limit    int      `query:"limit" minimum:"0" doc:"The most rows to give. 0 is all."`
	StatOnly bool     `query:"stat" doc:"Give counts and no rows."`
}

// ShowRequest compares a version with its first parent.
type ShowRequest struct {
	RefRequest
	Page
}

// DiffRequest compares two versions. With no From, it gives what To changed
// since it left main.
type DiffRequest struct {
	Branch    string `query:"branch" doc:"The branch that HEAD means. The default is main."`
	From      string `query:"from" doc:"The earlier ref. The default is where the later one left main."`
	To        string `query:"to" doc:"The later ref. The default is HEAD."`
	SinceFork bool   `query:"sinceFork" doc:"Start from the merge base of the two."`
	Page
}

// EntityRequest names an entity, and the version to look back from.
type EntityRequest struct {
	RefRequest
	ID string `query:"id" required:"true" doc:"The id of a node or an edge."`
}

// WatchRequest follows a branch.
type WatchRequest struct {
	Branch string `query:"branch" doc:"The default is main."`
	Since  string `query:"since" doc:"A ref or a version number to start after. The default is now."`
}

// GCRequest collects garbage.
type GCRequest struct {
	// Keep is in the form of [time.ParseDuration].
	Keep string `json:"keep,omitempty" example:"720h" doc:"Prune history older than this. The default keeps it all."`
}

// CreateTokenRequest makes a token. With no rights named, it is read-only.
type CreateTokenRequest struct {
	Name  string   `json:"name" doc:"Recorded as the author of its writes."`
	Admin bool     `json:"admin,omitempty"`
	Write []string `json:"write,omitempty" doc:"Globs of the branches that it may write."`
}
