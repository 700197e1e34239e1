package lang_test

import (
	"errors"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/asttest"
	"github.com/ramusdb/ramus/lang"
)

var update = flag.Bool("update", false, "rewrite the expected output in testdata")

// A golden file is a series of cases. Each is an input, a line of outputMark,
// the canonical text or the error, and a line of caseMark.
const (
	outputMark = "\n----\n"
	caseMark   = "====\n"
)

type goldenCase struct{ input, want string }

func goldenFiles(t testing.TB) map[string][]goldenCase {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no golden files: %v", err)
	}
	files := map[string][]goldenCase{}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for text := range strings.SplitSeq(strings.TrimSuffix(string(data), caseMark), caseMark) {
			input, want, _ := strings.Cut(text, outputMark)
			files[path] = append(files[path], goldenCase{strings.TrimSuffix(input, "\n"), want})
		}
	}
	return files
}

func outcome(input string) string {
	script, err := lang.Parse(input)
	if e, ok := errors.AsType[*fault.Error](err); ok {
		return string(e.Code) + " " + e.Error() + "\n"
	}
	return lang.PrintScript(script)
}

func TestGolden(t *testing.T) {
	for path, cases := range goldenFiles(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			var rewritten strings.Builder
			for _, c := range cases {
				got := outcome(c.input)
				rewritten.WriteString(c.input + outputMark + got + caseMark)
				if got != c.want && !*update {
					t.Errorf("%s\ngot:\n%swant:\n%s", c.input, got, c.want)
				}
			}
			if *update {
				if err := os.WriteFile(path, []byte(rewritten.String()), 0o600); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

func TestGoldenReparses(t *testing.T) {
	for _, cases := range goldenFiles(t) {
		for _, c := range cases {
			if script, err := lang.Parse(c.input); err == nil {
				checkReparses(t, script)
				checkVisitsAll(t, script)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, cases := range goldenFiles(f) {
		for _, c := range cases {
			f.Add(c.input)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		lang.Incomplete(text)
		script, err := lang.Parse(text)
		if err == nil {
			checkReparses(t, script)
		} else if e, ok := errors.AsType[*fault.Error](err); !ok || e.Line < 1 || e.Column < 1 {
			t.Fatalf("an error with no place: %v", err)
		}
	})
}

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func checkReparses(t failer, script *ast.Script) {
	t.Helper()
	text := lang.PrintScript(script)
	again, err := lang.Parse(text)
	if err != nil {
		t.Fatalf("%s\ndoes not parse: %v", text, err)
	}
	if !asttest.Same(script, again) {
		t.Fatalf("%s\nparses to another tree:\n%s", text, lang.PrintScript(again))
	}
}

// checkVisitsAll finds the nodes of a parsed script by reflection, and checks
// that each has a place and that ast.Visit comes to it once.
func checkVisitsAll(t failer, script *ast.Script) {
	t.Helper()
	visits := map[ast.Node]int{}
	for _, s := range script.Statements {
		ast.Visit(s, func(n ast.Node) bool {
			visits[n]++
			return true
		})
	}
	var search func(v reflect.Value)
	search = func(v reflect.Value) {
		switch v.Kind() {
		case reflect.Pointer, reflect.Interface:
			if v.IsNil() {
				return
			}
			if n, ok := v.Interface().(ast.Node); ok && (visits[n] != 1 || n.Place().Line == 0) {
				t.Fatalf("%s\n%T at %v was visited %d times", lang.PrintScript(script), n, n.Place(), visits[n])
			}
			search(v.Elem())
		case reflect.Slice:
			for i := range v.Len() {
				search(v.Index(i))
			}
		case reflect.Struct:
			for i := range v.NumField() {
				search(v.Field(i))
			}
		}
	}
	search(reflect.ValueOf(script))
}
