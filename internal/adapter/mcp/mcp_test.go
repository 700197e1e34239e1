package mcp

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/ramusdb/ramus"
)

const storeVariable = "RAMUS_TEST_MCP_STORE"

// TestMain doubles as an MCP server, for tests that need real processes.
func TestMain(m *testing.M) {
	dir := os.Getenv(storeVariable)
	if dir == "" {
		os.Exit(m.Run())
	}
	db, err := ramus.Open(dir, ramus.Options{Create: true})
	if err == nil {
		defer db.Close()
		err = ServeStdio(context.Background(), db, Options{})
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newDB(t *testing.T) *ramus.DB {
	db, err := ramus.Open(ramus.Memory, ramus.Options{Create: true})
	must(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

// model is a client that checks every result against its tool's output schema.
type model struct {
	t       *testing.T
	session *sdk.ClientSession
	tools   []*sdk.Tool
	outputs map[string]*jsonschema.Resolved
}

func connect(t *testing.T, db *ramus.DB, o Options) model {
	requests, toServer := io.Pipe()
	replies, toClient := io.Pipe()
	done := make(chan error)
	go func() { done <- serve(context.Background(), db, o, newLineTransport(requests, toClient)) }()
	t.Cleanup(func() { must(t, <-done) })
	return connectOver(t, &sdk.IOTransport{Reader: replies, Writer: toServer})
}

func connectOver(t *testing.T, transport sdk.Transport) model {
	session, err := sdk.NewClient(&sdk.Implementation{Name: "test", Version: "1"}, nil).Connect(context.Background(), transport, nil)
	must(t, err)
	t.Cleanup(func() { session.Close() })
	listed, err := session.ListTools(t.Context(), nil)
	must(t, err)
	m := model{t, session, listed.Tools, map[string]*jsonschema.Resolved{}}
	for _, tool := range m.tools {
		if tool.OutputSchema == nil {
			continue
		}
		var schema jsonschema.Schema
		data, err := json.Marshal(tool.OutputSchema)
		must(t, err)
		must(t, json.Unmarshal(data, &schema))
		m.outputs[tool.Name], err = schema.Resolve(nil)
		must(t, err)
	}
	return m
}

// call returns a result's text, having checked that it holds some parts.
func (m model) call(success bool, name, arguments string, parts ...string) string {
	m.t.Helper()
	result, err := m.session.CallTool(m.t.Context(), &sdk.CallToolParams{Name: name, Arguments: json.RawMessage(arguments)})
	must(m.t, err)
	text := result.Content[0].(*sdk.TextContent).Text
	var structured any
	must(m.t, json.Unmarshal([]byte(text), &structured))
	// The text of a memory tool's list lacks the object around it.
	if _, isList := structured.([]any); isList {
		structured = result.StructuredContent
	}
	if schema := m.outputs[name]; schema != nil {
		err = schema.Validate(structured)
	}
	if err != nil || result.StructuredContent == nil {
		m.t.Errorf("%s: the result does not fit the output schema: %v\n%.2000s", name, err, text)
	}
	if result.IsError == success || len(text) > listBytes+3*asideBytes {
		m.t.Fatalf("%s %.300s gave %d bytes: %.2000s", name, arguments, len(text), text)
	}
	for _, part := range parts {
		if !strings.Contains(text, part) {
			m.t.Errorf("%s %.300s: the result lacks %s: %.2000s", name, arguments, part, text)
		}
	}
	return text
}

func (m model) ok(name, arguments string, parts ...string) string {
	m.t.Helper()
	return m.call(true, name, arguments, parts...)
}

func (m model) fails(name, arguments string, parts ...string) string {
	m.t.Helper()
	return m.call(false, name, arguments, parts...)
}

func quote(text string) string {
	data, _ := json.Marshal(text)
	return string(data)
}

func TestFromAnEmptyStoreToAMerge(t *testing.T) {
	m := connect(t, newDB(t), Options{Author: "model"})
	m.ok("schema", `{}`, "no types yet", "Cypher works", "every branch")
	m.fails("query", `{"query": "SELECT name FROM Person"}`, "SyntaxError", "primer")
	m.fails("query", `{"query": "node Person { name: String [key] }"}`, "ReadOnly", "Use mutate")
	m.ok("mutate", `{"query": "node Person { name: String [key], age: Int? } SPAWN Person { name = 'a', age = 1 }"}`, `"id":"person_a"`)
	m.ok("branch_create", `{"name": "agent/1"}`, `"branch":"agent/1"`)
	m.ok("mutate", `{"query": "SET #person_a.age = $n", "params": {"n": 9007199254740993}, "branch": "agent/1", "message": "why"}`)
	m.ok("mutate", `{"query": "SET #person_a.age = 2", "expect": 1}`)
	m.fails("mutate", `{"query": "SET #person_a.age = 3", "expect": 1}`, "ExpectedVersionMismatch")
	m.ok("branch_list", `{}`, `"ahead":1,"behind":1`)
	m.ok("log", `{"ref": "agent/1", "exclude": "main"}`, `"author":"model","message":"why"}]`)
	m.ok("diff", `{"to": "agent/1"}`, `"age":1}`, `"age":9007199254740993}`)
	m.fails("branch_delete", `{"name": "agent/1"}`, "force")
	m.fails("mutate", `{"query": "MERGE agent/1"}`, "DivergentUpdate")
	conflicts := m.fails("merge", `{"source": "agent/1"}`, `"outcome":"conflicts"`, "resolutions")
	id := regexp.MustCompile(`"id":("\w+")`).FindStringSubmatch(conflicts)[1]
	m.ok("merge", `{"source": "agent/1", "resolutions": {`+id+`: {"value": 9007199254740995}}}`, `"outcome":"merged"`)
	m.ok("branch_delete", `{"name": "agent/1"}`)
	m.ok("query", `{"query": "MATCH p: Person RETURN p.age"}`, `"rows":[[9007199254740995]]`)
	m.ok("query", `{"query": "MATCH p: Person RETURN p.age", "at": "main@1"}`, `"rows":[[1]]`)
	if text := m.ok("schema", `{"primer": false}`, "node Person", `"count":1`); strings.Contains(text, "Cypher works") {
		t.Error("the primer was not left out")
	}
}

func TestExamplesRun(t *testing.T) {
	m := connect(t, newDB(t), Options{})
	examples := regexp.MustCompile("(?s)```(\\w+) ?([^\n]*)\n(.*?)```").FindAllStringSubmatch(primer, -1)
	if len(examples)*2 != strings.Count(primer, "```") {
		t.Fatalf("found only %d of the primer's examples", len(examples))
	}
	run := func(m model, tool, params, text string) {
		if params == "" {
			params = "{}"
		}
		if result := m.ok(tool, `{"query": `+quote(text)+`, "params": `+params+`}`, `"warnings":[]`); tool == "query" && strings.Contains(result, `"rows":[]`) {
			t.Errorf("%s finds nothing", text)
		}
	}
	for _, example := range examples {
		run(m, example[1], example[2], example[3])
	}
	m = connect(t, newDB(t), Options{})
	for _, tool := range m.tools {
		if _, example, ok := strings.Cut(tool.Description, "Example: "); ok {
			run(m, tool.Name, map[string]string{"query": `{"team": "core"}`}[tool.Name], example)
		}
	}
}

func TestToolSchemasArePlain(t *testing.T) {
	var check func(where string, schema any)
	check = func(where string, schema any) {
		fields, ok := schema.(map[string]any)
		if !ok || len(fields) == 0 {
			t.Errorf("%s is %v, not an object that says something", where, schema)
		}
		for _, banned := range []string{"anyOf", "oneOf", "allOf", "$ref", "additionalProperties"} {
			if fields[banned] != nil {
				t.Errorf("%s has %s", where, banned)
			}
		}
		if fields["type"] == "array" {
			check(where+"[]", fields["items"])
		}
		properties, _ := fields["properties"].(map[string]any)
		for name, property := range properties {
			check(where+"."+name, property)
		}
	}
	var names []string
	for _, tool := range connect(t, newDB(t), Options{}).tools {
		names = append(names, tool.Name)
		check(tool.Name+" input", tool.InputSchema)
		check(tool.Name+" output", tool.OutputSchema)
	}
	if got := strings.Join(names, " "); got != "branch_create branch_delete branch_list diff embed history log merge mutate query rebase revert schema search" {
		t.Errorf("the tools are %s", got)
	}
}

func TestBadArguments(t *testing.T) {
	m := connect(t, newDB(t), Options{})
	m.fails("mutate", `{"query": "node A { a: Int }", "brnach": "x"}`, `did you mean \"branch\"`)
	m.fails("mutate", `{}`, `needs the argument \"query\"`)
	m.fails("query", `{"query": 1}`, "must be a string")
	m.fails("query", `{"query": "RETURN $n", "params": {"n": 18446744073709551616}}`, "64 bits")
	m.fails("log", `{"offset": -1}`, "offset")
	m.fails("merge", `{"source": "main", "resolve": "mine"}`, "ours")
	m.fails("diff", `{"to": "nope"}`, "NotFound")
	m.fails("schema", `{"branch": "nope"}`, "NotFound")
}

func TestResultsAreCapped(t *testing.T) {
	m := connect(t, newDB(t), Options{})
	m.ok("mutate", `{"query": "node N { n: Int [key], v: Int = 0, text: String? } FOR n IN range(0, 9999): SPAWN N { n = n }"}`)
	m.ok("query", `{"query": "MATCH x: N RETURN x.n ORDER BY x.n"}`, "[99]]", "offset 100", `"version":1`)
	m.ok("query", `{"query": "MATCH x: N RETURN x.n ORDER BY x.n", "offset": 100, "limit": 2}`, `"rows":[[100],[101]]`, "offset 102")
	m.ok("query", `{"query": "MATCH a: N, b: N, c: N RETURN a, b, c", "limit": 99999}`, `"more"`)
	m.ok("query", `{"query": "MATCH x: N RETURN COLLECT(x)"}`, `"rows":[]`, "alone has more than")
	m.ok("query", `{"query": "MATCH x: N RETURN x; RETURN 1"}`, "cut short")
	if text := m.ok("query", `{"query": "MATCH x: N WHERE x.n < 100 RETURN x.n"}`); strings.Contains(text, `"more"`) {
		t.Error("a result that is whole says that there is more")
	}
	m.ok("branch_create", `{"name": "b"}`)
	m.ok("mutate", `{"query": "MATCH x: N SET x.v = 1 RETURN x"}`, "do not repeat it")
	m.ok("mutate", `{"query": "MATCH x: N SET x.v = 2", "branch": "b"}`, "cut short")
	m.ok("diff", `{"to": "b", "offset": 5, "limit": 5}`, "offset 10")
	m.fails("merge", `{"source": "b", "limit": 3}`, "offset 3")
	m.fails("mutate", `{"query": "MERGE b"}`, "MergeConflicts")
	m.ok("log", `{"limit": 1}`, "offset 1")
	m.ok("branch_list", `{"limit": 1}`, "offset 1")
}

func TestVectorsAreAbbreviated(t *testing.T) {
	const short = `"[0.5, 2.0, 3.0, … 9 floats]"`
	m := connect(t, newDB(t), Options{})
	m.ok("mutate", `{"query": "node Doc { id: Int [key], e: Vector(9) }"}`)
	m.ok("mutate", `{"query": "SPAWN d: Doc { id = 1, e = $e } RETURNING *", "params": {"e": [0.5, 2, 3, 4, 5, 6, 7, 8, 9]}}`, `"e":`+short)
	m.ok("query", `{"query": "MATCH d: Doc RETURN d, d.e, {e: [d.e]}"}`, `"e":`+short+`},`+short+`,{"e":[`+short)
	m.ok("diff", `{"from": "main~1", "to": "main"}`, `"e":`+short)
	m.ok("embed", `{}`, `"missing":0`)
}

func TestRights(t *testing.T) {
	db := newDB(t)
	connect(t, db, Options{}).ok("mutate", `{"query": "node N { n: Int }"}`)
	m := connect(t, db, Options{Allow: []string{"agent/*"}, Branch: "agent/1"})
	m.ok("branch_create", `{"name": "agent/1", "from": "main"}`)
	m.ok("mutate", `{"query": "SPAWN N { n = 1 }"}`, `"branch":"agent/1"`)
	for _, text := range []string{"SWITCH main; SPAWN N { n = 2 }", "MERGE agent/1 INTO main", "BRANCH other", `SNAPSHOT "t"`} {
		m.fails("mutate", `{"query": `+quote(text)+`}`, "Forbidden", "agent/*")
		m.fails("query", `{"query": `+quote(text)+`}`)
	}
	m.fails("merge", `{"source": "agent/1", "into": "main"}`, "Forbidden", "for a person")

	m = connect(t, db, Options{Allow: []string{"agent/*"}, ReadOnly: true})
	m.fails("mutate", `{"query": "SPAWN N { n = 3 }", "branch": "agent/1"}`, "Forbidden", "write to none")
	m.ok("query", `{"query": "MATCH n: N RETURN COUNT(n)"}`, `"rows":[[0]]`)
}

func TestBadLinesAreAnsweredAndTheLastCallToo(t *testing.T) {
	in := `{"jsonrpc":"2.0","id":1,"method":"initialize","params":{"protocolVersion":"2025-06-18","capabilities":{},"clientInfo":{"name":"t","version":"1"}}}
{"jsonrpc":"2.0","method":"notifications/initialized"}
{"jsonrpc":
[]
` + strings.Repeat("x", maxLine+1) + `
{"jsonrpc":"2.0","id":2,"method":"tools/call","params":{"name":"query","arguments":{"query":"RETURN 6 * 7"}}}`
	var out strings.Builder
	must(t, serve(t.Context(), newDB(t), Options{}, newLineTransport(strings.NewReader(in), &out)))
	for _, part := range []string{"not JSON", "not one JSON-RPC", "may have", `"rows":[[42]]`} {
		if !strings.Contains(out.String(), part) {
			t.Errorf("the output lacks %s:\n%s", part, &out)
		}
	}
}

func TestTwoServersWriteToOneStore(t *testing.T) {
	dir := t.TempDir()
	var servers [2]model
	for i := range servers {
		cmd := exec.Command(os.Args[0])
		cmd.Env, cmd.Stderr = append(os.Environ(), storeVariable+"="+dir), os.Stderr
		servers[i] = connectOver(t, &sdk.CommandTransport{Command: cmd})
	}
	servers[0].ok("mutate", `{"query": "node Note { by: Int } node Total { k: Int [key], n: Int = 0 } SPAWN Total { k = 1 }"}`)
	var all sync.WaitGroup
	for i, m := range servers {
		all.Go(func() {
			for range 25 {
				m.ok("mutate", fmt.Sprintf(`{"query": "SPAWN Note { by = %d }; SET #total_1.n = #total_1.n + 1"}`, i))
			}
		})
	}
	all.Wait()
	must(t, servers[0].session.Close())
	servers[1].ok("query", `{"query": "MATCH n: Note RETURN n.by, COUNT(*), MAX(#total_1.n) ORDER BY n.by"}`, `[[0,25,50],[1,25,50]]`)
}
