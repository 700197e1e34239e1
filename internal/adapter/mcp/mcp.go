// Package mcp owns the Model Context Protocol interface: its transports, the
// primer on the language, and the limits on what a model is sent. Its tools and
// their schemas follow from the declarations in package ops. It decides no rights.
package mcp

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// callLimit bounds a tool call over stdio, where a model's runaway query has no one to stop it.
const callLimit = 5 * time.Minute

// Options configures [ServeStdio].
type Options struct {
	// Allow has globs of the branches that may be written. None allows everything.
	Allow []string
	// ReadOnly overrides Allow.
	ReadOnly bool
	// Author is recorded in each version. The default is "mcp".
	Author string
	// Branch is where a call that names none works. The default is main.
	Branch string
	// Timeout bounds each call. The default is five minutes.
	Timeout time.Duration
	// Version is the product's.
	Version string
}

// Session is one client's view of a store.
type Session struct {
	// Store has User's rights. User is here only to tell the model what they are.
	Store           ops.Store
	User            ramus.User
	Branch, Version string
	// Admit comes before each call, and gives the context that it works under.
	Admit func(context.Context) (work context.Context, done func(), err error)
}

// ServeStdio serves the tools on standard input and output, until the input or ctx ends.
func ServeStdio(ctx context.Context, db *ramus.DB, o Options) error {
	return serve(ctx, db, o, newLineTransport(os.Stdin, os.Stdout))
}

func serve(ctx context.Context, db *ramus.DB, o Options, transport sdk.Transport) error {
	user := ramus.User{Name: cmp.Or(o.Author, "mcp")}
	if !o.ReadOnly {
		user.Admin, user.Write = len(o.Allow) == 0, o.Allow
	}
	session := Session{
		Store: ops.Local(db.As(user)), User: user, Branch: o.Branch, Version: o.Version,
		Admit: func(call context.Context) (context.Context, func(), error) {
			work, cancel := context.WithTimeout(call, cmp.Or(o.Timeout, callLimit))
			stop := context.AfterFunc(ctx, cancel)
			return work, func() { stop(); cancel() }, nil
		},
	}
	err := newServer(session, func(call context.Context, _ *sdk.CallToolParamsRaw) context.Context { return call }).Run(ctx, transport)
	if err == nil || ctx.Err() != nil {
		return nil
	}
	return fault.New(fault.Unavailable, "the connection to the MCP client broke: %w", err)
}

// newServer returns the SDK's server for a session. contextOf gives the context
// that ends when a call is canceled.
func newServer(s Session, contextOf func(context.Context, *sdk.CallToolParamsRaw) context.Context) *sdk.Server {
	s.Branch = cmp.Or(s.Branch, ramus.Main)
	server := sdk.NewServer(&sdk.Implementation{Name: "ramus", Title: "Ramus", Version: cmp.Or(s.Version, "devel")}, &sdk.ServerOptions{
		Instructions: "Ramus is a typed graph store with branches. Call the schema tool first: it gives the schema, and a primer on " +
			"the query language, which is neither Cypher nor SQL. " + s.rights(),
		Capabilities: &sdk.ServerCapabilities{Tools: &sdk.ToolCapabilities{}},
	})
	for _, t := range tools() {
		server.AddTool(t.definition, func(ctx context.Context, r *sdk.CallToolRequest) (*sdk.CallToolResult, error) {
			return s.call(contextOf(ctx, r.Params), t, r.Params.Arguments), nil
		})
	}
	return server
}

// rights tells a model what it may do, so that it need not find out by failing.
func (s Session) rights() string {
	where := fmt.Sprintf("A call that names no branch works on %q. ", s.Branch)
	switch {
	case s.User.Admin:
		return where + "You may write to every branch. For work of several steps, fork a branch, write there, and merge it."
	case len(s.User.Write) == 0:
		return where + "You may read every branch, and write to none."
	}
	return where + "You may read every branch, but write only to those that match " + strings.Join(s.User.Write, " or ") +
		". Create one with branch_create, and name it in each call. A merge into any other branch is for a person to make."
}
