package tests

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

func TestCloneKeepsBranchesTagsAndLogs(t *testing.T) {
	betweenStores(t, func(t *testing.T, near, far string) {
		ctx, db := t.Context(), notebook(t, far)
		surely(db.Tag(ctx, "v1", "main", "the first note"))(t)
		putNote(t, surely(db.CreateBranch(ctx, "fix", "main"))(t), "b", strings.Repeat("long", 1000))
		beforeMerge := "main@" + time.Now().UTC().Format(time.RFC3339Nano)
		surely(db.Merge(ctx, "fix", "main", ramus.MergeOptions{}))(t)
		putNote(t, db, "a", "undone")
		beforeReset := "main@" + time.Now().UTC().Format(time.RFC3339Nano)
		surely(db.Reset(ctx, "main~1", "main"))(t)
		tracked := surely(db.CreateBranch(ctx, "agent/7", "main", ramus.TrackReads()))(t)
		putNote(t, tracked, "copy", askText(t, tracked, `MATCH n: Note WHERE n.name = "a" RETURN n.text`))
		branches := surely(db.Branches(ctx))(t)
		if _, _, err := db.CreateToken(ctx, ramus.User{Name: "ops", Admin: true}); err != nil {
			t.Fatal(err)
		}
		conn := surely(db.Conn(ctx))(t)
		defer conn.Close()
		surely(conn.Query(ctx, `BEGIN; PUT Note { name = "draft", text = "" }`))(t)

		sent := surely(ramus.Clone(ctx, far, near, ramus.Options{}))(t)
		head := surely(db.Resolve(ctx, "main"))(t)
		wantAlike(t, "transfer", []any{sent.Branches, sent.Version, sent.Manifest},
			[]any{[]string{"agent/7", "fix", "main"}, head.Version, head.Manifest})
		clone := openPlace(t, near, false)
		wantIntact(t, clone)
		wantAlike(t, "branches", surely(clone.Branches(ctx))(t), branches)
		wantAlike(t, "tokens", len(surely(clone.Tokens(ctx))(t)), 0)
		wantAlike(t, "tags", surely(clone.Tags(ctx))(t), surely(db.Tags(ctx))(t))
		wantAlike(t, "history", surely(clone.Log(ctx, "main", ramus.LogOptions{}))(t), surely(db.Log(ctx, "main", ramus.LogOptions{}))(t))
		wantAlike(t, beforeMerge, notesAt(t, clone, beforeMerge), "a 1")
		for _, ref := range []string{"main", "v1", "agent/7", "main@2", beforeReset} {
			wantAlike(t, ref, notesAt(t, clone, ref), notesAt(t, db, ref))
		}
		surely(clone.RestoreBranch(ctx, "main"))(t)
		result, _ := clone.Merge(ctx, "agent/7", "main", ramus.MergeOptions{})
		if result == nil || len(result.Conflicts) != 1 || result.Conflicts[0].Kind != "StaleRead" {
			t.Fatalf("the clone has lost what the branch read: %+v", result)
		}
	})
}

func TestPushAndPull(t *testing.T) {
	betweenStores(t, func(t *testing.T, near, far string) {
		ctx, theirs := t.Context(), notebook(t, far)
		askText(t, theirs, `node Filler { n: Int [key], text: String }; FOR i IN range(0, 5000): SPAWN Filler { n = i, text = uuid() }`)
		ours := cloneOf(t, far, near)
		pull := func(branch string, o ramus.MergeOptions) string {
			return surely(ours.Pull(ctx, far, branch, o))(t).Outcome
		}
		wantAlike(t, "pages of an idle push", surely(ours.Push(ctx, far, "main"))(t).Pages, 0)
		wantAlike(t, "an idle pull", pull("main", ramus.MergeOptions{}), "up-to-date")

		askText(t, ours, `PUT Filler { n = 7, text = "changed" }`)
		if sent := surely(ours.Push(ctx, far, "main"))(t); sent.Pages < 3 || sent.Pages > 6 {
			t.Errorf("one row took %d pages", sent.Pages)
		}
		wantAlike(t, "the row", askText(t, theirs, `MATCH f: Filler WHERE f.n = 7 RETURN f.text`), "changed")

		putNote(t, theirs, "b", "theirs")
		_, err := ours.Push(ctx, far, "main")
		wantFailure(t, err, ramus.ErrInvalidInput, "pull first")
		wantAlike(t, "a dry run", pull("main", ramus.MergeOptions{DryRun: true}), "fast-forward")
		wantAlike(t, "after a dry run", notesAt(t, ours, "main"), "a 1")
		wantAlike(t, "a pull", pull("main", ramus.MergeOptions{}), "fast-forward")

		putNote(t, theirs, "a", "theirs")
		putNote(t, ours, "a", "ours")
		_, err = ours.Push(ctx, far, "main")
		wantFailure(t, err, ramus.ErrInvalidInput, "pull first")
		wantAlike(t, "after a refused push", notesAt(t, theirs, "main"), "a theirs b theirs")
		_, err = ours.Pull(ctx, far, "main", ramus.MergeOptions{})
		wantFailure(t, err, ramus.ErrMergeConflicts, "")
		wantAlike(t, "a resolved pull", pull("main", ramus.MergeOptions{Resolve: ramus.Ours}), "merged")
		surely(ours.Push(ctx, far, "main"))(t)
		wantAlike(t, "after a merge", notesAt(t, theirs, "main"), "a ours b theirs")

		putNote(t, surely(ours.CreateBranch(ctx, "out", "main"))(t), "c", "out")
		putNote(t, surely(theirs.CreateBranch(ctx, "in", "main"))(t), "c", "in")
		surely(ours.Push(ctx, far, "out"))(t)
		pull("in", ramus.MergeOptions{DryRun: true})
		_, err = ours.Resolve(ctx, "in")
		wantFailure(t, err, ramus.ErrNotFound, "")
		pull("in", ramus.MergeOptions{})
		wantAlike(t, "branches", surely(ours.Branches(ctx))(t), surely(theirs.Branches(ctx))(t))
		wantIntact(t, ours)
		wantIntact(t, theirs)
	})
}

func TestReadsGoWithTheirBranch(t *testing.T) {
	ctx, far := t.Context(), t.TempDir()
	theirs := notebook(t, far)
	putNote(t, theirs, "b", "1")
	putNote(t, theirs, "c", "1")
	ours := cloneOf(t, far, t.TempDir())
	derive := func(db *ramus.DB, from string) {
		work := db.Branch("work")
		putNote(t, work, "from "+from, askText(t, work, `MATCH n: Note WHERE n.name = $n RETURN n.text`, ramus.Params{"n": from}))
	}
	surely(ours.CreateBranch(ctx, "work", "main", ramus.TrackReads()))(t)
	derive(ours, "a")
	surely(ours.Push(ctx, far, "work"))(t)
	derive(theirs, "b")
	derive(ours, "c")
	surely(ours.Pull(ctx, far, "work", ramus.MergeOptions{}))(t)
	surely(ours.Push(ctx, far, "work"))(t)
	for _, db := range []*ramus.DB{ours, theirs} {
		askText(t, db, `MATCH n: Note SET n.text = "2"`)
		pruneAll(t, db)
		result, err := db.Merge(ctx, "work", "main", ramus.MergeOptions{})
		wantFailure(t, err, ramus.ErrMergeConflicts, "")
		wantAlike(t, "stale reads", len(result.Conflicts), 3)
	}
}

func TestPrunedVersionsTravel(t *testing.T) {
	ctx, near, far := t.Context(), t.TempDir(), t.TempDir()
	theirs := notebook(t, far)
	putNote(t, theirs, "a", "2")
	// By way of a third store, so that ours keeps nothing for the sake of theirs.
	between := t.TempDir()
	putNote(t, cloneOf(t, far, between), "a", "3")
	ours := cloneOf(t, between, near)
	putNote(t, surely(theirs.CreateBranch(ctx, "old", "main~1"))(t), "b", "old")
	pruneAll(t, ours)

	again := cloneOf(t, near, t.TempDir())
	wantIntact(t, again)
	wantAlike(t, "history", surely(again.Log(ctx, "main", ramus.LogOptions{}))(t), surely(ours.Log(ctx, "main", ramus.LogOptions{}))(t))
	_, err := again.Query(ctx, `AS OF main~1 `+allNotes)
	wantFailure(t, err, ramus.ErrNotFound, "pruned")

	// Each of these needs a version that we have pruned, and they have not.
	putNote(t, theirs, "c", "new")
	surely(ours.Pull(ctx, far, "main", ramus.MergeOptions{}))(t)
	surely(ours.Pull(ctx, far, "old", ramus.MergeOptions{}))(t)
	surely(ours.Merge(ctx, "old", "main", ramus.MergeOptions{}))(t)
	wantAlike(t, "notes", notesAt(t, ours, "main"), "a 3 b old c new")
	surely(theirs.CreateBranch(ctx, "past", "main~1"))(t)
	pruneAll(t, ours)
	surely(theirs.Push(ctx, near, "past"))(t)
	wantAlike(t, "a branch at a pruned version", notesAt(t, ours, "past"), "a 2")
	wantIntact(t, ours)
}

func TestCopiesBesideWritersAndGC(t *testing.T) {
	ctx, near, far := t.Context(), t.TempDir(), t.TempDir()
	source := notebook(t, far)
	askText(t, source, `node Account { n: Int [key], sum: Int }; FOR i IN range(0, 3000): SPAWN Account { n = i, sum = 0 }`)
	mirror := cloneOf(t, far, near)
	var stop atomic.Bool
	var busy sync.WaitGroup
	defer busy.Wait()
	defer stop.Store(true)
	repeat := func(do func(i int) error) {
		busy.Go(func() {
			for i := 0; !stop.Load(); i++ {
				began := time.Now()
				if err := do(i); err != nil && !errors.Is(err, ramus.ErrTransactionConflict) {
					t.Error(err)
					return
				}
				// While no core is idle, each reply over a socket waits for the scheduler.
				time.Sleep(max(2*time.Millisecond, time.Since(began)))
			}
		})
	}
	// Each copy has so many commits beside it. With no limit, a slow copy leaves the next more to do.
	const commits = 50
	var allowed atomic.Int64
	repeat(func(i int) error {
		if allowed.Add(-1) < 0 {
			return nil
		}
		_, err := source.Query(ctx, `MATCH a: Account, b: Account WHERE a.n = $a AND b.n = $a + 1500
			SET a.sum = a.sum + 1, b.sum = b.sum - 1`, ramus.Params{"a": i * 37 % 1400})
		return err
	})
	for _, db := range []*ramus.DB{source, mirror} {
		repeat(func(int) error {
			_, err := db.GC(ctx, ramus.GCOptions{Keep: new(time.Duration(0))})
			return err
		})
	}
	for range 5 {
		allowed.Store(commits)
		surely(source.Push(ctx, near, "main"))(t)
		allowed.Store(commits)
		clone := cloneOf(t, far, t.TempDir())
		allowed.Store(commits)
		surely(mirror.Pull(ctx, far, "main", ramus.MergeOptions{}))(t)
		for _, db := range []*ramus.DB{clone, mirror} {
			wantAlike(t, "the total", askText(t, db, `MATCH a: Account RETURN SUM(a.sum)`), "0")
			wantIntact(t, db)
		}
	}
}

func TestRacingPushesDropNothing(t *testing.T) {
	ctx, far := t.Context(), t.TempDir()
	hub := notebook(t, far)
	var all sync.WaitGroup
	for i := range 4 {
		db := cloneOf(t, far, t.TempDir())
		putNote(t, db, strconv.Itoa(i), "x")
		all.Go(func() {
			_, err := db.Push(ctx, far, "main")
			for err != nil && strings.HasSuffix(err.Error(), "pull first") {
				if _, err = db.Pull(ctx, far, "main", ramus.MergeOptions{}); err == nil {
					_, err = db.Push(ctx, far, "main")
				}
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
	wantAlike(t, "notes", notesAt(t, hub, "main"), "0 x 1 x 2 x 3 x a 1")
}

func TestCloneThatIsCutShortGoesOn(t *testing.T) {
	ctx, server, near := t.Context(), s3test.Start(t), t.TempDir()
	proxy, far, db := server.Proxy(t), server.Location(), notebook(t, near)
	s3test.Use(t, proxy.URL)
	for i := range 200 {
		putNote(t, db, "a", fmt.Sprint(i))
	}
	surely(db.CreateBranch(ctx, "gone", "main"))(t)
	proxy.SetRule(func(r *http.Request) s3test.Fault {
		if r.Method == http.MethodPut && strings.Contains(r.URL.Path, "main") {
			return s3test.Deny
		}
		return s3test.None
	})
	_, err := ramus.Clone(ctx, near, far, ramus.Options{})
	wantFailure(t, err, ramus.ErrForbidden, "unfinished")
	if got := proxy.Take(); got.Total() > 150 {
		t.Errorf("200 versions took %+v", got)
	}
	proxy.SetRule(nil)
	_, err = ramus.Open(far, ramus.Options{Create: true})
	wantFailure(t, err, ramus.ErrInvalidInput, "unfinished clone")
	surely(db.Query(ctx, `DROP BRANCH gone`))(t)
	wantAlike(t, "pages sent again", surely(ramus.Clone(ctx, near, far, ramus.Options{}))(t).Pages, 0)
	clone := openPlace(t, far, false)
	wantAlike(t, "branches", surely(clone.Branches(ctx))(t), surely(db.Branches(ctx))(t))
	wantAlike(t, "an old version", notesAt(t, clone, "main@50"), notesAt(t, db, "main@50"))
}

func TestRemoteRefusals(t *testing.T) {
	ctx, near, far := t.Context(), t.TempDir(), t.TempDir()
	nowhere := filepath.Join(t.TempDir(), "nowhere")
	theirs := notebook(t, far)
	ours := cloneOf(t, far, near)
	putNote(t, surely(ours.CreateBranch(ctx, "agent/1", "main"))(t), "b", "1")
	surely(ours.CreateBranch(ctx, "v1", "main"))(t)
	surely(theirs.Tag(ctx, "v1", "main", ""))(t)
	agent := ours.As(ramus.User{Name: "agent", Write: []string{"agent/*"}})
	clone := func(source, target string) error {
		_, err := ramus.Clone(ctx, source, target, ramus.Options{})
		return err
	}
	push := func(db *ramus.DB, location, branch string) error {
		_, err := db.Push(ctx, location, branch)
		return err
	}
	pull := func(db *ramus.DB, location, branch string, o ramus.MergeOptions) error {
		_, err := db.Pull(ctx, location, branch, o)
		return err
	}
	var plain ramus.MergeOptions
	wantFailure(t, clone(nowhere, nowhere+"2"), ramus.ErrNotFound, "there is no store")
	wantFailure(t, clone(far, near), ramus.ErrAlreadyExists, "already a store")
	wantFailure(t, clone(far, far), ramus.ErrAlreadyExists, "already a store")
	wantFailure(t, clone(far, ramus.Memory), ramus.ErrInvalidInput, "folder or s3://")
	wantFailure(t, clone(far, "gs://me:secret@bucket"), ramus.ErrInvalidInput, "folder or s3://")
	wantFailure(t, push(ours, "", "main"), ramus.ErrInvalidInput, "folder or s3://")
	wantFailure(t, push(ours, nowhere, "main"), ramus.ErrNotFound, "there is no store")
	wantFailure(t, push(ours, far, "mian"), ramus.ErrNotFound, `"main"`)
	wantFailure(t, push(ours, far, "v1"), ramus.ErrAlreadyExists, "already a tag")
	wantFailure(t, push(ours, far, ".tx/a/1"), ramus.ErrInvalidInput, "reserved")
	wantFailure(t, pull(ours, far, "agent/1", plain), ramus.ErrNotFound, far)
	wantFailure(t, pull(ours, far, "main", ramus.MergeOptions{Delete: true}), ramus.ErrInvalidInput, "delete")
	wantFailure(t, push(agent, far, "main"), ramus.ErrForbidden, "main")
	wantFailure(t, pull(agent, far, "main", plain), ramus.ErrForbidden, "main")
	if err := errors.Join(push(agent, far, "agent/1"), pull(agent, far, "agent/1", plain)); err != nil {
		t.Error(err)
	}
	if made, err := os.ReadDir(filepath.Dir(nowhere)); err != nil || len(made) > 0 {
		t.Errorf("refusals left %v behind, %v", made, err)
	}
}

func TestPullAfterGCOnBothSides(t *testing.T) {
	test := func(t *testing.T, near string, pushes ...bool) {
		far := filepath.Join(t.TempDir(), "origin")
		origin := notebook(t, far)
		clone := cloneOf(t, far, near)
		for round, push := range pushes {
			putNote(t, origin, "there", fmt.Sprint(round))
			putNote(t, clone, "here", fmt.Sprint(round))
			pruneAll(t, origin)
			pruneAll(t, clone)
			wantAlike(t, "outcome", surely(clone.Pull(t.Context(), far, "", ramus.MergeOptions{}))(t).Outcome, "merged")
			if push {
				surely(clone.Push(t.Context(), far, ""))(t)
			}
		}
		wantAlike(t, "notes", notesAt(t, clone, "main"), fmt.Sprintf("a 1 here %d there %[1]d", len(pushes)-1))
		wantIntact(t, clone)
	}
	// The base is first what was cloned, then what was pulled, and then what was pushed.
	t.Run("Folder", func(t *testing.T) { test(t, filepath.Join(t.TempDir(), "clone"), false, true, false) })
	t.Run("S3", func(t *testing.T) {
		server := s3test.Start(t)
		s3test.Use(t, server.URL)
		test(t, server.Location(), false)
	})
}

// Two clones of one store have exchanged nothing with each other, as stores that lost their base have not.
func TestPullWithoutABase(t *testing.T) {
	dir := t.TempDir()
	place := func(name string) string { return filepath.Join(dir, name) }
	origin := notebook(t, place("origin"))
	putNote(t, origin, "same", "0")
	putNote(t, origin, "both", "0")
	a, b := cloneOf(t, place("origin"), place("a")), cloneOf(t, place("origin"), place("b"))
	for db, name := range map[*ramus.DB]string{a: "a", b: "b"} {
		putNote(t, db, "only_"+name, "1")
		putNote(t, db, "both", name)
	}
	// Each pushes over the record of its clone, to a new store in the origin's place.
	origin.Close()
	for _, db := range []*ramus.DB{a, b} {
		if err := os.RemoveAll(place("origin")); err != nil {
			t.Fatal(err)
		}
		openPlace(t, place("origin"), true).Close()
		surely(db.Push(t.Context(), place("origin"), ""))(t)
		pruneAll(t, db)
	}
	_, err := a.Pull(t.Context(), place("b"), "", ramus.MergeOptions{})
	wantFailure(t, err, ramus.ErrNotFound, "--no-base")
	result, err := a.Pull(t.Context(), place("b"), "", ramus.MergeOptions{NoBase: true})
	wantFailure(t, err, ramus.ErrMergeConflicts, "3 conflicts")
	resolutions := map[string]ramus.Resolution{}
	for _, c := range result.Conflicts {
		resolutions[c.ID] = ramus.Resolution{Side: ramus.Theirs}
		if c.Theirs == nil {
			resolutions[c.ID] = ramus.Resolution{Side: ramus.Ours}
		}
	}
	surely(a.Pull(t.Context(), place("b"), "", ramus.MergeOptions{NoBase: true, Resolutions: resolutions}))(t)
	wantAlike(t, "notes", notesAt(t, a, "main"), "a 1 both b only_a 1 only_b 1 same 0")
	surely(a.Push(t.Context(), place("b"), ""))(t)
}
