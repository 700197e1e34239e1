package lang_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/lang"
)

func mustParse(t *testing.T, text string) *ast.Script {
	t.Helper()
	script, err := lang.Parse(text)
	if err != nil {
		t.Fatalf("%.60s: %v", text, err)
	}
	return script
}

// The canonical text cannot show which of two readings the parser took.
func TestShapes(t *testing.T) {
	for text, want := range map[string]string{
		`SPAWN T`:                           "Spawn",
		`RETURN -1, -x`:                     "Query Projection Int Unary Var",
		`FOR x IN l RETURN x`:               "Query Unwind Var Projection Var",
		`FOR x IN l: KILL x`:                "For Var Kill Var",
		`MATCH a: T FOR x IN l: KILL x`:     "Query Match NodePattern Type For Var Kill Var",
		`RETURN COUNT(f(x))`:                "Query Projection Count EdgePattern Var",
		`RETURN COUNT(f(x) + 1)`:            "Query Projection Call Binary Call Var Int",
		`RETURN #row.field, #$p`:            "Query Projection Attr ID ID Param",
		`UNLINK e(x, _) RETURNING CREATED`:  "Unlink EdgePattern Var Var Projection Var",
		`PUT T { k = 1 }`:                   "Keyed Map Int",
		`node A; type B = Int [length: 3]`:  "Declare NodeDecl AliasDecl Type Modifier Int",
		`MERGE NODE a INTO b`:               "MergeNode Var Var",
		`AS OF @2026-03-01 SHOW TYPES`:      "Show Ref Timestamp",
		`KILL $a WITH a = 1`:                "Kill Param Int",
		`WALK FROM a FOLLOW e RETURN EDGES`: "Query Walk Var Projection Var",
	} {
		var got []string
		for _, s := range mustParse(t, text).Statements {
			ast.Visit(s, func(n ast.Node) bool {
				got = append(got, strings.TrimPrefix(fmt.Sprintf("%T", n), "*ast."))
				return true
			})
		}
		if shape := strings.Join(got, " "); shape != "Statement "+want {
			t.Errorf("%s: got %s, want %s", text, shape, want)
		}
	}
}

func TestSources(t *testing.T) {
	const first = "RETURN (a.x  + 1), count( * ) AS n WITH p = 1"
	script := mustParse(t, "-- before\n"+first+" ; node A; node B;; -- after\nSWITCH a-b -- why")
	items := script.Statements[0].Body.(*ast.Query).Return.Items
	got := []string{items[0].Source, items[1].Source}
	for _, s := range script.Statements {
		got = append(got, s.Source)
	}
	if want := []string{"(a.x  + 1)", "count( * )", first, "node A; node B", "SWITCH a-b"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEncodings(t *testing.T) {
	for text, want := range map[string]string{
		"\uFEFFRETURN ^":                   `SyntaxError 1:8: unexpected character "^"`,
		"RETURN 1 -- a\r\nRETURN\r\n  ^":   `SyntaxError 3:3: unexpected character "^"`,
		"RETURN 1 -- a\rRETURN\r  ^":       `SyntaxError 3:3: unexpected character "^"`,
		"RETURN\n'\uFFFDé\xff'":            "SyntaxError 2:4: the text is not valid UTF-8",
		"RETURN \x00":                      `SyntaxError 1:8: unexpected character "\x00"`,
		"--- a\x1bb\r\nnode A { a\r\nb }":  "--- a b\nnode A {\n  a,\n  b\n}",
		"SWITCH größe RETURN\u00a0'é' + ^": `SyntaxError 1:27: unexpected character "^"`,
	} {
		if got := outcome(text); got != want+"\n" {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestIncomplete(t *testing.T) {
	for want, texts := range map[bool][]string{
		true: {
			"MATCH a: T", "MATCH a: T WHERE", "RETURN 1 +", "RETURN a NOT", "RETURN a,", "RETURN [1", "RETURN 'a", "RETURN `a",
			"RETURN 1 /* a", "RETURN CASE", "node A {", "node A { a b", "FOR x IN l:", "AS OF main", "OPTIONAL", "MERGE NODE",
			"DIFF a", "rule r: a: T =>", "--- doc", "RETURN $a WITH a =", "RETURN $a WITH", "SPAWN a: T {},",
		},
		false: {
			"", "-- (", "RETURN '('", "MATCH a: T RETURN a", "MATCH a: T;", "node A", "RETURN 1)", "RETURN (1]", "SELECT *",
			"SWITCH a--b", "RETURN 1 --- note", "BEGIN", "RETURN " + strings.Repeat("(", 300),
		},
	} {
		for _, text := range texts {
			if lang.Incomplete(text) != want {
				t.Errorf("Incomplete(%q) is not %v", text, want)
			}
		}
	}
}

func TestLimits(t *testing.T) {
	nest := func(prefix, opening, middle, closing string) func(int) string {
		return func(n int) string { return prefix + strings.Repeat(opening, n) + middle + strings.Repeat(closing, n) }
	}
	for _, c := range []struct {
		text func(int) string
		most int
	}{
		{nest("RETURN ", "(", "1", ")"), 200},
		{nest("RETURN ", "[", "1", "]"), 200},
		{nest("RETURN ", "{ a = ", "1", "}"), 200},
		{nest("RETURN ", "{ RETURN ", "1", "}"), 200},
		{nest("RETURN ", "COUNT(", "1", ") + 1"), 200},
		{nest("RETURN ", "COUNT(f(", "1", ") + 1)"), 100},
		{nest("RETURN ", "CASE WHEN a THEN ", "1", " END"), 200},
		{nest("RETURN ", "NOT ", "a", ""), 200},
		{nest("RETURN ", "- ", "a", ""), 200},
		{nest("", "FOR x IN l: ", "KILL x", ""), 200},
		{nest("", "MATCH a: T KILL a FOR x IN l { ", "KILL x", "}"), 200},
		{nest("", "ontology O { ", "", "}"), 200},
		{nest("type T = ", "(", "A", ")"), 200},
		{nest("type T = ", "", "A", "[]"), 200},
		{nest("RETURN ", "", "1", " + 1"), 4999},
		{nest("RETURN ", "", "a", ".b"), 4999},
		{nest("RETURN ", "", "a", " IS NULL"), 4999},
		{nest("RETURN ", "(", "1", strings.Repeat(" + 1", 999)+")"), 4},
	} {
		checkReparses(t, mustParse(t, c.text(c.most)))
		if _, err := lang.Parse(c.text(c.most + 1)); !errors.Is(err, fault.LimitExceeded) {
			t.Errorf("%.60s: got %v, want LimitExceeded", c.text(2), err)
		}
	}
	if _, err := lang.Parse(strings.Repeat(" ", 64<<20+1)); !errors.Is(err, fault.LimitExceeded) {
		t.Errorf("a long text: got %v, want LimitExceeded", err)
	}
}

// Anything quadratic would keep this test from ending.
func TestLongTexts(t *testing.T) {
	const n = 100_000
	var wide strings.Builder
	for i := range n {
		fmt.Fprintf(&wide, "a%d = 1, ", i)
	}
	for text, want := range map[string]int{
		strings.Repeat("SPAWN T { a = 1 + 2 } ", n):                          n,
		strings.Repeat("SWITCH a--b ", n):                                    n,
		"MATCH a: T KILL a " + strings.Repeat("FOR x IN l ", n) + "RETURN x": 2,
		strings.Repeat("--- doc\n", n) + "node A":                            1,
		"SPAWN T { " + wide.String() + "}":                                   1,
		"RETURN 0." + strings.Repeat("3", 10*n) + ".h":                       1,
	} {
		if got := len(mustParse(t, text).Statements); got != want {
			t.Errorf("%.60s: got %d statements, want %d", text, got, want)
		}
	}
	if _, err := lang.Parse("SPAWN T { " + wide.String() + "a3 = 1 }"); !errors.Is(err, fault.SyntaxError) {
		t.Errorf("a repeated name: got %v", err)
	}
}

func TestQuoteName(t *testing.T) {
	for name, want := range map[string]string{
		"name": "name", "type": "type", "größe": "größe", "Null": "`Null`", "1a": "`1a`", "a b": "`a b`", "a`b": "`a``b`",
	} {
		if got := lang.QuoteName(name); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
