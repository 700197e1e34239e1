package mcp

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func TestMemoryToolsOfTwoAgentsAddUp(t *testing.T) {
	db := openStore(t)
	for _, agent := range []string{"ann", "bob"} {
		m := connect(t, db, Options{Agent: agent, Tools: "memory"})
		m.ok("read_graph", `{}`, `"entities": []`)
		m.ok("create_entities", `{"entities": [{"name": "Ada", "entityType": "person", "observations": ["`+agent+` met her", "writes <compilers>"]}]}`, "<compilers>")
		m.ok("create_relations", `{"relations": [{"from": "Ada", "to": "Nobody", "relationType": "knows"}]}`)
	}
	for _, agent := range []string{"ann", "bob"} {
		_, err := db.Merge(t.Context(), "agent/"+agent, ramus.Main, ramus.MergeOptions{})
		must(t, err)
	}
	m := connect(t, db, Options{Agent: "ann", Tools: "memory"})
	text := m.ok("search_nodes", `{"query": "who wrote a compiler?"}`, "ann met her", "bob met her")
	if strings.Count(text, "knows") != 1 || strings.Count(text, `"name"`) != 1 {
		t.Errorf("got %s", text)
	}
	ramustest.Want(t, db, "MATCH e: Entity RETURN e.name", `[["Ada"],["Nobody"]]`)
}

// A file with no relations loads as a schema that has no type for them.
func TestMemoryToolsReadEntitiesWithNoTypeOfRelations(t *testing.T) {
	db := ramustest.Open(t, `node Entity { name: String [key], entityType: String, observations: String[] [merge: union] }
		SPAWN Entity { name = "Ada", entityType = "person", observations = ["writes compilers"] }`)
	m := connect(t, db, Options{Tools: "memory"})
	m.ok("read_graph", `{}`, "writes compilers", `"relations": []`)
	m.ok("open_nodes", `{"names": ["Ada"]}`, "writes compilers", `"relations": []`)
	m.ok("search_nodes", `{"query": "who wrote a compiler?"}`, "writes compilers", `"relations": []`)
	m.ok("create_relations", `{"relations": [{"from": "Ada", "to": "Ada", "relationType": "knows"}]}`)
	m.ok("read_graph", `{}`, "writes compilers", "knows")
}

// unordered returns a result with each list of objects sorted, since the reference keeps them in order of creation.
func unordered(v any) string {
	switch v := v.(type) {
	case []any:
		items := make([]string, len(v))
		for i, item := range v {
			items[i] = unordered(item)
		}
		if len(v) > 0 && strings.HasPrefix(items[0], "map") {
			slices.Sort(items)
		}
		return fmt.Sprint(items)
	case map[string]any:
		fields := map[string]string{}
		for name, field := range v {
			fields[name] = unordered(field)
		}
		return fmt.Sprint(fields)
	}
	return fmt.Sprintf("%#v", v)
}

func TestMemoryToolsAnswerAsTheReferenceDoes(t *testing.T) {
	program, err := exec.LookPath("mcp-server-memory")
	if err != nil {
		t.Skip("mcp-server-memory, of the npm package @modelcontextprotocol/server-memory, is not on the PATH")
	}
	command := exec.Command(program)
	command.Env = append(os.Environ(), "MEMORY_FILE_PATH="+filepath.Join(t.TempDir(), "memory.jsonl"))
	servers := []model{connectOver(t, &sdk.CommandTransport{Command: command}), connect(t, ramustest.Open(t), Options{Tools: "memory"})}
	r := rand.New(rand.NewPCG(1, 1))
	pick := func(items ...string) string { return quote(items[r.IntN(len(items))]) }
	name := func() string { return pick("Ada", "ada", "Bo b", "Émile", `a"b`, "") }
	fact := func() string { return pick("likes TEA", "born 1815", "ÉCOLE", "x < y & z") }
	relations := func() string {
		return fmt.Sprintf(`{"relations": [{"from": %s, "to": %s, "relationType": %s}]}`, name(), name(), pick("knows", "owes"))
	}
	calls := map[string]func() string{
		"create_entities": func() string {
			return fmt.Sprintf(`{"entities": [{"name": %s, "entityType": %s, "observations": [%s], "extra": 1}]}`, name(), pick("person", "team"), fact())
		},
		"create_relations": relations, "delete_relations": relations,
		"add_observations": func() string {
			return fmt.Sprintf(`{"observations": [{"entityName": %s, "contents": [%s, %s]}, {"entityName": %s, "contents": []}]}`, name(), fact(), fact(), name())
		},
		"delete_observations": func() string {
			return fmt.Sprintf(`{"deletions": [{"entityName": %s, "observations": [%s]}]}`, name(), fact())
		},
		"delete_entities": func() string { return fmt.Sprintf(`{"entityNames": [%s]}`, pick("Ada", "Émile", "nobody", "none")) },
		"read_graph":      func() string { return `{}` },
		"search_nodes":    func() string { return `{"query": ` + pick("tea", "école", "DA", "", "zzz", "pers", "<") + `}` },
		"open_nodes":      func() string { return fmt.Sprintf(`{"names": [%s, %s]}`, name(), name()) },
	}
	if len(servers[0].tools) != len(calls) || len(servers[1].tools) != len(calls) {
		t.Fatalf("the servers have %d and %d tools", len(servers[0].tools), len(servers[1].tools))
	}
	for i := range 400 {
		tool := servers[0].tools[r.IntN(len(calls))].Name
		arguments := calls[tool]()
		var answers []string
		for _, server := range servers {
			result, err := server.session.CallTool(t.Context(), &sdk.CallToolParams{Name: tool, Arguments: json.RawMessage(arguments)})
			must(t, err)
			var text any = result.Content[0].(*sdk.TextContent).Text
			_ = json.Unmarshal([]byte(text.(string)), &text) // Text that is no JSON is compared as it is.
			answers = append(answers, fmt.Sprint(result.IsError, unordered(text), unordered(result.StructuredContent)))
		}
		if answers[0] != answers[1] {
			t.Fatalf("call %d, %s %s:\nreference %s\n     ours %s", i, tool, arguments, answers[0], answers[1])
		}
	}
}
