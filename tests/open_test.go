package tests

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func openStore(t *testing.T, setup ...string) *ramus.DB {
	db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{Open: true})
	for _, text := range setup {
		ramustest.Run(t, db, text)
	}
	return db
}

func mergeCleanly(t *testing.T, db *ramus.DB, source, target string) {
	t.Helper()
	if _, err := db.Merge(t.Context(), source, target, ramus.MergeOptions{}); err != nil {
		t.Fatalf("merging %s into %s: %v", source, target, err)
	}
}

const everyNode = `MATCH n: any RETURN n.name, n._labels, n.x, n.y ORDER BY n.name`

func TestOpenStoreMergesNamesOneByOne(t *testing.T) {
	db := openStore(t, `SPAWN Person { name = "ann" }`, `BRANCH a; BRANCH b`)
	ramustest.Run(t, db.Branch("a"), `MATCH p: Person SET p { x = 1, _labels = ["Person", "Admin"] }; LINK LIKES(SPAWN Tag { name = "t1", x = 5 }, SPAWN Likes { name = "l1" })`)
	ramustest.Run(t, db.Branch("b"), `MATCH p: Person SET p { y = 2, _labels = ["Author"] }; LINK LIKES(SPAWN Likes { name = "l2" }, SPAWN Tag { name = "t2", y = 6 })`)
	mergeCleanly(t, db, "a", "main")
	mergeCleanly(t, db, "b", "main")
	mergeCleanly(t, db, "a", "b")
	const want = `[["ann",["Admin","Author"],1,2],["l1",["Likes"],null,null],["l2",["Likes"],null,null],["t1",["Tag"],5,null],["t2",["Tag"],null,6]]`
	for _, branch := range []string{"main", "b"} {
		ramustest.Want(t, db.Branch(branch), everyNode, want)
		ramustest.Want(t, db.Branch(branch), `MATCH a: Admin RETURN a.name, COUNT(LIKES(_, _)), COUNT(p: Person)`, `[["ann",2,0]]`)
	}
}

func TestOpenStoreConflictsOnOneAttribute(t *testing.T) {
	db := openStore(t, `SPAWN Person { name = "ann" }`, `BRANCH a`, `MATCH p: Person SET p { x = 1, y = 1 }`)
	ramustest.Run(t, db.Branch("a"), `MATCH p: Person SET p { x = 2, y = 1 }`)
	result, _ := db.Merge(t.Context(), "a", "main", ramus.MergeOptions{})
	if result == nil || len(result.Conflicts) != 1 || result.Conflicts[0].Attribute != "x" {
		t.Fatalf("the merge gave %+v, want one conflict on x", result)
	}
}

func TestOpenStoreRevertsAndPicksOnlyRows(t *testing.T) {
	db := openStore(t, `SPAWN City { name = "oslo" }`, `BRANCH other`,
		`SPAWN Person { name = "ann" }; MATCH c: City SET c.x = 1`, `SPAWN Person { name = "bob" }; SPAWN City { name = "rome", x = 2 }`)
	if _, err := db.CherryPick(t.Context(), "main", "other", ramus.MergeOptions{}); err != nil {
		t.Fatal(err)
	}
	if _, err := db.Revert(t.Context(), "main~1", "main", ramus.MergeOptions{}); err != nil {
		t.Fatal(err)
	}
	for _, branch := range []string{"main", "other"} {
		ramustest.Want(t, db.Branch(branch), everyNode, `[["bob",["Person"],null,null],["oslo",["City"],null,null],["rome",["City"],2,null]]`)
	}
}

func TestOpenStoreDiffAndHistoryNameAttributes(t *testing.T) {
	db := openStore(t, `SPAWN Person { name = "ann", x = 1 }`, `MATCH p: Person SET p { x = null, y = 2, _labels = ["Person", "Admin"] }`)
	diff, err := db.Diff(t.Context(), "main~1", "main", ramus.DiffOptions{})
	if err != nil || len(diff.Schema) != 0 || len(diff.Rows) != 1 {
		t.Fatalf("the diff is %+v, %v; want one row and no change of schema", diff, err)
	}
	change := diff.Rows[0]
	got := fmt.Sprint(change.Attributes, change.Before.Attrs, change.After.Attrs)
	if want := "[_labels x y] [{_labels [Person]} {name ann} {x 1}] [{_labels [Person Admin]} {name ann} {y 2}]"; got != want {
		t.Errorf("the change is %s, want %s", got, want)
	}
	blame, err := db.Blame(t.Context(), "main", change.Entity)
	var blamed []string
	for _, b := range blame {
		blamed = append(blamed, fmt.Sprint(b.Attribute, "=", b.Value, "@", b.Version.Version))
	}
	if want := "_labels=[Person Admin]@3 name=ann@2 y=2@3"; err != nil || strings.Join(blamed, " ") != want {
		t.Errorf("blame gave %v, %v; want %s", blamed, err, want)
	}
}

func TestOpenStoreTransactionsIntroduceNamesTogether(t *testing.T) {
	db := openStore(t, `SPAWN Person { name = "ann" }`)
	conn, err := db.Conn(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	ramustest.Run(t, conn, `BEGIN; MATCH p: Person SET p.x = 1; SPAWN Tag { name = "t1" }; SAVEPOINT s; SPAWN Gone { name = "g" }; ROLLBACK TO s`)
	ramustest.Run(t, db, `MATCH p: Person SET p.y = 2; SPAWN Tag { name = "t2", x = 3 }; SPAWN City { name = "oslo" }`)
	ramustest.Run(t, conn, `COMMIT`)
	ramustest.Want(t, db, everyNode, `[["ann",["Person"],1,2],["oslo",["City"],null,null],["t1",["Tag"],null,null],["t2",["Tag"],3,null]]`)
}

func TestOpenStoreKeepsItsNamesThroughSchemaApply(t *testing.T) {
	db := openStore(t, `SPAWN Person { name = "ann", x = 1 }; SPAWN Tag { name = "t", y = 2 }`)
	if _, err := db.Branch(ramus.Main).ApplySchema(t.Context(), `node Person { name: String [required] } CREATE INDEX ON Later(z)`, false); err != nil {
		t.Fatal(err)
	}
	ramustest.Want(t, db, `SPAWN City { name = "oslo" };`+everyNode, `[["ann",["Person"],1,null],["oslo",["City"],null,null],["t",["Tag"],null,2]]`)
	_, err := db.Branch(ramus.Main).ApplySchema(t.Context(), `ALTER STORE STRICT node Person { name: String [required] }`, false)
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "Person.x", "node Tag")
}

func TestOpenTypeLimitsItsNames(t *testing.T) {
	db := ramustest.Open(t, `node T [open] { k: Int [key] }`)
	rows := make([]map[string]any, 300)
	for i := range rows {
		rows[i] = map[string]any{"k": i, fmt.Sprint("a", i): i}
	}
	ramustest.Run(t, db, `PUT T FROM $rows`, ramus.Params{"rows": rows})
	ramustest.Want(t, db, `MATCH t: T WHERE t.a299 = 299 RETURN t`, `[[{"_id":"t_299","_type":"T","k":299,"a299":299}]]`)
	wide := map[string]any{"k": 0}
	for i := range 10_000 {
		wide[fmt.Sprint("b", i)] = i
	}
	for _, bad := range []struct {
		row  map[string]any
		code ramus.Code
	}{
		{wide, ramus.ErrLimitExceeded},
		{map[string]any{"k": 0, strings.Repeat("n", 256): 1}, ramus.ErrLimitExceeded},
		{map[string]any{"k": 0, "two\nlines": 1}, ramus.ErrInvalidInput},
		{map[string]any{"k": 0, ":Label": true}, ramus.ErrInvalidInput},
	} {
		_, err := db.Query(t.Context(), `PUT T FROM $row`, ramus.Params{"row": bad.row})
		ramustest.WantError(t, err, bad.code)
	}
}

// TestLabelsAgreeWithAModel relabels nodes at random, and asks for each label by a scan, an index and an edge.
func TestLabelsAgreeWithAModel(t *testing.T) {
	labels, random := []string{"A", "B", "C"}, rand.New(rand.NewPCG(1, 2))
	db := openStore(t, `CREATE INDEX ON A(k); CREATE UNIQUE INDEX ON B(k); SPAWN Hub {}`)
	var model [][]string
	for step := range 60 {
		k, chosen := random.IntN(len(model)+1), slices.DeleteFunc(slices.Clone(labels), func(string) bool { return random.IntN(2) == 0 })
		if k == len(model) {
			model = append(model, nil)
			ramustest.Run(t, db, fmt.Sprintf(`MATCH h: Hub LINK HAS(h, SPAWN %s { k = %d })`, labels[step%3], k))
		}
		model[k] = chosen
		ramustest.Run(t, db, `MATCH n: any WHERE n.k = $k SET n._labels = $labels`, ramus.Params{"k": k, "labels": chosen})
		for _, label := range labels {
			want := [][]any{}
			for k, has := range model {
				if slices.Contains(has, label) {
					want = append(want, []any{int64(k)})
				}
			}
			for _, pattern := range []string{"n: %s", "n: %s WHERE n.k IN range(0, 99)", "HAS(_, n), n: %s", "n: any WHERE n:%s"} {
				ramustest.Want(t, db, "MATCH "+fmt.Sprintf(pattern, label)+" RETURN n.k ORDER BY n.k", string(govalue.AppendJSON(nil, want)))
				ramustest.Want(t, db, "MATCH "+fmt.Sprintf(pattern, label)+" RETURN n.k ORDER BY n.k LIMIT 1", string(govalue.AppendJSON(nil, want[:min(1, len(want))])))
			}
		}
	}
}

func TestMatchByLabelReadsNoOtherNodes(t *testing.T) {
	db := openStore(t, `FOR i IN range(1, 2000): SPAWN Person { k = i }`, `MATCH p: Person WHERE p.k = 7 SET p._labels = ["Person", "Admin"]`)
	// A serializable transaction fails if another write changes what it has read.
	conn, err := db.Conn(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	ramustest.Want(t, conn, `BEGIN SERIALIZABLE; MATCH a: Admin SET a.k = 0 RETURN COUNT(*)`, `[[1]]`)
	ramustest.Run(t, db, `MATCH p: Person WHERE p.k > 7 SET p.k = -p.k`)
	ramustest.Run(t, conn, `COMMIT`)
}

func TestOpenStoreSurvivesExportAndLoad(t *testing.T) {
	const graph = `MATCH n: any OPTIONAL MATCH HAS(n, m) AS e RETURN n, e ORDER BY n._id`
	db := openStore(t, `CREATE UNIQUE INDEX ON Person(name)
		SPAWN a: Person { name = "ann", id = 7, born = @2000-01-02, tags = ["x"], admin = "no", _labels = ["Admin", "ID"] }
		SPAWN b: Person { name = "2", id = "7", height = 2.0 } SPAWN c: Robot { name = "hal", label = "x", from = 1 }
		LINK HAS(a, b) { from = "now", weight = 1.5 } LINK HAS(c, SPAWN `+"`String`"+` {})
		SET b._labels = []; SET c._labels = ["Robot", "Person"]`)
	for _, format := range []string{"jsonl", "csv", "parquet", "graphml"} {
		dir, loaded := t.TempDir(), ramustest.Open(t)
		if _, err := db.Export(t.Context(), ramus.Main, dir, format); err != nil {
			t.Fatal(format, err)
		}
		if _, err := loaded.Load(t.Context(), []string{dir}, ramus.LoadOptions{}); err != nil {
			t.Fatal(format, err)
		}
		ramustest.Want(t, loaded, graph+" -- "+format, ramustest.Rows(t, db, graph))
		ramustest.Want(t, loaded, `SPAWN New {}; MATCH p: Person RETURN p.name, type_of(p.born) ORDER BY p.name`, `[["ann","Timestamp"],["hal","null"]]`)
	}
}

func TestOpenStoreLoadsNewColumnsAndLabels(t *testing.T) {
	db, dir := openStore(t, `SPAWN Person { name = "ann" }`), t.TempDir()
	for name, text := range map[string]string{
		"people.csv": "id:ID,name,x:int,:LABEL\nb,bob,1,Person;Admin\nc,cy,2,Person\nh,hal,3,Robot;Admin\n",
		"Person.csv": "name,y\ndee,4\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if result, err := db.Load(t.Context(), []string{dir}, ramus.LoadOptions{}); err != nil || len(result.Warnings) > 0 {
		t.Fatalf("the load gave %+v, %v", result, err)
	}
	ramustest.Want(t, db, everyNode, `[["ann",["Person"],null,null],["bob",["Person","Admin"],1,null],["cy",["Person"],2,null],["dee",["Person"],null,4],["hal",["Robot","Admin"],3,null]]`)
	ramustest.Want(t, db, `MATCH a: Admin RETURN a.id ORDER BY a.id`, `[["b"],["h"]]`)
}

func TestIndexOnALabelHidesNoNodeThatLostIt(t *testing.T) {
	db := openStore(t, `SPAWN a: A { k = 1 }; SET a._labels = []`, `ALTER NODE A ADD k: Int?; CREATE INDEX ON A(k)`)
	ramustest.Want(t, db, `MATCH n: any WHERE n.k = 1 RETURN n._labels`, `[[[]]]`)
}
