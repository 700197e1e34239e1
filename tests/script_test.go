package tests

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/asttest"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/internal/testkit/transcript"
	"github.com/ramusdb/ramus/lang"
)

var updateScripts = flag.Bool("update", false, "rewrite the expected output in testdata/scripts")

func TestScripts(t *testing.T) {
	runScripts(t, func(*testing.T) string { return ramus.Memory })
}

// The scripts' graphs are so small that few of their queries would come to run in batches.
func TestScriptsInBatches(t *testing.T) {
	if *updateScripts {
		t.Skip("TestScripts rewrites the scripts")
	}
	if n := ramustest.InBatches(func() { TestScripts(t) }); n < 100 {
		t.Errorf("only %d queries ran in batches", n)
	}
}

// runScripts runs each of testdata/scripts on one connection to a new store,
// which is checked afterwards. Package transcript describes their form.
func runScripts(t *testing.T, location func(*testing.T) string) {
	paths, err := filepath.Glob("../testdata/scripts/*.mew")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".mew"), func(t *testing.T) {
			runScriptFile(t, ramustest.OpenAt(t, location(t), ramus.Options{}), path)
		})
	}
}

func runScriptFile(t *testing.T, db *ramus.DB, path string) {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	player, steps := transcriptPlayer(t, db), transcript.Parse(string(text))
	for i, step := range steps {
		if step.Query == "" {
			continue
		}
		output, err := player.Play(t.Context(), step)
		if *updateScripts {
			steps[i].Output = output
		} else if !step.Accepts(output, err) {
			reportStep(t, path, step, output)
		}
		for _, e := range ramus.Errors(err) {
			if e.Line == 0 || e.Column == 0 || e.Code == ramus.ErrInternal || e.Code == ramus.ErrConstraintViolation && e.Constraint == "" {
				t.Errorf("%s:%d: the error lacks a place, a proper code or a check's name: %v", path, step.Line, e)
			}
		}
		checkQueryReparses(t, step.Query)
	}
	checkSchemaReparses(t, db, player.Conn.Branch())
	if *updateScripts {
		if err := os.WriteFile(path, []byte(transcript.Format(steps)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func transcriptPlayer(t *testing.T, db *ramus.DB) *transcript.Player {
	conn, err := db.Conn(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return &transcript.Player{Conn: conn}
}

func reportStep(t *testing.T, path string, step transcript.Step, output []string) {
	t.Helper()
	t.Errorf("%s:%d:\n%sgave:\n  %s\nwant:\n  %s", path, step.Line, step.Query, strings.Join(output, "\n  "), strings.Join(step.Output, "\n  "))
}

func checkQueryReparses(t *testing.T, query string) {
	script, err := lang.Parse(query)
	if err != nil {
		return
	}
	printed := lang.PrintScript(script)
	if again, err := lang.Parse(printed); err != nil || !asttest.Same(script, again) {
		t.Errorf("%sis printed as\n%swhich parses differently: %v", query, printed, err)
	}
}

// checkSchemaReparses declares a branch's printed schema in an empty store.
func checkSchemaReparses(t *testing.T, db *ramus.DB, branch string) {
	shown, err := db.Schema(t.Context(), branch)
	if err != nil {
		t.Fatal(err)
	}
	again, err := ramustest.Open(t, shown.Text).Schema(t.Context(), ramus.Main)
	if err != nil {
		t.Fatal(err)
	}
	if again.Text != shown.Text {
		t.Errorf("the schema\n%s\nparses back to\n%s", shown.Text, again.Text)
	}
}
