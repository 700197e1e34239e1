package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// refsOf says where every branch and tag stands.
func refsOf(t *testing.T, db *ramus.DB) string {
	t.Helper()
	branches, err := db.Branches(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	tags, err := db.Tags(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprint(branches, tags)
}

// changingStatements has each kind of statement that changes main, or makes or moves another ref.
func changingStatements(other string) []string {
	return []string{
		`SPAWN Item { k = 9 }`, `PUT Item { k = 9 }`, `MATCH i: Item KILL i`, `FOR k IN [9]: SPAWN Item { k = k }`, `PROFILE SPAWN Item { k = 9 }`,
		`node Other {}`, `ALTER NODE Item ADD m: Int?`, `DROP NODE Item`, `CREATE INDEX ON Item(n)`, `CREATE NODE Other { k: Int [key] }`,
		`BEGIN; SPAWN Item { k = 9 }; COMMIT`, `BEGIN SERIALIZABLE; SAVEPOINT s; SPAWN Item { k = 9 }; COMMIT`,
		`BRANCH fresh`, `DROP BRANCH ` + other + ` FORCE`, `SNAPSHOT "v1"`, `MERGE ` + other, `MERGE ` + other + ` INTO main`,
		`SWITCH ` + other + `; SPAWN Item { k = 9 }`, `SWITCH ` + other + `; MERGE ` + other + ` INTO main`,
	}
}

// changingCalls has each method that changes main, or makes or moves a ref that is not under agent/.
func changingCalls(t *testing.T, db *ramus.DB) map[string]func() error {
	ctx, main, dir := t.Context(), db.Branch(ramus.Main), t.TempDir()
	file := filepath.Join(dir, "Item.csv")
	if err := os.WriteFile(file, []byte("k\n9\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	migrations := fstest.MapFS{"1.mew": {Data: []byte(`node Other {}`)}, "1.down.mew": {Data: []byte(`DROP NODE Other`)}}
	return map[string]func() error{
		"Update":       func() error { return db.Update(ctx, func(tx *ramus.Tx) error { return spawnItem(ctx, tx, 9) }) },
		"CreateBranch": func() error { return errorOf(db.CreateBranch(ctx, "agents", "main")) },
		"DeleteBranch": func() error { return db.DeleteBranch(ctx, "other", true) },
		"Rename from":  func() error { return db.RenameBranch(ctx, "other", "agent/stolen") },
		"Rename to":    func() error { return db.RenameBranch(ctx, "agent/1", "fresh") },
		"Restore":      func() error { return errorOf(db.RestoreBranch(ctx, "gone")) },
		"Reset":        func() error { return errorOf(db.Reset(ctx, "main~1", "main")) },
		"Merge":        func() error { return errorOf(db.Merge(ctx, "other", "", ramus.MergeOptions{})) },
		"Merge, delete": func() error {
			return errorOf(db.Merge(ctx, "other", "agent/1", ramus.MergeOptions{Delete: true}))
		},
		"Revert":      func() error { return errorOf(db.Revert(ctx, "other", "other", ramus.MergeOptions{})) },
		"CherryPick":  func() error { return errorOf(db.CherryPick(ctx, "other", "main", ramus.MergeOptions{})) },
		"Tag":         func() error { return errorOf(db.Tag(ctx, "agent/v", "main", "")) },
		"DeleteTag":   func() error { return db.DeleteTag(ctx, "v0") },
		"GC":          func() error { return errorOf(db.GC(ctx, ramus.GCOptions{})) },
		"ApplySchema": func() error { return errorOf(main.ApplySchema(ctx, itemSchema+" node Other {}", false)) },
		"MigrateUp":   func() error { return errorOf(main.MigrateUp(ctx, migrations)) },
		"MigrateDown": func() error { return errorOf(main.MigrateDown(ctx, migrations)) },
		"Load":        func() error { return errorOf(db.Load(ctx, []string{file}, ramus.LoadOptions{})) },
		"Pull":        func() error { return errorOf(db.Pull(ctx, dir, "main", ramus.MergeOptions{})) },
		"Push":        func() error { return errorOf(db.Push(ctx, dir, "main")) },
		"RevokeToken": func() error { return db.RevokeToken(ctx, "any") },
		"CreateToken": func() error {
			_, _, err := db.CreateToken(ctx, ramus.User{Name: "more", Admin: true})
			return err
		},
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestRightsGuardEveryRef(t *testing.T) {
	db := ramustest.Open(t, itemSchema, `BRANCH agent/1; BRANCH gone; DROP BRANCH gone; SNAPSHOT "v0"; BRANCH other; SWITCH other; SPAWN Item { k = 1 }`)
	before := refsOf(t, db)
	agent := db.As(ramus.User{Name: "agent", Write: []string{"agent/*"}})
	for who, limited := range map[string]*ramus.DB{"reader": db.As(ramus.User{}), "agent": agent, "agent as admin": agent.As(ramus.User{Admin: true})} {
		calls := changingCalls(t, limited)
		for _, text := range changingStatements("other") {
			calls[text] = func() error { return errorOf(limited.Query(t.Context(), text)) }
		}
		for name, call := range calls {
			t.Run(who+"/"+name, func(t *testing.T) { ramustest.WantError(t, call(), ramus.ErrForbidden) })
		}
		ramustest.Want(t, limited, `BEGIN; RETURN 1; COMMIT; MERGE other DRY RUN; SWITCH other; `+itemKeys, `[[1]]`)
		if _, err := limited.Branch(ramus.Main).PlanSchema(t.Context(), itemSchema); err != nil {
			t.Error(err)
		}
	}
	if after := refsOf(t, db); after != before {
		t.Errorf("the refs went from %s to %s", before, after)
	}

	ramustest.Run(t, agent, `BRANCH agent/2/a; SWITCH agent/2/a; SPAWN Item { k = 2 }; MERGE other; DROP BRANCH agent/1`, ramus.Author("someone else"))
	for _, ref := range []string{"agent/2/a", "agent/2/a~1"} {
		if author := headVersion(t, db, ref).Author; author != "agent" {
			t.Errorf("the author of %s is %q", ref, author)
		}
	}
}

func TestBranchPatterns(t *testing.T) {
	for pattern, want := range map[string]string{"a": "a", "a*": "a aa a/b a/b/a", "a/*": "a/b a/b/a", "*a": "a aa a/b/a ba", "a*a": "aa a/b/a", "*b*": "a/b a/b/a ba", "": "", "a?": ""} {
		user := ramustest.Open(t).As(ramus.User{Write: []string{pattern}})
		var allowed []string
		for _, name := range []string{"a", "A", "aa", "a/b", "a/b/a", "ba"} {
			if _, err := user.CreateBranch(t.Context(), name, ""); err == nil {
				allowed = append(allowed, name)
			}
		}
		if got := strings.Join(allowed, " "); got != want {
			t.Errorf("%q allows %q, want %q", pattern, got, want)
		}
	}
}
