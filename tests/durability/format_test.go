package durability

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const formatFolder = root + "/testdata/format-1"

func copyOf(t *testing.T, store string) string {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(store)))
	return dir
}

// without returns the lines of a that the sorted b lacks, each after a mark.
func without(a, b []string, mark string) (lines []string) {
	for _, line := range a {
		if _, found := slices.BinarySearch(b, line); !found {
			lines = append(lines, mark+line)
		}
	}
	return lines
}

// transcript describes each name and each version of a store, with the rows in
// which a version differs from the one listed before it.
func transcript(t *testing.T, db *ramus.DB) string {
	names, err := namesIn(t.Context(), db)
	must(t, err)
	var lines, before []string
	seen := map[string]bool{}
	for _, name := range names {
		log, err := db.Log(t.Context(), name, ramus.LogOptions{})
		must(t, err)
		for _, v := range slices.Backward(log) {
			if seen[v.Manifest] {
				continue
			}
			seen[v.Manifest] = true
			lines = append(lines, fmt.Sprintf("version %d %s after %.7s, at %s by %q: %q", v.Version, v.Manifest, v.Parents, v.Time.Format(time.RFC3339Nano), v.Author, v.Message))
			rows, err := rowsAt(t.Context(), db, v.Manifest)
			if errors.Is(err, branch.ErrPruned) {
				lines = append(lines, "  "+pruned)
				continue
			}
			must(t, err)
			lines, before = slices.Concat(lines, without(before, rows, "  - "), without(rows, before, "  + ")), rows
		}
		lines = append(lines, name+" is at "+log[0].Manifest)
	}
	return strings.Join(lines, "\n") + "\n"
}

// openPinned opens a copy of the store in a folder, and checks that it holds what is recorded beside it.
func openPinned(t *testing.T, folder string) *ramus.DB {
	want, err := os.ReadFile(folder + "/contents.txt")
	must(t, err)
	db := ramustest.OpenAt(t, copyOf(t, folder+"/store"), ramus.Options{})
	if got := transcript(t, db); got != string(want) {
		lines, wanted := slices.Sorted(strings.Lines(got)), slices.Sorted(strings.Lines(string(want)))
		t.Fatalf("the store reads differently:\n%.3000s", strings.Join(append(without(wanted, lines, "was:"), without(lines, wanted, "now:")...), ""))
	}
	_, err = db.Check(t.Context())
	must(t, err)
	return db
}

func TestFormat1StaysReadable(t *testing.T) { wantSpecimen(t, openPinned(t, formatFolder)) }

// wantSpecimen checks that all that the steps of specimen left in a store is still in force. It changes the store.
func wantSpecimen(t *testing.T, db *ramus.DB) {
	ctx := t.Context()
	t.Run("indexes and edges", func(t *testing.T) {
		ramustest.Want(t, db, `MATCH p: Part WHERE p.label = "edited" RETURN p.n`, `[[7]]`)
		ramustest.Want(t, db, `MATCH calls(a, #service_auth) AS c, certainty(c, level, #team_core) RETURN a.name, level`, `[["web",0.9]]`)
		ramustest.Want(t, db, `AS OF main@2 RETURN #service_auth.repo`, `[["https://example.com/auth"]]`)
	})
	t.Run("records beside the graph", func(t *testing.T) {
		tags, tagErr := db.Tags(ctx)
		tokens, tokenErr := db.Tokens(ctx)
		applied, migrationErr := db.Branch("main").Migrations(ctx, migrations)
		must(t, errors.Join(tagErr, tokenErr, migrationErr))
		if got := fmt.Sprintln(tags[0].Description, tokens[0].Name, tokens[0].Write, applied[0].State); got != "the first rows bot [agent/*] applied\n" {
			t.Error(got)
		}
		if !ramustest.Run(t, db, idempotent, ramus.IdempotencyKey("key")).Replayed {
			t.Error("the idempotency key is forgotten")
		}
		result, err := db.Merge(ctx, "agent/careful", "main", ramus.MergeOptions{})
		ramustest.WantError(t, err, ramus.ErrMergeConflicts)
		if c := result.Conflicts[0]; c.Kind != "StaleRead" || c.Entity != "part_1" {
			t.Errorf("the tracked read gave %+v", c)
		}
		_, err = db.RestoreBranch(ctx, "gone")
		must(t, err)
		ramustest.Want(t, db.Branch("gone"), `MATCH p: Part RETURN COUNT(*)`, `[[399]]`)
	})
	t.Run("declarations", func(t *testing.T) {
		ramustest.Fails(t, db, `SET #service_web.tier = 1`, ramus.ErrConstraintViolation, "tier 1 needs an owner")
		ramustest.Fails(t, db, `SPAWN Team { slug = "new", pager = "1" }`, ramus.ErrConstraintViolation, "unique")
		ramustest.Fails(t, db, `LINK calls(#service_auth, #service_web)`, ramus.ErrConstraintViolation, "acyclic")
		ramustest.Want(t, db, `LINK calls(#service_web, #service_db); RETURN #service_db.tier`, `[[2]]`)
		ramustest.Want(t, db, `SPAWN Team { slug = "new", pager = "3" }; MATCH e: Event WHERE e.what = "new" RETURN COUNT(*)`, `[[1]]`)
	})
	t.Run("equal rows still give equal pages", func(t *testing.T) {
		before := ramustest.Run(t, db, `RETURN 1`)
		after := ramustest.Run(t, db, `MATCH p: Part SET p.label = p.label ++ "!"; MATCH p: Part SET p.label = replace(p.label, "!", "")`)
		if after.Manifest != before.Manifest {
			t.Error("writing the same rows again made a version")
		}
	})
}
