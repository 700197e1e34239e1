package tests

import (
	"fmt"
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
	r.rows(`node Person [open] { name: String [key] }`)
	r.load(dataFiles{"Person.csv": "name,age\na,1\n"}, ramus.LoadOptions{})
	r.expect(`MATCH (p:Person) RETURN p.name, p.age`, `["a",1]`)
}

func TestLoadUpdatesByAUniqueValue(t *testing.T) {
	const people = `MATCH (p:Person) RETURN p.name, p.age, p.city ORDER BY p.name`
	start := func() loadRig {
		r := newLoadRig(t, "ALTER STORE OPEN")
		r.rows(`CREATE CONSTRAINT FOR (p:Person) REQUIRE p.name IS UNIQUE`)
		r.rows(`MERGE (a:Person {name: "a", city: "Rome"}) CREATE (a)-[:K]->(:Person {name: "b"})`)
		return r
	}

	r, files := start(), dataFiles{"Person.csv": "name,age\na,1\nc,3\n"}
	r.refuse(files, ramus.LoadOptions{Mode: "insert"}, "name")
	r.refuse(dataFiles{"Person.csv": "name,age\na,1\na,2\n"}, ramus.LoadOptions{}, "Person.csv:3", "Person.csv:2")
	r.load(files, ramus.LoadOptions{})
	head := r.head()
	r.load(files, ramus.LoadOptions{})
	if r.head() != head {
		t.Error("loading the same file again made a version")
	}
	r.expect(people, `["a",1,"Rome"],["b",null,null],["c",3,null]`)
	r.expect(`MATCH (a)-[:K]->(b) RETURN a.age, b.name`, `[1,"b"]`)

	// The file's edges know the nodes by the file's ids.
	r = start()
	for range 2 {
		r.load(dataFiles{"Person.csv": ":ID,name,age\n7,b,2\n8,c,3\n", "K.csv": ":START_ID,:END_ID\n7,8\n"}, ramus.LoadOptions{})
		r.expect(`MATCH (a)-[:K]->(b) RETURN a.name, b.name ORDER BY a.name`, `["a","b"],["b","c"]`)
	}
	// An id outranks a unique value, so one node can hand its value on to a new one.
	r.load(dataFiles{"Person.csv": ":ID,name,age\n8,d,3\n9,c,4\n"}, ramus.LoadOptions{})
	r.expect(people, `["a",null,"Rome"],["b",2,null],["c",4,null],["d",3,null]`)
	r.expect(`MATCH (:Person {name: "b"})-[:K]->(n) RETURN n.name`, `["d"]`)
	r.refuse(dataFiles{"Person.csv": ":ID,name\n8,a\n"}, ramus.LoadOptions{}, "name")

	// A constraint on a label covers only the rows that have it.
	r = start()
	r.rows(`CREATE CONSTRAINT FOR (v:Vip) REQUIRE v.card IS UNIQUE`)
	r.rows(`MATCH (p:Person {name: "a"}) SET p:Vip, p.card = 1`)
	r.load(dataFiles{"x.jsonl": `{"_type":"Person","_labels":["Vip"],"card":1,"age":5}` + "\n" + `{"_type":"Person","card":1,"name":"e"}`}, ramus.LoadOptions{})
	r.expect(people, `["a",5,"Rome"],["b",null,null],["e",null,null]`)

	// Several attributes, many rows, and a type that is declared.
	r = newLoadRig(t, "node Seat { row: Int?, number: Int?, price: Int? } CREATE UNIQUE INDEX ON Seat(row, number)")
	for price := range 2 {
		text := "row,number,price\n"
		for n := range 1500 + 100*price {
			text += fmt.Sprintf("%d,%d,%d\n", n/30, n%30, price)
		}
		r.load(dataFiles{"Seat.csv": text}, ramus.LoadOptions{})
	}
	r.expect(`MATCH s: Seat RETURN COUNT(*), SUM(s.price)`, `[1600,1600]`)
}

func TestLoadReadsLabelsBesideAType(t *testing.T) {
	for name, text := range map[string]string{
		"x.jsonl":   `{"_type":"A","x":1,"_labels":["B","C"]}` + "\n" + `{"_type":"A","x":2,"_labels":[]}` + "\n" + `{"x":3,"_labels":["A","C"]}`,
		"after.csv": "_type,_labels,x\nA,B;C,1\nA,,2\n,A;C,3\n",
		"first.csv": "_labels,_type,x\n:B:A:C,A,1\n:A,A,2\n:A:C,,3\n",
	} {
		for _, script := range []string{"", "node A [open] {} node B [open] { y: Int? }"} {
			r := newLoadRig(t, "ALTER STORE OPEN\n"+script)
			for range 2 {
				r.load(dataFiles{name: text}, ramus.LoadOptions{})
				r.expect(`MATCH n: A RETURN n.x, n._type, n._labels ORDER BY n.x`, `[1,"A",["A","B","C"]],[2,"A",["A"]],[3,"A",["A","C"]]`)
			}
		}
	}
	// This is a node as a query returns it.
	r := newLoadRig(t, "ALTER STORE OPEN node P [open] {}")
	r.load(dataFiles{"x.jsonl": `{"_id":"p_ann","_type":"P","_labels":["P","Q"],"x":5}`}, ramus.LoadOptions{})
	r.expect(`MATCH n: Q RETURN n._id, n.x`, `["p_ann",5]`)

	r = newLoadRig(t, "node A { x: Int [key] }")
	r.mentions(r.load(dataFiles{"x.csv": "_type,_labels,x\nA,B,1\n"}, ramus.LoadOptions{}).Warnings[0], "x.csv:2", "left out")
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
