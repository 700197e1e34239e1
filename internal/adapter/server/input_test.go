package server

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
)

func TestBadRequests(t *testing.T) {
	f := start(t, Options{MaxBody: 4096, MaxUpload: 4096})
	before, upload := f.state(), f.with("Content-Type", formType)
	for _, test := range []struct {
		client            fixture
		status            int
		route, body, says string
	}{
		{f, 400, "POST /v1/query", `{"query": `, "malformed JSON"},
		{f, 400, "POST /v1/query", `{"query": "RETURN 1"} {}`, "more after"},
		{f, 400, "POST /v1/query", `{query: 1}`, "at byte 2"},
		{f, 400, "POST /v1/query", ``, "required"},
		{f, 400, "POST /v1/query", `{}`, "query"},
		{f, 400, "POST /v1/query", `[]`, "object"},
		{f, 400, "POST /v1/query", `null`, "object"},
		{f, 400, "POST /v1/query", `{"query": 7}`, "body.query"},
		{f, 400, "POST /v1/query", `{"query": "` + write + `", "brnach": "x"}`, "brnach"},
		{f, 400, "POST /v1/query", `{"query": "RETURN 1", "expect": -1}`, "expect"},
		{f, 400, "POST /v1/query", "{\"query\": \"RETURN '\xe9'\"}", "UTF-8"},
		{f, 400, "POST /v1/query", `{"query": "MATCH i: Item RETURN i.nam"}`, `"line":1`},
		{f, 400, "POST /v1/query", `{"query": "SET #item_a.n = $n", "params": {"n": 18446744073709551616}}`, "64 bits"},
		{f, 400, "POST /v1/query", `{"query": "SET #item_a.at = $t", "params": {"t": 1735689600.5}}`, "Timestamp"},
		{f, 400, "POST /v1/merge", `{"source": "main", "resolve": "mine"}`, "ours"},
		{f, 400, "POST /v1/merge", `{"source": "main", "resolutions": {"a": 7}}`, "ours"},
		{f, 400, "POST /v1/merge", `{"source": ""}`, "source"},
		{f, 400, "POST /v1/gc", `{"keep": "soon"}`, "720h"},
		{f, 400, "POST /v1/gc", `{"keep": "30"}`, "with its unit"},
		{f, 400, "POST /v1/gc", `{"keep": "-1h"}`, "with its unit"},
		{f, 400, "GET /v1/log?limit=many", "", "limit"},
		{f, 400, "GET /v1/log?limit=-1", "", "negative"},
		{f, 400, "GET /v1/show?offset=-1", "", "negative"},
		{f, 400, "GET /v1/branches?hidden=maybe", "", "true or false"},
		{f, 400, "POST /v1/query?branch=x", script("RETURN 1"), "branch"},
		{f.with("Idempotency-Key", strings.Repeat("k", 256)), 400, "POST /v1/query", `{"query": "` + write + `"}`, "255"},
		{f, 400, "GET /v1/log?limt=1", "", "limt"},
		{f, 400, "GET /v1/history", "", "id"},
		{f, 404, "POST /v1/query", `{"query": "RETURN 1", "branch": "nope"}`, "nope"},
		{f, 404, "GET /v1/watch?branch=nope", "", "nope"},
		{f, 404, "GET /v1/watch?since=nope", "", "nope"},
		{f, 404, "POST /v1/transactions/nope/commit", "", "no such"},
		{f, 404, "GET /v1/nope", "", "openapi.json"},
		{f, 405, "GET /v1/query", "", "POST"},
		{f, 409, "POST /v1/query", `{"query": "` + write + `", "expect": 99}`, `"expected":99`},
		{f, 413, "POST /v1/query", script(strings.Repeat(" ", 5000)), "--max-body"},
		{f.with("Content-Type", "text/plain"), 415, "POST /v1/query", script("RETURN 1"), "application/json"},
		{f, 415, "POST /v1/load", "name\nz\n", "multipart"},
		{upload, 413, "POST /v1/load", form("file", "Item.csv", strings.Repeat("x\n", 5000)), "--max-upload"},
		{upload, 400, "POST /v1/load", strings.TrimSuffix(form("file", "Item.csv", "name\nz\n"), "\r\n--B--\r\n"), "incomplete"},
		{upload, 400, "POST /v1/load", form("file", "..", "name\nz\n"), "name of an uploaded file"},
		{upload, 400, "POST /v1/load", form("folder0/../up", "Item.csv", "name\nz\n"), "has a part"},
		{upload, 400, "POST /v1/load?dryrun=true", form("file", "Item.csv", "name\nz\n"), "dryRun"},
		{upload, 400, "POST /v1/load", form("file", "Item.csv", "name,n\nz,many\n"), `"file":"Item.csv"`},
	} {
		if r := test.client.want(test.status, test.route, test.body, test.says); r.Success || len(r.Errors) == 0 {
			t.Errorf("%s %.80s: not a failure's envelope: %s", test.route, test.body, r.body)
		}
	}
	f.forMCP().want(http.StatusBadRequest, "POST /mcp", `{"jsonrpc":`)
	f.forMCP().want(http.StatusRequestEntityTooLarge, "POST /mcp", toolCall("mutate", script(strings.Repeat(" ", 5000))))
	if f.state() != before {
		t.Error("a bad request changed the store")
	}
}

func TestValuesAreExact(t *testing.T) {
	f := start(t, Options{})
	const name = "Zürich 東京 🙂"
	for _, charset := range []string{"; charset=utf-8", ";charset=UTF-8", "; charset=ISO-8859-1"} {
		f.with("Content-Type", mediaJSON+charset).want(http.StatusOK, "POST /v1/query",
			`{"query": "PUT Item FROM $rows", "branch": null, "params": {"rows": [{"name": "`+name+`", "n": 9007199254740993}]}}`)
		f.wantRows(`MATCH i: Item WHERE i.n > 0 RETURN i.name, i.n`, `[["`+name+`",9007199254740993]]`)
	}
	f.forMCP().want(http.StatusOK, "POST /mcp", toolCall("query", `{"query": "RETURN $n + 2", "params": {"n": 9007199254740993}}`),
		`\"rows\":[[9007199254740995]]`, `"rows":[["9007199254740995"]]`)
}

func TestSimilarBranchNamesStaySeparate(t *testing.T) {
	f := start(t, Options{})
	names := []string{"fix", "Fix", "team", "team/a"}
	for _, name := range names {
		f.want(http.StatusOK, "POST /v1/branches", `{"name": "`+name+`"}`)
		f.want(http.StatusOK, "POST /v1/query", `{"query": "SPAWN Note { text = '`+name+`' }", "branch": "`+name+`"}`)
	}
	for _, name := range names {
		f.want(http.StatusOK, "GET /v1/diff?to="+name, "", `"text":"`+name+`"`, `"total":1`)
		f.forMCP().want(http.StatusOK, "POST /mcp", toolCall("query", `{"query": "MATCH n: Note RETURN n.text", "branch": "`+name+`"}`),
			`"rows":[["`+name+`"]]`)
		f.want(http.StatusOK, "DELETE /v1/branches?force=true&name="+name, "")
	}
}

func TestForeignPagesAreRefused(t *testing.T) {
	f := start(t, Options{AllowHosts: []string{"graph.example"}}).forMCP()
	for _, test := range []struct {
		header, value string
		status        int
	}{
		{"Origin", f.url, 200},
		{"Origin", "https://graph.example", 200},
		{"Origin", "https://elsewhere.example", 403},
		{"Origin", "http://127.0.0.1:1", 403},
		{"Origin", "null", 403},
		{"Host", "localhost:80", 200},
		{"Host", "[::1]:80", 200},
		{"Host", "graph.example:443", 200},
		{"Host", "elsewhere.example", 403},
		{"Host", "localhost.elsewhere.example", 403},
		{"Sec-Fetch-Site", "same-origin", 200},
		{"Sec-Fetch-Site", "cross-site", 403},
	} {
		f.with(test.header, test.value).want(test.status, "POST /v1/query", script("RETURN 1"))
		f.with(test.header, test.value).want(test.status, "POST /mcp", toolCall("log", "{}"))
	}
}

func TestPagesNeedNoToken(t *testing.T) {
	f := start(t, Options{Web: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTeapot) })})
	f.as(ramus.User{Name: "someone"})
	f.with("Sec-Fetch-Site", "cross-site").want(http.StatusTeapot, "GET /app.js", "")
	f.with("Host", "elsewhere.example").want(http.StatusForbidden, "GET /", "")
	f.want(http.StatusUnauthorized, "GET /v1/nope", "")
}

func TestHangingUpFreesTheSlot(t *testing.T) {
	f := start(t, Options{MaxQueries: 1})
	for route, body := range map[string]string{
		"POST /v1/query": script(`SPAWN Note { text = "never" }; ` + silent),
		"POST /mcp":      toolCall("query", script(silent)),
	} {
		ctx, hangUp := context.WithCancel(t.Context())
		go func() {
			if reply, err := f.forMCP().open(ctx, route, body); err == nil {
				reply.Body.Close()
			}
		}()
		f.awaitMetric("ramus_queries_running 1")
		if route == "POST /v1/query" {
			r := f.want(http.StatusTooManyRequests, route, script("RETURN 1"), `"retryable":true`)
			if r.header.Get("Retry-After") == "" {
				t.Error("a 429 must say when to retry")
			}
			f.want(http.StatusOK, healthRoute, "")
		}
		hangUp()
		f.awaitMetric("ramus_queries_running 0")
	}
	f.awaitMetric(`ramus_http_requests_total{route="POST /v1/query",status="499"} 1`)
	f.wantRows("MATCH n: Note RETURN COUNT(n)", "[[0]]")
}

func TestTimeout(t *testing.T) {
	f := start(t, Options{Timeout: 50 * time.Millisecond})
	f.want(http.StatusGatewayTimeout, "POST /v1/query", script(silent), `"code":"Timeout"`)
	f.forMCP().want(http.StatusOK, "POST /mcp", toolCall("query", script(silent)), `"code":"Timeout"`)
}

func TestIntegersMayHaveAPointOrAnExponent(t *testing.T) {
	f := start(t, Options{})
	f.want(http.StatusOK, "POST /v1/query", `{"query": "`+write+`; `+write+`", "expect": 1.0}`)
	f.want(http.StatusConflict, "POST /v1/merge", `{"source": "main", "expect": 1e1}`, `"expected":10`)
	f.want(http.StatusBadRequest, "POST /v1/query", `{"query": "RETURN 1", "expect": 2.0000000000000000001}`, "expect")
	f.with("Content-Type", formType).want(http.StatusOK, "POST /v1/load?expect=2.0&headerLine=1e0&maxDecompressed=1e6", form("file", "Item.csv", "name\nz\n"))
	for route, text := range map[string]string{"GET /v1/log?limit=": `"version"`, "GET /v1/show?ref=@2&offset=1.0&limit=": `"op"`, "GET /v1/diff?from=@1&limit=": `"op"`} {
		if r := f.want(http.StatusOK, route+"10e-1", ""); strings.Count(r.body, text) != 1 {
			t.Errorf("%s gave %s", route, r.body)
		}
		f.want(http.StatusOK, route+"%2B01", "")
		f.want(http.StatusBadRequest, route+"1.5", "", "limit")
		f.want(http.StatusBadRequest, route+"null", "", "limit")
	}
}

func TestGCTakesDaysAsTheCommandLineDoes(t *testing.T) {
	start(t, Options{}).want(200, "POST /v1/gc", `{"keep": "30d"}`, `"versionsPruned":0`)
}
