package tests

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func TestSpawnAndLinkReportTheirRowAsData(t *testing.T) {
	db := ramustest.Open(t, `node P { name: String [key], age: Int? } edge knows(a: P, b: P) [unique] { since: Int = 1 }`)
	for _, c := range []struct{ query, data string }{
		{`SPAWN P { name = "a" }`, `null`},
		{`SPAWN P { name = "b", age = 2 } RETURNING *`, `{"_type":"P","age":2,"id":"p_b","name":"b"}`},
		{`SPAWN P { name = "c", age = 3 } RETURNING name, age + 1 AS next`, `{"name":"c","next":4}`},
		{`LINK knows(#p_a, #p_b) RETURNING *`, `{"_type":"knows","id":"knows_p_a__p_b","since":1}`},
		{`LINK IF NOT EXISTS knows(#p_a, #p_b) RETURNING since, CREATED`, `{"created":false,"since":1}`},
		{`SPAWN d: P { name = "d" }, SPAWN e: P { name = "e" } RETURNING d.name, e.id`, `{"d.name":"d","e.id":"p_e"}`},
		{`SPAWN P { name = "f" }, SPAWN P { name = "g" } RETURNING name`, `null`},
		{`FOR n IN ["h"]: SPAWN P { name = n } RETURNING name`, `null`},
	} {
		text, err := json.Marshal(ramustest.Run(t, db, c.query).Statements[0])
		if err != nil {
			t.Fatal(err)
		}
		got := struct{ Data json.RawMessage }{json.RawMessage("null")}
		if err := json.Unmarshal(text, &got); err != nil || string(got.Data) != c.data {
			t.Errorf("%s\ngave %s, %v\nwant the data %s", c.query, text, err, c.data)
		}
	}
}

func TestLoadFindsUntypedKeys(t *testing.T) {
	db, dir := ramustest.Open(t, `node T { k [key] } edge e(from: T, to: T)`), t.TempDir()
	for name, text := range map[string]string{
		"T.csv":   "k\n1\n2.0\n2.5\n007\ntrue\nword\n",
		"T.jsonl": `{"k": "1"}`,
		"e.csv":   "from,to\n1.0,2\n007,word\ntrue,2.5\n",
		"e.jsonl": `{"from": "1", "to": 1}`,
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := db.Load(t.Context(), []string{dir}, ramus.LoadOptions{}); err != nil {
		t.Fatal(err)
	}
	ramustest.Want(t, db, `MATCH e(a, b) RETURN a.k, b.k ORDER BY a.k`, `[[true,2.5],[1,2],["007","word"],["1",1]]`)
}
