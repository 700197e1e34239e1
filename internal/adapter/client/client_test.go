package client_test

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/client"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/adapter/server"
)

// ok returns a function that fails the test on an error, so that a call can be its argument.
func ok[T any](v T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func on(branch, text string) ops.QueryRequest {
	return ops.QueryRequest{Branch: branch, Script: ops.Script{Query: text}}
}

// serve returns one store, as it is in this process and as it is through a server.
func serve(t *testing.T) (local, remote ops.Store) {
	db := ok(ramus.Open(ramus.Memory, ramus.Options{Create: true}))(t)
	_, secret, err := db.CreateToken(t.Context(), ramus.User{Name: "admin", Admin: true})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	ready, done := make(chan string), make(chan error, 1)
	go func() {
		defer close(ready)
		done <- server.Run(ctx, db, server.Options{Listen: "127.0.0.1:0", Ready: func(url string) { ready <- url }})
	}()
	t.Cleanup(func() {
		cancel()
		if <-done != nil || db.Close() != nil {
			t.Error("the server did not stop cleanly")
		}
	})
	remote = ok(client.New(<-ready+"/", secret))(t)
	t.Cleanup(func() { remote.Close() })
	ok(ops.Query.Call(ctx, remote, on("", `
		node Item { name: String [key], z: Int = 9007199254740993, a: Float = 1.0, tags: String[] = [] }
		edge link(from: Item, to: Item) [unique] { w: Float? }
		SPAWN a: Item { name = "a" } SPAWN b: Item { name = "é <b> \u009b" } LINK link(a, b) { w = 2.0 }
		SNAPSHOT "v1"; BRANCH side; SET a.z = 1; SWITCH side; SET a.z = 9007199254740995; KILL b`)))(t)
	return ops.Local(db), remote
}

func TestRepliesAreThoseOfALocalStore(t *testing.T) {
	local, remote := serve(t)
	ctx, side := t.Context(), ops.RefRequest{Branch: "side"}
	outcome := func(response any, err error) string {
		return string(ops.With(ops.JSON(response, err), "exit", ops.ExitStatus(err)))
	}
	calls := []func(ops.Store) string{
		func(s ops.Store) string { return outcome(ops.Schema.Call(ctx, s, side)) },
		func(s ops.Store) string {
			return outcome(ops.PlanSchema.Call(ctx, s, ops.SchemaRequest{Schema: "node A { a: Int }"}))
		},
		func(s ops.Store) string {
			return outcome(ops.ApplySchema.Call(ctx, s, ops.SchemaRequest{Schema: "node A { a: Int }"}))
		},
		func(s ops.Store) string {
			return outcome(ops.PlanSchema.Call(ctx, s, ops.SchemaRequest{Schema: "node A { a: Nt, b: Strng }"}))
		},
		func(s ops.Store) string { return outcome(ops.Branches.Call(ctx, s, ops.BranchesRequest{Hidden: true})) },
		func(s ops.Store) string {
			return outcome(ops.CreateBranch.Call(ctx, s, ops.CreateBranchRequest{Name: "side"}))
		},
		func(s ops.Store) string {
			return outcome(ops.DeleteBranch.Call(ctx, s, ops.DeleteBranchRequest{Name: "side"}))
		},
		func(s ops.Store) string { return outcome(ops.Merge.Call(ctx, s, ops.MergeRequest{Source: "side"})) },
		func(s ops.Store) string {
			return outcome(ops.Merge.Call(ctx, s, ops.MergeRequest{Source: "side", MergeOptions: ops.MergeOptions{DryRun: true, Resolve: ramus.Theirs}}))
		},
		func(s ops.Store) string { return outcome(ops.CherryPick.Call(ctx, s, ops.PickRequest{Ref: "side"})) },
		func(s ops.Store) string {
			return outcome(ops.Revert.Call(ctx, s, ops.PickRequest{Ref: "HEAD", MergeOptions: ops.MergeOptions{DryRun: true}}))
		},
		func(s ops.Store) string { return outcome(ops.Tags.Call(ctx, s, ops.None{})) },
		func(s ops.Store) string {
			return outcome(ops.Log.Call(ctx, s, ops.LogRequest{RefRequest: side, Exclude: "HEAD~1"}))
		},
		func(s ops.Store) string {
			return outcome(ops.Show.Call(ctx, s, ops.ShowRequest{RefRequest: ops.RefRequest{Ref: "@1"}}))
		},
		func(s ops.Store) string { return outcome(ops.Diff.Call(ctx, s, ops.DiffRequest{To: "side"})) },
		func(s ops.Store) string {
			return outcome(ops.Diff.Call(ctx, s, ops.DiffRequest{From: "side", Page: ops.Page{Types: []string{"Item", "link"}, Offset: 1, Limit: 1}}))
		},
		func(s ops.Store) string {
			return outcome(ops.History.Call(ctx, s, ops.EntityRequest{RefRequest: side, ID: "item_a"}))
		},
		func(s ops.Store) string {
			return outcome(ops.Blame.Call(ctx, s, ops.EntityRequest{RefRequest: side, ID: "item_a"}))
		},
		func(s ops.Store) string { return outcome(ops.Check.Call(ctx, s, ops.CheckRequest{})) },
		func(s ops.Store) string { return outcome(ops.Tokens.Call(ctx, s, ops.None{})) },
		func(s ops.Store) string {
			return outcome(ops.Query.Call(ctx, s, ops.QueryRequest{At: "v1", Script: ops.Script{Query: "RETURN #item_a.z"}}))
		},
	}
	for _, text := range []string{
		"MATCH link(a, b) AS l RETURN a, l, b; MATCH i: Item WHERE i.z = 0 RETURN i", "RETURN 1; RETURN nope", "MERGE side",
		"MERGE side DRY RUN", "INSPECT #item_a", "SET #item_a.z = 1", "VERSIONS",
	} {
		calls = append(calls, func(s ops.Store) string { return outcome(ops.Query.Call(ctx, s, on("", text))) })
	}
	for i, call := range calls {
		if want, got := call(local), call(remote); got != want {
			t.Errorf("call %d:\nremote %s\nlocal  %s", i, got, want)
		}
	}
}

func TestValuesKeepTheirGoTypes(t *testing.T) {
	local, remote := serve(t)
	for _, text := range []string{
		`RETURN 1, 1.0, "x", null, true, @2026-03-01T09:30:00.000001Z, 90.minutes, [@2026-03-01], { b = [1], a = 2.5 }, $n + 1, $text + 1`,
		"MATCH link(a, b) AS l RETURN a, l, [b]",
		"WALK FROM #item_a FOLLOW link RETURN PATH",
	} {
		request := on("", text)
		if strings.Contains(text, "$") {
			request.Params, request.TextParams = ops.Params{"n": json.RawMessage("9007199254740993")}, map[string]string{"text": "7"}
		}
		want, got := ok(ops.Query.Call(t.Context(), local, request))(t).Table, ok(ops.Query.Call(t.Context(), remote, request))(t).Table
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\nremote %#v\nlocal  %#v", text, got, want)
		}
	}
}

func TestStreamStopsWithItsVisitor(t *testing.T) {
	_, remote := serve(t)
	enough, request := errors.New("enough"), on("", "FOR a IN range(0, 99999): FOR b IN range(0, 99999): RETURN a, b")
	request.Stream = func(ramus.Row) error { return enough }
	if _, err := ops.Query.Call(t.Context(), remote, request); !errors.Is(err, enough) {
		t.Error(err)
	}
}

func TestWrites(t *testing.T) {
	local, remote := serve(t)
	ctx := t.Context()
	head := ok(ops.CreateBranch.Call(ctx, remote, ops.CreateBranchRequest{Name: "a/é", Branch: "side"}))(t)
	ok(ops.RenameBranch.Call(ctx, remote, ops.RenameBranchRequest{From: "a/é", To: "b/é"}))(t)
	ok(ops.DeleteBranch.Call(ctx, remote, ops.DeleteBranchRequest{Name: "b/é", Force: true}))(t)
	if restored := ok(ops.RestoreBranch.Call(ctx, remote, ops.NameRequest{Name: "b/é"}))(t); restored.Manifest != head.Manifest {
		t.Errorf("restored %+v, want %+v", restored, head)
	}
	_, err := ops.Merge.Call(ctx, remote, ops.MergeRequest{Source: "b/é"})
	conflicts, found := errors.AsType[*ramus.MergeConflicts](err)
	if !found {
		t.Fatal(err)
	}
	resolutions := map[string]ramus.Resolution{conflicts.Conflicts[0].ID: {Value: conflicts.Conflicts[0].Theirs}}
	ok(ops.Merge.Call(ctx, remote, ops.MergeRequest{Source: "b/é", MergeOptions: ops.MergeOptions{Resolutions: resolutions}}))(t)
	if z := ok(ops.Query.Call(ctx, local, on("", "RETURN #item_a.z")))(t).Rows[0][0]; z != int64(9007199254740995) {
		t.Errorf("the merge left %v", z)
	}
	tag := ok(ops.CreateTag.Call(ctx, remote, ops.CreateTagRequest{Name: "v2", RefRequest: ops.RefRequest{Ref: "v1"}}))(t)
	if reset := ok(ops.Reset.Call(ctx, remote, ops.ResetRequest{Ref: "v2"}))(t); reset.Manifest != tag.Manifest {
		t.Errorf("reset to %+v, want %+v", reset, tag)
	}
	ok(ops.DeleteTag.Call(ctx, remote, ops.NameRequest{Name: "v2"}))(t)
	if token := ok(ops.CreateToken.Call(ctx, remote, ops.CreateTokenRequest{Name: "t"}))(t); token.Secret == "" || token.Name != "t" {
		t.Errorf("the token is %+v", token)
	}
	ok(ops.RevokeToken.Call(ctx, remote, ops.NameRequest{Name: "t"}))(t)
	ok(ops.GC.Call(ctx, remote, ops.GCRequest{Keep: "1h"}))(t)
	if stats := ok(ops.Stats.Call(ctx, remote, ops.RefRequest{}))(t); stats.Nodes != 2 || stats.Tags != 1 {
		t.Errorf("stats: %+v", stats)
	}
	if _, err := ops.DB(remote, "export"); !errors.Is(err, ramus.ErrInvalidInput) {
		t.Errorf("a server has no DB, but got %v", err)
	}
}

func TestConnKeepsItsState(t *testing.T) {
	local, remote := serve(t)
	ctx := t.Context()
	conn := ok(remote.Connect(ctx, ops.ConnectRequest{}))(t)
	ok(conn.Query(ctx, ops.Script{Query: `SWITCH side; BEGIN; SPAWN c: Item { name = "c" }`}))(t)
	result := ok(conn.Query(ctx, ops.Script{Query: "RETURN #c.name"}))(t)
	if conn.Branch() != "side" || !conn.InTransaction() || result.Rows[0][0] != "c" {
		t.Errorf("on %s, in a transaction %v, with %v", conn.Branch(), conn.InTransaction(), result.Rows)
	}
	if err := conn.Close(); err != nil || len(ok(ops.Branches.Call(ctx, local, ops.BranchesRequest{Hidden: true}))(t).Branches) != 2 {
		t.Errorf("Close did not roll back: %v", err)
	}
}

func TestUnsentQueryFailsItsTransaction(t *testing.T) {
	_, remote := serve(t)
	ctx := t.Context()
	conn := ok(remote.Connect(ctx, ops.ConnectRequest{}))(t)
	ok(conn.Query(ctx, ops.Script{Query: `BEGIN; SPAWN Item { name = "half" }`}))(t)
	canceled, cancel := context.WithCancel(ctx)
	cancel()
	_, lost := conn.Query(canceled, ops.Script{Query: `SPAWN Item { name = "other half" }`})
	if _, err := conn.Query(ctx, ops.Script{Query: "COMMIT"}); lost == nil || err == nil || conn.InTransaction() {
		t.Errorf("the lost query gave %v, and COMMIT %v", lost, err)
	}
	if n := ok(conn.Query(ctx, ops.Script{Query: "MATCH i: Item RETURN COUNT(i)"}))(t).Rows[0][0]; n != int64(2) {
		t.Errorf("there are %d items", n)
	}
}

func TestWatch(t *testing.T) {
	local, remote := serve(t)
	first := func(s ops.Store, r ops.WatchRequest) string {
		for event, err := range s.Watch(t.Context(), r) {
			if err != nil {
				return string(ramus.Errors(err)[0].Code)
			}
			return string(ops.Marshal(event))
		}
		return "nothing"
	}
	for _, r := range []ops.WatchRequest{{Branch: "side", Since: "v1"}, {Since: "0"}, {Branch: "nope"}} {
		if want, got := first(local, r), first(remote, r); got != want || got == "nothing" {
			t.Errorf("%+v:\nremote %s\nlocal  %s", r, got, want)
		}
	}
}

func TestLoadUploadsFiles(t *testing.T) {
	_, remote := serve(t)
	dir := t.TempDir()
	path := filepath.Join(dir, "deeper", "Item.csv")
	if err := errors.Join(os.Mkdir(filepath.Dir(path), 0o700), os.WriteFile(path, []byte("name|z\nc|3\nd|many\n"), 0o600)); err != nil {
		t.Fatal(err)
	}
	request := ops.LoadRequest{Branch: "side", Paths: []string{path}, LoadOptions: ramus.LoadOptions{Delimiter: "|"}}
	if _, err := ops.Load.Call(t.Context(), remote, request); err == nil || !strings.HasPrefix(err.Error(), "Item.csv:3") {
		t.Errorf("a bad row gave %v", err)
	}
	var rejects strings.Builder
	request.Paths = []string{dir, "-"}
	request.Type, request.Stdin, request.Rejects = "Item", strings.NewReader(`{"name": "e"}`), &rejects
	if result := ok(ops.Load.Call(t.Context(), remote, request))(t); result.Changes.NodesCreated != 2 || result.Branch != "side" ||
		!strings.Contains(rejects.String(), "many") || strings.Contains(rejects.String(), "upload") {
		t.Errorf("loaded %+v, and rejected %s", result, &rejects)
	}
	request.Paths = []string{filepath.Join(dir, "nope.csv")}
	if _, err := ops.Load.Call(t.Context(), remote, request); !errors.Is(err, ramus.ErrNotFound) {
		t.Errorf("a missing file gave %v", err)
	}
}

func TestAnUploadedPartKeepsItsFolders(t *testing.T) {
	_, remote := serve(t)
	dir := t.TempDir()
	part, edges := filepath.Join(dir, "crew", "team=x", "part-0.csv"), filepath.Join(dir, "leads.csv")
	err := errors.Join(os.MkdirAll(filepath.Dir(part), 0o700), os.WriteFile(part, []byte("id\n1\n"), 0o600), os.WriteFile(edges, []byte("a,b\n1,2\n"), 0o600))
	if err != nil {
		t.Fatal(err)
	}
	options := ramus.LoadOptions{DryRun: true, EdgeColumns: []string{"a", "b"}, CreateEnds: true, Ends: []string{"leads=crew,crew"}}
	for _, path := range []string{part, filepath.Dir(part)} {
		result := ok(ops.Load.Call(t.Context(), remote, ops.LoadRequest{Paths: []string{path, edges}, LoadOptions: options}))(t)
		if !strings.Contains(result.Schema, "team: String?") || result.Changes.NodesCreated != 2 || result.Changes.EdgesCreated != 1 {
			t.Errorf("%s gave %+v", path, result)
		}
	}
}

func TestOtherServersAreNamedAsSuch(t *testing.T) {
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			w.Header().Set("Content-Type", "application/json")
		}
		_, _ = w.Write([]byte("{}\n"))
	}))
	remote := ok(client.New(other.URL, ""))(t)
	_, inJSON := ops.Tags.Call(t.Context(), remote, ops.None{})
	_, inText := ops.Query.Call(t.Context(), remote, on("", "RETURN 1"))
	other.Close()
	remote.Close()
	_, closed := ops.Tags.Call(t.Context(), remote, ops.None{})
	for i, err := range []error{inJSON, inText, closed} {
		if want := []string{"not as a Ramus server", "not as a Ramus server", "cannot reach"}[i]; err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := client.New("http://user:password@localhost", ""); err == nil || strings.Contains(err.Error(), "password") {
		t.Errorf("a URL with a password gave %v", err)
	}
}
