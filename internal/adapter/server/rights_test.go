package server

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

// level orders the kinds of token by what they may do.
type level int

const (
	noToken level = iota
	wrongToken
	reader
	agent
	admin
)

// attempt is a request, and the least token that it should succeed with.
type attempt struct {
	needs       level
	route, body string
}

const write = `SPAWN Note { text = \"x\" }`

// They run in order, so an attempt may rely on one before it that needs no more.
var routeAttempts = []attempt{
	{noToken, "GET /healthz", ""},
	{reader, "GET /metrics", ""},
	{reader, "GET /openapi.json", ""},
	{reader, "GET /v1/me", ""},
	{reader, "GET /v1/schema", ""},
	{reader, "GET /v1/branches", ""},
	{reader, "GET /v1/tags", ""},
	{reader, "GET /v1/refs", ""},
	{reader, "GET /v1/log", ""},
	{reader, "GET /v1/show", ""},
	{reader, "GET /v1/diff?to=other", ""},
	{reader, "GET /v1/history?id=item_a", ""},
	{reader, "GET /v1/blame?id=item_a", ""},
	{reader, "GET /v1/watch", ""},
	{reader, "GET /v1/check", ""},
	{reader, "GET /v1/stats", ""},
	{reader, "GET /v1/queries", ""},
	{reader, "POST /v1/queries/{name}", ""},
	{reader, "POST /v1/query", `{"query": "MATCH i: Item RETURN i"}`},
	{reader, "POST /v1/search", `{"words": "a"}`},
	{reader, "POST /v1/schema/plan", `{"schema": "node Other { a: Int }"}`},
	{reader, "POST /v1/merge", `{"source": "other", "dryRun": true}`},
	{reader, "POST /v1/rebase", `{"name": "other", "dryRun": true}`},

	{agent, "POST /v1/query", `{"query": "` + write + `", "branch": "agent/a"}`},
	{agent, "POST /v1/queries/{name}", `{"branch": "agent/q"}`},
	{agent, "POST /v1/load?branch=agent/a", form("file", "Item.csv", "name\nz\n")},
	{agent, "POST /v1/embed", `{"branch": "agent/a"}`},
	{agent, "POST /v1/revert", `{"ref": "HEAD", "branch": "agent/a"}`},
	{agent, "POST /v1/cherry-pick", `{"ref": "other", "branch": "agent/a"}`},
	{agent, "POST /v1/reset", `{"ref": "main", "branch": "agent/a"}`},
	{agent, "POST /v1/rebase", `{"name": "agent/a", "onto": "other"}`},
	{agent, "POST /v1/reset", `{"ref": "main", "branch": "agent/a"}`},
	{agent, "POST /v1/merge", `{"source": "other", "into": "agent/a"}`},
	{agent, "POST /v1/schema/apply", `{"schema": "node Other { a: Int }", "allowDrop": true, "branch": "agent/a"}`},
	{agent, "POST /v1/branches", `{"name": "agent/new"}`},
	{agent, "POST /v1/branches/rename", `{"from": "agent/b", "to": "agent/c"}`},
	{agent, "POST /v1/branches/restore", `{"name": "agent/gone"}`},
	{agent, "DELETE /v1/branches?name=agent/d", ""},

	{reader, "POST /v1/connections", `{"branch": "agent/e"}`},
	{agent, "POST /v1/connections/{handle}/query", `{"query": "` + write + `"}`},
	{admin, "POST /v1/connections/{handle}/query", `{"query": "SWITCH main; ` + write + `"}`},
	{reader, "DELETE /v1/connections/{handle}", ""},
	{reader, "POST /v1/transactions", ""},
	{reader, "POST /v1/transactions/{handle}/query", `{"query": "RETURN 1"}`},
	{reader, "POST /v1/transactions/{handle}/commit", ""},
	{reader, "POST /v1/transactions", ""},
	{admin, "POST /v1/transactions/{handle}/query", `{"query": "` + write + `"}`},
	{reader, "POST /v1/transactions/{handle}/rollback", ""},

	{admin, "POST /v1/query", `{"query": "` + write + `"}`},
	{admin, "POST /v1/query", `{"query": "BEGIN; ` + write + `; COMMIT"}`},
	{admin, "POST /v1/query", `{"query": "SWITCH main; ` + write + `", "branch": "agent/e"}`},
	{admin, "POST /v1/query", `{"query": "MERGE other INTO third", "branch": "agent/e"}`},
	{admin, "POST /v1/query", `{"query": "BEGIN; SAVEPOINT s; ` + write + `; RELEASE s; COMMIT", "each": true}`},
	{admin, "POST /v1/query", `{"query": "BRANCH mine", "branch": "agent/e"}`},
	{admin, "POST /v1/query", `{"query": "DROP BRANCH spare", "branch": "agent/e"}`},
	{admin, "POST /v1/query", `{"query": "SNAPSHOT \"s\"", "branch": "agent/e"}`},
	{admin, "POST /v1/load", form("file", "Item.csv", "name\nz\n")},
	{admin, "POST /v1/revert", `{"ref": "HEAD"}`},
	{admin, "POST /v1/cherry-pick", `{"ref": "other"}`},
	{admin, "POST /v1/reset", `{"ref": "v1"}`},
	{admin, "POST /v1/merge", `{"source": "other"}`},
	{admin, "POST /v1/rebase", `{"name": "other"}`},
	{admin, "POST /v1/merge", `{"source": "other", "into": "agent/e", "delete": true}`},
	{admin, "POST /v1/schema/apply", `{"schema": "node Other { a: Int }", "allowDrop": true}`},
	{admin, "POST /v1/branches", `{"name": "agent"}`},
	{admin, "POST /v1/branches/rename", `{"from": "agent/e", "to": "escaped"}`},
	{admin, "POST /v1/branches/rename", `{"from": "third", "to": "agent/taken"}`},
	{admin, "POST /v1/branches/restore", `{"name": "gone"}`},
	{admin, "DELETE /v1/branches?name=fourth&force=true", ""},
	{admin, "POST /v1/tags", `{"name": "agent/tag"}`},
	{admin, "DELETE /v1/tags?name=v1", ""},
	{admin, "POST /v1/embed", `{}`},
	{admin, "POST /v1/gc", ""},
	{admin, "POST /v1/purge", `{"id":"item_a","dryRun":true}`},
	{admin, "GET /v1/tokens", ""},
	{admin, "POST /v1/tokens", `{"name": "more", "admin": true}`},
	{admin, "DELETE /v1/tokens?name=bystander", ""},
}

// In these the route is a tool's name.
var toolAttempts = []attempt{
	{reader, "schema", `{}`},
	{reader, "query", `{"query": "MATCH i: Item RETURN i"}`},
	{reader, "branch_list", `{}`},
	{reader, "diff", `{"to": "other"}`},
	{reader, "log", `{}`},
	{reader, "search", `{"words": "a"}`},
	{agent, "revert", `{"ref": "HEAD", "branch": "agent/q"}`},
	{admin, "revert", `{"ref": "other", "branch": "other"}`},
	{reader, "history", `{"id":"item_a"}`},
	{reader, "merge", `{"source": "other", "dryRun": true}`},
	{agent, "branch_create", `{"name": "agent/new"}`},
	{agent, "mutate", `{"query": "` + write + `", "branch": "agent/a"}`},
	{agent, "embed", `{"branch": "agent/a"}`},
	{agent, "rebase", `{"name": "agent/a", "onto": "other"}`},
	{agent, "mutate", `{"query": "` + write + `", "branch": "agent/d"}`},
	{agent, "merge", `{"source": "agent/d", "into": "agent/a"}`},
	{agent, "branch_delete", `{"name": "agent/d"}`},
	{admin, "embed", `{}`},
	{admin, "branch_create", `{"name": "mine"}`},
	{admin, "mutate", `{"query": "` + write + `"}`},
	{admin, "mutate", `{"query": "MERGE other INTO third", "branch": "agent/a"}`},
	{admin, "merge", `{"source": "other"}`},
	{admin, "rebase", `{"name": "spare"}`},
	{admin, "branch_delete", `{"name": "spare"}`},
}

// eachToken runs a test on a store of its own for each kind of token.
func eachToken(t *testing.T, test func(fixture, level)) {
	for has, name := range []string{"none", "wrong", "reader", "agent", "admin"} {
		t.Run(name, func(t *testing.T) {
			f := start(t, Options{})
			f.want(http.StatusOK, "POST /v1/query", script(`query stored() { RETURN 1 }; SNAPSHOT "v1"
				BRANCH agent/q; SWITCH agent/q; DROP QUERY stored; query stored() { SPAWN Note { text = "x" } }; SWITCH main
				BRANCH agent/a; BRANCH agent/b; BRANCH agent/d; BRANCH agent/e; BRANCH other; BRANCH third; BRANCH fourth; BRANCH spare
				BRANCH gone; BRANCH agent/gone; DROP BRANCH gone; DROP BRANCH agent/gone; SWITCH other; SPAWN Item { name = "b" }`))
			f.as(ramus.User{Name: "bystander"})
			switch level(has) {
			case wrongToken:
				f = f.with("Authorization", "Bearer ramus_WRONG")
			case reader:
				f = f.as(ramus.User{Name: name})
			case agent:
				f = f.as(ramus.User{Name: name, Write: []string{"agent/*"}})
			case admin:
				f = f.as(ramus.User{Name: name, Admin: true})
			}
			test(f, level(has))
		})
	}
}

// state is all that a refused request might have changed.
func (f fixture) state() string {
	ctx, store := f.t.Context(), ops.Local(f.db)
	return string(slices.Concat(ops.JSON(ops.Branches.Call(ctx, store, ops.BranchesRequest{})), ops.JSON(ops.Tags.Call(ctx, store, ops.None{})), ops.JSON(ops.Tokens.Call(ctx, store, ops.None{}))))
}

func TestEveryRouteWithEveryToken(t *testing.T) {
	eachToken(t, func(f fixture, has level) {
		handle := "none"
		for _, a := range routeAttempts {
			want, before, client := http.StatusOK, f.state(), f
			if has < a.needs && has < reader {
				want = http.StatusUnauthorized
			} else if has < a.needs {
				want = http.StatusForbidden
			}
			if strings.Contains(a.route, "/load") {
				client = f.with("Content-Type", formType)
			}
			r := client.do(strings.NewReplacer("{handle}", handle, "{name}", "stored").Replace(a.route), a.body)
			if r.Connection.Handle != "" {
				handle = r.Connection.Handle
			}
			if r.status != want {
				f.t.Errorf("%s %s: status %d, want %d: %s", a.route, a.body, r.status, want, r.body)
			} else if want != http.StatusOK && (r.Errors[0].Code != ramus.ErrForbidden || f.state() != before) {
				f.t.Errorf("%s %s was not cleanly refused: %s", a.route, a.body, r.body)
			}
		}
	})
}

func TestEveryToolWithEveryToken(t *testing.T) {
	eachToken(t, func(f fixture, has level) {
		for _, a := range toolAttempts {
			before := f.state()
			status, want := http.StatusOK, `"structuredContent":{"success":true`
			if has < a.needs {
				want = `"code":"Forbidden"`
			}
			if has < reader {
				status = http.StatusUnauthorized
			}
			f.forMCP().want(status, "POST /mcp", toolCall(a.route, a.body), want)
			if has < a.needs && f.state() != before {
				f.t.Errorf("%s %s was refused, but changed the store", a.route, a.body)
			}
		}
	})
}

// The attempts must show that each operation needs what it declares, through its route and through each of its tools.
func TestAttemptsCoverEveryOperation(t *testing.T) {
	check := func(name string, access ops.Access, attempts []attempt) {
		var needs []level
		for _, a := range attempts {
			if strings.Split(a.route, "?")[0] == name {
				needs = append(needs, a.needs)
			}
		}
		switch {
		case len(needs) == 0:
			t.Errorf("%s is not tried with each token", name)
		case (access == ops.Read) != (slices.Max(needs) == reader), (access == ops.Admin) != (slices.Min(needs) == admin):
			t.Errorf("%s declares %s access, and its attempts need %v", name, access, needs)
		}
	}
	for _, op := range ops.All() {
		check(op.Route, op.Access, routeAttempts)
		for _, tool := range op.Tools {
			if tool.ReadOnly {
				check(tool.Name, ops.Read, toolAttempts)
			} else {
				check(tool.Name, op.Access, toolAttempts)
			}
		}
	}
}

func TestTokenIsTheAuthor(t *testing.T) {
	f := start(t, Options{})
	f.want(http.StatusOK, "GET /v1/me", "", `"admin":true`, `"authenticated":false`)
	f = f.as(ramus.User{Name: "robot", Write: []string{"main"}})
	f.want(http.StatusOK, "GET /v1/me", "", `{"success":true,"name":"robot","admin":false,"write":["main"],"authenticated":true}`)
	f.want(http.StatusOK, "POST /v1/query", `{"query": "`+write+`", "author": "someone else"}`)
	f.want(http.StatusOK, "GET /v1/log?limit=1", "", `"author":"robot"`)
}

func TestFixCannotLeaveItsMerge(t *testing.T) {
	f := start(t, Options{})
	f.want(http.StatusOK, "POST /v1/query", script(`BRANCH agent/a; SET #item_a.n = 1; SWITCH agent/a; SPAWN Item { name = "b" }`))
	f = f.as(ramus.User{Name: "agent", Write: []string{"agent/*"}})
	before := f.state()
	for _, fix := range []string{"SWITCH main; " + write, "MERGE agent/a INTO main", "BRANCH mine"} {
		if r := f.do("POST /v1/merge", `{"source": "main", "into": "agent/a", "fix": "`+fix+`"}`); r.Success || f.state() != before {
			t.Errorf("%s: %s", fix, r.body)
		}
	}
}

func TestRevokingTheLastTokenKeepsTheServerLocked(t *testing.T) {
	f := start(t, Options{})
	only := f.as(ramus.User{Name: "only", Admin: true})
	only.want(http.StatusOK, "DELETE /v1/tokens?name=only", "")
	only.want(http.StatusUnauthorized, "GET /v1/log", "", "revoked")
	if r := f.want(http.StatusUnauthorized, "GET /v1/log", ""); r.header.Get("WWW-Authenticate") == "" {
		t.Error("a 401 must say how to authenticate")
	}
}
