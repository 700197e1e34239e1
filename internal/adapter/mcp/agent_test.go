package mcp

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func openStore(t *testing.T) *ramus.DB {
	return ramustest.OpenAt(t, ramus.Memory, ramus.Options{Open: true})
}

func mutation(text string) string { return `{"query": ` + quote(text) + `}` }

func (m model) gives(name, arguments, want string) {
	m.t.Helper()
	if got := m.ok(name, arguments); got != want {
		m.t.Errorf("%s %s:\n got %s\nwant %s", name, arguments, got, want)
	}
}

func TestAnAgentRemembersOnItsOwnBranch(t *testing.T) {
	db := openStore(t)
	ann := connect(t, db, Options{Agent: "ann"})
	ann.ok("mutate", mutation(`SPAWN a: Person { name = "Ada", note = "writes compilers" } LINK KNOWS(a, SPAWN Person { name = "Bo" })`), `"branch":"agent/ann"`)
	ramustest.Want(t, db, "RETURN COUNT(p: Person)", "[[0]]")

	// The next day, and after its work has been merged and its branch deleted.
	for range 2 {
		ann = connect(t, db, Options{Agent: "ann"})
		ann.gives("query", `{"query": "MATCH p: Person WHERE p.name = $n RETURN p.note", "params": "{\"n\": \"Ada\"}"}`, `{"success":true,"columns":["p.note"],"rows":[["writes compilers"]]}`)
		ann.ok("search", `{"words": "who wrote a compiler?"}`, `"snippet"`, `"edge":"KNOWS","to":"person_`, `"name":"Bo"`)
		_, err := db.Merge(t.Context(), "agent/ann", ramus.Main, ramus.MergeOptions{Delete: true})
		must(t, err)
	}
	ann.ok("log", `{"limit": 1}`, `"author":"ann"`)
	ann.ok("mutate", mutation(`SPAWN Person { name = "Bo" }`), "equals person_")
	ann.ok("branch_create", `{"name": "agent/ann/try"}`)
	for _, name := range []string{"main", "agent/anna", "agent/bob"} {
		ann.fails("mutate", `{"query": "SPAWN Note { a = 1 }", "branch": "`+name+`"}`, "Forbidden")
	}
}

func TestAnAgentFollowsMain(t *testing.T) {
	db := ramustest.Open(t, `node Fact { k: Int [key], n: Int = 0 } PUT Fact FROM [{ k = 1 }, { k = 2 }]`)
	ann := connect(t, db, Options{Agent: "ann"})
	const read = `{"query": "MATCH f: Fact RETURN f.n"}`
	ann.ok("mutate", mutation(`SET #fact_1.n = 5`))
	ramustest.Run(t, db, `SET #fact_2.n = 7`)
	ann.gives("query", read, `{"success":true,"columns":["f.n"],"rows":[[5],[7]]}`)

	ramustest.Run(t, db, `SET #fact_1.n = 6`)
	ann.ok("query", read, `[[5],[7]]`, `"notice":"You do not see the latest changes of main`)
	ann.gives("query", read, `{"success":true,"columns":["f.n"],"rows":[[5],[7]]}`)
	ann.fails("merge", `{"source": "main"}`, `"attribute":"n","base":0,"ours":5,"theirs":6`)
	ann.ok("merge", `{"source": "main", "resolve": "theirs"}`)
	ann.ok("query", read, `[[6],[7]]`)
}

func TestAnAgentIsToldHowToKeepADuplicatesEdges(t *testing.T) {
	db := ramustest.Open(t, `node Person { k: Int [key], name: String [unique] } edge likes(p: Person, thing: String)`)
	ann := connect(t, db, Options{Agent: "ann"})
	ann.ok("mutate", mutation(`LINK likes(SPAWN Person { k = 1, name = "Ada" }, "tea")`))
	ramustest.Run(t, db, `LINK likes(SPAWN Person { k = 2, name = "Ada" }, "maths")`)
	ann.fails("merge", `{"source": "main"}`, `MERGE NODE #a INTO #b to join duplicates. Pass it as \"fix\".`)
	ann.ok("merge", `{"source": "main", "fix": "MERGE NODE #person_1 INTO #person_2"}`)
	ann.ok("query", `{"query": "MATCH likes(p, thing) RETURN p.k, thing ORDER BY thing"}`, `[[2,"maths"],[2,"tea"]]`)
}

func TestAnAgentsRepliesAreLean(t *testing.T) {
	long := strings.Repeat("word ", 1000)
	db := ramustest.Open(t, `node Doc { k: Int [key], body: String, n: Int = 0, gone: Int?, v: Vector(40)? } edge next(a: Doc, b: Doc) [unique]
		PUT Doc FROM [{ k = 1, body = "`+long+`" }, { k = 2, body = "", v = range(1, 40) }] LINK next(#doc_1, #doc_2)`)
	ann := connect(t, db, Options{Agent: "ann"})
	ann.gives("mutate", mutation(`SET #doc_1.n = 1`), `{"success":true,"branch":"agent/ann","version":2,"changes":{"modified":1}}`)
	ann.gives("diff", `{}`, `{"success":true,"rows":[{"op":"modified","id":"doc_1","before":{"n":0},"after":{"n":1}}],"total":1}`)
	ann.ok("history", `{"id": "doc_1"}`, `"op":"modified","before":{"n":0},"after":{"n":1}}`, "4600 more characters")
	ann.ok("history", `{"id": "doc_1", "blame": true}`, `{"attribute":"n","value":1,"version":2`)
	ann.ok("mutate", mutation(`SET #doc_1.body = #doc_1.body ++ "end"`))
	ann.ok("diff", `{"from": "HEAD~1"}`, `"after":{"body":"…`+long[:40]+`end"}`)
	ann.ok("revert", `{"ref": "HEAD"}`, `"modified":1`)
	ann.ok("query", `{"query": "RETURN #doc_2"}`, `[[{"_id":"doc_2","_type":"Doc","k":2,"body":"","n":0,"v":"[40 numbers]"}]]`, `\"full\": true`)
	ann.ok("query", `{"query": "RETURN #doc_1, #doc_2", "full": true}`, long+`"`, "40.0]")
	ann.ok("query", `{"query": "WALK FROM #doc_1 TO #doc_2 FOLLOW next RETURN PATH"}`, `{"nodes":["doc_1","doc_2"],"edges":["next_doc_1__doc_2"]}`)
	ann.gives("query", `{"query": "MATCH d: Doc WHERE d.k = 9 RETURN d.k"}`, `{"success":true,"columns":["d.k"],"hint":"No rows."}`)
	ann.ok("schema", `{}`, `"counts":{"Doc":2,"next":1}`)
	ann.ok("branch_list", `{}`, `"name":"agent/ann"`)
}

func TestAnAgentsToolsAreShortAndPortable(t *testing.T) {
	list, err := connect(t, openStore(t), Options{Agent: "ann"}).session.ListTools(t.Context(), nil)
	must(t, err)
	text, err := json.Marshal(list)
	must(t, err)
	if len(text) > 7000 || len(list.Tools) != len(briefTools) {
		t.Errorf("%d tools take %d characters", len(list.Tools), len(text))
	}
	for _, tool := range list.Tools {
		for name, argument := range tool.InputSchema.(map[string]any)["properties"].(map[string]any) {
			keywords := argument.(map[string]any)
			if !strings.Contains("string integer boolean", keywords["type"].(string)) {
				t.Errorf("%s of %s is %v", name, tool.Name, keywords)
			}
		}
		if tool.OutputSchema != nil || !tool.Annotations.ReadOnlyHint && tool.Annotations.DestructiveHint == nil {
			t.Errorf("%s has an output schema, or lacks its hints", tool.Name)
		}
	}
}

func TestStoredQueriesAreTools(t *testing.T) {
	for _, o := range []Options{{}, {Agent: "ann"}} {
		db := ramustest.Open(t, `node Fact { k: Int [key] }
			--- Facts from a number on.
			query facts($least: Int = 0) { MATCH f: Fact WHERE f.k >= $least RETURN f.k }
			query log($k: Int) { PUT Fact { k = $k } }`)
		m := connect(t, db, o)
		m.ok("run_log", `{"k": 4}`, `"nodesCreated":1`)
		m.ok("facts", `{"least": 4}`, `"rows":[[4]]`)
		m.fails("facts", `{"lest": 4}`, `did you mean \"least\"`)
		m.fails("run_log", `{}`, "MissingParameter")
		m.ok("mutate", mutation(`query none() { RETURN 0 }`))
		list, err := m.session.ListTools(t.Context(), nil)
		must(t, err)
		text, err := json.Marshal(list.Tools)
		must(t, err)
		for _, part := range []string{`"name":"none"`, `"description":"Facts from a number on."`, `"least":{"description":"The default is 0.","type":"integer"}`} {
			if !strings.Contains(string(text), part) {
				t.Errorf("the tools lack %s", part)
			}
		}
	}
}

func TestSearchNamesWhatAHitIsLinkedTo(t *testing.T) {
	ann := connect(t, openStore(t), Options{Agent: "ann"})
	ann.ok("mutate", mutation(`CREATE (:Mill {kind: 'mill', place: 'Northfield'})-[:SUPPLIES {what: 'flour'}]->(:Shop {name: 'Harbour'})`))
	ann.ok("search", `{"words": "flour"}`, `"targetNames":["Northfield","Harbour"]`)
	ann.ok("search", `{"words": "harbour"}`, `"name":"Northfield"`)
	ann.ok("mutate", mutation(`CREATE (:Farm {name: 'Hilltop'})-[:SUPPLIES {what: 'eggs'}]->(:Shop {name: 'Corner'})`))
	ann.ok("search", `{"words": "who supplies anything?"}`, `"targetNames":["Northfield","Harbour"]`, `"targetNames":["Hilltop","Corner"]`)
}

func TestAnAgentSpeaksCypher(t *testing.T) {
	ann := connect(t, openStore(t), Options{Agent: "ann"})
	ann.ok("mutate", mutation(`CREATE (:Person {name: 'Ada'})-[:KNOWS]->(:Person {name: 'Bo'})`), `"branch":"agent/ann"`)
	ann.ok("mutate", mutation(`query friends($of: String) { MATCH (:Person {name: $of})-[:KNOWS]->(f) RETURN f.name }`))
	ann.ok("friends", `{"of": "Ada"}`, `"rows":[["Bo"]]`)
	ann.ok("mutate", mutation(`query meet($name: String) { MATCH (a:Person {name: 'Bo'}) CREATE (a)-[:KNOWS]->(:Person {name: $name}) }`))
	ann.fails("query", `{"query": "RUN meet WITH name = 'Cy'"}`, "mutate")
	ann.ok("meet", `{"name": "Cy"}`)
	ann.ok("friends", `{"of": "Bo"}`, `"rows":[["Cy"]]`)
	ann.ok("mutate", mutation(`CREATE (:Person {name: 'Bo'})`), "equals person_")
}
