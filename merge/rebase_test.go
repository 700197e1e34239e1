package merge_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func wantRebase(t *testing.T, db *ramus.DB, name string, options ramus.RebaseOptions, outcome string) *ramus.RebaseResult {
	t.Helper()
	result, err := db.Rebase(t.Context(), name, options)
	if err != nil || result.Outcome != outcome {
		t.Fatalf("the rebase of %s gave %+v and the error %v, want %s", name, result, err, outcome)
	}
	return result
}

func TestRebaseKeepsEachVersion(t *testing.T) {
	db := ramustest.Open(t, pages, "BRANCH a; BRANCH idle")
	for i := range 40 {
		ramustest.Run(t, db.Branch("a"), visit, ramus.Author("agent"), ramus.Message(fmt.Sprint("visit ", i)))
	}
	ramustest.Run(t, db, visit)
	// What the branch has merged from main already is not counted again.
	ramustest.Run(t, db, "MERGE main INTO a; "+visit)
	old := head(t, db, "a")
	if wantRebase(t, db, "a", ramus.RebaseOptions{DryRun: true}, "rebased"); head(t, db, "a") != old {
		t.Error("the dry run moved the branch")
	}
	result := wantRebase(t, db, "a", ramus.RebaseOptions{}, "rebased")
	ramustest.Want(t, db.Branch("a"), "RETURN #p_1.hits", "[[42]]")
	if v := must(db.Resolve(t.Context(), "a~39")); result.Versions != 40 || v.Author != "agent" || v.Message != "visit 0" || v.Parents[0] != head(t, db, "main") {
		t.Errorf("%+v starts with %+v", result, v)
	}
	wantRebase(t, db, "a", ramus.RebaseOptions{}, "up-to-date")
	wantRebase(t, db, "idle", ramus.RebaseOptions{}, "fast-forward")
	must(db.GC(t.Context(), ramus.GCOptions{}))
	if _, err := db.RestoreBranch(t.Context(), "a"); err != nil || head(t, db, "a") != old {
		t.Errorf("restore gave the error %v, or another head", err)
	}
}

func TestRebaseStopsAtEachConflict(t *testing.T) {
	db := ramustest.Open(t, pages, "BRANCH a", "MATCH p: P SET p.n = 9")
	ramustest.Run(t, db.Branch("a"), "SET #p_1.n = 1")
	ramustest.Run(t, db.Branch("a"), "SET #p_2.n = 2")
	old, options := head(t, db, "a"), ramus.RebaseOptions{Resolutions: map[string]ramus.Resolution{}}
	for _, step := range []struct {
		at     string
		answer ramus.Resolution
	}{{"a~1", ramus.Resolution{Side: ramus.Ours}}, {"a", ramus.Resolution{Value: 5}}} {
		result, err := db.Rebase(t.Context(), "a", options)
		if !errors.Is(err, ramus.ErrMergeConflicts) || result.StoppedAt != head(t, db, step.at) || head(t, db, "a") != old {
			t.Fatalf("got %+v and the error %v", result, err)
		}
		options.Resolutions[result.Conflicts[0].ID] = step.answer
	}
	options.Resolutions["0123"] = ramus.Resolution{Side: ramus.Ours}
	_, err := db.Rebase(t.Context(), "a", options)
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "0123")
	delete(options.Resolutions, "0123")
	if result := wantRebase(t, db, "a", options, "rebased"); result.Versions != 1 || result.Resolved != 2 {
		t.Errorf("got %+v", result)
	}
	ramustest.Want(t, db.Branch("a"), "MATCH p: P RETURN p.n ORDER BY p.k", "[[9],[5]]")
	_, err = db.Rebase(t.Context(), "a", replay)
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "--track-reads")
}

const tasks = `node Task { k: Int [key], open: Bool = true, owner: String?, big: Int? }
node Note { at: Timestamp = now(), id: String = uuid(), text: String? }
edge on(n: Note, t: Task)
FOR k IN [1, 2]: SPAWN Task { k = k }`

const claim = `MATCH t: Task WHERE t.open WITH t ORDER BY t.k LIMIT 1 SET t.open = false, t.owner = $who`

var replay = ramus.RebaseOptions{Replay: true}

// claimed returns a store in which main and a branch that tracks its reads have each claimed the first open task.
func claimed(t *testing.T) (*ramus.DB, *ramus.Branch) {
	db := ramustest.Open(t, tasks)
	agent := must(db.CreateBranch(t.Context(), "agent", "main", ramus.TrackReads()))
	ramustest.Run(t, agent, claim, ramus.Params{"who": "agent"})
	ramustest.Run(t, db, claim, ramus.Params{"who": "main"})
	return db, agent
}

const owners = "MATCH t: Task RETURN t.owner ORDER BY t.k"

func TestReplayDecidesAgain(t *testing.T) {
	db, agent := claimed(t)
	ramustest.Run(t, agent, "MATCH t: Task WHERE t.k = 3 SET t.big = 1")
	ramustest.Run(t, agent, `SPAWN Note { text = "same" }`)
	ramustest.Run(t, db, "SPAWN Task { k = 3 }")
	old := head(t, db, "agent")
	dry := wantRebase(t, db, "agent", ramus.RebaseOptions{Replay: true, DryRun: true}, "rebased")
	if len(dry.Differences) != 2 || dry.Differences[0].Query != claim || text(dry.Differences[0].Entities) != `["task_1","task_2"]` ||
		dry.Differences[1].Manifest != "" || dry.Replayed != 3 || head(t, db, "agent") != old {
		t.Errorf("the dry run gave %+v", dry)
	}
	wantRebase(t, db, "agent", replay, "rebased")
	wantRebase(t, db, "agent", replay, "up-to-date")
	wantMerge(t, db, "agent", "main", ramus.MergeOptions{}, "fast-forward")
	ramustest.Want(t, db, "MATCH t: Task RETURN t.owner, t.big ORDER BY t.k", `[["main",null],["agent",null],[null,1]]`)
}

func TestOnlyAReplayClearsStaleReads(t *testing.T) {
	db, _ := claimed(t)
	isStale := func() bool {
		return strings.Contains(text(summaries(conflictsOf(t, db, "agent", "main"))), "StaleRead")
	}
	if wantRebase(t, db, "agent", replay, "rebased"); isStale() {
		t.Error("the replay left a stale read")
	}
	must(db.RestoreBranch(t.Context(), "agent"))
	wantRebase(t, db, "agent", ramus.RebaseOptions{Resolve: ramus.Theirs}, "rebased")
	must(db.GC(t.Context(), ramus.GCOptions{}))
	if !isStale() {
		t.Error("a restore and a plain rebase lost the stale read")
	}
	if wantRebase(t, db, "agent", replay, "rebased"); isStale() {
		t.Error("the second replay left a stale read")
	}
	ramustest.Want(t, db, "AS OF agent "+owners, `[["main"],["agent"]]`)

	ramustest.Run(t, db.Branch("agent"), "MATCH n: Note RETURN n")
	ramustest.Run(t, db, "SPAWN Note {}")
	if result := wantRebase(t, db, "agent", replay, "rebased"); len(result.Warnings) != 1 || !isStale() {
		t.Errorf("a query that only read went unnoticed: %q", result.Warnings)
	}
}

func TestReplayRepeatsWhatWasGenerated(t *testing.T) {
	db, _ := claimed(t)
	conn := must(db.Conn(t.Context()))
	defer conn.Close()
	for _, text := range []string{
		"SWITCH agent; SPAWN first: Note { text = uuid() }", "BEGIN", "SPAWN second: Note {}; LINK on(first, #task_1)", "SAVEPOINT s; SPAWN Note {}",
		"ROLLBACK TO s; LINK on(second, #task_2); FOR i IN range(1, 3): SPAWN Note {}", "COMMIT", "ALTER NODE Note ADD u: String = uuid()",
		`PUT Task FROM { AS OF HEAD~4 MATCH t: Task WHERE t.k = 1 RETURN 7 AS k, t.owner AS owner }`,
	} {
		ramustest.Run(t, conn, text)
	}
	ramustest.Run(t, conn, "SPAWN Task { k = 8, big = $n } WITH other = 1", ramus.Params{"n": 5})
	const made = "AS OF agent MATCH n: Note OPTIONAL MATCH on(n, t) AS e RETURN n, e, #task_7, #task_8 ORDER BY n._id"
	before := ramustest.Rows(t, db, made)
	time.Sleep(2 * time.Millisecond)
	if result := wantRebase(t, db, "agent", replay, "rebased"); result.Versions != 6 || len(result.Differences) != 1 {
		t.Errorf("got %+v", result)
	}
	ramustest.Want(t, db, made, before)
}

func TestReplayRunsStoredQueries(t *testing.T) {
	db := ramustest.Open(t, tasks, "query take($who: String) { "+claim+" }")
	agent := must(db.CreateBranch(t.Context(), "agent", "main", ramus.TrackReads()))
	ramustest.Run(t, agent, "BEGIN; RUN take; COMMIT", ramus.Params{"who": "agent"})
	ramustest.Run(t, db, `RUN take WITH who = "main"`)
	wantRebase(t, db, "agent", replay, "rebased")
	ramustest.Want(t, agent, owners, `[["main"],["agent"]]`)
}

func TestReplayRunsCypher(t *testing.T) {
	db, agent := claimed(t)
	ramustest.Run(t, agent, "MATCH (t:Task) WHERE t.owner IS NOT NULL CREATE (:Note {text: t.owner + $end})", ramus.Params{"end": "!"})
	wantRebase(t, db, "agent", replay, "rebased")
	ramustest.Want(t, agent, "MATCH n: Note RETURN n.text ORDER BY n.text", `[["agent!"],["main!"]]`)
}

func TestAFailingQueryStopsAReplay(t *testing.T) {
	db, agent := claimed(t)
	ramustest.Run(t, agent, "BEGIN; ENSURE NOT Task { k = 3 }; SPAWN Note {}; COMMIT")
	ramustest.Run(t, db, "SPAWN Task { k = 3 }")
	old := head(t, db, "agent")
	_, err := db.Rebase(t.Context(), "agent", replay)
	if err == nil || !strings.Contains(err.Error(), "ENSURE NOT Task") || head(t, db, "agent") != old {
		t.Errorf("got the error %v", err)
	}
}

func TestAWriteTooLargeToRecordIsRepeatedAsRows(t *testing.T) {
	db, agent := claimed(t)
	ramustest.Run(t, agent, "SPAWN Note { text = $text }", ramus.Params{"text": strings.Repeat("x", 5<<20)})
	if result := wantRebase(t, db, "agent", replay, "rebased"); result.AsRows != 1 || len(result.Warnings) != 1 {
		t.Errorf("got %+v", result)
	}
	ramustest.Want(t, agent, "MATCH n: Note RETURN length(n.text)", "[[5242880]]")
}

func TestRecordedQueriesFollowTheirBranch(t *testing.T) {
	ctx, origin := t.Context(), filepath.Join(t.TempDir(), "origin")
	db, _ := claimed(t)
	if err := must(ramus.Open(origin, ramus.Options{Create: true})).Close(); err != nil {
		t.Fatal(err)
	}
	if err := db.RenameBranch(ctx, "agent", "renamed"); err != nil {
		t.Fatal(err)
	}
	must(db.Push(ctx, origin, "main"))
	must(db.Push(ctx, origin, "renamed"))
	other := ramustest.Open(t)
	must(other.Pull(ctx, origin, "main", ramus.MergeOptions{}))
	must(other.Pull(ctx, origin, "renamed", ramus.MergeOptions{}))
	if err := other.DeleteBranch(ctx, "renamed", true); err != nil {
		t.Fatal(err)
	}
	must(other.GC(ctx, ramus.GCOptions{}))
	must(other.RestoreBranch(ctx, "renamed"))
	wantRebase(t, other, "renamed", replay, "rebased")
	ramustest.Want(t, other.Branch("renamed"), owners, `[["main"],["agent"]]`)
}
