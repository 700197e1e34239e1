package server

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
)

const countNotes = "MATCH n: Note RETURN COUNT(n)"

func TestTransactionSpansRequests(t *testing.T) {
	f := start(t, Options{})
	tx := "POST /v1/transactions/" + f.want(http.StatusOK, "POST /v1/transactions", "").Connection.Handle
	f.want(http.StatusOK, tx+"/query", script(`SPAWN n: Note { text = "x" }`), `"inTransaction":true`)
	f.want(http.StatusOK, tx+"/query", script(`SET n.text = "y"`))
	f.wantRows(countNotes, "[[0]]")
	commit := f.with("Idempotency-Key", "k")
	first := commit.want(http.StatusOK, tx+"/commit", `{"message": "two steps"}`, `"inTransaction":false`)
	commit.want(http.StatusOK, tx+"/commit", `{"message": "two steps"}`, first.body)
	f.wantRows("MATCH n: Note RETURN n.text", `[["y"]]`)
	f.want(http.StatusOK, "GET /v1/log?limit=1", "", `"message":"two steps"`)
	f.want(http.StatusNotFound, tx+"/query", script("RETURN 1"))
}

func TestTailOfAFailedTransactionNeverCommits(t *testing.T) {
	f := start(t, Options{})
	tx := "POST /v1/transactions/" + f.want(http.StatusOK, "POST /v1/transactions", "").Connection.Handle
	f.do(tx+"/query", script(`SPAWN Item { name = "a" }`))
	f.want(http.StatusConflict, tx+"/query", script(`SPAWN Note { text = "tail" }`))
	f.want(http.StatusConflict, tx+"/commit", "")
	f.wantRows(countNotes, "[[0]]")
	f.awaitMetric("ramus_handles_open 0")
}

func TestLostRaceIs409(t *testing.T) {
	f := start(t, Options{})
	tx := "POST /v1/transactions/" + f.want(http.StatusOK, "POST /v1/transactions", `{"serializable": true}`).Connection.Handle
	f.want(http.StatusOK, tx+"/query", script(`MATCH i: Item SPAWN Note { text = to_string(i.n) }`))
	f.want(http.StatusOK, "POST /v1/query", script("SET #item_a.n = 1"))
	f.want(http.StatusConflict, tx+"/commit", "", `"code":"TransactionConflict"`, `"retryable":true`)
}

func TestIdleTransactionIsRolledBack(t *testing.T) {
	f := start(t, Options{TxIdle: 20 * time.Millisecond})
	conn := "POST /v1/connections/" + f.want(http.StatusOK, "POST /v1/connections", "").Connection.Handle + "/query"
	f.want(http.StatusOK, conn, script(`BEGIN; SPAWN Note { text = "x" }`))
	f.awaitMetric("ramus_handles_open 0")
	f.want(http.StatusNotFound, conn, script("COMMIT"), "rolled back")
	if branches, err := f.db.Branches(t.Context()); err != nil || len(branches) != 1 {
		t.Errorf("branches: %+v, %v", branches, err)
	}
}

func TestHandleBelongsToItsToken(t *testing.T) {
	f := start(t, Options{})
	owner, other := f.as(ramus.User{Name: "owner", Admin: true}), f.as(ramus.User{Name: "other"})
	tx := "POST /v1/transactions/" + owner.want(http.StatusOK, "POST /v1/transactions", "").Connection.Handle
	other.want(http.StatusNotFound, tx+"/query", script(`SPAWN Note { text = "x" }`))
	owner.want(http.StatusOK, tx+"/rollback", "")
}

func TestIdempotencyKey(t *testing.T) {
	f := start(t, Options{})
	keyed, spawn := f.with("Idempotency-Key", "k1"), script(`SPAWN Note { text = "x" } RETURNING id`)
	replies := make([]received, 8)
	var all sync.WaitGroup
	for i := range replies {
		all.Go(func() { replies[i] = keyed.do("POST /v1/query", spawn) })
	}
	all.Wait()
	for _, r := range replies {
		if !r.Success || r.body != replies[0].body {
			t.Errorf("replies differ:\n%s%s", r.body, replies[0].body)
		}
	}
	keyed.want(http.StatusUnprocessableEntity, "POST /v1/query", script("RETURN 1"), "different request")

	fork := f.with("Idempotency-Key", "k2")
	fork.want(http.StatusNotFound, "POST /v1/branches", `{"name": "b", "from": "nope"}`)
	fork.want(http.StatusOK, "POST /v1/branches", `{"name": "b"}`)
	fork.want(http.StatusOK, "POST /v1/branches", `{"name":"b"}`)

	f.stop()
	f = startOn(t, f.db, Options{})
	if r := f.with("Idempotency-Key", "k1").want(http.StatusOK, "POST /v1/query", spawn); !r.Replayed || r.Manifest != replies[0].Manifest {
		t.Errorf("after a restart: %s", r.body)
	}
	f.wantRows(countNotes, "[[1]]")

	for _, name := range []string{"one", "two"} {
		f = f.as(ramus.User{Name: name, Admin: true})
		f.with("Idempotency-Key", "shared").want(http.StatusOK, "POST /v1/query", spawn)
	}
	f.wantRows(countNotes, "[[3]]")
}

func TestReviewAndMerge(t *testing.T) {
	f := start(t, Options{})
	f.want(http.StatusOK, "POST /v1/branches", `{"name": "agent/1"}`)
	f.want(http.StatusOK, "POST /v1/query", script(`SET #item_a.n = 1; SPAWN Note { text = "on main" }`))
	seen := f.want(http.StatusOK, "POST /v1/query",
		`{"query": "SET #item_a.n = 2; SPAWN Item { name = 'b' }", "branch": "agent/1", "author": "robot", "message": "why"}`).Manifest

	f.want(http.StatusOK, "GET /v1/branches", "", `"ahead":1,"behind":1`, `"author":"robot"`)
	f.want(http.StatusOK, "GET /v1/log?ref=agent/1&exclude=main", "", `"message":"why"}]`)
	f.want(http.StatusOK, "GET /v1/diff?to=agent/1&offset=1&limit=1", "", `"rows":[{"op":"added"`, `"total":2`)
	id := f.want(http.StatusConflict, "POST /v1/merge", `{"source": "agent/1", "dryRun": true}`,
		`"success":false`, `"outcome":"conflicts"`, `"base":0,"ours":1,"theirs":2`, `"code":"MergeConflicts"`).Conflicts[0].ID
	f.want(http.StatusConflict, "POST /v1/query", script("MERGE agent/1"), `"outcome":"conflicts"`, id)

	merge := func(manifest string) string {
		return `{"source": "agent/1", "expectSource": "` + manifest + `", "resolutions": {"` + id + `": {"value": 9007199254740993}}}`
	}
	moved := f.want(http.StatusOK, "POST /v1/query", `{"query": "SPAWN Item { name = 'c' }", "branch": "agent/1"}`).Manifest
	f.want(http.StatusConflict, "POST /v1/merge", merge(seen), `"code":"ExpectedVersionMismatch"`)
	for _, stale := range []string{"expectManifest=" + seen, "expect=0"} {
		f.want(http.StatusConflict, "DELETE /v1/branches?name=agent/1&force=true&"+stale, "", `"code":"ExpectedVersionMismatch"`)
	}
	f.want(http.StatusOK, "POST /v1/merge", merge(moved), `"outcome":"merged"`)
	f.want(http.StatusOK, "DELETE /v1/branches?name=agent/1&expectManifest="+moved, "")
	f.wantRows("RETURN #item_a.n", "[[9007199254740993]]")
}
