package tests

import (
	"testing"

	"github.com/ramusdb/ramus"
)

func TestLoadJudgesUndeclaredColumnsAsAWhole(t *testing.T) {
	open := func(name, text string) dataFiles { return dataFiles{"schema.mew": "node T [open] {}", name: text} }
	const values = `MATCH t: T RETURN t.v ORDER BY t.id`
	asText := ramus.LoadOptions{Text: []string{"v"}}
	runForeignCases(t, []foreignCase{
		{name: "numbers that would fuse", files: open("T.csv", "id,v\n1,1.10\n2,1.1\n"), words: []string{"would be the same"}, query: values, want: `["1.10"],["1.1"]`},
		{name: "codes", files: open("T.csv", "id,v\n1,01234\n2,90210\n"), query: values, want: `["01234"],["90210"]`},
		{name: "text on request", files: open("T.csv", "id,v\n1,1e5\n2,7\n"), options: asText, query: values, want: `["1e5"],["7"]`},
		{name: "text from JSON", files: open("T.jsonl", `{"id":1,"v":1.10}`), options: asText, query: values, want: `["1.10"]`},
		{name: "a declared String", files: open("T.csv", "id:ID,v:string\n1,12\n"), query: values, want: `["12"]`},
		{name: "a declared list", files: open("T.csv", "id:ID,v:int[]\n1,1;2\n"), query: values, want: `[[1,2]]`},
		{name: "a zone", files: open("T.csv", "id,v:datetime{timezone:Europe/Rome}\n1,2026-01-01T12:00\n"), query: values, want: `["2026-01-01T11:00:00Z"]`},
		{name: "decimal commas", files: open("T.csv", "id;v\n1;1,5\n2;\n"), query: values, want: `[1.5],[null]`},
		{name: "ids as floats", files: open("T.csv", "id\n7.0\n"), query: `MATCH t: T RETURN t.id`, want: `[7]`},
		{name: "lists as JSON", files: open("T.csv", "id,v\n1,\"[1,2]\"\n"), query: values, want: `[[1,2]]`},
		{name: "JSON's own kinds", files: open("T.jsonl", `{"id":1,"v":"12"}`+"\n"+`{"id":2,"v":3}`), query: values, want: `["12"],[3]`},
	})
}
