package durability

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

// Every value that must go has this word in it.
const secret = "zqxsecret"

// leak puts values of user_ada's token everywhere that a store can have them.
func leak(t *testing.T, db *ramus.DB) {
	ctx := t.Context()
	run := func(on, text string, options ...ramus.Option) { ramustest.Run(t, db.Branch(on), text, options...) }
	run("main", `node User { name: String [key], pass: String? [unique], age: Int?, note: String? }
		edge knows(a: User, b: User) { how: String? }
		edge doubts(e: edge<knows>, by: User)
		CREATE TEXT INDEX ON User(pass)
		SPAWN User { name = "bob" }; SPAWN User { name = "cy" }`, ramus.Message("start"))
	run("main", `SPAWN User { name = "ada", pass = "zqxsecret1" }`, ramus.IdempotencyKey("set zqxsecret1"))
	run("main", `LINK knows(#user_ada, #user_bob) AS k { how = "school" }; LINK doubts(k, #user_cy); LINK knows(#user_bob, #user_cy)`)
	run("main", `ALTER NODE User RENAME pass TO token`)
	run("main", `SNAPSHOT "v1" WITH DESCRIPTION "has zqxsecret1 in it"; BRANCH gone; BRANCH work`)
	run("gone", `SET #user_ada.token = "zqx" ++ "secret2"`)
	must(t, db.DeleteBranch(ctx, "gone", true))
	run("work", `SET #user_ada.token = $large`, ramus.Params{"large": strings.Repeat("some zqxsecret3 words ", 200)}, ramus.Message("a large one"))
	run("main", `MATCH u: User WHERE u.name != "" AND u.name != "a long way to the end of a message" AND u.token = "zqxsecret1" SET #user_bob.age = 3`)
	run("main", `SET #user_ada.token = "zqxsecret4"`)
	_, err := db.Reset(ctx, "main~1", "main")
	must(t, err)
	_, err = db.CreateBranch(ctx, "agent", "main", ramus.TrackReads())
	must(t, err)
	run("agent", `MATCH u: User WHERE u.token = "zqxsecret1" RETURN u.name`)
	run("agent", `SEARCH u: User TEXT "zqxsecret1" RETURN u.name`)
	run("agent", `SET #user_ada.token = $t`, ramus.Params{"t": "zqxsecret5"})
	run("agent", `SET #user_cy.age = 9`, ramus.Message("kept"))
}

// wantPurged checks a store that leak has filled, after a purge of the entity or of its token.
func wantPurged(t *testing.T, db *ramus.DB, attribute string) {
	t.Helper()
	ctx, users, edges := t.Context(), `[["ada",null],["bob",null],["cy",null]]`, "[[2]]"
	if attribute == "" {
		users, edges = `[["bob",null],["cy",null]]`, "[[1]]"
	}
	_, err := db.RestoreBranch(ctx, "gone")
	must(t, err)
	for _, ref := range []string{"main", "v1", "work", "gone", "agent", "main@6"} {
		ramustest.Want(t, db, `AS OF $ref MATCH u: User RETURN u.name, u.token ORDER BY u.name`, users, ramus.Params{"ref": ref})
		ramustest.Want(t, db, `AS OF $ref MATCH knows(a, b) RETURN COUNT(*)`, edges, ramus.Params{"ref": ref})
	}
	ramustest.Want(t, db, `SEARCH u: User TEXT "zqxsecret1" RETURN u.name`, "[]")
	log, err := db.Log(ctx, "agent", ramus.LogOptions{Exclude: "main"})
	must(t, err)
	if len(log) != 2 || log[0].Version != 7 || log[0].Message != "kept" {
		t.Errorf("the agent's own versions are %+v", log)
	}
	merged, err := db.Merge(ctx, "work", "main", ramus.MergeOptions{DryRun: true})
	if err != nil || merged.Changes != (ramus.Changes{}) {
		t.Errorf("the merge gave %+v and the error %v", merged, err)
	}
	_, err = db.Check(ctx)
	must(t, err)
}

func purge(t *testing.T, db *ramus.DB, id, attribute string) *ramus.PurgeReport {
	t.Helper()
	report, err := db.Purge(t.Context(), id, ramus.PurgeOptions{Attribute: attribute})
	must(t, err)
	return report
}

func wantResidue(t *testing.T, files vfs.FS, dir, text string, want bool) {
	t.Helper()
	if found := filesWith(t, files, dir, text); len(found) > 0 != want {
		t.Fatalf("%q is in the files %q", text, found)
	}
}

func TestPurgeLeavesNoBytes(t *testing.T) {
	for attribute, want := range map[string]string{"": "9 2", "token": "9 0", "pass": "9 0"} {
		dir := t.TempDir()
		owner := openUnchecked(t, dir)
		db := openUnchecked(t, dir)
		leak(t, db)
		_, err := db.GC(t.Context(), ramus.GCOptions{})
		must(t, err)
		ramustest.Run(t, owner.Branch("work"), `SET #user_ada.token = "zqxsecret6"`)
		snapshot, err := owner.At(t.Context(), "work")
		must(t, err)
		conn, err := owner.Conn(t.Context())
		must(t, err)
		ramustest.Run(t, conn, `BEGIN; SET #user_bob.note = #user_ada.token`)

		plan, err := db.Purge(t.Context(), "user_ada", ramus.PurgeOptions{Attribute: attribute, DryRun: true})
		must(t, err)
		wantResidue(t, vfs.Default, dir, secret, true)
		report := purge(t, db, "user_ada", attribute)
		plan.DryRun = false
		if fmt.Sprint(plan) != fmt.Sprint(report) || fmt.Sprint(report.Branches, report.Tags) != "[agent gone main work] [v1]" || fmt.Sprint(report.Versions-1, " ", report.Edges) != want {
			t.Errorf("the plan was %+v, and the report %+v", plan, report)
		}
		wantResidue(t, vfs.Default, dir, secret, false)
		if attribute == "" {
			wantResidue(t, vfs.Default, dir, "user_ada", false)
			wantResidue(t, vfs.Default, dir, "school", false)
		}

		_, err = owner.Branches(t.Context())
		must(t, err)
		_, err = owner.GC(t.Context(), ramus.GCOptions{})
		must(t, err)
		ramustest.Fails(t, snapshot, `RETURN #user_ada.token`, ramus.ErrTransactionConflict, "purge")
		ramustest.Fails(t, conn, `COMMIT`, ramus.ErrTransactionConflict, "purge")
		must(t, errors.Join(snapshot.Close(), conn.Close()))
		wantPurged(t, owner, attribute)
		if again := purge(t, db, "user_ada", attribute); again.Rewritten != 0 {
			t.Errorf("a second purge gave %+v", again)
		}
		must(t, errors.Join(db.Close(), owner.Close()))
		wantResidue(t, vfs.Default, dir, secret, false)
	}
}

func TestPurgeOnS3(t *testing.T) {
	server := s3test.Start(t)
	s3test.Use(t, server.URL)
	location, cache := server.Location(), os.Getenv("RAMUS_CACHE_DIR")
	db, other := openUnchecked(t, location), openUnchecked(t, location)
	leak(t, db)
	conn, err := other.Conn(t.Context())
	must(t, err)
	ramustest.Run(t, conn, `BEGIN; SET #user_bob.note = #user_ada.token`)
	// Listing the refs puts their heads in the cache.
	_, err = other.Purge(t.Context(), "user_ada", ramus.PurgeOptions{DryRun: true})
	must(t, err)
	wantResidue(t, vfs.Default, server.Folder, secret, true)
	wantResidue(t, vfs.Default, cache, secret, true)
	purge(t, db, "user_ada", "")
	ramustest.Fails(t, conn, `COMMIT`, ramus.ErrTransactionConflict)
	must(t, conn.Close())
	wantPurged(t, other, "")
	wantResidue(t, vfs.Default, server.Folder, secret, false)
	wantResidue(t, vfs.Default, cache, secret, false)
}

func TestPurgeGoesOnAfterAPowerCut(t *testing.T) {
	resumed, points := 0, 0
	for struck := true; struck; points += effort(5, 1) {
		disk := faultfs.New(t)
		db := openUnchecked(t, disk.Location())
		leak(t, db)
		disk.Arm(faultfs.PowerCut, points)
		_, failure := db.Purge(t.Context(), "user_ada", ramus.PurgeOptions{})
		struck = disk.Struck()
		_ = db.Close()
		disk.Restart()
		db = openUnchecked(t, disk.Location())
		if failure != nil {
			// Whatever state it was left in, each branch can be read and written.
			ramustest.Run(t, db.Branch("work"), `SET #user_bob.note = "meanwhile"; SET #user_cy.note = null`)
			ramustest.Run(t, db.Branch("work"), `SET #user_bob.note = null`)
			_, refusal := db.Merge(t.Context(), "work", "main", ramus.MergeOptions{DryRun: true})
			report, err := db.Purge(t.Context(), "", ramus.PurgeOptions{Resume: true})
			must(t, err)
			if report.Resumed != (refusal != nil) {
				t.Fatalf("after %d operations the purge gave %+v, and a merge before it %v", points, report, refusal)
			}
			if report.Resumed {
				resumed++
			} else {
				purge(t, db, "user_ada", "")
			}
		}
		wantResidue(t, disk.FS(), "", secret, false)
		wantPurged(t, db, "")
		must(t, db.Close())
	}
	t.Logf("%d points, %d resumed", points, resumed)
	if resumed == 0 {
		t.Error("no cut left a purge to resume")
	}
}

func TestWritersCannotBringBackWhatIsBeingPurged(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	db, other := openUnchecked(t, dir), openUnchecked(t, dir)
	leak(t, db)
	old, err := db.Resolve(ctx, "work")
	must(t, err)
	stop, acknowledged := make(chan struct{}), 0
	var writers sync.WaitGroup
	repeat := func(step func(i int) error) {
		writers.Go(func() {
			for i := 0; ; i++ {
				select {
				case <-stop:
					return
				case <-time.After(time.Millisecond):
				}
				if err := step(i); err != nil && !errors.Is(err, ramus.ErrTransactionConflict) && !errors.Is(err, ramus.ErrNotFound) {
					t.Error(err)
				}
			}
		})
	}
	repeat(func(int) error {
		_, err := other.Query(ctx, `SET #user_bob.age = #user_bob.age + 1`)
		if err != nil {
			t.Errorf("a plain write failed: %v", err)
		}
		acknowledged++
		return nil
	})
	repeat(func(i int) error {
		name := fmt.Sprint("from-old-", i%8)
		if err := db.DeleteBranch(ctx, name, true); err != nil && !errors.Is(err, ramus.ErrNotFound) {
			return err
		}
		if _, err := db.CreateBranch(ctx, name, "v1"); err != nil {
			return err
		}
		_, err := db.Merge(ctx, old.Manifest, name, ramus.MergeOptions{Squash: i%2 == 0})
		return err
	})
	time.Sleep(30 * time.Millisecond)
	purge(t, db, "user_ada", "token")
	time.Sleep(30 * time.Millisecond)
	close(stop)
	writers.Wait()
	ramustest.Want(t, db, `RETURN #user_bob.age`, fmt.Sprintf("[[%d]]", 3+acknowledged))
	_, err = db.Check(ctx)
	must(t, err)
	must(t, errors.Join(db.Close(), other.Close()))
	wantResidue(t, vfs.Default, dir, secret, false)
}

func TestPurgeReachesMessagesOfPrunedVersions(t *testing.T) {
	store := copyOf(t, formatFolder+"/store")
	db := openUnchecked(t, store)
	ramustest.Run(t, db, `node Key { name: String [key], text: String }; SPAWN Key { name = "one", text = "fine" }`)
	ramustest.Run(t, db, `SET #key_one.text = "zqxsecret"`)
	ramustest.Run(t, db, `SET #key_one.text = "other"; SPAWN Key { name = "two", text = "zqxsecret2" }`)
	ramustest.Run(t, db, `KILL #key_two`)
	ramustest.Run(t, db, `SET #part_7.label = "last"`)
	_, err := db.GC(t.Context(), ramus.GCOptions{Keep: new(time.Duration)})
	must(t, err)
	wantResidue(t, vfs.Default, store, secret, true)
	purge(t, db, "key_two", "")
	purge(t, db, "key_one", "text")
	wantResidue(t, vfs.Default, store, secret, false)
	_, err = db.Purge(t.Context(), "key_three", ramus.PurgeOptions{})
	ramustest.WantError(t, err, ramus.ErrNotFound, "key_three")
	_, err = db.Check(t.Context())
	must(t, err)
}

func TestNoTransferBringsBackWhatWasPurged(t *testing.T) {
	ctx, dir, far := t.Context(), t.TempDir(), filepath.Join(t.TempDir(), "far")
	db := openUnchecked(t, dir)
	leak(t, db)
	_, err := ramus.Clone(ctx, dir, far, ramus.Options{})
	must(t, err)
	clone := openUnchecked(t, far)
	ramustest.Run(t, clone, `SET #user_cy.age = 1`)
	_, err = clone.CreateBranch(ctx, "squashed", "main@1")
	must(t, err)
	_, err = clone.Merge(ctx, "work", "squashed", ramus.MergeOptions{Squash: true})
	must(t, err)
	purge(t, db, "user_ada", "token")

	for _, name := range []string{"main", "squashed"} {
		_, err = db.Pull(ctx, far, name, ramus.MergeOptions{})
		ramustest.WantError(t, err, ramus.ErrInvalidInput, "purged from "+dir, "run the same purge there")
		_, err = clone.Push(ctx, dir, name)
		ramustest.WantError(t, err, ramus.ErrInvalidInput, "purged from "+dir)
	}
	_, err = db.Push(ctx, far, "main")
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "purged from "+dir)
	_, err = clone.Pull(ctx, dir, "main", ramus.MergeOptions{})
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "purged from "+dir)
	second := filepath.Join(t.TempDir(), "second")
	_, err = ramus.Clone(ctx, dir, second, ramus.Options{})
	must(t, err)
	_, err = clone.Push(ctx, second, "squashed")
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "data of user_ada")

	// The same purge gives the same versions, so the two agree again. A new value is no return of the old.
	purge(t, clone, "user_ada", "token")
	ramustest.Run(t, clone, `SET #user_ada.token = "fresh"`)
	if pulled, err := db.Pull(ctx, far, "main", ramus.MergeOptions{}); err != nil || pulled.Outcome != "fast-forward" {
		t.Errorf("the pull gave %+v and the error %v", pulled, err)
	}
	wantResidue(t, vfs.Default, dir, secret, false)
	wantResidue(t, vfs.Default, second, secret, false)
}
