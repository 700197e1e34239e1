package tests

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

var mostVersions = flag.Int("versions", 2000, "the length of the longer history whose cost is counted")

func TestHistoryHasADeletionAndRestorationThatAMergeHid(t *testing.T) {
	start := "main start: node N { k: Int [key], x: Int?, y: Int? }; SPAWN N { k = 1, x = 0 }; BRANCH work"
	db := chronicle(t, ramustest.Open(t), start, "work x: SET #n_1.x = 1", "main kill: KILL #n_1", "main again: SPAWN N { k = 1, x = 0 }", "main merge: MERGE work")
	wantRevisions(t, db, "main", "n_1", "merge:modified[x] again:added[] kill:removed[] x:modified[x] start:added[]")

	db = chronicle(t, ramustest.Open(t), start, "main kill: KILL #n_1", "work x: SET #n_1.x = 1", "main merge: MERGE work RESOLVE THEIRS")
	wantRevisions(t, db, "main", "n_1", "merge:added[] x:modified[x] kill:removed[] start:added[]")

	// The fast-forward leaves main's own versions off its line of first parents.
	db = chronicle(t, ramustest.Open(t), start, "main kill: KILL #n_1", "main again: SPAWN N { k = 1, x = 0 }",
		"work other: SPAWN N { k = 2 }", "work catch up: MERGE main", "main forward: MERGE work")
	wantRevisions(t, db, "main", "n_1", "again:added[] kill:removed[] start:added[]")
	wantRevisions(t, db, "work", "n_1", "start:added[]")

	chronicle(t, db, "main x: SET #n_1.x = 5")
	surely(db.Reset(t.Context(), "main~1", "main"))(t)
	wantRevisions(t, db, "main", "n_1", "reset to this version:modified[x] x:modified[x] again:added[] kill:removed[] start:added[]")
	wantRevisions(t, db, "main~0", "n_1", "start:added[]")
}

// TestHistoryAgreesWithWhatMainShowed reads each entity after each of many random steps.
func TestHistoryAgreesWithWhatMainShowed(t *testing.T) {
	const entities = 40
	for seed := range uint64(3) {
		ctx, random := t.Context(), rand.New(rand.NewPCG(seed, 1))
		db := ramustest.Open(t, "node N { k: Int [key], x: Int? }; BRANCH a; BRANCH b")
		shown, now := map[int64][]string{}, map[int64]string{}
		for step := range 900 {
			on, k := []string{"main", "main", "a", "b"}[random.IntN(4)], random.IntN(entities)
			var err error
			switch n := random.IntN(100); {
			case n < 6:
				_, err = db.Merge(ctx, []string{"a", "b"}[random.IntN(2)], "main", ramus.MergeOptions{Resolve: ramus.Theirs})
			case n < 12:
				_, err = db.Merge(ctx, "main", on, ramus.MergeOptions{Resolve: ramus.Ours})
			case n < 13 && step > 300:
				_, err = db.Reset(ctx, fmt.Sprint("main~", 1+random.IntN(20)), "main")
			case n < 25:
				_, err = db.Branch(on).Query(ctx, "MATCH n: N WHERE n.k = $k KILL n", ramus.Params{"k": k})
			default:
				_, err = db.Branch(on).Query(ctx, "MATCH n: N WHERE n.k = $k KILL n; SPAWN N { k = $k, x = $x }", ramus.Params{"k": k, "x": step}, ramus.Message(fmt.Sprint(step)))
			}
			if err != nil {
				t.Fatalf("seed %d, step %d: %v", seed, step, err)
			}
			next := map[int64]string{}
			for _, row := range ramustest.Run(t, db, "MATCH n: N RETURN n.k, n.x").Rows {
				next[row[0].(int64)] = fmt.Sprint(row[1])
			}
			for k := range int64(entities) {
				if next[k] != now[k] {
					shown[k] = append(shown[k], next[k])
				}
			}
			now = next
		}
		for k, states := range shown {
			id := fmt.Sprint("n_", k)
			var listed []string
			for _, r := range slices.Backward(surely(db.History(ctx, "main", id))(t)) {
				listed = append(listed, "")
				if r.After != nil {
					listed[len(listed)-1] = fmt.Sprint(r.After.Attrs[1].Value)
				}
			}
			rest := listed
			for _, state := range states {
				at := slices.Index(rest, state)
				if at < 0 {
					t.Fatalf("seed %d: main showed %s as %q, and its history has %q", seed, id, states, listed)
				}
				rest = rest[at+1:]
			}
			// Each value is the number of the step that wrote it, and so is that version's message.
			if now[k] != "" {
				if b := surely(db.Blame(ctx, "main", id))(t)[1]; b.Message != now[k] {
					t.Errorf("seed %d: %s has %s, which is blamed on step %s", seed, id, now[k], b.Message)
				}
			}
		}
	}
}

// pagesForHistory counts what a new process reads for the history and the blame of an entity with three changes.
func pagesForHistory(t *testing.T, location, want string) int64 {
	t.Helper()
	db := openPlace(t, location, false)
	defer db.Close()
	wantRevisions(t, db, "main", "n_0", want)
	surely(db.Blame(t.Context(), "main", "n_0"))(t)
	return surely(db.Stats(t.Context(), "main@0"))(t).IO.PagesRead
}

func TestHistoryCostsWhatItFinds(t *testing.T) {
	const want = "late:modified[x] early:modified[x] start:added[]"
	pages := map[string][]int64{}
	for _, versions := range []int{*mostVersions / 10, *mostVersions} {
		ctx, dir := t.Context(), faultfs.New(t).Location()
		db := openPlace(t, dir, true)
		chronicle(t, db, "main start: node N { k: Int [key], x: Int? }; FOR k IN range(0, 500) { SPAWN N { k = k } }")
		for i := 0; i < versions; i++ {
			on := ramus.Main
			if i%100 == 50 {
				on = surely(db.CreateBranch(ctx, fmt.Sprint("b", i), "main~1"))(t).Name()
			}
			ramustest.Run(t, db.Branch(on), "MATCH n: N WHERE n.k = $k SET n.x = $i", ramus.Params{"k": 1 + i%400, "i": i})
			switch {
			case on != ramus.Main:
				surely(db.Merge(ctx, on, "main", ramus.MergeOptions{Delete: true}))(t)
			case i%100 == 70:
				surely(db.Reset(ctx, "main~1", "main"))(t)
			case i == 10 || i == versions/2+10:
				chronicle(t, db, fmt.Sprintf("main %s: SET #n_0.x = %d", map[bool]string{true: "early", false: "late"}[i == 10], i))
			}
		}
		// The last block is indexed when it is full, so both histories end alike.
		for i := 0; ; i++ {
			ramustest.Run(t, db, "SET #n_1.x = $i", ramus.Params{"i": -i})
			if _, err := db.Resolve(ctx, fmt.Sprint("main~", versions/32*32+48)); err == nil {
				break
			}
		}
		surely(0, db.Close())(t)
		pages["own"] = append(pages["own"], pagesForHistory(t, dir, want))

		clone := faultfs.New(t).Location()
		surely(ramus.Clone(ctx, dir, clone, ramus.Options{}))(t)
		pagesForHistory(t, clone, want)
		pages["clone"] = append(pages["clone"], pagesForHistory(t, clone, want))
	}
	t.Log(pages)
	for kind, counts := range pages {
		if counts[1] > 2*counts[0] {
			t.Errorf("%s: ten times the versions take %d pages in place of %d", kind, counts[1], counts[0])
		}
	}
}

func TestAStoreOfFormat1HasItsIndexOfHistoryElsewhere(t *testing.T) {
	t.Setenv("RAMUS_CACHE_DIR", t.TempDir())
	source, old := faultfs.New(t).Location(), filepath.Join(t.TempDir(), "old")
	db := chronicle(t, openPlace(t, source, true), "main start: node N { k: Int [key], x: Int? }; SPAWN N { k = 0 }; SPAWN N { k = 1 }")
	for i := range 450 {
		ramustest.Run(t, db, "SET #n_1.x = $i", ramus.Params{"i": i})
	}
	surely(0, db.Close())(t)
	// A clone of so few versions has no index, and these have nothing that format 1 lacks.
	surely(ramus.Clone(t.Context(), source, old, ramus.Options{}))(t)
	marker := surely(filepath.Glob(filepath.Join(old, "data", "*format-2*")))(t)
	surely(0, errors.Join(os.Remove(marker[0]), os.WriteFile(filepath.Join(old, "FORMAT"), []byte("ramus store format 1\n"), 0o644)))(t)
	first, second := pagesForHistory(t, old, "start:added[]"), pagesForHistory(t, old, "start:added[]")
	if first < 450 || second > 100 {
		t.Errorf("the first process read %d pages, and the second %d", first, second)
	}
	wantAlike(t, "format", string(surely(os.ReadFile(filepath.Join(old, "FORMAT")))(t)), "ramus store format 1\n")
	surely(0, os.RemoveAll(os.Getenv("RAMUS_CACHE_DIR")))(t)
	wantAlike(t, "pages once the cache is gone", pagesForHistory(t, old, "start:added[]"), first)
}

func TestHistoryEndsWhereGCHasPruned(t *testing.T) {
	dir := faultfs.New(t).Location()
	db := openPlace(t, dir, true)
	fill := func() {
		for i := range 100 {
			ramustest.Run(t, db, "SET #n_1.x = $i", ramus.Params{"i": i + rand.Int()/2})
		}
	}
	chronicle(t, db, "main start: node N { k: Int [key], x: Int? }; SPAWN N { k = 0 }; SPAWN N { k = 1 }", "main early: SET #n_0.x = 1")
	fill()
	chronicle(t, db, "main oldest: SET #n_1.x = 0")
	pruneAll(t, db)
	fill()
	chronicle(t, db, "main late: SET #n_0.x = 2")
	fill()
	wantBlame(t, db, "main", "n_0", "k=0:oldest? x=2:late")
	surely(0, db.Close())(t)
	if pages := pagesForHistory(t, dir, "late:modified[x] oldest:pruned[]"); pages > 150 {
		t.Errorf("it read %d pages", pages)
	}
}

func TestLogFiltersAndLabels(t *testing.T) {
	ctx, db := t.Context(), forkedChronicle(t)
	log := surely(db.Log(ctx, "main", ramus.LogOptions{}))(t)
	link := log[2].Time
	for options, want := range map[ramus.LogOptions]string{
		{}:                                  "rename merge link 2by 2ax start init",
		{Author: "WORK"}:                    "link x",
		{Author: "wor"}:                     "",
		{Author: "main-author", Limit: 2}:   "rename merge",
		{Grep: "E"}:                         "rename merge",
		{Grep: "."}:                         "",
		{Since: link}:                       "rename merge link",
		{Since: log[4].Time, Until: link}:   "link 2by 2ax",
		{Grep: "y", Exclude: "work"}:        "y",
		{Since: time.Now().Add(time.Hour)}:  "",
		{Until: time.Unix(0, 0), Limit: 10}: "init",
	} {
		log, err := db.Log(ctx, "main", options)
		wantSpelt(t, log, err, func(v ramus.Version) string { return v.Label + v.Message }, want)
	}
}

func TestABareTimeMeansTheCurrentBranchThen(t *testing.T) {
	ctx, db := t.Context(), forkedChronicle(t)
	then := surely(db.Resolve(ctx, "work"))(t).Time.Format(time.RFC3339Nano)
	for ref, want := range map[string]string{then: "y", then + "~1": "start", "2999-01-01": "rename"} {
		wantAlike(t, ref, surely(db.Resolve(ctx, ref))(t).Message, want)
	}
	count := `AS OF $ref MATCH n: N RETURN COUNT(*)`
	ramustest.Want(t, db, count, "[[1]]", ramus.Params{"ref": then})
	ramustest.Want(t, db.Branch("work"), count, "[[2]]", ramus.Params{"ref": then})
	surely(db.Tag(ctx, "2999-01-01", "main@1", ""))(t)
	ramustest.Want(t, db.Branch("work"), count, "[[1]]", ramus.Params{"ref": "2999-01-01"})
	_, err := db.Resolve(ctx, "1999-01-01")
	ramustest.WantError(t, err, ramus.ErrNotFound, "did not exist at 1999")
}
