package tests

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
)

// dataFiles is files' contents by name.
type dataFiles map[string]string

// loadRig is a store in memory to load files into.
type loadRig struct {
	testing.TB
	db *ramus.DB
}

func newLoadRig(t testing.TB, script string) loadRig {
	t.Helper()
	db, err := ramus.Open(ramus.Memory, ramus.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if _, err := db.Check(context.Background()); err != nil {
			t.Error(err)
		}
		_ = db.Close()
	})
	r := loadRig{t, db}
	if script != "" {
		r.rows(script)
	}
	return r
}

// rows runs a query, and returns its rows as JSON without the outer brackets.
func (r loadRig) rows(query string) string {
	r.Helper()
	result, err := r.db.Query(context.Background(), query)
	if err != nil {
		r.Fatalf("%s: %v", query, err)
	}
	text := string(govalue.AppendJSON(nil, result.Rows))
	return text[1 : len(text)-1]
}

func (r loadRig) expect(query, want string) {
	r.Helper()
	if got := r.rows(query); got != want {
		r.Errorf("%s\n got %s\nwant %s", query, got, want)
	}
}

func (r loadRig) try(files dataFiles, o ramus.LoadOptions) (*ramus.LoadResult, error) {
	r.Helper()
	dir := r.TempDir()
	var paths []string
	for _, name := range slices.Sorted(maps.Keys(files)) {
		paths = append(paths, filepath.Join(dir, name))
		if err := os.WriteFile(filepath.Join(dir, name), []byte(files[name]), 0o600); err != nil {
			r.Fatal(err)
		}
	}
	return r.db.Load(context.Background(), paths, o)
}

func (r loadRig) load(files dataFiles, o ramus.LoadOptions) *ramus.LoadResult {
	r.Helper()
	result, err := r.try(files, o)
	if err != nil {
		r.Fatal(err)
	}
	return result
}

// refuse expects a load to fail with some words, and to make no version.
func (r loadRig) refuse(files dataFiles, o ramus.LoadOptions, words ...string) []*ramus.Error {
	r.Helper()
	before := r.head()
	_, err := r.try(files, o)
	if err == nil {
		r.Fatalf("the load of %q succeeded", files)
	}
	r.mentions(err.Error(), words...)
	if r.head() != before {
		r.Error("a load that failed made a version")
	}
	return ramus.Errors(err)
}

func (r loadRig) mentions(text string, words ...string) {
	r.Helper()
	for _, word := range words {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), word) {
			r.Errorf("%q is not in:\n%s", word, text)
		}
	}
}

func (r loadRig) head() string {
	r.Helper()
	version, err := r.db.Resolve(context.Background(), ramus.Main)
	if err != nil {
		r.Fatal(err)
	}
	return version.Manifest
}

func TestLoadAirRoutes(t *testing.T) {
	const dir = "../../shared/data/air-routes"
	if _, err := os.Stat(dir); err != nil {
		t.Skip("the air-routes data set is not at " + dir)
	}
	r := newLoadRig(t, "")
	for _, created := range []int64{3749, 0} {
		result, err := r.db.Load(context.Background(), []string{dir}, ramus.LoadOptions{})
		if err != nil || result.Changes.NodesCreated != created || result.Version != 1 || len(result.Warnings) > 0 {
			t.Fatalf("got %+v, %v", result, err)
		}
	}
	r.expect(`RETURN COUNT(a: airport), COUNT(a: country), COUNT(a: continent), COUNT(a: version), COUNT(route(_, _)), COUNT(contains(_, _))`, `[3504,237,7,1,50637,7008]`)
	r.expect(`MATCH route(a, b) AS r RETURN a.code, b.code, r.dist ORDER BY r.dist DESC, a.code DESC LIMIT 1`, `["SIN","JFK",9526]`)
	r.expect(`MATCH route(_, _) AS r RETURN round(AVG(r.dist) * 1000) = 1212918`, `[true]`)
	r.expect(`MATCH a: airport WHERE a.code = "FRA" RETURN COUNT(route(a, _)), COUNT(route(_, a))`, `[310,310]`)
	r.expect(`MATCH a: airport RETURN a.region, COUNT(*) AS n ORDER BY n DESC LIMIT 1`, `["US-AK",150]`)
	r.expect(`MATCH c: country, contains(c, a) WHERE c.code = "US" RETURN COUNT(a)`, `[586]`)
	r.expect(`MATCH a: airport RETURN a.code, a.elev ORDER BY a.elev LIMIT 1`, `["GUW",-72]`)
	r.expect(`MATCH route(#airport_3, b), route(b, c) RETURN COUNT(DISTINCT b), COUNT(DISTINCT c)`, `[98,1044]`)
	r.expect(`MATCH a: airport WHERE a.code IN ["NAN", "INF", "NUL"] RETURN COUNT(a), MIN(a.type), #airport_3.desc`, `[3,"airport","Austin Bergstrom International Airport"]`)
}

func TestLoadDialects(t *testing.T) {
	for name, files := range map[string]dataFiles{
		"plain":   {"knows.csv": "source,target,since\n1,2,2020\n", "Person.csv": "id,name\n1,Ann\n2,Bo\n"},
		"gremlin": {"e.csv": "~id,~from,~to,~label,since:Int\n7,1,2,knows,2020\n", "n.csv": "~id,~label,name:String(single)\n1,Person,Ann\n2,Person,Bo\n"},
		"neo4j": {"e.csv": ":START_ID(P),:END_ID(P),:TYPE,since:long,x:IGNORE\n1,2,knows,2020,x\n",
			"n.csv": ":ID(P),name,:LABEL\n1,Ann,Person\n2,Bo,Person\n", "o.csv": ":ID(O),:LABEL\n1,Other\n"},
		"apoc": {"all.csv": `"_id","_labels","name","_start","_end","_type","since"` + "\n" + `"1",":Person","Ann",,,,` + "\n" +
			`"2",":Person","Bo",,,,` + "\n" + `,,,"1","2","knows","2020"`},
		"envelopes": {"all.jsonl": `{"edge":"knows","from":"Ann","to":"Bo","data":{"since":2020}}` + "\n" +
			`{"type":"Person","data":{"name":"Ann"}}` + "\n" + `{"type":"Person","data":{"name":"Bo"}}`},
		"arrays":  {"Person.json": `[{"id":1,"name":"Ann"},{"name":"Bo","id":2}]`, "knows.json": `[{"src":"person_1","dst":"2","since":2020}]`},
		"wrapper": {"g.json": `{"Person":[{"id":"a","name":"Ann"},{"id":"b","name":"Bo"}],"knows":[{"source":"a","target":"b","since":2020}]}`},
	} {
		t.Run(name, func(t *testing.T) {
			for _, schema := range []string{"", `node Person { name: String [key] } edge knows(a: Person, b: Person) [unique] { since: Int }`} {
				if schema != "" && name == "arrays" {
					continue // Its edge uses an id that only the inferred key gives.
				}
				r := newLoadRig(t, schema)
				first := r.load(files, ramus.LoadOptions{})
				r.expect(`MATCH knows(a, b) AS k RETURN a.name, b.name, k.since`, `["Ann","Bo",2020]`)
				if again := r.load(files, ramus.LoadOptions{}); again.Manifest != first.Manifest || again.Schema != "" {
					t.Errorf("the second load gave %+v", again)
				}
			}
		})
	}
}

func TestLoadInfersFromAllRows(t *testing.T) {
	r := newLoadRig(t, "")
	var text strings.Builder
	text.WriteString("id,late,zip,phone,code,when,ok,size,huge,nothing\n")
	for i := range 20000 {
		fmt.Fprintf(&text, "%d,%d,%d,+4930123,NA,01/02/2026,yes,NA,1,\n", i, i, 10000+i)
	}
	text.WriteString("-1,0.5,01234,+4930124,null,13/02/2026,No,7,99999999999999999999,\n")
	files := dataFiles{"T.csv": text.String(), "once.csv": "from,to\n1,2\n2,1\n", "twice.csv": "from,to\n1,2\n1,2\n"}
	before := r.head()
	dry := r.load(files, ramus.LoadOptions{DryRun: true})
	r.mentions(dry.Schema, "id: Int [key], late: Float?, zip: String?, phone: String?, code: String?, when: Timestamp?, ok: Bool?, size: Int?, huge: String?, nothing: String?",
		"edge once(from: T, to: T) [unique]")
	if r.head() != before || dry.Changes.NodesCreated != 20001 || !dry.DryRun {
		t.Errorf("the dry run gave %+v", dry)
	}
	first := r.load(files, ramus.LoadOptions{})
	r.expect(`RETURN #t_0.when, #t_0.code, #"t_-1".code, #"t_-1".zip, #t_0.size, COUNT(twice(_, _))`, `["2026-02-01T00:00:00Z","NA","null","01234",null,2]`)
	if again := r.load(files, ramus.LoadOptions{}); again.Manifest != first.Manifest {
		t.Errorf("the second load changed %+v", again.Changes)
	}
}

func TestLoadEnds(t *testing.T) {
	r := newLoadRig(t, "")
	files := dataFiles{"people.csv": "id,name\n1,Ann\n2,Bo\n", "companies.csv": "id,title\n1,Acme\n", "works_at.csv": "from,to\n2,1\n"}
	r.refuse(files, ramus.LoadOptions{}, "works_at.csv:2", `"1" is the key of both`, "--ends")
	files["owns.csv"] = "company_id,person_id,share\n1,1,0.5\n"
	r.load(files, ramus.LoadOptions{Ends: []string{"works_at=people,companies"}})
	r.expect(`MATCH works_at(p, c), owns(c, q) RETURN p.name, c.title, q.name`, `["Bo","Acme","Ann"]`)
	r.refuse(dataFiles{"x.csv": "id,name\n3,Cy\n"}, ramus.LoadOptions{Type: "peoplx"}, `did you mean "people"?`)
	r.refuse(dataFiles{"works_at.csv": "from,to\n2,9\n"}, ramus.LoadOptions{}, `no companies with the key or id "9"`, "--create-ends")
}

func TestLoadModes(t *testing.T) {
	r := newLoadRig(t, `node Item { id: Int [key], name: String [required], size: Int = 1, note: String?, added: Timestamp = now() }
		edge near(a: Item, b: Item) { km: Int? }`)
	items := func(rows string) dataFiles { return dataFiles{"items.csv": "id,name,size\n" + rows} }
	const all = `MATCH i: Item RETURN i.id, i.name, i.size, i.note ORDER BY i.id`
	r.load(items("1,a,\n2,b,5\n3,c,6\n"), ramus.LoadOptions{})
	r.load(dataFiles{"near.csv": "a,b,km\n1,2,5\n1,2,6\n2,3,7\n", "item.csv": "id,note\n2,kept\n"}, ramus.LoadOptions{})
	r.load(items("2,B,\n"), ramus.LoadOptions{})
	r.expect(all, `[1,"a",1,null],[2,"B",5,"kept"],[3,"c",6,null]`)
	r.refuse(dataFiles{"item.csv": "id,note\n9,x\n"}, ramus.LoadOptions{}, "item.csv:2", "Item.name is required")
	r.refuse(items("4,d,1\n1,a,1\n"), ramus.LoadOptions{Mode: "insert"}, "items.csv:3", "item_1 is there already")
	r.refuse(items("4,d,1\n4,e,1\n"), ramus.LoadOptions{}, "items.csv:3", `items.csv:2, where its name is "d", not "e"`)

	replaced := r.load(items("1,a,\n2,B,5\n4,d,\n"), ramus.LoadOptions{Mode: "replace"})
	if want := (ramus.Changes{NodesCreated: 1, NodesDeleted: 1, EdgesDeleted: 1, Modified: 1}); replaced.Changes != want {
		t.Errorf("replace changed %+v", replaced.Changes)
	}
	r.expect(all, `[1,"a",1,null],[2,"B",5,null],[4,"d",1,null]`)
	replaced = r.load(dataFiles{"near.csv": "a,b,km\n1,2,6\n1,2,8\n"}, ramus.LoadOptions{Mode: "replace"})
	if want := (ramus.Changes{EdgesCreated: 1, EdgesDeleted: 1}); replaced.Changes != want {
		t.Errorf("replace changed %+v", replaced.Changes)
	}
	r.load(dataFiles{"near.csv": "id,a,b,km\nx,1,2,9\n"}, ramus.LoadOptions{})
	r.load(dataFiles{"near.csv": "id,a,b,km\nx,1,4,9\n"}, ramus.LoadOptions{})
	r.expect(`MATCH near(_, b) AS n WHERE n.km = 9 RETURN b.id`, `[4]`)

	emptied := r.load(dataFiles{"near.json": "[]", "unheard_of.csv": "id,name\n"}, ramus.LoadOptions{Mode: "replace"})
	if emptied.Changes != (ramus.Changes{EdgesDeleted: 3}) || emptied.Schema != "" {
		t.Errorf("files with no rows gave %+v", emptied)
	}
	r.refuse(dataFiles{"near.jsonl": "{oops}\n"}, ramus.LoadOptions{Mode: "replace"}, "near.jsonl:1: malformed JSON")
}

func TestLoadBadRows(t *testing.T) {
	r := newLoadRig(t, `node P { id: Int [key], age: Int? [0..150], mail: String? [unique] } edge boss(of: P, is: P) [acyclic, of -> 0..1]
		constraint adult: boss(_, b) => b.age >= 18
		SPAWN P { id = 9, age = 50, mail = "taken" }`)
	files := dataFiles{
		"P.csv":    "id,age,mail\n1,30,a\n2,old,b\n3,200,c\n4,40,a\n5,10,e\n6,40,taken\n7,1\n8,20,h\n9,51,taken\n",
		"boss.csv": "of,is\n1,9\n1,8\n2,1\n4,1\n8,5\n9,1\n",
	}
	errs := r.refuse(files, ramus.LoadOptions{}, `P.csv:3: column "age": expected Int, got "old"`, `P.csv:4: column "age"`, "200", "P.csv:8", "4 bad rows in all")
	if first := errs[0]; first.Code != ramus.ErrTypeMismatch || first.Line != 3 {
		t.Errorf("the first error is %+v", first)
	}
	r.refuse(dataFiles{"P.csv": "id,mail\n1,a\n2,a\n"}, ramus.LoadOptions{}, "P.csv:3", "must be unique")
	r.refuse(dataFiles{"n.csv": "~id,~label\n1,P\n2,\n"}, ramus.LoadOptions{}, "n.csv:3: the row names no type", "1 bad row in all")
	var rejects strings.Builder
	result := r.load(files, ramus.LoadOptions{Rejects: &rejects})
	r.expect(`MATCH p: P RETURN p.id ORDER BY p.id`, `[1],[5],[8],[9]`)
	r.expect(`MATCH boss(a, b) RETURN a.id, b.id ORDER BY a.id`, `[1,9]`)
	if result.Rejected != 10 || result.Rows != 5 || strings.Count(rejects.String(), "\n") != 10 {
		t.Errorf("got %+v, and rejects:\n%s", result, &rejects)
	}
	r.mentions(rejects.String(), `{"id":"2","age":"old","mail":"b","_file":`, `"_line":3,"_reason":"column \"age\"`, `"_text":"7,1"`, "acyclic", "adult")

	for _, format := range []string{"csv", "jsonl"} {
		rejects.Reset()
		r.load(dataFiles{"P.csv": "id,age,mail\n20,old,=1+1\n"}, ramus.LoadOptions{Rejects: &rejects, RejectsFormat: format})
		mended := r.load(dataFiles{"P." + format: strings.Replace(rejects.String(), "old", "70", 1)}, ramus.LoadOptions{})
		if r.expect(`RETURN #p_20.age, #p_20.mail`, `[70,"=1+1"]`); len(mended.Warnings) > 0 {
			t.Error(mended.Warnings)
		}
	}
}

func TestLoadSetsOffRulesAndTriggers(t *testing.T) {
	r := newLoadRig(t, `node Item { id: Int [key], big: Bool = false } node Audit { what: String, rows: Int }
		rule mark: i: Item WHERE i.id >= 1990 AND NOT i.big => SET i.big = true
		trigger heard on put Item { SPAWN Audit { what = "put", rows = length(_new) } }
		trigger swapped on replace Item { SPAWN Audit { what = "replace", rows = length(_old) } }`)
	text := "id\n"
	for i := range 2000 {
		text += fmt.Sprintln(i)
	}
	r.load(dataFiles{"Item.csv": text}, ramus.LoadOptions{})
	r.expect(`RETURN COUNT(i: Item WHERE i.big), COUNT(a: Audit WHERE a.rows = 2000)`, `[10,1]`)
	r.load(dataFiles{"Item.csv": "id\n1\n"}, ramus.LoadOptions{Mode: "replace"})
	r.expect(`MATCH a: Audit WHERE a.what = "replace" RETURN a.rows, COUNT(i: Item)`, `[2000,1]`)
}

func TestLoadOnABranch(t *testing.T) {
	r, ctx := newLoadRig(t, ""), context.Background()
	work, err := r.db.CreateBranch(ctx, "work", ramus.Main)
	if err != nil {
		t.Fatal(err)
	}
	stdin := func() ramus.LoadOptions { return ramus.LoadOptions{Type: "T", Stdin: strings.NewReader("id\n1\n")} }
	if _, err := r.db.As(ramus.User{Name: "reader"}).Branch("work").Load(ctx, []string{"-"}, stdin()); !errors.Is(err, ramus.ErrForbidden) {
		t.Errorf("a reader's load gave %v", err)
	}
	if _, err := work.Load(ctx, []string{"-"}, stdin(), ramus.Expect(5)); !errors.Is(err, ramus.ErrExpectedVersionMismatch) {
		t.Errorf("a stale load gave %v", err)
	}
	interrupted, cancel := context.WithCancel(ctx)
	o := stdin()
	o.Progress = func(_, _ int64) { cancel() }
	if _, err := work.Load(interrupted, []string{"-"}, o); !errors.Is(err, context.Canceled) {
		t.Errorf("an interrupted load gave %v", err)
	}
	main, finished := r.head(), false
	o = stdin()
	o.Progress = func(done, total int64) { finished = done == total }
	result, err := work.Load(ctx, []string{"-"}, o, ramus.Message("first rows"))
	version, _ := r.db.Resolve(ctx, "work")
	if err != nil || result.Branch != "work" || result.Manifest != version.Manifest || version.Version != 1 || version.Message != "first rows" || r.head() != main || !finished {
		t.Errorf("got %+v, %v, at %+v", result, err, version)
	}
	if _, err := work.Load(ctx, []string{"missing.csv"}, ramus.LoadOptions{}); !errors.Is(err, ramus.ErrNotFound) {
		t.Errorf("a missing file gave %v", err)
	}
}
