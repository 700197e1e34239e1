package tests

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// chronicle runs steps written as "branch message: query".
func chronicle(t *testing.T, db *ramus.DB, steps ...string) *ramus.DB {
	t.Helper()
	for _, step := range steps {
		label, text, _ := strings.Cut(step, ": ")
		branch, message, _ := strings.Cut(label, " ")
		ramustest.Run(t, db.Branch(branch), text, ramus.Message(message), ramus.Author(branch+"-author"))
	}
	return db
}

func forkedChronicle(t *testing.T) *ramus.DB {
	return chronicle(t, ramustest.Open(t),
		"main start: node N { k: Int [key], x: Int?, y: Int?, z: Int? }; edge e(s: N, t: N) [unique]; SPAWN N { k = 1, x = 0, y = 0, z = 0 }; BRANCH work",
		"work x: SET #n_1.x = 1",
		"main y: SET #n_1.y = 1",
		"work link: SPAWN N { k = 2 }; LINK e(#n_1, #n_2)",
		"main merge: MERGE work",
		"main rename: ALTER NODE N RENAME x TO w")
}

func wantSpelt[T any](t *testing.T, items []T, err error, spell func(T) string, want string) {
	t.Helper()
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = spell(item)
	}
	if got := strings.Join(texts, " "); err != nil || got != want {
		t.Errorf("got %q and the error %v, want %q", got, err, want)
	}
}

func spellChange(c ramus.RowChange) string { return fmt.Sprint(c.Op, ":", c.Entity, c.Attributes) }

func wantRevisions(t *testing.T, db *ramus.DB, ref, id, want string) {
	t.Helper()
	revisions, err := db.History(t.Context(), ref, id)
	wantSpelt(t, revisions, err, func(r ramus.Revision) string { return fmt.Sprint(r.Message, ":", r.Op, r.Attributes) }, want)
}

func wantBlame(t *testing.T, db *ramus.DB, ref, id, want string) {
	t.Helper()
	blames, err := db.Blame(t.Context(), ref, id)
	wantSpelt(t, blames, err, func(b ramus.Blame) string {
		return fmt.Sprint(b.Attribute, "=", b.Value, ":", b.Message, map[bool]string{true: "?"}[b.Pruned])
	}, want)
}

func TestLogOfAMergedHistory(t *testing.T) {
	db := forkedChronicle(t)
	for options, want := range map[ramus.LogOptions]string{
		{}:                          "5rename 4merge 3link 2y 2x 1start 0init",
		{Limit: 2}:                  "5rename 4merge",
		{Exclude: "work"}:           "5rename 4merge 2y",
		{Exclude: "main@2"}:         "5rename 4merge 3link 2x",
		{Exclude: "work", Limit: 1}: "5rename",
		{Exclude: "main"}:           "",
	} {
		log, err := db.Log(t.Context(), "main", options)
		wantSpelt(t, log, err, func(v ramus.Version) string { return fmt.Sprint(v.Version, v.Message) }, want)
	}
	rows := ramustest.Run(t, db.Branch("work"), "VERSIONS LIMIT 2").Rows
	if len(rows) != 2 || rows[1][4] != "work-author" || rows[1][5] != "x" {
		t.Errorf("VERSIONS gave %v", rows)
	}
	ramustest.Want(t, db, "VERSIONS LIMIT 0", "[]")
	_, err := db.Log(t.Context(), "main", ramus.LogOptions{Limit: -1})
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "negative")
}

func TestDiffAndShowOfAMergedHistory(t *testing.T) {
	ctx, db := t.Context(), forkedChronicle(t)
	for _, c := range []struct {
		from, to string
		options  ramus.DiffOptions
		want     string
		total    int
	}{
		{"main@2", "work", ramus.DiffOptions{}, "modified:n_1[x y] added:n_2[] added:e_n_1__n_2[]", 3},
		{"main@2", "work", ramus.DiffOptions{SinceFork: true}, "modified:n_1[x] added:n_2[] added:e_n_1__n_2[]", 3},
		{"work", "main@1", ramus.DiffOptions{Types: []string{"e"}}, "removed:e_n_1__n_2[]", 1},
		{"main@1", "main", ramus.DiffOptions{Offset: 1, Limit: 1}, "added:n_2[]", 3},
		{"main@1", "main", ramus.DiffOptions{StatOnly: true}, "", 3},
		{"main~1", "main", ramus.DiffOptions{}, "", 0},
	} {
		d, err := db.Diff(ctx, c.from, c.to, c.options)
		if err != nil || d.Total != c.total {
			t.Fatalf("%+v gave %+v and the error %v", c, d, err)
		}
		wantSpelt(t, d.Rows, nil, spellChange, c.want)
	}
	v, d, err := db.Show(ctx, "main~1", ramus.DiffOptions{})
	if err != nil || v.Message != "merge" || fmt.Sprint(d.Stats) != "[{N 1 0 1} {e 1 0 0}]" {
		t.Errorf("show gave %+v, %+v and the error %v", v, d, err)
	}
	_, d, err = db.Show(ctx, "main", ramus.DiffOptions{})
	if err != nil || len(d.Schema) != 1 || d.Schema[0].Op != "modified" || !strings.Contains(d.Schema[0].After, "w: Int?") {
		t.Errorf("show gave %+v and the error %v", d, err)
	}
	if _, d, err = db.Show(ctx, "main@0", ramus.DiffOptions{}); err != nil || d.Total != 0 {
		t.Errorf("the first version shows %+v and the error %v", d, err)
	}
	_, err = db.Diff(ctx, "work", "main", ramus.DiffOptions{Types: []string{"Nope"}})
	ramustest.WantError(t, err, ramus.ErrUnknownName, "Nope")
	_, err = db.Diff(ctx, "work", "main", ramus.DiffOptions{Offset: -1})
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "negative")
	ramustest.Fails(t, db, "DIFF main nowhere", ramus.ErrNotFound, "1:11", "nowhere")
}

func TestThePastIsReadWithItsOwnSchema(t *testing.T) {
	db := ramustest.Open(t, `node N { k: Int [key], a: Int, b: String, c: Float }; SPAWN N { k = 1, a = 1, b = "two", c = 0.0 / 0.0 }`,
		"SET #n_1.a = 5", "ALTER NODE N DROP b")
	ramustest.Want(t, db, "AS OF main@1 MATCH n: N RETURN n.a, n.b, n.c", `[[1,"two","NaN"]]`)
	ramustest.Fails(t, db, "MATCH n: N RETURN n.b", ramus.ErrUnknownName)
	ramustest.Want(t, db, "DIFF main@1 main",
		`[["modified","N","n_1",{"_id":"n_1","_type":"N","k":1,"a":1,"b":"two","c":"NaN"},{"_id":"n_1","_type":"N","k":1,"a":5,"c":"NaN"}]]`)
	d, err := db.Diff(t.Context(), "main@1", "main", ramus.DiffOptions{})
	if err != nil {
		t.Fatal(err)
	}
	wantSpelt(t, d.Rows, nil, spellChange, "modified:n_1[a b]")
}

func TestHistoryAndBlameOfOneEntity(t *testing.T) {
	db := forkedChronicle(t)
	wantRevisions(t, db, "main", "n_1", "merge:modified[x] y:modified[y] x:modified[x] start:added[]")
	wantRevisions(t, db, "main", "e_n_1__n_2", "link:added[]")
	wantBlame(t, db, "main", "n_1", "k=1:start w=1:x y=1:y z=0:start")
	wantBlame(t, db, "work", "#n_1", "k=1:start x=1:x y=0:start z=0:start")

	chronicle(t, db, "work lost: SET #n_2.z = 1", "main won: SET #n_2.z = 2", "main settle: MERGE work RESOLVE OURS",
		"main kill: KILL #n_2", "main again: SPAWN N { k = 2 }")
	wantRevisions(t, db, "main", "n_2", "again:added[] kill:removed[] won:modified[z] link:added[]")
	wantBlame(t, db, "main", "n_2", "k=2:again w=<nil>:again y=<nil>:again z=<nil>:again")

	chronicle(t, db, "main drop: DROP EDGE e; DROP NODE N")
	rows := ramustest.Run(t, db, "HISTORY #n_2").Rows
	if got := string(govalue.AppendJSON(nil, rows[0][4:])); len(rows) != 5 || got != `["drop","removed",{"_id":"n_2","_type":"N","k":2,"w":null,"y":null,"z":null},null]` {
		t.Errorf("HISTORY gave %d rows, the first with %s", len(rows), got)
	}
	_, err := db.History(t.Context(), "work", "n_7")
	ramustest.WantError(t, err, ramus.ErrNotFound, "n_7")
	_, err = db.Blame(t.Context(), "work", "n_7")
	ramustest.WantError(t, err, ramus.ErrNotFound, "n_7")
	_, err = db.History(t.Context(), "work", "nonsense")
	ramustest.WantError(t, err, ramus.ErrNotFound, "not an id")
}
