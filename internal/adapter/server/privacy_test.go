package server

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

// withSecrets returns a server on which the branch "rival" has work that holds
// the word CLASSIFIED, and the refs that lead there.
func withSecrets(t *testing.T) (f fixture, refs []string) {
	f = start(t, Options{})
	f.want(http.StatusOK, "POST /v1/query", script(`query names() { MATCH i: Item RETURN i.name } query notes() { MATCH n: Note RETURN n.text }
		BRANCH mine; BRANCH rival; BRANCH rivals/twin; SWITCH rival
		SPAWN Item { name = "CLASSIFIED" }; SNAPSHOT "pinned" WITH DESCRIPTION "CLASSIFIED"; SPAWN Note { text = "CLASSIFIED" }`))
	head, err := f.db.Resolve(t.Context(), "rival")
	must(t, err)
	return f, []string{"rival", "rivals/twin", "rival~2", "rival@3", "rival@2999-01-01", "pinned", head.Manifest, head.Manifest[:9], head.Parents[0] + "~1"}
}

// requestsNaming returns a request of an operation for each of its text fields,
// in which that field is ref and each other required one is harmless.
func requestsNaming(op *ops.Operation, ref string) (requests []map[string]any) {
	harmless := map[string]string{"query": "MATCH i: Item RETURN i", "id": "item_a", "schema": "node Item { name: String [key] }"}
	fields := ops.Fields(op.Request)
	for _, chosen := range fields {
		if chosen.Type.Kind() != reflect.String || harmless[chosen.Key] != "" {
			continue
		}
		request := map[string]any{}
		for _, f := range fields {
			if f.Required || f.Tag.Get("default") == "main" {
				request[f.Key] = cmp.Or(harmless[f.Key], "mine")
			} else if f.Key == "dryRun" {
				request[f.Key] = true
			}
		}
		request[chosen.Key] = ref
		requests = append(requests, request)
	}
	return requests
}

func (f fixture) send(op *ops.Operation, request map[string]any) received {
	route := strings.NewReplacer("{name}", "names", "{handle}", "none").Replace(op.Route)
	if method, _ := op.Endpoint(); method == http.MethodPost && op != ops.Load.Operation {
		body := []byte("{}")
		if request != nil {
			body, _ = json.Marshal(request)
		}
		return f.do(route, string(body))
	}
	params := url.Values{}
	for _, field := range ops.Fields(op.Request) {
		if v, given := request[field.Key]; given {
			params.Set(field.Param, fmt.Sprint(v))
		}
	}
	return f.do(route+"?"+params.Encode(), "")
}

// Every operation is tried with every way of naming the rival's work, in every
// field. The reply must be the one that a name of nothing gets.
func TestATokenCannotReadBeyondItsBranches(t *testing.T) {
	f, refs := withSecrets(t)
	f = f.as(ramus.User{Name: "spy", Read: []string{"main"}, Write: []string{"mine"}})
	for _, op := range ops.All() {
		if body := f.send(op, nil).body; strings.Contains(body, "rival") || strings.Contains(body, "pinned") {
			t.Errorf("%s lists what the token may not see: %s", op.Route, body)
		}
	}
	refused := 0
	for _, op := range ops.All() {
		for _, ref := range refs {
			name, _, _ := strings.Cut(strings.ReplaceAll(ref, "@", "~"), "~")
			nothing := name[:len(name)-1] + map[bool]string{false: "0", true: "1"}[strings.HasSuffix(name, "0")]
			absent := requestsNaming(op, strings.Replace(ref, name, nothing, 1))
			for i, request := range requestsNaming(op, ref) {
				got, want := f.send(op, request), f.send(op, absent[i])
				if strings.Contains(got.body, "CLASSIFIED") || got.status != want.status ||
					!got.Success && strings.ReplaceAll(got.body, name, nothing) != want.body {
					t.Errorf("%s %v:\n%d %s\nand for a name of nothing:\n%d %s", op.Route, request, got.status, got.body, want.status, want.body)
				}
				refused += strings.Count(got.body, "may read")
			}
		}
	}
	if refused < 100 {
		t.Errorf("only %d requests reached the check of rights", refused)
	}
	for _, ref := range refs {
		for _, text := range []string{"AS OF $r MATCH i: Item RETURN i", "RETURN { AS OF $r MATCH i: Item RETURN i }", "DIFF main $r", "CHECKOUT $r", "SWITCH $r",
			"BRANCH mine FROM $r", "MERGE $r DRY RUN", "MERGE mine INTO $r DRY RUN", "MERGE $r"} {
			got := f.send(ops.Query.Operation, map[string]any{"query": text, "branch": "mine", "params": map[string]string{"r": ref}})
			if got.status != http.StatusNotFound || !strings.Contains(got.body, "that spy may read") {
				t.Errorf("%s with %s: %d %s", text, ref, got.status, got.body)
			}
		}
	}
	if got := f.want(http.StatusOK, "POST /v1/query", script("SHOW BRANCHES")); strings.Contains(got.body, "rival") {
		t.Errorf("SHOW BRANCHES gave %s", got.body)
	}

	// What has been merged into a visible branch is visible, by its id and by its tag.
	_, err := f.db.Merge(t.Context(), "rival", "main", ramus.MergeOptions{})
	must(t, err)
	for _, ref := range []string{"pinned", refs[len(refs)-2]} {
		f.want(http.StatusOK, "GET /v1/show?ref="+ref, "")
	}
}

func TestATokenForStoredQueriesCanDoNothingElse(t *testing.T) {
	f, _ := withSecrets(t)
	f = f.as(ramus.User{Name: "app", Queries: []string{"na*"}, Write: []string{"mine"}})
	allowed := []*ops.Operation{ops.Run.Operation, ops.Queries.Operation, ops.Me.Operation, ops.Connect.Operation, ops.Begin.Operation}
	for _, op := range ops.All() {
		for _, request := range append(requestsNaming(op, "mine"), nil) {
			if got := f.send(op, request); got.status < 400 && !slices.Contains(allowed, op) {
				t.Errorf("%s %v: %d %s", op.Route, request, got.status, got.body)
			}
		}
	}
	if got := f.want(http.StatusOK, "POST /v1/queries/names", ""); string(got.Rows) != `[["a"]]` {
		t.Errorf("got %s", got.body)
	}
	if got := f.want(http.StatusOK, "GET /v1/queries", ""); strings.Contains(got.body, "notes") || !strings.Contains(got.body, "names") {
		t.Errorf("got %s", got.body)
	}
	f.want(http.StatusOK, "POST /v1/query", script("BEGIN; RUN names; COMMIT"))
	f.want(http.StatusForbidden, "POST /v1/queries/notes", "")
	f.want(http.StatusForbidden, "POST /v1/queries/names", `{"at": "main~1"}`)
	for _, text := range []string{"RUN names; RETURN 1", "RUN names WITH x = COUNT(n: Note)", "EXPLAIN RUN names", "SHOW QUERIES", "SWITCH rival; RUN names"} {
		f.want(http.StatusForbidden, "POST /v1/query", script(text))
	}
}

func TestATokenExpires(t *testing.T) {
	f := start(t, Options{})
	user := ramus.User{Name: "brief", Admin: true, Expires: time.Now().Add(2 * time.Second)}
	f = f.as(user)
	f.want(http.StatusOK, "GET /v1/tokens", "")
	conn, err := f.db.As(user).Conn(t.Context())
	must(t, err)
	defer conn.Close()
	time.Sleep(time.Until(user.Expires))
	f.want(http.StatusUnauthorized, "GET /v1/schema", "")
	if _, err := conn.Query(t.Context(), "MATCH i: Item RETURN i"); err == nil || !strings.Contains(err.Error(), "expired") {
		t.Errorf("a connection outlived its rights: %v", err)
	}
}
