package mcp

import (
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"testing"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
)

const handshake = `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"2025-06-18","capabilities":{},"clientInfo":{"name":"t","version":"1"}}}
{"jsonrpc":"2.0","method":"notifications/initialized"}
`

func callLine(id, tool, query string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"method":"tools/call","params":{"name":%q,"arguments":{"query":%q}}}`+"\n", id, tool, query)
}

func cancelLine(id string) string {
	return `{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":` + id + "}}\n"
}

func TestCancelOverStdio(t *testing.T) {
	const endless = `node Never { n: Int }; FOR a IN range(0, 9999): FOR b IN range(0, 9999): FOR c IN range(0, 9999): RETURN SUM(a + b + c)`
	const slow = `FOR a IN range(1, 1000): FOR b IN range(1, 1000): RETURN COUNT(*)`
	in := handshake + cancelLine("2") + cancelLine("99") + cancelLine("null") + cancelLine("{}") +
		callLine("1", "mutate", endless) + cancelLine("1") + cancelLine("1") +
		callLine("2", "query", slow) + cancelLine(`"2"`)
	var out strings.Builder
	db := newDB(t)
	must(t, serve(t.Context(), db, Options{}, newLineTransport(strings.NewReader(in), &out)))
	if !strings.Contains(out.String(), `"rows":[[1000000]]`) || strings.Contains(out.String(), `"id":1,`) {
		t.Errorf("only the call that was not canceled should be answered:\n%s", &out)
	}
	if head, err := db.Resolve(t.Context(), "main"); err != nil || head.Version != 0 {
		t.Errorf("the canceled write left main at %+v: %v", head, err)
	}
}

func TestQuoteLargeIntegers(t *testing.T) {
	const same = `9007199254740992,-9007199254740992,9007199254740994.0,1e+21,0.12345678901234567,"\"9007199254740993","\\"`
	got := quoteLargeIntegers([]byte(`[` + same + `,9007199254740993,{"a":-9223372036854775808},18446744073709551615]`))
	if want := `[` + same + `,"9007199254740993",{"a":"-9223372036854775808"},"18446744073709551615"]`; string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

// structured checks a result as it is seen by a client that reads each number as a float64.
func (m model) structured(name, arguments string, parts ...string) string {
	m.t.Helper()
	result, err := m.session.CallTool(m.t.Context(), &sdk.CallToolParams{Name: name, Arguments: json.RawMessage(arguments)})
	must(m.t, err)
	data, err := json.Marshal(result.StructuredContent)
	must(m.t, err)
	var seen any
	must(m.t, json.Unmarshal(data, &seen))
	must(m.t, m.outputs[name].Validate(seen))
	data, err = json.Marshal(seen)
	must(m.t, err)
	for _, part := range parts {
		if !strings.Contains(string(data), part) {
			m.t.Errorf("%s %s: the structured result lacks %s: %s", name, arguments, part, data)
		}
	}
	return string(data)
}

func TestLargeIntegersAreSentAsText(t *testing.T) {
	m := connect(t, newDB(t), Options{})
	m.structured("mutate", `{"query": "node N { k: Int [key], v: Int, l: Int[] } SPAWN N { k = 1, v = 9007199254740993, l = [-9007199254740993] } RETURNING v; BRANCH b"}`,
		`[["9007199254740993"]]`)
	m.structured("query", `{"query": "MATCH n: N RETURN n, { a = [n.v] }"}`, `"l":["-9007199254740993"],"v":"9007199254740993"`, `{"a":["9007199254740993"]}`)
	m.ok("mutate", `{"query": "SET #n_1.v = 9007199254740995; SWITCH b; SET #n_1.v = 9007199254740997"}`)
	m.structured("diff", `{"to": "b"}`, `"v":"9007199254740993"`, `"v":"9007199254740997"`)
	conflicts := m.structured("merge", `{"source": "b"}`, `"base":"9007199254740993"`, `"ours":"9007199254740995"`, `"theirs":"9007199254740997"`)
	id := regexp.MustCompile(`"id":("\w+")`).FindStringSubmatch(conflicts)[1]
	m.ok("merge", `{"source": "b", "resolutions": {`+id+`: {"value": 9007199254740999}}}`)
	m.ok("query", `{"query": "RETURN #n_1.v"}`, `[[9007199254740999]]`)
}

func TestIntegerArgumentsMayHaveAPointOrAnExponent(t *testing.T) {
	m := connect(t, newDB(t), Options{})
	m.ok("mutate", `{"query": "node N { n: Int }", "expect": 0.0}`)
	m.fails("mutate", `{"query": "SPAWN N { n = 1 }", "expect": 1e1}`, `"expected":10`)
	m.ok("query", `{"query": "FOR n IN range(0, 19): RETURN n, $f", "params": {"f": 2.0}, "offset": 1E1, "limit": 2.00}`, `"rows":[[10,2.0],[11,2.0]]`)
	for tool, arguments := range map[string]string{"log": "", "branch_list": "", "diff": `"to": "main",`, "merge": `"source": "main",`} {
		m.ok(tool, `{`+arguments+`"offset": -0.0, "limit": 100e-1}`)
		for _, bad := range []string{"1.5", "1.0000000000000000001", "1e-1", "1e999999999"} {
			m.fails(tool, `{`+arguments+`"offset": 0.0, "limit": `+bad+`}`, `\"limit\" must be a whole number`)
		}
	}
}

func TestSchemasFollowTheDeclarations(t *testing.T) {
	for _, tool := range connect(t, newDB(t), Options{}).tools {
		if tool.Name != "merge" && tool.Name != "mutate" {
			continue
		}
		output := string(ops.Marshal(tool.OutputSchema))
		for _, f := range ops.Fields(reflect.TypeFor[ramus.Conflict]()) {
			if !strings.Contains(output, `"`+f.Key+`":`) {
				t.Errorf("the conflicts of %s lack %s", tool.Name, f.Key)
			}
		}
	}
	m := connect(t, newDB(t), Options{})
	m.ok("mutate", `{"query": "node N { k: Int [key], u: Int [unique] } BRANCH b; SPAWN N { k = 1, u = 1 }; SWITCH b; SPAWN N { k = 2, u = 1 }"}`)
	m.fails("merge", `{"source": "b"}`, `"entities":["n_1","n_2"]`)
	m.ok("mutate", `{"query": "edge e(a: N, b: N)", "branch": "b"}`)
	m.ok("schema", `{"branch": "b"}`, `"attributes":[]`)
	m.fails("merge", `{"source": "b", "expect": 1}`, "ExpectedVersionMismatch")
	m.fails("merge", `{"source": "b", "author": "someone"}`, "no argument")
}

func TestLargeIntegersAreAcceptedAsText(t *testing.T) {
	m := connect(t, newDB(t), Options{})
	const params = `, "params": {"n": "9007199254740993", "ns": ["9007199254740993"], "rows": [{"k": "9007199254740993", "s": "9007199254740993", "l": ["-9007199254740993"]}]}}`
	m.ok("mutate", `{"query": "node N { k: Int [key], s: String, l: Int[], v: Int = 0 } PUT N FROM $rows; BRANCH b"`+params)
	for _, query := range []string{
		"MATCH n: N WHERE n.k = $n AND n.s = $n", "MATCH n: N WHERE n.k IN $ns AND n.s IN $ns", "MATCH n: N WHERE n.k >= $n AND n.k - 1 < $n",
		"FOR r IN $rows: MATCH n: N WHERE n.k = r.k AND n.s = r.s", "MATCH n: N WHERE n.k + 1 = $n + 1",
	} {
		m.ok("query", `{"query": "`+query+` RETURN n.k, n.s, n.l"`+params, `"rows":[[9007199254740993,"9007199254740993",[-9007199254740993]]]`)
	}
	m.ok("mutate", `{"query": "MATCH n: N SET n.v = $n; SWITCH b; MATCH n: N SET n.v = 1"`+params)
	id := regexp.MustCompile(`"id":("\w+")`).FindStringSubmatch(m.fails("merge", `{"source": "b"}`, `"ours":9007199254740993`))[1]
	m.ok("merge", `{"source": "b", "resolutions": {`+id+`: {"value": "9007199254740999"}}}`)
	m.ok("query", `{"query": "MATCH n: N RETURN n.v"}`, `[[9007199254740999]]`)
}
