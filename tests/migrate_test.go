package tests

import (
	"fmt"
	"sync/atomic"
	"testing"
	"testing/fstest"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func migrationFiles(namesAndTexts ...string) fstest.MapFS {
	dir := fstest.MapFS{}
	for i := 0; i < len(namesAndTexts); i += 2 {
		dir[namesAndTexts[i]] = &fstest.MapFile{Data: []byte(namesAndTexts[i+1])}
	}
	return dir
}

func wantMigrations(t *testing.T, b *ramus.Branch, dir fstest.MapFS, want string) {
	t.Helper()
	if all, err := b.Migrations(t.Context(), dir); err != nil || fmt.Sprint(all) != want {
		t.Errorf("got %v, %v; want %s", all, err, want)
	}
}

func mustMigrate(t *testing.T, b *ramus.Branch, dir fstest.MapFS, want int) {
	t.Helper()
	if applied, err := b.MigrateUp(t.Context(), dir); err != nil || len(applied) != want {
		t.Fatalf("applied %v, %v; want %d", applied, err, want)
	}
}

func TestMigrationsGoUpAndDown(t *testing.T) {
	db, ctx := ramustest.Open(t), t.Context()
	main, start := db.Branch(ramus.Main), headVersion(t, db, ramus.Main).Version
	dir := migrationFiles("1_items.mew", "\ufeff"+itemSchema+"\r\nSPAWN Item { k = 1 }\r\n", "10_empty.mew", "-- nothing", "10_empty.down.mew", "",
		"9_more.up.mew", `SPAWN Item { k = 9 }`, "9_more.down.mew", `KILL #item_9`, "README.md", "text", "old/2_x.mew", "not run")
	wantMigrations(t, main, dir, "[{1 1_items pending} {9 9_more pending} {10 10_empty pending}]")
	mustMigrate(t, main, dir, 3)
	mustMigrate(t, main, dir, 0)
	if head := headVersion(t, db, ramus.Main); head.Version != start+3 || head.Message != "Migrate: 10_empty.mew" {
		t.Errorf("the head is %+v", head)
	}
	for _, want := range []string{"{10 10_empty pending}", "{9 9_more pending}"} {
		if undone, err := main.MigrateDown(ctx, dir); err != nil || fmt.Sprint(undone) != want {
			t.Errorf("undid %v, %v", undone, err)
		}
	}
	ramustest.WantError(t, errorOf(main.MigrateDown(ctx, dir)), ramus.ErrNotFound, "1_items.down.mew")
	ramustest.Want(t, db, itemKeys, `[[1]]`)

	dir["1_items.mew"].Data = []byte(itemSchema + "\nSPAWN Item { k = 1 }")
	wantMigrations(t, main, dir, "[{1 1_items applied} {9 9_more pending} {10 10_empty pending}]")
	dir["1_items.mew"].Data = []byte(itemSchema)
	wantMigrations(t, main, dir, "[{1 1_items edited} {9 9_more pending} {10 10_empty pending}]")
	ramustest.WantError(t, errorOf(main.MigrateUp(ctx, dir)), ramus.ErrInvalidInput, "1_items.mew has been edited")
	wantMigrations(t, main, migrationFiles(), "[{1 1_items missing}]")
	ramustest.WantError(t, errorOf(ramustest.Open(t).Branch(ramus.Main).MigrateDown(ctx, dir)), ramus.ErrNotFound, "no migration")
}

func TestMigratingStopsAtTheFirstFailure(t *testing.T) {
	for bad, code := range map[string]ramus.Code{
		`SPAWN Item { k = 1 }`:                    ramus.ErrAlreadyExists,
		`SPAWN Item {`:                            ramus.ErrSyntax,
		`SPAWN Item { k = $k }`:                   ramus.ErrMissingParameter,
		`BEGIN; COMMIT`:                           ramus.ErrInvalidInput,
		`constraint only_one: i: Item => i.k = 1`: ramus.ErrConstraintViolation,
	} {
		db := ramustest.Open(t)
		dir := migrationFiles("1.mew", itemSchema+` SPAWN Item { k = 1 }`, "2.mew", "SPAWN Item { k = 2 }\n"+bad, "3.mew", `SPAWN Item { k = 3 }`)
		applied, err := db.Branch(ramus.Main).MigrateUp(t.Context(), dir)
		if ramustest.WantError(t, err, code, "2.mew:"); len(applied) != 1 {
			t.Errorf("%s: applied %v", bad, applied)
		}
		wantMigrations(t, db.Branch(ramus.Main), dir, "[{1 1 applied} {2 2 pending} {3 3 pending}]")
		ramustest.Want(t, db, itemKeys, `[[1]]`)
	}
}

func TestMigrationFilesMustBeNumbered(t *testing.T) {
	main := ramustest.Open(t).Branch(ramus.Main)
	for want, dir := range map[string]fstest.MapFS{
		"items.mew does not start with a number": migrationFiles("1.mew", itemSchema, "items.mew", ""),
		"01_a.mew and 1_b.mew":                   migrationFiles("01_a.mew", itemSchema, "1_b.mew", ""),
		"2.down.mew undoes":                      migrationFiles("1.mew", itemSchema, "2.down.mew", ""),
	} {
		ramustest.WantError(t, errorOf(main.MigrateUp(t.Context(), dir)), ramus.ErrInvalidInput, want)
	}
	wantMigrations(t, main, migrationFiles(), "[]")
}

func TestTheRecordOfMigrationsForksAndMerges(t *testing.T) {
	db := ramustest.Open(t)
	main, work, rival := db.Branch(ramus.Main), db.Branch("work"), db.Branch("rival")
	dir := migrationFiles("1.mew", itemSchema)
	mustMigrate(t, main, dir, 1)
	ramustest.Run(t, db, `BRANCH work; BRANCH rival`)
	mustMigrate(t, work, migrationFiles("1.mew", itemSchema, "2.mew", `SPAWN Item { k = 2 }`), 1)
	mustMigrate(t, rival, migrationFiles("1.mew", itemSchema, "2.mew", `SPAWN Item { k = 20 }`), 1)
	mustMigrate(t, main, migrationFiles("1.mew", itemSchema, "3.mew", `SPAWN Item { k = 3 }`), 1)
	dir = migrationFiles("1.mew", itemSchema, "2.mew", `SPAWN Item { k = 2 }`, "3.mew", `SPAWN Item { k = 3 }`)
	wantMigrations(t, main, dir, "[{1 1 applied} {2 2 pending} {3 3 applied}]")
	ramustest.Run(t, db, `MERGE work`)
	mustMigrate(t, main, dir, 0)
	ramustest.Fails(t, db, `MERGE rival`, ramus.ErrMergeConflicts)
}

func TestEachMigrationRunsOnceAmongSeveralStarts(t *testing.T) {
	dbs := twoOwners(t, `node Run {}`)
	dir := migrationFiles("1.mew", `SPAWN Run`, "2.mew", `SPAWN Run`, "3.mew", `SPAWN Run`)
	var group errgroup.Group
	var total atomic.Int64
	for i := range 6 {
		group.Go(func() error {
			applied, err := dbs[i%2].Branch(ramus.Main).MigrateUp(t.Context(), dir)
			total.Add(int64(len(applied)))
			return err
		})
	}
	if err := group.Wait(); err != nil || total.Load() != 3 {
		t.Errorf("got %v, and %d were applied", err, total.Load())
	}
	ramustest.Want(t, dbs[0], `RETURN COUNT(r: Run)`, `[[3]]`)
}

func TestATransactionKeepsAMigrationThatItMeets(t *testing.T) {
	db := ramustest.Open(t, itemSchema)
	main, dir := db.Branch(ramus.Main), migrationFiles("1.mew", `SPAWN Item { k = 1 }`)
	c := connTo(t, main)
	ramustest.Run(t, c, `BEGIN; SPAWN Item { k = 2 }`)
	mustMigrate(t, main, dir, 1)
	ramustest.Run(t, c, `COMMIT`)
	wantMigrations(t, main, dir, "[{1 1 applied}]")
}
