package merge_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const library = `
node N { k: Int [key], i: Int? [indexed], x: Int? }; node Note { k: Int [key] }; edge e(s: N, t: N) [unique]
FOR k IN range(1, 40): SPAWN N { k = k * 10, i = k, x = k }
LINK e(#n_10, #n_20)`

func tracked(t *testing.T, db *ramus.DB) *ramus.Branch {
	t.Helper()
	agent, err := db.CreateBranch(t.Context(), "agent", "main", ramus.TrackReads())
	if err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, agent, "SPAWN Note { k = 1 }")
	return agent
}

func wantStale(t *testing.T, db *ramus.DB, source string, want ...string) []ramus.Conflict {
	t.Helper()
	conflicts := conflictsOf(t, db, source, "main")
	var got []string
	for _, c := range conflicts {
		if got = append(got, c.Entity); c.Kind != "StaleRead" {
			t.Errorf("got a %s", c.Kind)
		}
	}
	if !slices.Equal(got, want) {
		t.Fatalf("%v are stale, want %v", got, want)
	}
	return conflicts
}

func TestWhatGoesStale(t *testing.T) {
	for _, c := range []struct{ name, setup, read, write, stale string }{
		{"a row", "", "RETURN #n_10.x", "SET #n_10.x = 0; SET #n_20.x = 0", "n_10"},
		{"a row that is removed", "", "INSPECT #n_30", "KILL #n_30", "n_30"},
		{"a row that is not there", "", "INSPECT #n_15", "SPAWN N { k = 15 }; SPAWN N { k = 16 }", "n_15"},
		{"a range", "", "MATCH n: N WHERE n.k >= 20 AND n.k <= 40 RETURN n.x", "SET #n_10.x = 0; SET #n_30.x = 0; SPAWN N { k = 35 }; KILL #n_50", "n_30 n_35"},
		{"an empty range", "", "MATCH n: N WHERE n.k > 11 AND n.k < 19 RETURN n", "SPAWN N { k = 15 }; SPAWN N { k = 25 }", "n_15"},
		{"a count", "", "MATCH n: N RETURN COUNT(*)", "SPAWN N { k = 15 }; SPAWN Note { k = 2 }", "n_15"},
		{"an index", "", "MATCH n: N WHERE n.i = 3 RETURN n.x", "SET #n_30.x = 0; SET #n_50.i = 3; SET #n_60.i = 7", "n_30 n_50"},
		{"an empty range of an index", "", "MATCH n: N WHERE n.i = 99 RETURN n", "SET #n_50.i = 99; SET #n_60.i = 98", "n_50"},
		{"neighbours", "", "MATCH e(#n_10, t) RETURN t.k", "LINK e(#n_10, #n_30); LINK e(#n_20, #n_30)", "e_n_10__n_30"},
		{"no neighbours, backwards", "", "RETURN EXISTS(e(_, #n_30))", "LINK e(#n_10, #n_30); LINK e(#n_30, #n_40)", "e_n_10__n_30"},
		{"a walk", "", "WALK FROM #n_10 FOLLOW e RETURN NODES", "LINK e(#n_20, #n_30); LINK e(#n_40, #n_50)", "e_n_20__n_30"},
		{"a write's reads", "", "SPAWN Note { k = #n_20.x }", "SET #n_20.x = 0", "n_20"},
		{"a transaction's reads", "", "BEGIN; RETURN #n_20.x; SPAWN Note { k = 2 }; COMMIT", "SET #n_20.x = 0", "n_20"},
		{"a change that was undone", "", "RETURN #n_10.x", "SET #n_10.x = 0; SNAPSHOT; SET #n_10.x = 1", ""},
		{"an index that only the branch has", "", "CREATE INDEX ON N(x); MATCH n: N WHERE n.x = 99 RETURN n", "SET #n_50.x = 99", "n_50"},
		{"an index that the target drops", "CREATE INDEX by_x ON N(x)", "MATCH n: N WHERE n.x = 3 RETURN n", "DROP INDEX by_x; SET #n_50.x = 3", "n_50"},
		{"a new attribute's default", "", "MATCH n: N RETURN n", "ALTER NODE N ADD d: Int = 7; SET #n_50.x = 0", "n_50"},
		{"a new subtype", "", "MATCH n: N RETURN n.k", "node Sub : N {}; SPAWN Sub { k = 1 }", "sub_1"},
	} {
		t.Run(c.name, func(t *testing.T) {
			db := ramustest.Open(t, library+"\n"+c.setup)
			ramustest.Run(t, tracked(t, db), c.read)
			ramustest.Run(t, db, c.write)
			for _, conflict := range wantStale(t, db, "agent", strings.Fields(c.stale)...) {
				if conflict.Query == "" || !strings.Contains(c.read, conflict.Query) {
					t.Errorf("the conflict names the query %q", conflict.Query)
				}
			}
		})
	}
}

func TestResolvingAStaleRead(t *testing.T) {
	db := ramustest.Open(t, library)
	agent := tracked(t, db)
	ramustest.Run(t, agent, "RETURN #n_10.x")
	ramustest.Run(t, db, "SET #n_10.x = 0")
	c := wantStale(t, db, "agent", "n_10")[0]
	if c.Base.(ramus.Entity).Get("x") != int64(1) || c.Ours.(ramus.Entity).Get("x") != int64(0) {
		t.Errorf("the conflict is %+v", c)
	}
	wantMerge(t, db, "agent", "main", ramus.MergeOptions{Resolve: ramus.Ours, DryRun: true}, "merged")
	wantStale(t, db, "agent", "n_10")
	wantMerge(t, db, "agent", "main", ramus.MergeOptions{Resolutions: map[string]ramus.Resolution{c.ID: {Side: ramus.Theirs}}}, "merged")
	ramustest.Want(t, db, "RETURN #n_10.x, #note_1.k", "[[0,1]]")

	// The merge has cleared what was read, and the branch goes on tracking.
	ramustest.Run(t, agent, "SPAWN Note { k = #n_20.x }")
	ramustest.Run(t, db, "SET #n_10.x = 5; SET #n_20.x = 5")
	wantStale(t, db, "agent", "n_20")
}

func TestStaleReadsOutliveAMergeFromTheTarget(t *testing.T) {
	db := ramustest.Open(t, library)
	ramustest.Run(t, db, "SET #n_30.x = 0")
	agent := tracked(t, db)
	ramustest.Run(t, agent, "RETURN #n_10.x, #n_30.x")
	ramustest.Run(t, db, "SET #n_10.x = 0; SET #n_20.x = 0")
	ramustest.Run(t, agent, "MERGE main; RETURN #n_20.x")
	// This would be a fast-forward, and pruning must leave what the read saw.
	wantStale(t, db, "agent", "n_10")
	if _, err := db.GC(t.Context(), ramus.GCOptions{Keep: new(time.Duration)}); err != nil {
		t.Fatal(err)
	}
	wantStale(t, db, "agent", "n_10")
	wantMerge(t, db, "agent", "main", ramus.MergeOptions{Resolve: ramus.Theirs, DryRun: true}, "fast-forward")
	ramustest.Run(t, agent, "RETURN #n_10.x")
	wantMerge(t, db, "agent", "main", ramus.MergeOptions{}, "fast-forward")
}

func TestWhoseReadsCount(t *testing.T) {
	db := ramustest.Open(t, library, "BRANCH plain")
	agent := tracked(t, db)
	ramustest.Run(t, db.Branch("plain"), "SPAWN Note { k = #n_10.x }")
	ramustest.Run(t, db.As(ramus.User{Name: "reviewer"}).Branch("agent"), "RETURN #n_10.x")
	err := agent.View(t.Context(), func(tx *ramus.Tx) error { ramustest.Run(t, tx, "RETURN #n_20.x"); return nil })
	if err == nil {
		err = agent.Update(t.Context(), func(tx *ramus.Tx) error { ramustest.Run(t, tx, "SPAWN Note { k = #n_30.x }"); return nil })
	}
	if err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, db, "MATCH n: N SET n.x = 0")
	wantStale(t, db, "plain")
	wantStale(t, db, "agent", "n_20", "n_30")
}

func TestReadsLastAsLongAsTheirBranch(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	first, err := ramus.Open(dir, ramus.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, first, library)
	ramustest.Run(t, tracked(t, first), "RETURN #n_10.x")
	if err := first.Close(); err != nil {
		t.Fatal(err)
	}
	db := ramustest.OpenAt(t, dir, ramus.Options{})
	ramustest.Run(t, db, "SET #n_10.x = 0; SET #n_20.x = 0")
	wantStale(t, db, "agent", "n_10")

	if err := db.RenameBranch(ctx, "agent", "helper"); err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, db.Branch("helper"), "RETURN #n_20.x")
	ramustest.Run(t, db, "DROP BRANCH helper FORCE")
	if _, err = db.GC(ctx, ramus.GCOptions{}); err == nil {
		_, err = db.RestoreBranch(ctx, "helper")
	}
	if err != nil {
		t.Fatal(err)
	}
	wantStale(t, db, "helper", "n_10", "n_20")

	ramustest.Run(t, db, "BRANCH agent FROM helper; DROP BRANCH helper; BRANCH helper FROM agent")
	wantStale(t, db, "agent")
	wantStale(t, db, "helper")
}
