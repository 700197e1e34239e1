package merge_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const twoRows = "node N { k: Int [key], a: Int?, b: Int? }; SPAWN N { k = 1, a = 1 }; SPAWN N { k = 2, b = 2 }"

func schemaText(t *testing.T, db *ramus.DB, ref string) string {
	return must(db.Schema(t.Context(), ref)).Text
}

func TestRevertingTheHeadGivesBackItsParent(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*histories; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r, db := rand.New(rand.NewPCG(uint64(seed), 2)), ramustest.Open(t, zoo)
			for range 8 {
				before := head(t, db, "main")
				wander(t, r, db, "main", 1)
				if head(t, db, "main") == before {
					continue
				}
				ramustest.Run(t, db, "BRANCH undone")
				if _, err := db.Revert(t.Context(), "main", "undone", ramus.MergeOptions{}); err != nil {
					t.Fatal(err)
				}
				if got, want := schemaText(t, db, "undone")+dump(t, db, "undone"), schemaText(t, db, before)+dump(t, db, before); got != want {
					t.Fatalf("got\n%s\nwant\n%s", got, want)
				}
				ramustest.Run(t, db, "DROP BRANCH undone FORCE")
			}
		})
	}
}

func TestRevertingAnEarlierChangeOfSchema(t *testing.T) {
	for _, c := range []struct{ setup, change, later, rows string }{
		{"", "ALTER NODE N DROP a", "KILL #n_1; ALTER NODE N ADD c: Int?", "n_2{b=2}"},
		{"", "ALTER NODE N DROP b", "ALTER NODE N ADD c: Int?", "n_1{a=1} n_2{b=2}"},
		{"", "ALTER NODE N CHANGE a: Int [required] = 7", "SET #n_2.a = 8", "n_1{a=1} n_2{a=8,b=2}"},
		{"", "ALTER NODE N CHANGE a: Int [required] = 7", "KILL #n_2", "n_1{a=1}"},
		{"", "ALTER NODE N CHANGE a: Int [required] = 7", "SET #n_2.b = 3", "n_1{a=1} n_2{b=3}"},
		{"node S : N {}; SPAWN S { k = 3, a = 3 }", "ALTER NODE N DROP a", "DROP NODE S", "n_1{a=1} n_2{b=2}"},
		{"node S : N {}; SPAWN S { k = 3 }", "ALTER NODE N ADD c: Int = 5", "DROP NODE S", "n_1{a=1} n_2{b=2}"},
		{"", "node S : N {}; SPAWN S { k = 3 }", "ALTER NODE N ADD c: Int = 5", "n_1{a=1,c=5} n_2{b=2,c=5}"},
		{"node S : N {}; node T {}; SPAWN S { k = 3 }", "DROP NODE S", "node U {}; ALTER NODE N ADD c: Int = 5", "n_1{a=1,c=5} n_2{b=2,c=5} s_3{c=5}"},
	} {
		t.Run(c.change+", then "+c.later, func(t *testing.T) {
			db := ramustest.Open(t, twoRows+"\n"+c.setup)
			ramustest.Run(t, db, "BRANCH never")
			ramustest.Run(t, db.Branch("never"), c.later)
			ramustest.Run(t, db, c.change)
			ramustest.Run(t, db, c.later)
			if _, err := db.Revert(t.Context(), "main~1", "main", ramus.MergeOptions{}); err != nil {
				t.Fatal(err)
			}
			if got, want := schemaText(t, db, "main")+dump(t, db, "main"), schemaText(t, db, "never")+c.rows; got != want {
				t.Errorf("got\n%s\nwant\n%s", got, want)
			}
		})
	}
}

func TestAValueThatTheTargetHasNoPlaceFor(t *testing.T) {
	for _, c := range []struct {
		name, earlier, version, later string
		kept, warning                 string
	}{
		{"a new row", "ALTER NODE N ADD d: Int?", "SPAWN N { k = 3, d = 5 }", "", "n_3{d=5}", "1 value of N.d that theirs wrote, so it discards 5 in n_3"},
		{"an old row", "ALTER NODE N ADD d: Int?", "SET #n_1.d = 5", "", "n_1{a=1,d=5}", "1 value of N.d that theirs wrote, so it discards 5 in n_1"},
		{"a type", "node M { k: Int [key] }", "FOR k IN range(1, 8): SPAWN M { k = k }", "", "m_1", "rows of M that theirs wrote, so it discards m_1, m_2, m_3, m_4, m_5, …"},
		{"a row brought back", "SET #n_1.a = 5", "KILL #n_1", "ALTER NODE N DROP a", "n_1{a=5}", "1 value of N.a that theirs wrote, so it discards 5 in n_1"},
	} {
		t.Run(c.name, func(t *testing.T) {
			db := ramustest.Open(t, twoRows, "BRANCH side")
			side, replay, from := db.Branch("side"), db.CherryPick, "main"
			ramustest.Run(t, side, c.earlier)
			ramustest.Run(t, side, c.version)
			version := head(t, db, "side")
			if c.later != "" {
				ramustest.Run(t, side, c.later)
				replay, from = db.Revert, "side"
			}
			ramustest.Run(t, db, "BRANCH keep FROM "+from+"; BRANCH discard FROM "+from)
			result, err := replay(t.Context(), version, "keep", ramus.MergeOptions{})
			if !errors.Is(err, ramus.ErrMergeConflicts) || len(result.Conflicts) != 1 || result.Conflicts[0].Kind != "SchemaConflict" {
				t.Fatalf("got %+v and the error %v", result, err)
			}
			result = must(replay(t.Context(), version, "keep", ramus.MergeOptions{Resolve: ramus.Theirs}))
			if rows := dump(t, db, "keep"); !slices.Contains(strings.Fields(rows), c.kept) || len(result.Warnings) > 0 {
				t.Errorf("theirs gave %s and the warnings %q", rows, result.Warnings)
			}
			result = must(replay(t.Context(), version, "discard", ramus.MergeOptions{Resolve: ramus.Ours}))
			if len(result.Warnings) != 1 || !strings.HasSuffix(result.Warnings[0], c.warning) {
				t.Errorf("ours gave the warnings %q", result.Warnings)
			}
		})
	}
}

func TestACleanMergeNamesWhatItDiscards(t *testing.T) {
	db := ramustest.Open(t, twoRows, "BRANCH a; BRANCH b")
	ramustest.Run(t, db.Branch("a"), "ALTER NODE N DROP a, DROP b")
	ramustest.Run(t, db.Branch("b"), "SPAWN N { k = 3, a = 5 }; SPAWN N { k = 4, a = 6 }; SPAWN N { k = 5 }")
	for _, d := range []direction{{db, "a", "b"}, {db, "b", "a"}} {
		want := fmt.Sprintf("the merged schema has no place for 2 values of N.a that %s wrote, so it discards 5 in n_3, 6 in n_4", d.side("b"))
		if result := must(db.Merge(t.Context(), d.theirs, d.ours, ramus.MergeOptions{DryRun: true})); !slices.Equal(result.Warnings, []string{want}) {
			t.Errorf("%s gave the warnings %q", d, result.Warnings)
		}
	}
}

func TestNoWayOfChangingTheSchemaBreaksATrigger(t *testing.T) {
	const trigger = "trigger t on put N { PUT Log FROM _new }"
	db := ramustest.Open(t, twoRows, "node Log { k: Int [key], a: Int?, b: Int? }", "ALTER NODE Log ADD c: Int?; ALTER NODE N ADD c: Int?", "BRANCH side")
	ramustest.Run(t, db.Branch("side"), "ALTER NODE N RENAME a TO z")
	ramustest.Run(t, db, trigger)
	ramustest.Run(t, db, "ALTER NODE N DROP c; ALTER NODE Log DROP c")
	_, err := db.CherryPick(t.Context(), "side", "main", ramus.MergeOptions{})
	ramustest.WantError(t, err, ramus.ErrMergeConflicts, "trigger t would fail")

	ramustest.Run(t, db, "ALTER NODE Log ADD d: Int?")
	ramustest.Run(t, db, "ALTER NODE N ADD d: Int?")
	_, err = db.Revert(t.Context(), "main~1", "main", ramus.MergeOptions{})
	ramustest.WantError(t, err, ramus.ErrMergeConflicts, "trigger t would fail")

	text := schemaText(t, db, "main")
	_, err = db.Branch("main").ApplySchema(t.Context(), strings.Replace(text, "d: Int?", "e: Int?", 1), false)
	ramustest.WantError(t, err, ramus.ErrInvalidInput, "trigger t would fail")
	must(db.Branch("main").ApplySchema(t.Context(), strings.ReplaceAll(text, "d: Int?", "e: Int?"), false))
	ramustest.Want(t, db, "SPAWN N { k = 3, e = 1 }; MATCH l: Log RETURN l.e", "[[1]]")
}
