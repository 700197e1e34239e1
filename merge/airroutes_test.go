package merge_test

import (
	"os"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func TestThreeBranchesChangeAustin(t *testing.T) {
	const dir = "../../shared/data/air-routes"
	if _, err := os.Stat(dir); err != nil {
		t.Skip("the air-routes data set is not at " + dir)
	}
	db := ramustest.Open(t)
	loaded, err := db.Load(t.Context(), []string{dir}, ramus.LoadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	const austin = `MATCH a: airport WHERE a.code = "AUS" `
	for branch, change := range map[string]string{"first": "runways = 3", "second": "elev = 600", "third": "runways = 4"} {
		ramustest.Run(t, db, "BRANCH "+branch+"; SWITCH "+branch+"; "+austin+"SET a."+change)
	}
	wantMerge(t, db, "first", "main", ramus.MergeOptions{}, "fast-forward")
	before := wantMerge(t, db, "second", "main", ramus.MergeOptions{}, "merged").Manifest

	result, err := db.Merge(t.Context(), "third", "main", ramus.MergeOptions{})
	ramustest.WantError(t, err, ramus.ErrMergeConflicts, "1 conflict")
	if c := result.Conflicts[0]; text([]any{c.Kind, c.Attribute, c.Base, c.Ours, c.Theirs}) != `["DivergentUpdate","runways",2,3,4]` || head(t, db, "main") != before {
		t.Errorf("the merge gave %+v", result)
	}
	wantMerge(t, db, "third", "main", ramus.MergeOptions{Resolve: ramus.Theirs}, "merged")
	ramustest.Want(t, db, austin+"RETURN a.runways, a.elev", "[[4,600]]")
	ramustest.Want(t, db, "AS OF $old "+austin+"RETURN a.runways, a.elev", "[[2,542]]", ramus.Params{"old": loaded.Manifest})
	_, err = db.Query(t.Context(), austin+"SET a.runways = 5", ramus.Expect(loaded.Version))
	ramustest.WantError(t, err, ramus.ErrExpectedVersionMismatch)
}
