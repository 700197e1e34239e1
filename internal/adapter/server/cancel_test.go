package server

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
)

const cancelFirstCall = `{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":1}}`

// inSession returns a client of MCP that has been through the handshake.
func (f fixture) inSession() fixture {
	r := f.want(http.StatusOK, "POST /mcp",
		`{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"2025-06-18","capabilities":{},"clientInfo":{"name":"t","version":"1"}}}`)
	return f.with("Mcp-Session-Id", r.header.Get("Mcp-Session-Id"))
}

// begin sends a request to /mcp, and returns where its reply will come.
func (f fixture) begin(body string) <-chan string {
	answer := make(chan string, 1)
	go func() {
		defer close(answer)
		if reply, err := f.open(f.t.Context(), "POST /mcp", body); err == nil {
			defer reply.Body.Close()
			data, _ := io.ReadAll(reply.Body)
			answer <- string(data)
		}
	}()
	return answer
}

func TestOnlyItsOwnClientCancelsACall(t *testing.T) {
	f := start(t, Options{}).forMCP()
	a, b := f.as(ramus.User{Name: "a", Admin: true}), f.as(ramus.User{Name: "b", Admin: true})
	first, second := a.inSession(), a.inSession()
	// Each writes to a branch of its own, under the same id.
	clients := []fixture{first, second, b.with("Mcp-Session-Id", first.headers["Mcp-Session-Id"]), a, b}
	var answers []<-chan string
	for i, client := range clients {
		a.want(http.StatusOK, "POST /v1/branches", fmt.Sprintf(`{"name": "b%d"}`, i))
		answers = append(answers, client.begin(toolCall("mutate", fmt.Sprintf(`{"branch": "b%d", "query": "%s; %s"}`, i, write, silent))))
	}
	before := f.state()
	for i, client := range clients {
		a.awaitMetric(fmt.Sprint("ramus_queries_running ", len(clients)-i))
		client.want(http.StatusAccepted, "POST /mcp", cancelFirstCall)
		if answer := <-answers[i]; !strings.Contains(answer, `"code":"Canceled"`) {
			t.Errorf("call %d was answered with %s", i, answer)
		}
		client.want(http.StatusAccepted, "POST /mcp", cancelFirstCall)
	}
	if f.state() != before {
		t.Error("a canceled write was committed")
	}
	first.want(http.StatusOK, "POST /mcp", toolCall("query", script("RETURN 1")), `"rows":[[1]]`)
}

func TestCancelStopsOneCallOfABatch(t *testing.T) {
	f := start(t, Options{}).forMCP()
	// The second write waits for the first, or else is done before it starts.
	other := strings.Replace(toolCall("mutate", `{"query": "`+write+`"}`), `"id":1`, `"id":2`, 1)
	answer := f.begin("[" + toolCall("mutate", `{"query": "`+write+"; "+silent+`"}`) + "," + other + "]")
	for {
		select {
		case text := <-answer:
			if !strings.Contains(text, `"code":"Canceled"`) {
				t.Errorf("the batch was answered with %s", text)
			}
			f.wantRows("MATCH n: Note RETURN COUNT(n)", "[[1]]")
			return
		default:
			f.want(http.StatusAccepted, "POST /mcp", cancelFirstCall)
		}
	}
}
