package merge_test

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

var big = flag.Bool("big", false, "count pages on 1,000,000 rows, 10,000 versions and 10,000 branches")

func scaled(usual, large int) int {
	if *big {
		return large
	}
	return usual
}

// spent opens a folder with an empty cache, and counts what do asks of it.
func spent(t *testing.T, dir string, do func(*ramus.DB)) ramus.IOStats {
	t.Helper()
	db, err := ramus.Open(dir, ramus.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	do(db)
	// The counters are taken before Stats reads anything.
	stats, err := db.Stats(t.Context(), "main@0")
	if err == nil {
		err = db.Close()
	}
	if err != nil {
		t.Fatal(err)
	}
	return stats.IO
}

func running(t *testing.T, texts ...string) func(*ramus.DB) {
	return func(db *ramus.DB) {
		for _, text := range texts {
			ramustest.Run(t, db, text)
		}
	}
}

func TestCostFollowsTheChange(t *testing.T) {
	steps := []struct{ name, text string }{
		{"fork", "BRANCH other"},
		{"diff", "DIFF main work"},
		{"merge", "MERGE work"},
		{"merge of an edge", "MERGE linked"},
		{"conflict", "MERGE clashing DRY RUN"},
		{"resolved conflict", "MERGE clashing RESOLVE THEIRS"},
		{"merge of a new attribute", "MERGE altered"},
	}
	costs := map[string][]ramus.IOStats{}
	for _, rows := range []int{2000, scaled(60_000, 1_000_000)} {
		dir := t.TempDir()
		spent(t, dir, func(db *ramus.DB) {
			running(t, `node N { k: Int [key], u: Int [unique], x: Int = 0, text: String }
				edge e(s: N, t: N) [unique, acyclic, t -> 0..1]
				constraint positive: n: N => n.x >= 0`)(db)
			for from := 0; from < rows; from += 20_000 {
				running(t, fmt.Sprintf(`FOR k IN range(%d, %d): SPAWN N { k = k, u = k, text = uuid() }`, from+1, min(rows, from+20_000)-1),
					fmt.Sprintf(`MATCH s: N, t: N WHERE s.k > %d AND s.k %% 2 = 0 AND t.k = s.k + 1 LINK e(s, t)`, from))(db)
			}
			running(t, "BRANCH work; BRANCH linked; BRANCH clashing; BRANCH altered; SET #n_10 { x = 1, u = -1 }",
				"SWITCH work; SET #n_1500.x = 1", "SWITCH linked; LINK e(#n_3, #n_1000)",
				"SWITCH clashing; SET #n_1900.u = -1", "SWITCH altered; ALTER NODE N ADD note: String?")(db)
		})
		for _, step := range steps {
			costs[step.name] = append(costs[step.name], spent(t, dir, running(t, step.text)))
		}
	}
	for _, step := range steps {
		small, large := costs[step.name][0], costs[step.name][1]
		t.Logf("%s: %d and %d pages read, %d and %d written", step.name, small.PagesRead, large.PagesRead, small.PagesWritten, large.PagesWritten)
		// The trees are one or two levels deeper, and there are at least 30 times the leaves.
		if large.PagesRead > 2*small.PagesRead+4 || large.PagesWritten > 2*small.PagesWritten {
			t.Errorf("a %s costs %+v in a small graph, and %+v in a large one", step.name, small, large)
		}
	}
	if fork := costs["fork"][1]; fork.PagesWritten != 0 || fork.Writes != 1 {
		t.Errorf("a fork costs %+v", fork)
	}
}

func TestCostOfTheDistantPast(t *testing.T) {
	dir, versions := t.TempDir(), scaled(500, 10_000)
	var old ramus.Version
	spent(t, dir, func(db *ramus.DB) {
		running(t, counters)(db)
		old, _ = db.Resolve(t.Context(), "main")
		for range versions {
			ramustest.Run(t, db, "SET #n_1.x = #n_1.x + 1")
		}
		running(t, "BRANCH late")(db)
	})
	read := func(ref string, want int) int64 {
		return spent(t, dir, func(db *ramus.DB) {
			snapshot, err := db.At(t.Context(), ref)
			if err != nil {
				t.Fatal(err)
			}
			ramustest.Want(t, snapshot, "RETURN #n_1.x", fmt.Sprintf("[[%d]]", want))
		}).PagesRead
	}
	now := read("main", versions)
	// Where no log has the version, the way back takes a logarithmic number of manifests.
	for ref, more := range map[string]int64{
		old.Manifest[:12]: 1, "main@1": 1, "main@" + old.Time.Format(time.RFC3339Nano): 1, fmt.Sprint("main~", versions): 40, "late@1": 60,
	} {
		then := read(ref, 0)
		if t.Logf("%s: %d pages, against %d for the head", ref, then, now); then > now+more {
			t.Errorf("reading %s costs too much", ref)
		}
	}
}

func TestBranchesDoNotSlowACommit(t *testing.T) {
	dir, branches := t.TempDir(), scaled(300, 10_000)
	var costs [2]ramus.IOStats
	for i, forks := range []int{0, branches} {
		spent(t, dir, func(db *ramus.DB) {
			running(t, "node N { k: Int [key] }", fmt.Sprintf("SPAWN N { k = %d }", i))(db)
			for n := range forks {
				running(t, fmt.Sprintf("BRANCH agent/%d; SWITCH agent/%[1]d; SPAWN N { k = %d }", n, 10+n))(db)
			}
		})
		costs[i] = spent(t, dir, running(t, fmt.Sprintf("SPAWN N { k = %d }", -1-i)))
	}
	few, many := costs[0], costs[1]
	// A manifest's jump may take one read more.
	if t.Logf("%+v with no branches, and %+v with %d", few, many, branches); many.PagesRead > few.PagesRead+1 || many.PagesWritten != few.PagesWritten || many.Writes != 1 {
		t.Error("branches make a commit cost more")
	}
}
