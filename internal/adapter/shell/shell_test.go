package shell

import (
	"slices"
	"strings"
	"testing"
)

func TestPipeSplitsStatements(t *testing.T) {
	for _, want := range [][]string{
		{"SPAWN T\n", "SPAWN T\n", "RETURN 1"},
		{"MATCH s: T\nRETURN s.n\nORDER BY s.n\nLIMIT 1\n", "RETURN 2\n"},
		{"KILL #a\n-- only unlink\nNO CASCADE\n", "exit\n"},
		{"MATCH s: T SET s.n = 1\n  SET s.m = 2\n", "SPAWN T\n"},
		{"CREATE (a:T)\nCREATE (a)-[:R]->(:T)\n", "MATCH (n)\nRETURN n\n", "RETURN 1\n"},
		{"RETURN 1;\n", "LIMIT 1\n"},
		{"node T {\n\n  n: Int\n}\n", "nonsense here\n", "\\format csv\n"},
		{"  SPAWN T\n", "  SPAWN T {\n n = 1 }\n"},
	} {
		var got []string
		in := newPipe(strings.NewReader(strings.Join(want, "")), false)
		for text, err := in.next(); err == nil; text, err = in.next() {
			got = append(got, text)
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestCompletion(t *testing.T) {
	names := func() vocabulary {
		return vocabulary{types: []string{"Service", "calls"}, attributes: []string{"tier", "title", "name"}, refs: []string{"main", "agent/7"}}
	}
	for line, want := range map[string]string{
		"MATCH s: Se":           "MATCH s: |Service",
		"MATCH s: se":           "MATCH s: |Service",
		"MATCH cal":             "MATCH |calls",
		"MATCH s: Service retu": "MATCH s: Service |RETURN RETURNING",
		"RETURN s.ti":           "RETURN s.|tier title",
		"RETURN subst":          "RETURN |substring",
		"switch agent/":         "switch |agent/7",
		"RETURN zzz":            "RETURN |",
		"  ":                    "  |  ",
	} {
		if head, words := complete(line, names); head+"|"+strings.Join(words, " ") != want {
			t.Errorf("%q gave %q and %q", line, head, words)
		}
	}
}
