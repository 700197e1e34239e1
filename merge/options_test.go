package merge_test

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const counters = `node N { k: Int [key], x: Int = 0, y: Int = 0 }; SPAWN N { k = 1 }; SPAWN N { k = 2 }`

// diverged returns a store in which main and the branch work have each run a query, unless that is empty.
func diverged(t *testing.T, onMain, onWork string) *ramus.DB {
	db := ramustest.Open(t, counters, "BRANCH work")
	for branch, text := range map[string]string{"main": onMain, "work": onWork} {
		if text != "" {
			ramustest.Run(t, db.Branch(branch), text)
		}
	}
	return db
}

func wantMerge(t testing.TB, db *ramus.DB, source, target string, options ramus.MergeOptions, outcome string) *ramus.MergeResult {
	t.Helper()
	result, err := db.Merge(t.Context(), source, target, options)
	if err != nil || result.Outcome != outcome {
		t.Fatalf("%s into %s gave %+v and the error %v, want %s", source, target, result, err, outcome)
	}
	return result
}

func wantRows(t testing.TB, db *ramus.DB, ref, want string) {
	t.Helper()
	if got := dump(t, db, ref); got != want {
		t.Errorf("%s holds %s, want %s", ref, got, want)
	}
}

func wantParents(t *testing.T, db *ramus.DB, ref string, want ...string) {
	t.Helper()
	if v, err := db.Resolve(t.Context(), ref); err != nil || !slices.Equal(v.Parents, want) {
		t.Errorf("%s has the parents %v (%v), want %v", ref, v.Parents, err, want)
	}
}

func TestOutcomes(t *testing.T) {
	db := diverged(t, "", "SET #n_1.x = 1; SPAWN N { k = 3 }")
	wantMerge(t, db, "main", "work", ramus.MergeOptions{}, "up-to-date")
	before := head(t, db, "main")
	dry := wantMerge(t, db, "work", "main", ramus.MergeOptions{DryRun: true}, "fast-forward")
	if dry.Manifest != before || head(t, db, "main") != before {
		t.Error("a dry run moved main")
	}
	forward := wantMerge(t, db, "work", "main", ramus.MergeOptions{FastForwardOnly: true}, "fast-forward")
	if want := (ramus.Changes{NodesCreated: 1, Modified: 1}); forward.Manifest != head(t, db, "work") || forward.Changes != want || dry.Changes != want {
		t.Errorf("the fast-forward gave %+v, and its dry run %+v", forward, dry)
	}

	ours, theirs := ramustest.Run(t, db, "SET #n_1.y = 1"), ramustest.Run(t, db.Branch("work"), "KILL #n_2")
	merged := wantMerge(t, db, "work", "main", ramus.MergeOptions{Author: "ada", Message: "tidy up", Delete: true}, "merged")
	wantParents(t, db, "main", ours.Manifest, theirs.Manifest)
	wantRows(t, db, "main", "n_1{x=1,y=1} n_3{x=0,y=0}")
	if v, _ := db.Resolve(t.Context(), "main"); v.Author != "ada" || v.Message != "tidy up" || v.Version != merged.Version || merged.Changes != (ramus.Changes{NodesDeleted: 1}) {
		t.Errorf("the merge gave %+v, and made %+v", merged, v)
	}
	ramustest.Fails(t, db, "SWITCH work", ramus.ErrNotFound, "deleted")
}

func TestSquashWithAResolvedConflict(t *testing.T) {
	db := diverged(t, "SET #n_1.x = 1", "SET #n_1.x = 2; SET #n_2.x = 2")
	before := head(t, db, "main")
	if result := wantMerge(t, db, "work", "main", ramus.MergeOptions{Squash: true, Resolve: ramus.Theirs}, "merged"); result.Resolved != 1 {
		t.Errorf("%d conflicts were resolved", result.Resolved)
	}
	wantParents(t, db, "main", before)
	wantRows(t, db, "main", "n_1{x=2,y=0} n_2{x=2,y=0}")
	wantMerge(t, db, "work", "main", ramus.MergeOptions{Squash: true}, "up-to-date")
}

func TestSquashAndFixNeverFastForward(t *testing.T) {
	db := diverged(t, "", "SET #n_1.x = 1")
	before := head(t, db, "main")
	ramustest.Run(t, db, "BRANCH fixed")
	wantMerge(t, db, "work", "fixed", ramus.MergeOptions{Fix: "SET #n_1.y = #n_1.x"}, "merged")
	wantParents(t, db, "fixed", before, head(t, db, "work"))
	wantRows(t, db, "fixed", "n_1{x=1,y=1} n_2{x=0,y=0}")
	wantMerge(t, db, "work", "main", ramus.MergeOptions{Squash: true, Delete: true}, "merged")
	wantParents(t, db, "main", before)
}

func TestResolvedCountsEveryConflict(t *testing.T) {
	db := ramustest.Open(t, counters, "edge e(s: N, t: N); BRANCH work; KILL #n_2")
	ramustest.Run(t, db.Branch("work"), "LINK e(#n_1, #n_2); LINK e(#n_1, #n_2); LINK e(#n_2, #n_1)")
	for _, side := range []ramus.Side{ramus.Ours, ramus.Theirs} {
		if result := wantMerge(t, db, "work", "main", ramus.MergeOptions{Resolve: side, DryRun: true}, "merged"); result.Resolved != 3 {
			t.Errorf("%s resolved %d conflicts, want 3", side, result.Resolved)
		}
	}
}

func TestBadMerges(t *testing.T) {
	db := diverged(t, "SET #n_1.x = 1", "SET #n_1.x = 2")
	stale := conflictsOf(t, db, "work", "main")[0].ID
	ramustest.Run(t, db.Branch("work"), `SET #n_1.x = 3; SNAPSHOT "v1"; BRANCH old FROM main~1; BRANCH ahead FROM main; SWITCH ahead; KILL #n_2`)
	byID := func(id string, side ramus.Side) ramus.MergeOptions {
		return ramus.MergeOptions{Resolve: ramus.Ours, Resolutions: map[string]ramus.Resolution{id: {Side: side}}}
	}
	before, err := db.Branches(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		source, target string
		options        ramus.MergeOptions
		code           ramus.Code
		part           string
	}{
		{"worc", "main", ramus.MergeOptions{}, ramus.ErrNotFound, `did you mean "work"`},
		{"work", "mian", ramus.MergeOptions{}, ramus.ErrNotFound, `"mian"`},
		{"work", "v1", ramus.MergeOptions{}, ramus.ErrNotFound, "is a tag"},
		{"", "main", ramus.MergeOptions{}, ramus.ErrInvalidInput, "not a ref"},
		{"work", "main", byID(stale, ramus.Ours), ramus.ErrInvalidInput, stale},
		{"work", "main", byID("nonesuch", ramus.Ours), ramus.ErrInvalidInput, "nonesuch"},
		{"ahead", "main", byID("nonesuch", ramus.Ours), ramus.ErrInvalidInput, "nonesuch"},
		{"old", "main", byID("nonesuch", ramus.Ours), ramus.ErrInvalidInput, "nonesuch"},
		{"work", "main", byID(stale, "mine"), ramus.ErrInvalidInput, `"mine"`},
		{"ahead", "main", ramus.MergeOptions{Resolve: "mine"}, ramus.ErrInvalidInput, `"mine"`},
		{"work", "main", ramus.MergeOptions{Fix: "SET"}, ramus.ErrSyntax, "the fix"},
		{"work", "main", ramus.MergeOptions{FastForwardOnly: true}, ramus.ErrInvalidInput, "main has 1 version that work lacks"},
		{"ahead", "main", ramus.MergeOptions{FastForwardOnly: true, Squash: true}, ramus.ErrInvalidInput, "neither squash"},
		{"work", "main", ramus.MergeOptions{Delete: true}, ramus.ErrMergeConflicts, "n_1"},
		{"main", "old", ramus.MergeOptions{Delete: true}, ramus.ErrInvalidInput, "cannot be deleted"},
		{"v1", "old", ramus.MergeOptions{Delete: true}, ramus.ErrInvalidInput, "cannot be deleted"},
		{"ahead", "main", ramus.MergeOptions{Expect: new(uint64(1))}, ramus.ErrExpectedVersionMismatch, "version 2"},
		{"ahead", "main", ramus.MergeOptions{ExpectSource: head(t, db, "main")}, ramus.ErrExpectedVersionMismatch, "source has moved"},
	} {
		_, err := db.Merge(t.Context(), c.source, c.target, c.options)
		ramustest.WantError(t, err, c.code, c.part)
		if after, _ := db.Branches(t.Context()); !slices.Equal(before, after) {
			t.Fatalf("%+v changed the branches", c)
		}
	}
}

func TestConflictIDsFollowTheirValues(t *testing.T) {
	for _, c := range []struct{ kind, ours, theirs, later string }{
		{"DivergentUpdate", "SET #n_1.x = 1", "SET #n_1.x = 2", "SET #n_1.x = 3"},
		{"DivergentInsert", "SPAWN N { k = 3, x = 1 }", "SPAWN N { k = 3, x = 2 }", "SET #n_3.x = 3"},
		{"DeleteVsUpdate", "KILL #n_1", "SET #n_1.x = 2", "SET #n_1.x = 3"},
		{"ConstraintViolation", "constraint sum: p: N, q: N WHERE p.k < q.k => p.x + q.x < 10; SET #n_1.x = 6", "SET #n_2.x = 6", "SET #n_2.x = 7"},
	} {
		db := diverged(t, c.ours, c.theirs)
		first := conflictsOf(t, db, "work", "main")[0]
		ramustest.Run(t, db, "SPAWN N { k = 9 }")
		if id := conflictsOf(t, db, "work", "main")[0].ID; id != first.ID || first.Kind != c.kind {
			t.Errorf("%s: another row changed the id of %+v to %s", c.kind, first, id)
		}
		ramustest.Run(t, db.Branch("work"), c.later)
		if conflictsOf(t, db, "work", "main")[0].ID == first.ID {
			t.Errorf("%s: the id stayed when a value changed", c.kind)
		}
	}
}

func TestMergeStatement(t *testing.T) {
	db := diverged(t, "SET #n_1.x = 1", "SET #n_1.x = 2")
	id := conflictsOf(t, db, "work", "main")[0].ID
	ramustest.Want(t, db, "MERGE work DRY RUN", `[["`+id+`","DivergentUpdate","N","n_1","x",0,1,2,"both sides changed x of n_1: ours to 1, theirs to 2"]]`)
	var conflicts *ramus.MergeConflicts
	if _, err := db.Query(t.Context(), "MERGE work"); !errors.As(err, &conflicts) || conflicts.Conflicts[0].ID != id {
		t.Errorf("got the error %v", err)
	}
	ramustest.Fails(t, db, "BEGIN; MERGE work RESOLVE OURS; COMMIT", ramus.ErrTransactionState)
	ramustest.Want(t, db, "MERGE main INTO $to RESOLVE THEIRS; MERGE work; RETURN #n_1.x", "[[1]]", ramus.Params{"to": "work"})
	if head(t, db, "main") != head(t, db, "work") {
		t.Error("main did not fast-forward")
	}
}

// Two opens of one folder take no turns with each other, so their swaps really race.
func TestMergesRaceWriters(t *testing.T) {
	const rounds = 30
	dir := t.TempDir()
	db, other := ramustest.OpenAt(t, dir, ramus.Options{}), ramustest.OpenAt(t, dir, ramus.Options{})
	ramustest.Run(t, db, counters+"; BRANCH work")
	var wg sync.WaitGroup
	for _, job := range []struct {
		on   ramustest.Queryer
		text string
	}{
		{db.Branch("work"), "SET #n_1.x = #n_1.x + 1; MERGE work INTO main"},
		{other, "SET #n_1.y = #n_1.y + 1"},
		{db, "SET #n_2.y = #n_2.y + 1"},
	} {
		wg.Go(func() {
			for range rounds {
				if _, err := job.on.Query(t.Context(), job.text); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	wantRows(t, db, "main", fmt.Sprintf("n_1{x=%d,y=%[1]d} n_2{x=0,y=%[1]d}", rounds))
}

func TestRevertAndCherryPick(t *testing.T) {
	db := diverged(t, "SET #n_1.x = 1; KILL #n_2", "SET #n_1.y = 5")
	ctx, none := t.Context(), ramus.MergeOptions{}
	ramustest.Run(t, db.Branch("work"), "SPAWN N { k = 3 }")
	before := head(t, db, "main")
	wantOutcome := func(outcome string) func(*ramus.MergeResult, error) {
		return func(result *ramus.MergeResult, err error) {
			if t.Helper(); result == nil || result.Outcome != outcome {
				t.Fatalf("got %+v and the error %v, want %s", result, err, outcome)
			}
		}
	}
	wantOutcome("merged")(db.CherryPick(ctx, "work~1", "main", none))
	wantParents(t, db, "main", before)
	wantRows(t, db, "main", "n_1{x=1,y=5}")
	wantOutcome("up-to-date")(db.CherryPick(ctx, "work~1", "main", none))
	wantOutcome("merged")(db.Revert(ctx, before, "main", none))
	wantRows(t, db, "main", "n_1{x=0,y=5} n_2{x=0,y=0}")

	wantMerge(t, db, "work", "main", none, "merged")
	wantOutcome("merged")(db.Revert(ctx, "main", "main", none))
	wantRows(t, db, "main", "n_1{x=0,y=5} n_2{x=0,y=0}")

	ramustest.Run(t, db, "ALTER NODE N DROP y")
	ramustest.Run(t, db, "SET #n_1.x = 9; SPAWN N { k = 4 }")
	wantOutcome("merged")(db.Revert(ctx, "main~1", "main", none))
	wantRows(t, db, "main", "n_1{x=9,y=5} n_2{x=0,y=0} n_4{x=0,y=0}")
	wantOutcome("conflicts")(db.Revert(ctx, before, "main", none))
	wantOutcome("merged")(db.Revert(ctx, before, "main", ramus.MergeOptions{Resolve: ramus.Theirs}))
	wantRows(t, db, "main", "n_1{x=0,y=5} n_2{x=0,y=0} n_4{x=0,y=0}")

	_, err := db.Revert(ctx, "main@0", "main", none)
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "first version")
	_, err = db.CherryPick(ctx, "work", "main", ramus.MergeOptions{Delete: true})
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "only a merge")
}
