// Package ops owns the typed operations that the command line, the HTTP server
// and the MCP tools share: their requests, their responses, the JSON that
// carries them and the statuses of their failures. It knows nothing of flags,
// routes or tools, and checks no rights: [ramus.DB.As] does that, below it.
package ops

import (
	"context"
	"iter"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// Store is a store that is open in this process, or one behind a server.
//
// An empty Branch in a request is main. An empty ref, a leading HEAD and a
// leading "@" refer to the request's Branch.
//
// Query, Load, the merging operations and Check may return a response beside an
// error. [JSON] writes the two as one object.
type Store interface {
	Query(context.Context, QueryRequest) (*ramus.Result, error)
	Connect(context.Context, ConnectRequest) (Conn, error)
	Load(context.Context, LoadRequest) (*ramus.LoadResult, error)

	Schema(context.Context, RefRequest) (*ramus.Schema, error)
	PlanSchema(context.Context, SchemaRequest) (*ramus.SchemaPlan, error)
	ApplySchema(context.Context, SchemaRequest) (*ramus.SchemaPlan, error)

	Branches(context.Context, BranchesRequest) (*Branches, error)
	CreateBranch(context.Context, CreateBranchRequest) (*Head, error)
	DeleteBranch(context.Context, DeleteBranchRequest) (*Deleted, error)
	RenameBranch(context.Context, RenameBranchRequest) (*Head, error)
	RestoreBranch(context.Context, NameRequest) (*Head, error)

	Merge(context.Context, MergeRequest) (*ramus.MergeResult, error)
	Revert(context.Context, PickRequest) (*ramus.MergeResult, error)
	CherryPick(context.Context, PickRequest) (*ramus.MergeResult, error)
	Reset(context.Context, ResetRequest) (*Head, error)

	Tags(context.Context) (*Tags, error)
	CreateTag(context.Context, CreateTagRequest) (*ramus.TagInfo, error)
	DeleteTag(context.Context, NameRequest) (*Deleted, error)

	Log(context.Context, LogRequest) (*Log, error)
	Show(context.Context, ShowRequest) (*Shown, error)
	Diff(context.Context, DiffRequest) (*ramus.Diff, error)
	History(context.Context, EntityRequest) (*History, error)
	Blame(context.Context, EntityRequest) (*Blame, error)
	// Watch gives each new version of a branch, until the context ends.
	Watch(context.Context, WatchRequest) iter.Seq2[ramus.Event, error]

	Check(context.Context) (*ramus.CheckReport, error)
	Stats(context.Context, RefRequest) (*ramus.Stats, error)
	GC(context.Context, GCRequest) (*ramus.GCReport, error)

	Tokens(context.Context) (*Tokens, error)
	CreateToken(context.Context, CreateTokenRequest) (*NewToken, error)
	RevokeToken(context.Context, NameRequest) (*Deleted, error)

	// Close closes the DB, or the connections to the server.
	Close() error
}

// Conn is one connection. It keeps bindings, SWITCH, CHECKOUT and an open
// transaction from one query to the next, and is not for concurrent use.
type Conn interface {
	Query(context.Context, Script) (*ramus.Result, error)
	Branch() string
	InTransaction() bool
	// Close rolls back an open transaction.
	Close() error
}

// DB returns the DB behind a store, for a command that cannot work through a server.
func DB(s Store, command string) (*ramus.DB, error) {
	if l, ok := s.(local); ok {
		return l.db, nil
	}
	return nil, fault.New(fault.InvalidInput, "%s does not work through a server; give --db the store's folder or s3:// location", command)
}
