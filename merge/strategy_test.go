package merge_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const pages = `node P { k: Int [key], hits: Int [merge: sum] = 0, body: String? [merge: text], n: Int = 0, tags: String[] = [], note: String = "" }
SPAWN P { k = 1, body = "one\ntwo\nthree", note = "a b c" }; SPAWN P { k = 2 }`

const visit = "SET #p_1.hits = #p_1.hits + 1"

func TestSumsThroughEveryOperation(t *testing.T) {
	db, ctx := ramustest.Open(t, pages, "BRANCH a; BRANCH b; BRANCH c; BRANCH d"), t.Context()
	for _, name := range []string{"a", "b", "c", "d"} {
		ramustest.Run(t, db.Branch(name), visit)
	}
	ramustest.Want(t, db, "MERGE a; MERGE b; MERGE c; MERGE b; RETURN #p_1.hits", "[[3]]")
	must(db.Revert(ctx, "b", "main", ramus.MergeOptions{}))
	ramustest.Want(t, db, "RETURN #p_1.hits", "[[2]]")
	must(db.CherryPick(ctx, "b", "main", ramus.MergeOptions{}))
	squashed := wantMerge(t, db, "d", "main", ramus.MergeOptions{Squash: true}, "merged")
	ramustest.Want(t, db, "RETURN #p_1.hits", "[[4]]")
	if len(squashed.Warnings) != 1 || !strings.Contains(squashed.Warnings[0], "merging d again") {
		t.Errorf("the squash warned %q", squashed.Warnings)
	}
}

func TestTransactionsIgnoreStrategies(t *testing.T) {
	db := ramustest.Open(t, pages)
	conn := must(db.Conn(t.Context()))
	defer conn.Close()
	ramustest.Run(t, conn, "BEGIN; "+visit)
	ramustest.Run(t, db, visit)
	ramustest.Fails(t, conn, "COMMIT", ramus.ErrTransactionConflict)
}

func TestEqualNumbersWarnOnce(t *testing.T) {
	db := ramustest.Open(t, pages, "BRANCH a", "MATCH p: P SET p.n = 1, p.hits = 1")
	ramustest.Run(t, db.Branch("a"), "MATCH p: P SET p.n = 1, p.hits = 1")
	warnings := wantMerge(t, db, "a", "main", ramus.MergeOptions{}, "merged").Warnings
	if len(warnings) != 1 || !strings.Contains(warnings[0], "P.n") || !strings.Contains(warnings[0], "[merge: sum]") {
		t.Errorf("the merge warned %q", warnings)
	}
}

func TestCombine(t *testing.T) {
	db := ramustest.Open(t, pages, "BRANCH a", `SET #p_1 { tags = ["x"], note = "A b c", n = 1 }`)
	ramustest.Run(t, db.Branch("a"), `SET #p_1 { tags = ["y"], note = "a b C", n = 2 }`)
	var combined []any
	for _, c := range conflictsOf(t, db, "a", "main") {
		combined = append(combined, c.Combined)
	}
	if got := text(combined); got != `[null,"A b C",["x","y"]]` {
		t.Errorf("the conflicts carry %s", got)
	}
	result, err := db.Merge(t.Context(), "a", "main", ramus.MergeOptions{Combine: true})
	if !errors.Is(err, ramus.ErrMergeConflicts) || len(result.Conflicts) != 1 || result.Resolved != 2 {
		t.Errorf("got %+v and the error %v", result, err)
	}
	ramustest.Want(t, db, "MERGE a COMBINE RESOLVE THEIRS; RETURN #p_1.tags, #p_1.note, #p_1.n", `[[["x","y"],"A b C",2]]`)
}

func TestATextConflictShowsOnlyTheOverlap(t *testing.T) {
	db := ramustest.Open(t, pages, "BRANCH a", `SET #p_1.body = "ONE\n2\nthree"`)
	ramustest.Run(t, db.Branch("a"), `SET #p_1.body = "one\nII\nTHREE"`)
	c := conflictsOf(t, db, "a", "main")[0]
	if got := text([]any{c.Base, c.Ours, c.Theirs}); got != `["two","2","II"]` {
		t.Errorf("the conflict shows %s", got)
	}
	ramustest.Run(t, db, `SET #p_1.body = "1\n2\nthree"`)
	if conflictsOf(t, db, "a", "main")[0].ID == c.ID {
		t.Error("the id has not changed with the text")
	}
}

func TestGeneratedDefaultsDoNotDependOnTheDirection(t *testing.T) {
	db := ramustest.Open(t, pages, "BRANCH a; BRANCH b; BRANCH c", "SPAWN P { k = 3 }")
	for _, name := range []string{"a", "b", "c"} {
		ramustest.Run(t, db.Branch(name), "ALTER NODE P ADD seen: Timestamp = now(), ADD id: String [unique] = uuid()")
	}
	ramustest.Run(t, db, "BRANCH x; MERGE c INTO x; MERGE b INTO x; MERGE a INTO x; MERGE main INTO a; MERGE b INTO a; MERGE c INTO a")
	const old = "MATCH p: P WHERE p.k < 3 RETURN p.seen, p.id"
	ramustest.Want(t, db.Branch("x"), old, ramustest.Rows(t, db.Branch("a"), old))
}
