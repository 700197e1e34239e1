package server

import (
	"bufio"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/ramusdb/ramus"
)

func TestJSONL(t *testing.T) {
	f := start(t, Options{}).with("Accept", mediaJSONL)
	if r := f.do("POST /v1/query", script("MATCH i: Item RETURN i.name, i.n AS n")); r.body != `{"i.name":"a","n":0}`+"\n" || r.header.Get("Ramus-Version") != "1" {
		t.Errorf("got %s %v", r.body, r.header)
	}
	if r := f.do("POST /v1/query", script("FOR n IN range(1, 9000): RETURN n")); r.trailer.Get("Ramus-Version") != "1" {
		t.Errorf("a long stream's trailers are %v", r.trailer)
	}
	f.want(http.StatusBadRequest, "POST /v1/query", script("RETURN nope"), `"success":false`)
}

func TestArrow(t *testing.T) {
	f := start(t, Options{}).with("Accept", mediaArrow)
	for text, want := range map[string]int64{
		"FOR a IN [1, 2, 3]: FOR n IN range(0, 9999): MATCH i: Item WHERE n < 5000 RETURN i.n + 1": 15000,
		"MATCH i: Item WHERE i.n = 7 RETURN i.n":                                                   0,
	} {
		batches, err := ipc.NewReader(strings.NewReader(f.want(http.StatusOK, "POST /v1/query", script(text)).body))
		must(t, err)
		var sum int64
		for batches.Next() {
			for _, n := range batches.RecordBatch().Column(0).(*array.Int64).Int64Values() {
				sum += n
			}
		}
		must(t, batches.Err())
		if sum != want || batches.Schema().NumFields() != 1 {
			t.Errorf("%s: the sum is %d, and the schema %s", text, sum, batches.Schema())
		}
	}
}

func TestRowsArriveBeforeTheQueryEnds(t *testing.T) {
	f := start(t, Options{})
	reply, err := f.with("Accept", mediaJSONL).open(t.Context(), "POST /v1/query", script(endless))
	must(t, err)
	if line, err := bufio.NewReader(reply.Body).ReadString('\n'); err != nil || line != "{\"n\":0}\n" {
		t.Errorf("the first line is %q, %v", line, err)
	}
	f.wantRows("RETURN 1", "[[1]]")
	reply.Body.Close()
	f.awaitMetric("ramus_queries_running 0")
}

func TestFailureInMidStreamBreaksTheConnection(t *testing.T) {
	f := start(t, Options{})
	for _, media := range []string{mediaJSONL, mediaArrow} {
		reply, err := f.with("Accept", media).open(t.Context(), "POST /v1/query", script("FOR n IN range(0, 99999): RETURN 1 / (90000 - n)"))
		must(t, err)
		body, err := io.ReadAll(reply.Body)
		reply.Body.Close()
		if err == nil {
			t.Errorf("%s: a stream that failed ended as if it were whole", media)
		}
		if media == mediaJSONL && !strings.Contains(string(body), "}\n"+`{"success":false`) {
			t.Errorf("the last line does not say why: %s", body[max(0, len(body)-200):])
		}
	}
}

// follow opens a change feed, and returns a function that gives each event's data.
func (f fixture) follow(query string) func() string {
	reply, err := f.open(f.t.Context(), "GET /v1/watch"+query, "")
	must(f.t, err)
	f.t.Cleanup(func() { reply.Body.Close() })
	lines := bufio.NewScanner(reply.Body)
	return func() string {
		for lines.Scan() {
			if data, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
				return data
			}
		}
		return "the end"
	}
}

func wantEvent(t *testing.T, next func() string, part string) {
	t.Helper()
	if data := next(); !strings.Contains(data, part) {
		t.Errorf("the event lacks %s: %s", part, data)
	}
}

func TestChangeFeed(t *testing.T) {
	f := start(t, Options{}).as(ramus.User{Name: "writer", Admin: true})
	watcher := f.as(ramus.User{Name: "watcher"})
	live := watcher.follow("")
	first := f.want(http.StatusOK, "POST /v1/query", script(`SPAWN Note { text = "one\n\ndata: forged" }`)).Manifest
	f.want(http.StatusOK, "POST /v1/query", script(`SPAWN Note { text = "two" }`))
	wantEvent(t, live, `"text":"one\n\ndata: forged"`)
	wantEvent(t, live, `"text":"two"`)
	wantEvent(t, watcher.follow("?since=1"), first)
	wantEvent(t, watcher.with("Last-Event-ID", first).follow("?since=1"), `"text":"two"`)

	f.want(http.StatusOK, "DELETE /v1/tokens?name=watcher", "")
	f.want(http.StatusOK, "POST /v1/query", script(`SPAWN Note { text = "three" }`))
	wantEvent(t, live, "revoked")
	wantEvent(t, live, "the end")
}
