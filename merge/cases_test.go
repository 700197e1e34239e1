package merge_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// TestCases runs each case in testdata in both directions. A case is a title
// after "#", and lines that each start with a word:
//
//	base QUERY            runs on main, from which a and b are then forked
//	a QUERY, b QUERY      runs on that branch
//	conflict KIND WHAT    the merge reports exactly these
//	clean ROWS            it reports none, and gives these rows
//	a-wins ROWS           choosing a's side gives these, for all conflicts or by their ids
//	b-wins ROWS           likewise
//	value JSON => ROWS    so does this value for every conflict
//	fix QUERY => ROWS     so does this fix
//	choose KIND=a … => ROWS   so do these sides or numbers: by id for a kind or an entity, by Resolve for "rest"
//
// In place of ROWS, "error TEXT" expects a refusal.
func TestCases(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatal("no cases: ", err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, block := range strings.Split("\n"+string(text), "\n# ")[1:] {
			lines := strings.Split(strings.TrimSpace(block), "\n")
			t.Run(lines[0], func(t *testing.T) { runCase(t, lines[1:]) })
		}
	}
}

func runCase(t *testing.T, lines []string) {
	db, forked := ramustest.Open(t), false
	var conflicts []string
	var outcomes [][2]string
	for _, line := range lines {
		word, rest, _ := strings.Cut(line, " ")
		if rest = strings.TrimSpace(rest); word != "base" && !forked {
			ramustest.Run(t, db, "BRANCH a; BRANCH b")
			forked = true
		}
		switch word {
		case "base":
			ramustest.Run(t, db, rest)
		case "a", "b":
			ramustest.Run(t, db.Branch(word), rest)
		case "conflict":
			conflicts = append(conflicts, rest)
		default:
			outcomes = append(outcomes, [2]string{word, rest})
		}
	}
	if slices.Sort(conflicts); len(outcomes) == 0 {
		t.Fatal("the case expects no outcome")
	}
	directions := []direction{{db, "a", "b"}, {db, "b", "a"}}
	var found [2][]ramus.Conflict
	for i, d := range directions {
		found[i] = conflictsOf(t, db, d.theirs, d.ours)
		if got := summaries(found[i]); !slices.Equal(got, conflicts) {
			t.Errorf("%s gave the conflicts\n%q, want\n%q", d, got, conflicts)
		}
		for _, outcome := range outcomes {
			d.check(t, outcome[0], outcome[1])
		}
	}
	wantMirrored(t, found[0], found[1])
}

type direction struct {
	db           *ramus.DB
	ours, theirs string
}

func (d direction) String() string { return d.theirs + " into " + d.ours }

func (d direction) side(branch string) ramus.Side {
	if branch == d.ours {
		return ramus.Ours
	}
	return ramus.Theirs
}

func (d direction) check(t *testing.T, word, rest string) {
	given, want, _ := strings.Cut(rest, " => ")
	switch word {
	case "clean":
		d.want(t, word, rest, ramus.MergeOptions{}, nil)
	case "a-wins", "b-wins":
		side := d.side(word[:1])
		d.want(t, word, rest, ramus.MergeOptions{Resolve: side}, nil)
		d.want(t, word+" by id", rest, ramus.MergeOptions{}, func(ramus.Conflict) (ramus.Resolution, bool) { return ramus.Resolution{Side: side}, true })
	case "value":
		var r ramus.Resolution
		if err := json.Unmarshal([]byte(`{"value": `+given+`}`), &r); err != nil {
			t.Fatal(err)
		}
		d.want(t, "the value "+given, want, ramus.MergeOptions{}, func(ramus.Conflict) (ramus.Resolution, bool) { return r, true })
	case "fix":
		d.want(t, "the fix "+given, want, ramus.MergeOptions{Fix: given}, nil)
	case "choose":
		choices := map[string]ramus.Resolution{}
		for choice := range strings.FieldsSeq(given) {
			what, how, _ := strings.Cut(choice, "=")
			if choices[what] = (ramus.Resolution{Value: json.Number(how)}); how == "a" || how == "b" {
				choices[what] = ramus.Resolution{Side: d.side(how)}
			}
		}
		d.want(t, given, want, ramus.MergeOptions{Resolve: choices["rest"].Side}, func(c ramus.Conflict) (ramus.Resolution, bool) {
			r, ok := choices[c.Entity]
			if !ok {
				r, ok = choices[c.Kind]
			}
			return r, ok
		})
	default:
		t.Fatalf("a line cannot start with %q", word)
	}
}

// want merges into a copy of the target. answer, if not nil, resolves conflicts by id as they are reported.
func (d direction) want(t *testing.T, how, want string, options ramus.MergeOptions, answer func(ramus.Conflict) (ramus.Resolution, bool)) {
	ramustest.Run(t, d.db, "BRANCH trial FROM "+d.ours)
	defer ramustest.Run(t, d.db, "DROP BRANCH trial FORCE")
	options.Resolutions = map[string]ramus.Resolution{}
	var err error
	for pending, first := conflictsOf(t, d.db, d.theirs, "trial"), true; ; first = false {
		known := len(options.Resolutions)
		for i := 0; answer != nil && i < len(pending); i++ {
			if r, ok := answer(pending[i]); ok {
				options.Resolutions[pending[i].ID] = r
			}
		}
		if !first && len(options.Resolutions) == known {
			break
		}
		var left *ramus.MergeConflicts
		if _, err = d.db.Merge(t.Context(), d.theirs, "trial", options); !errors.As(err, &left) {
			break
		}
		pending = left.Conflicts
	}
	part, refused := strings.CutPrefix(want, "error ")
	switch got := dump(t, d.db, "trial"); {
	case refused && (err == nil || !strings.Contains(err.Error(), part)):
		t.Errorf("%s, %s: got the error %v, want one with %q", d, how, err, part)
	case refused && head(t, d.db, "trial") != head(t, d.db, d.ours):
		t.Errorf("%s, %s: a refused merge moved its target", d, how)
	case !refused && (err != nil || got != want):
		t.Errorf("%s, %s: %v\n gave %s\n want %s", d, how, err, got, want)
	}
	if _, err := d.db.Check(t.Context()); err != nil {
		t.Errorf("%s, %s: %v", d, how, err)
	}
}

func head(t testing.TB, db *ramus.DB, ref string) string {
	t.Helper()
	v, err := db.Resolve(t.Context(), ref)
	if err != nil {
		t.Fatal(err)
	}
	return v.Manifest
}

// conflictsOf returns the conflicts of a dry run.
func conflictsOf(t testing.TB, db *ramus.DB, source, target string) []ramus.Conflict {
	t.Helper()
	result, err := db.Merge(t.Context(), source, target, ramus.MergeOptions{DryRun: true})
	if result == nil || (len(result.Conflicts) > 0) != errors.Is(err, ramus.ErrMergeConflicts) {
		t.Fatalf("%s into %s gave %+v and the error %v", source, target, result, err)
	}
	return result.Conflicts
}

// loser hides which side lost a name.
var loser = strings.NewReplacer("_ours", "_other", "_theirs", "_other")

var token = regexp.MustCompile(`_[0-9a-z]{16,}`)

func summary(c ramus.Conflict) string {
	what := c.Entity
	if len(c.Entities) > 0 {
		what = strings.Join(c.Entities, " ")
	} else if what == "" {
		what = c.Type
	}
	if c.Attribute != "" {
		what += " ." + c.Attribute
	}
	return token.ReplaceAllString(strings.TrimSpace(c.Kind+" "+what), "_*")
}

func summaries(conflicts []ramus.Conflict) (all []string) {
	for _, c := range conflicts {
		all = append(all, summary(c))
	}
	slices.Sort(all)
	return all
}

func text(v any) string { return string(govalue.AppendJSON(nil, v)) }

// wantMirrored checks that two lists of conflicts differ only in which side is which.
func wantMirrored(t testing.TB, one, other []ramus.Conflict) {
	t.Helper()
	var lists [2][]string
	for _, c := range one {
		lists[0] = append(lists[0], summary(c)+text([]any{c.Base, c.Ours, c.Theirs}))
	}
	for _, c := range other {
		lists[1] = append(lists[1], summary(c)+text([]any{c.Base, c.Theirs, c.Ours}))
	}
	slices.Sort(lists[0])
	if slices.Sort(lists[1]); !slices.Equal(lists[0], lists[1]) {
		t.Errorf("the conflicts are not mirrored:\n%s\n%s", lists[0], lists[1])
	}
}

// entities returns all that a version holds.
func entities(t testing.TB, db *ramus.DB, ref string) (all []ramus.Entity) {
	t.Helper()
	diff, err := db.Diff(t.Context(), "main@0", ref, ramus.DiffOptions{})
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range diff.Rows {
		all = append(all, *row.After)
	}
	return all
}

// dump spells a version's rows in order, as id{attribute=value,…}. It leaves out
// nulls and the key k, and names a type that has been renamed.
func dump(t testing.TB, db *ramus.DB, ref string) string {
	t.Helper()
	var rows []string
	for _, e := range entities(t, db, ref) {
		var attrs []string
		for _, a := range e.Attrs {
			if a.Value != nil && a.Name != "k" {
				attrs = append(attrs, loser.Replace(a.Name)+"="+abridged(text(a.Value)))
			}
		}
		row := token.ReplaceAllString(e.ID, "_*")
		if !strings.HasPrefix(e.ID, strings.ToLower(e.Type)+"_") {
			row += ":" + loser.Replace(e.Type)
		}
		if slices.Sort(attrs); len(attrs) > 0 {
			row += "{" + strings.Join(attrs, ",") + "}"
		}
		rows = append(rows, row)
	}
	if slices.Sort(rows); len(rows) == 0 {
		return "nothing"
	}
	return strings.Join(rows, " ")
}

func abridged(text string) string {
	if len(text) < 30 {
		return text
	}
	return fmt.Sprintf("(%d bytes)", len(text))
}
