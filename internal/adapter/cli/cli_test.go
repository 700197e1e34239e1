package cli

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// Reading a line relies on this, to place a flag that comes before its command.
func TestFlagsMeanTheSameInEveryCommand(t *testing.T) {
	type meaning struct {
		name       string
		takesValue bool
	}
	seen := map[string]meaning{}
	for _, m := range commands().all() {
		for _, flag := range m.allFlags() {
			for _, name := range flag.Names() {
				here := meaning{flag.Names()[0], takesValue(flag)}
				if before, ok := seen[name]; ok && before != here {
					t.Errorf("%s is %v in %s, and %v elsewhere", dashed(name), here, m.path, before)
				}
				seen[name] = here
			}
		}
	}
}

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	root := commands()
	invocation, word := regexp.MustCompile(`(?m)\bramus ((?:'[^']*'|[^'>)\n])*)`), regexp.MustCompile(`'[^']*'|\S+`)
	for _, m := range root.all() {
		examples := invocation.FindAllStringSubmatch(m.example, -1)
		if len(examples) == 0 {
			t.Errorf("%s has no example", m.path)
		}
		for _, example := range examples {
			if err := root.read(word.FindAllString(example[1], -1)).check(); err != nil {
				t.Errorf("%s: %v", example[0], err)
			}
		}
	}
}

func TestManualNamesEveryCommand(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/cli.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range commands().all()[1:] {
		if !strings.Contains(string(manual), "`"+strings.TrimPrefix(m.path, "ramus ")) {
			t.Errorf("docs/cli.md lacks %s", m.path)
		}
	}
}

func TestFlagsGoAnywhere(t *testing.T) {
	for _, c := range []struct{ words, flags, args []string }{
		{[]string{"--into", "main", "branch", "--json", "merge", "fix", "-m", "--odd"},
			[]string{"ramus branch merge", "--into=main", "--json=true", "--message=--odd"}, []string{"fix"}},
		{[]string{"query", "-- note\nRETURN 1", "-p", "a=1,2"}, []string{"ramus query", "--p=a=1,2"}, []string{"-- note\nRETURN 1"}},
		{[]string{"log", "-n5", "-3", "--", "--graph"}, []string{"ramus log", "--limit=5", "--limit=3"}, []string{"--graph"}},
		{[]string{"branch", "create", "help"}, []string{"ramus branch create"}, []string{"help"}},
	} {
		line := commands().read(c.words)
		if err := line.check(); err != nil || !slices.Equal(line.flagWords(), c.flags) || !slices.Equal(line.args, c.args) {
			t.Errorf("%q gave %q and %q: %v", c.words, line.flagWords(), line.args, err)
		}
	}
}

func TestUnits(t *testing.T) {
	const refused = -1
	for text, want := range map[string]time.Duration{
		"0": 0, "1h30m": 90 * time.Minute, "30d": 720 * time.Hour, "2w": 336 * time.Hour, "1.second": time.Second,
		"30": refused, "-1s": refused, "soon": refused, "999999d": refused,
	} {
		if got, err := parseDuration(text); (err != nil) != (want == refused) || err == nil && got != want {
			t.Errorf("%s gave %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]int64{"4096": 4096, "512MiB": 512 << 20, "1.5gb": 3 << 29, "2K": 2048, "0": refused, "lots": refused, "NaN": refused} {
		if got, err := parseSize(text); (err != nil) != (want == refused) || err == nil && got != want {
			t.Errorf("%s gave %v, %v", text, got, err)
		}
	}
}
