package server

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/ramusdb/ramus/internal/adapter/mcp"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

const (
	healthRoute  = "GET /healthz"
	metricsRoute = "GET /metrics"
)

// addRoutes is the whole API. The name of a branch, a tag or a token is never
// part of a path, where a "/" in it would be ambiguous.
func (s *server) addRoutes() error {
	at := func(pattern, id, summary string) route { return route{pattern: pattern, id: id, summary: summary} }
	slow := func(pattern, id, summary string) route { return route{pattern, id, summary, true} }

	s.addQuery(at("POST /v1/query", "query", "Run a query"))
	s.addLoad(slow("POST /v1/load", "load", "Load files"))

	s.addBegin(at("POST /v1/transactions", "begin", "Begin a transaction"))
	s.addConnQuery(at("POST /v1/transactions/{handle}/query", "queryTransaction", "Run a query in a transaction"))
	s.addEnd(at("POST /v1/transactions/{handle}/commit", "commit", "Commit a transaction"), "COMMIT")
	s.addEnd(at("POST /v1/transactions/{handle}/rollback", "rollback", "Roll a transaction back"), "ROLLBACK")
	s.addConnect(at("POST /v1/connections", "connect", "Open a connection, which keeps bindings, SWITCH and BEGIN"))
	s.addConnQuery(at("POST /v1/connections/{handle}/query", "queryConnection", "Run a query on a connection"))
	s.addDisconnect(at("DELETE /v1/connections/{handle}", "disconnect", "Close a connection"))

	withParams(s, at("GET /v1/schema", "schema", "Get a version's schema"), ops.Store.Schema)
	withJSON(s, at("POST /v1/schema/plan", "planSchema", "List the changes that a schema would make"), ops.Store.PlanSchema)
	withJSON(s, at("POST /v1/schema/apply", "applySchema", "Change a branch's schema to the one given"), ops.Store.ApplySchema)

	withParams(s, at("GET /v1/branches", "branches", "List the branches"), ops.Store.Branches)
	withJSON(s, at("POST /v1/branches", "createBranch", "Fork a branch"), ops.Store.CreateBranch)
	withParams(s, at("DELETE /v1/branches", "deleteBranch", "Delete a branch"), ops.Store.DeleteBranch)
	withJSON(s, at("POST /v1/branches/rename", "renameBranch", "Rename a branch"), ops.Store.RenameBranch)
	withJSON(s, at("POST /v1/branches/restore", "restoreBranch", "Undo a branch's deletion or reset"), ops.Store.RestoreBranch)

	withJSON(s, at("POST /v1/merge", "merge", "Merge a ref into a branch"), ops.Store.Merge)
	withJSON(s, at("POST /v1/revert", "revert", "Undo one version's changes"), ops.Store.Revert)
	withJSON(s, at("POST /v1/cherry-pick", "cherryPick", "Repeat one version's changes"), ops.Store.CherryPick)
	withJSON(s, at("POST /v1/reset", "reset", "Point a branch at a ref"), ops.Store.Reset)

	withParams(s, at("GET /v1/tags", "tags", "List the tags"), bare(ops.Store.Tags))
	withJSON(s, at("POST /v1/tags", "createTag", "Tag a version"), ops.Store.CreateTag)
	withParams(s, at("DELETE /v1/tags", "deleteTag", "Delete a tag"), ops.Store.DeleteTag)

	withParams(s, at("GET /v1/log", "log", "List a ref's versions"), ops.Store.Log)
	withParams(s, at("GET /v1/show", "show", "Get a version and what it changed"), ops.Store.Show)
	withParams(s, at("GET /v1/diff", "diff", "Compare two versions"), ops.Store.Diff)
	withParams(s, at("GET /v1/history", "history", "List the changes to one entity"), ops.Store.History)
	withParams(s, at("GET /v1/blame", "blame", "Find the version behind each attribute of one entity"), ops.Store.Blame)
	s.addWatch(slow("GET /v1/watch", "watch", "Follow a branch, as server-sent events"))

	withParams(s, slow("GET /v1/check", "check", "Verify the store"), bare(ops.Store.Check))
	withParams(s, at("GET /v1/stats", "stats", "Count what the store holds"), ops.Store.Stats)
	withJSON(s, slow("POST /v1/gc", "gc", "Collect garbage"), ops.Store.GC)

	withParams(s, at("GET /v1/tokens", "tokens", "List the tokens"), bare(ops.Store.Tokens))
	withJSON(s, at("POST /v1/tokens", "createToken", "Make a token"), ops.Store.CreateToken)
	withParams(s, at("DELETE /v1/tokens", "revokeToken", "Revoke a token"), ops.Store.RevokeToken)
	handle(s, at("GET /v1/me", "me", "Say who the token is and what it may do"), envelopeOf[identity](s.api),
		func(w http.ResponseWriter, r *http.Request, _ *struct{}) {
			replyTo(callerOf(r).identity(), nil).send(w)
		})

	s.mux.HandleFunc(healthRoute, func(w http.ResponseWriter, _ *http.Request) { replyTo(nil, nil).send(w) })
	s.mux.Handle(metricsRoute, s.metrics)
	tools := &mcp.Handler{MaxBody: s.MaxBody}
	s.mux.HandleFunc("POST /mcp", func(w http.ResponseWriter, r *http.Request) {
		s.allowRead(w)
		tools.Serve(w, r, s.mcpSession(r))
	})

	spec, err := json.Marshal(s.api.OpenAPI())
	s.mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) { s.send(w, reply{http.StatusOK, spec}) })
	return err
}

func (s *server) mcpSession(r *http.Request) mcp.Session {
	who := callerOf(r)
	return mcp.Session{
		Store: who.store, User: who.user, Version: s.Version,
		Admit: func(ctx context.Context) (context.Context, func(), error) { return s.admit(ctx, s.Timeout) },
	}
}
