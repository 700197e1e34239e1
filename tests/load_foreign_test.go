package tests

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
)

func zipped(files dataFiles) string {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for name, text := range files {
		member, _ := w.Create(name)
		_, _ = io.WriteString(member, text)
	}
	_ = w.Close()
	return out.String()
}

func tarred(name, text string) string {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	_ = w.WriteHeader(&tar.Header{Name: name, Size: int64(len(text)), Mode: 0o600})
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

const twoPeople = "id,name\n1,Ann\n2,Bo\n"

func TestLoadEdgesFromOtherTools(t *testing.T) {
	pairs := func(edge, attribute string) string {
		return fmt.Sprintf("MATCH %s(a, b) RETURN a.%s, b.%[2]s ORDER BY a.%[2]s", edge, attribute)
	}
	runForeignCases(t, []foreignCase{
		{name: "SNAP", files: dataFiles{"web.txt": "# Nodes: 3\n# FromNodeId\tToNodeId\n0\t1\r\n1\t2\r\n"}, words: []string{"3 Node nodes"}, query: pairs("web", "id"), want: "[0,1],[1,2]"},
		{name: "KONECT", files: dataFiles{"e.edges": "% sym\n1  2 0.5\n"}, query: `MATCH e(a, b) AS x RETURN x.weight`, want: "[0.5]"},
		{name: "Matrix Market", files: dataFiles{"m.mtx": "%%MatrixMarket matrix coordinate pattern general\n9 9 1\n2 1\n"}, query: pairs("m", "id"), want: "[2,1]"},
		{name: "NetworkX's list", files: dataFiles{"e.txt": "a b {'w': 2, 'tags': ['x y'], 'ok': True}\nb c {}\n"},
			query: `MATCH e(a, b) AS x RETURN x.w, x.tags, x.ok ORDER BY a.id`, want: `[2,["x y"],true],[null,null,null]`},
		{name: "a header over spaces", files: dataFiles{"e.txt": "source target\nAnn Bo\n"}, query: pairs("e", "id"), want: `["Ann","Bo"]`},
		{name: "start and end", files: dataFiles{"p.csv": twoPeople, "k.csv": "start_id,end_id\n1.0,2.0\n"}, query: pairs("k", "name"), want: `["Ann","Bo"]`},
		{name: "numbered ends", files: dataFiles{"users.csv": twoPeople, "k.csv": "user1_id,user2_id\n1,2\n"}, query: pairs("k", "name"), want: `["Ann","Bo"]`},
		{name: "named ends", files: dataFiles{"p.csv": twoPeople, "k.csv": "boss,staff\n2,1\n"}, options: ramus.LoadOptions{EdgeColumns: []string{"boss", "staff"}},
			query: pairs("k", "name"), want: `["Bo","Ann"]`},
		{name: "possible ends", files: dataFiles{"k.csv": "parent,child\n2,1\n"}, words: []string{`--edge-columns "parent,child"`}, query: `MATCH n: k RETURN n.child`, want: "[1]"},
		{name: "created ends", files: dataFiles{"p.csv": twoPeople, "k.csv": "from,to\n1,3\n"}, options: ramus.LoadOptions{CreateEnds: true},
			query: `MATCH n: p RETURN n.id, n.name ORDER BY n.id`, want: `[1,"Ann"],[2,"Bo"],[3,null]`},
		{name: "ends of two new types", files: dataFiles{"k.csv": "from,to\n1,1\n"}, options: ramus.LoadOptions{Ends: []string{"k=User,Film"}},
			words: []string{"k(from: User, to: Film)"}, query: pairs("k", "id"), want: "[1,1]"},
		{name: "LDBC", files: dataFiles{"person_0_0.csv": "id|name\n1|Ann\n", "person_1_0.csv": "id|name\n2|Bo\n", "person_knows_person_0_0.csv": "Person.id|Person.id\n1|2\n"},
			query: pairs("person_knows_person", "name"), want: `["Ann","Bo"]`},
		{name: "LDBC from Spark", files: dataFiles{"Person/part-00000-a.csv": "id|name\n1|Ann\n", "Place/part-00000-a.csv": "id|name\n1|Rome\n", "Place/_SUCCESS": "",
			"Person_isLocatedIn_City/part-00000-a.csv": "creationDate|PersonId|CityId\n2026-01-01|1|1\n"}, query: pairs("Person_isLocatedIn_City", "name"), want: `["Ann","Rome"]`},
		{name: "Kuzu with no header", files: dataFiles{"U.csv": "7|1|[a,b]\n8|1|[]\n", "R_U_U.csv": "7|8\n", "copy.cypher": "",
			"schema.cypher": "CREATE NODE TABLE `U` (`k` STRING,`id` INT64,`l` STRING[], PRIMARY KEY(`k`));\nCREATE REL TABLE `R` (FROM `U` TO `U`, MANY_MANY);"},
			query: `MATCH R(a, b) RETURN a.k, a.l, b.id`, want: `["7",["a","b"],1]`},
		{name: "Kuzu with no schema", files: dataFiles{"U.csv": "a.name\nAnn\n", "C.csv": "a.name\nAnn\n", "R_U_C.csv": "a.name,b.name,r.n\nAnn,Ann,1\n"},
			words: []string{"R(from: U, to: C)"}, query: `MATCH R(a, b) AS e RETURN e.n`, want: `[1]`},
		{name: "Neo4j's header files", files: dataFiles{"p_header.csv": ":ID,name\n", "p-part1.csv": "1,Ann\n", "p-part2.csv": "2,Bo\n",
			"k-header.csv": ":START_ID,:END_ID,:TYPE", "k.csv": "1,2,KNOWS\n"}, query: pairs("KNOWS", "name"), want: `["Ann","Bo"]`},
		{name: "APOC by id", files: dataFiles{"g.json": `{"nodes":{"0":{"type":"node","id":"0","labels":["U"],"properties":{"from":"a","to":"b"}}},
			"rels":{"5":{"id":"5","type":"relationship","label":"K","start":{"id":"0"},"end":{"id":"0"}}}}`}, query: pairs("K", "to"), want: `["b","b"]`},
		{name: "APOC's rows", files: dataFiles{"g.jsonl": `{"a":{"type":"node","id":"0","labels":["U"]},"x":null,"r":{"type":"relationship","id":"5","label":"K","start":{"id":"0"},"end":{"id":"0"}}}`},
			query: pairs("K", "id"), want: `[0,0]`},
		{name: "pairs", files: dataFiles{"g.json": "// by hand\n" + `{"nodes":["x","y"],"edges":[["y","x",2]]}`}, query: pairs("edges", "id"), want: `["y","x"]`},
		{name: "a header in a comment", files: dataFiles{"e.csv": "# source,target\n1,2\n"}, query: pairs("e", "id"), want: `[1,2]`},
		{name: "D3", files: dataFiles{"g.json": `{"nodes":[{"id":"x"},{"id":"y"}],"links":[{"source":1,"target":0}]}`}, query: pairs("links", "id"), want: `["y","x"]`},
		{name: "Cytoscape", files: dataFiles{"g.json": `{"data":[],"directed":false,"elements":{"nodes":[{"data":{"id":"x"}}],"edges":[{"data":{"source":"x","target":"x"}}]}}`},
			words: []string{"no direction"}, query: pairs("edges", "id"), want: `["x","x"]`},
		{name: "the memory server", files: dataFiles{"memory.jsonl": `{"type":"entity","name":"1","entityType":"t","observations":[]}` + "\n" +
			`{"type":"relation","from":"1","to":"gone","relationType":"calls"}`},
			words: []string{"name: String [key], entityType: String, observations: String[] [merge: union]", "name no entity"},
			query: `MATCH relation(a, b) AS r RETURN a.name, r.relationType, b.name, b.observations`, want: `["1","calls","gone",[]]`},
		{name: "the memory server beside other types", files: dataFiles{"Service.csv": "id\nauth\ndb\n",
			"memory.jsonl": `{"type":"entity","name":"auth","entityType":"t","observations":[]}` + "\n" + `{"type":"relation","from":"auth","to":"db","relationType":"calls"}`},
			words: []string{"relation(from: Entity, to: Entity)"}, query: `MATCH relation(a, b) RETURN a._id, b._id`, want: `["entity_auth","entity_db"]`},
		{name: "GraphML", files: dataFiles{"g.graphml": "<?xml version='1.0' encoding='ISO-8859-1'?><graphml>" + `<key id="n" for="node" attr.name="n" attr.type="int"><default>7</default></key>
			<key id="l" for="node" attr.name="l" attr.type="string" attr.list="long"/><graph><edge source="a" target="b" label="K"><data key="label">K</data></edge>
			<node id="a" labels=":U"><data key="l">[1,2]</data></node><node id="b"><data key="labelV">V</data><data key="n">1</data>
			<data key="y"><y:ShapeNode><y:NodeLabel>Zo` + "\xeb" + `</y:NodeLabel></y:ShapeNode></data></node></graph></graphml>`},
			query: `MATCH a: U, b: V, K(a, b) RETURN a.n, a.l, b.n, b.label`, want: `[7,[1,2],1,"Zoë"]`},
		{name: "GEXF", files: dataFiles{"g.gexf": `<gexf><graph defaultedgetype="directed"><attributes class="node"><attribute id="0" title="l" type="liststring"/></attributes>
			<nodes><node id="1" label="A"><attvalues><attvalue for="0" value="x|y"/></attvalues><nodes><node id="2"/></nodes></node></nodes>
			<edges><edge id="0" source="1" target="2" weight="2"/></edges></graph></gexf>`},
			query: `MATCH edges(a, b) AS e RETURN a.label, a.l, b.parent, e.weight`, want: `["A",["x","y"],1,2.0]`},
	})
}

func TestLoadTablesFromOtherTools(t *testing.T) {
	const values = `MATCH t: T RETURN t.v ORDER BY t.id`
	declared := func(typ, rows string) dataFiles {
		return dataFiles{"schema.mew": "node T { id: Int [key], v: " + typ + "? }", "T.csv": "id,v\n" + rows}
	}
	runForeignCases(t, []foreignCase{
		{name: "partitions", files: dataFiles{"T/v=a%20b/part-0.csv": "id\n1\n", "T/v=__HIVE_DEFAULT_PARTITION__/x.jsonl": `{"id":2}`, "U/part-0.csv": "id\n1\n"},
			words: []string{"node U"}, query: values, want: `["a b"],[null]`},
		{name: "archives", files: dataFiles{"a.zip": zipped(dataFiles{"../../b.tgz": gzipped(tarred("/T/part-0.csv", "id,v\n1,x\n")), "__MACOSX/T.csv": "?"})}, query: values, want: `["x"]`},
		{name: "a reply", files: dataFiles{"T.json": `{"status":"ok","data":{"next":null,"users":[{"id":1,"v":2}]}}`}, query: values, want: "[2]"},
		{name: "a record with a list", files: dataFiles{"T.json": `{"id":1,"v":[{"id":2}]}`}, words: []string{`--records "v"`}, query: values, want: `[[{"id":2}]]`},
		{name: "a named list", files: dataFiles{"T.json": `{"id":1,"a":{"b":[{"id":2,"v":3}]}}`}, options: ramus.LoadOptions{Records: "a.b"}, query: values, want: `[3]`},
		{name: "pandas by column", files: dataFiles{"T.json": `{"id":{"0":1,"1":2},"v":{"0":"x","1":null}}`}, query: values, want: `["x"],[null]`},
		{name: "pandas split", files: dataFiles{"T.json": `{"columns":["id","v"],"index":[0],"data":[[1,"x"]]}`}, query: values, want: `["x"]`},
		{name: "NaN among texts", files: dataFiles{"T.jsonl": `{"id":1,"v":"NaN x"}` + "\n" + `{"id":2,"v":NaN}`}, words: []string{"v: String?", "NaN is read as null"}, query: values, want: `["NaN x"],[null]`},
		{name: "n/a among numbers", files: dataFiles{"T.jsonl": `{"id":1,"v":1}` + "\n" + `{"id":2,"v":"n/a"}`}, words: []string{"read as null"}, query: values, want: `[1],[null]`},
		{name: "text from JSON", files: dataFiles{"T.jsonl": `{"id":1,"v":1.10}` + "\n" + `{"id":2,"v":true}`}, options: ramus.LoadOptions{Text: []string{"v"}}, query: values, want: `["1.10"],["true"]`},
		{name: "numbers that would fuse", files: dataFiles{"T.csv": "id,v\n1,1.10\n2,1.1\n"}, words: []string{"would be the same"}, query: values, want: `["1.10"],["1.1"]`},
		{name: "versions", files: dataFiles{"T.csv": "id,appVersion,v\n1,3.20,3.20\n"}, words: []string{"appVersion: String?"}, query: values, want: `[3.2]`},
		{name: "codes with an E", files: dataFiles{"T.csv": "id,v,version\n1,12E3,2\n2,7,2.1\n"}, words: []string{"version: String?"}, query: values, want: `["12E3"],["7"]`},
		{name: "ids as floats", files: dataFiles{"T.csv": "id,v\n9.0,a\n10.0,b\n"}, words: []string{"id: Int [key]"}, query: values, want: `["a"],["b"]`},
		{name: "date serials", files: dataFiles{"T.csv": "id,Start Date,v\n1,45658,45658\n"}, words: []string{"--time-unit excel"}, query: values, want: `[45658]`},
		{name: "dates from serials", files: dataFiles{"T.csv": "id,date,v\n1,45658.5,45658\n"}, options: ramus.LoadOptions{TimeUnit: "excel"},
			query: `RETURN #t_1.date, #t_1.v`, want: `["2025-01-01T12:00:00Z",45658]`},
		{name: "lists of two types", files: dataFiles{"a.csv": ":LABEL,id,v:int[]\nT,1,9007199254740993;1\n", "b.csv": ":LABEL,id,v:double[]\nT,2,0.5\n"},
			query: values, want: `[[9007199254740993,1]],[[0.5]]`},
		{name: "zones", files: dataFiles{"T.csv": "id,v:datetime{timezone:Europe/Rome}\n1,2026-10-25T02:30\n2,2026-01-01T12:00Z\n3,2026-07-01T12:00[America/New_York]\n4,2026-03-29T02:30\n"},
			query: values, want: `["2026-10-25T00:30:00Z"],["2026-01-01T12:00:00Z"],["2026-07-01T16:00:00Z"],["2026-03-29T01:30:00Z"]`},
		{name: "durations", files: declared("Duration", "1,P0DT1H30M0S\n2,1:30:00\n3,-1 days +25:30:00\n4,\"0 days, 1:30:00.000\"\n5,NaT\n"),
			query: `MATCH t: T WHERE t.v = 90.minutes RETURN count(t)`, want: `[4]`},
		{name: "Python's lists", files: declared("String[]", `1,"['a, b', ""it's""]"`+"\n2,['x' 'y']\n3,\"[p q, r]\"\n4,\"('t',)\"\n"),
			query: values, want: `[["a, b","it's"]],[["x","y"]],[["p q","r"]],[["t"]]`},
		{name: "NaN for an Int", files: declared("Int", "1,nan\n2,2.0\n"), query: values, want: `[null],[2]`},
	})
}

func TestLoadNamesWhatItCannotRead(t *testing.T) {
	nested := twoPeople
	for range 5 {
		nested = gzipped(nested)
	}
	// This is the start of an xz stream whose block asks for a dictionary of 4 GiB.
	hungry := "\xfd7zXZ\x00\x00\x00\xff\x12\xd9\x41\x02\x00\x21\x01\x28\x00\x00\x00\x00\x00\x00\x00"
	r := newLoadRig(t, "node D { id: Int [key], v: Duration }")
	for _, c := range [][3]string{
		{"a.feather", "FEA1\x00\x00", "Feather version 1"},
		{"a.net", "*Vertices 2\n1 a\n", "Pajek"},
		{"a.csv.gz", nested, "more than 4 archives"},
		{"a.csv.xz", hungry, "dictionary of over 128 MiB"},
		{"a.zip", zipped(dataFiles{"a.csv": twoPeople})[:60], "damaged or cut short"},
		{"a.graphml", `<!DOCTYPE g [<!ENTITY e SYSTEM "secret.txt">]><graphml><graph><node id="&e;"/></graph></graphml>`, "entities are never resolved"},
		{"a.graphml", "<graphml>" + strings.Repeat("<a>", 300), "nests more than"},
		{"a.graphml", `<graphml><graph><node id="a"/>`, "cut short"},
		{"a.gml", "graph [ node [ id 1 ]", "cut short"},
		{"a.gml", "graph [ node [ " + strings.Repeat("a [ ", 300), "nests more than"},
		{"a.csv", "id,at:datetime{timezone:Mars/Olympus}\n1,2026-01-01\n", "Mars/Olympus"},
		{"D.csv", "id,v\n1,P1M\n", "no months or years"},
	} {
		r.refuse(dataFiles{c[0]: c[1]}, ramus.LoadOptions{}, c[0], c[2])
	}
	// The members of an archive share one limit.
	rows := "id\n" + strings.Repeat("1\n", 300)
	_, err := r.try(dataFiles{"a.zip": zipped(dataFiles{"a.csv": rows, "b.csv": rows})}, ramus.LoadOptions{MaxDecompressed: 1000})
	if !errors.Is(err, ramus.ErrLimitExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestCreatedEndsReplaceNoNodes(t *testing.T) {
	r := newLoadRig(t, "node P { id: Int [key] } edge k(a: P, b: P) { n: Int? } SPAWN P { id = 1 }")
	r.load(dataFiles{"k.csv": "a,b,n\n2,3,1\n4,5,bad\n"}, ramus.LoadOptions{CreateEnds: true, Mode: "replace", Rejects: io.Discard})
	r.expect("MATCH p: P RETURN p.id ORDER BY p.id", "[1],[2],[3]")
}
