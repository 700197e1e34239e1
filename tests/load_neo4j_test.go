package tests

import (
	"testing"

	"github.com/ramusdb/ramus"
)

func TestLoadGivesNoLabelToNodesWithNone(t *testing.T) {
	for name, text := range map[string]string{
		"all.json": `{"type":"node","id":"3","properties":{"name":"x"}}
			{"type":"node","id":"1","labels":["U"],"properties":{"name":"a"}}
			{"type":"relationship","id":"0","label":"K","start":{"id":"1"},"end":{"id":"3"}}`,
		"all.csv":   "_id,_labels,name,_start,_end,_type\n3,,x,,,\n1,:U,a,,,\n,,,1,3,K\n",
		"admin.csv": ":ID,:LABEL,name,:START_ID,:END_ID,:TYPE\n3,,x,,,\n1,U,a,,,\n,,,1,3,K\n",
		"all.graphml": `<graphml><graph><node id="n3"><data key="name">x</data></node>
			<node id="n1" labels=":U"><data key="name">a</data></node><edge id="e0" source="n1" target="n3" label="K"/></graph></graphml>`,
	} {
		t.Run(name, func(t *testing.T) {
			r := newLoadRig(t, "ALTER STORE OPEN")
			for range 2 {
				r.load(dataFiles{name: text}, ramus.LoadOptions{})
				r.expect(`MATCH (n) RETURN n.name, labels(n) ORDER BY n.name`, `["a",["U"]],["x",[]]`)
				r.expect(`MATCH (a)-[:K]->(b) RETURN a.name, b.name`, `["a","x"]`)
			}
			r.expect(`CREATE (n {other: 1}) RETURN labels(n)`, `[[]]`)
		})
	}
}

func TestLoadKeepsAPropertyNamedID(t *testing.T) {
	files := dataFiles{"all.json": `{"type":"node","id":"1","labels":["U"],"properties":{"id":77,"name":"a"}}
		{"type":"node","id":"77","labels":["U"],"properties":{"name":"b"}}
		{"type":"relationship","id":"0","label":"K","properties":{"id":5},"start":{"id":"1"},"end":{"id":"77"}}`}
	for _, script := range []string{"", "ALTER STORE OPEN"} {
		for _, key := range [][]string{nil, {"name"}} {
			r := newLoadRig(t, script)
			for range 2 {
				r.load(files, ramus.LoadOptions{Key: key})
				r.expect(`MATCH K(a, b) AS k RETURN a.id, to_string(a.import_id), k.id, b.id`, `[77,"1",5,null]`)
			}
		}
	}
	r := newLoadRig(t, "node U { id: Int [key], id_: Int?, name: String }")
	r.mentions(r.load(files, ramus.LoadOptions{}).Warnings[0], "stored as U.id_")
}

func TestLoadUpdatesByAUniqueValueOnceItIsTheKey(t *testing.T) {
	r := newLoadRig(t, "ALTER STORE OPEN")
	r.rows(`CREATE CONSTRAINT FOR (p:Person) REQUIRE p.name IS UNIQUE`)
	r.rows(`MERGE (:Person {name: "a"})`)
	files := dataFiles{"Person.csv": "name,age\na,1\n"}
	r.refuse(files, ramus.LoadOptions{}, "name")
	r.rows(`node Person [open] { name: String [key] }`)
	r.load(files, ramus.LoadOptions{})
	r.expect(`MATCH (p:Person) RETURN p.name, p.age`, `["a",1]`)
}

func TestLoadReadsLabelsInPlainJSON(t *testing.T) {
	files := dataFiles{"V.jsonl": `{"a":"12","_labels":["V","W"]}
		{"a":"13"}
		{"a":"14","_labels":[]}
		{"a":"15","_labels":null}`}
	for _, script := range []string{"", "node V [open] {}", "node W [open] {} node V [open] { a: String [key] }"} {
		r := newLoadRig(t, "ALTER STORE OPEN\n"+script)
		for range 2 {
			r.load(files, ramus.LoadOptions{})
			r.expect(`MATCH (n) RETURN n.a, labels(n) ORDER BY n.a`, `["12",["V","W"]],["13",["V"]],["14",[]],["15",["V"]]`)
		}
	}
	r := newLoadRig(t, "node W [open] {} node V { a: String [key] } ALTER STORE OPEN")
	r.load(dataFiles{"x.jsonl": `{"a":"1","_labels":["W","V"]}`}, ramus.LoadOptions{})
	r.expect(`MATCH n: W RETURN n._id, n._labels`, `["v_1",["V","W"]]`)
}
