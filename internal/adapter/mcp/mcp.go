// Package mcp owns the Model Context Protocol interface: its transports, the
// primer on the language, and the limits on what a model is sent. Its tools and
// their schemas follow from the declarations in package ops. It decides no rights.
package mcp

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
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
	// Agent names an agent, which is then the author, has a branch of its own as its
	// home, may write there and under it, and gets short tools and lean replies.
	Agent string
	// Tools is "memory" for those of MCP's reference memory server, in place of Ramus's own.
	Tools string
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

	// home is nil unless the session is an agent's. lasts is set if it outlives one request.
	home  *home
	lasts bool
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
	var agent *home
	if o.Agent != "" {
		agent = &home{branch: "agent/" + o.Agent}
		user, o.Branch = ramus.User{Name: o.Agent, Write: append([]string{agent.branch, agent.branch + "/*"}, o.Allow...)}, agent.branch
	}
	session := Session{
		Store: ops.Local(db.As(user)), User: user, Branch: o.Branch, Version: o.Version, home: agent, lasts: true,
		Admit: func(call context.Context) (context.Context, func(), error) {
			work, cancel := context.WithTimeout(call, cmp.Or(o.Timeout, callLimit))
			stop := context.AfterFunc(ctx, cancel)
			return work, func() { stop(); cancel() }, nil
		},
	}
	session.Branch = cmp.Or(session.Branch, ramus.Main)
	var server *sdk.Server
	if o.Tools == "memory" {
		server = newMemoryServer(session, db.As(user))
	} else {
		server = newServer(session, func(call context.Context, _ *sdk.CallToolParamsRaw) context.Context { return call })
	}
	err := server.Run(ctx, transport)
	if err == nil || ctx.Err() != nil {
		return nil
	}
	return fault.New(fault.Unavailable, "the connection to the MCP client broke: %w", err)
}

// newServer returns the SDK's server for a session. contextOf gives the context
// that ends when a call is canceled.
func newServer(s Session, contextOf func(context.Context, *sdk.CallToolParamsRaw) context.Context) *sdk.Server {
	s.Branch = cmp.Or(s.Branch, ramus.Main)
	server := sdk.NewServer(s.implementation(), &sdk.ServerOptions{
		Instructions: "Ramus is a graph store with branches, which keeps what you write from one conversation to the next. Call the schema tool " +
			"first: it says what is stored, and how to query it. Cypher works. " + s.rights(),
		Capabilities: &sdk.ServerCapabilities{Tools: &sdk.ToolCapabilities{ListChanged: s.lasts}},
	})
	handler := func(run func(context.Context, []byte) (answer, error)) sdk.ToolHandler {
		return func(ctx context.Context, r *sdk.CallToolRequest) (*sdk.CallToolResult, error) {
			return s.call(contextOf(ctx, r.Params), run, r.Params.Arguments), nil
		}
	}
	for _, t := range tools() {
		definition := t.definition
		if s.home != nil {
			definition = t.briefDefinition()
		}
		if definition != nil && len(s.User.Queries) == 0 {
			server.AddTool(definition, handler(func(ctx context.Context, input []byte) (answer, error) { return s.run(ctx, t, input) }))
		}
	}
	server.AddReceivingMiddleware((&storedTools{session: s, server: server, handler: handler}).middleware)
	return server
}

func (s Session) implementation() *sdk.Implementation {
	return &sdk.Implementation{Name: "ramus", Title: "Ramus", Version: cmp.Or(s.Version, "devel")}
}

// rights tells a model what it may do, so that it need not find out by failing.
func (s Session) rights() string {
	where := fmt.Sprintf("A call that names no branch works on %q. ", s.Branch)
	readable := "every branch"
	if len(s.User.Read) > 0 {
		readable = "the branches that match " + strings.Join(slices.Concat(s.User.Read, s.User.Write), " or ")
	}
	switch {
	case s.home != nil:
		return fmt.Sprintf("Your branch is %s. Calls read and write there unless they name another, and it takes in the changes of main by itself. "+
			"You may read every branch, and write to that and to any under %[1]s/. A person reviews your work and merges it into main.", s.Branch)
	case len(s.User.Queries) > 0:
		return where + "You may only call the tools that are listed."
	case s.User.Admin:
		return where + "You may write to every branch. For work of several steps, fork a branch, write there, and merge it."
	case len(s.User.Write) == 0:
		return where + "You may read " + readable + ", and write to none."
	}
	return where + "You may read " + readable + ", but write only to those that match " + strings.Join(s.User.Write, " or ") +
		". Create one with branch_create, and name it in each call. A merge into any other branch is for a person to make."
}
