package tests

import (
	"os"
	"strings"
	"testing"
)

func TestGoSnippetsAreFromExamples(t *testing.T) {
	unindented := func(path string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return strings.NewReplacer("\t", "", "\r", "").Replace(string(text))
	}
	examples, snippets := unindented("../example_test.go"), strings.Split(unindented("../docs/go.md"), "```go\n")[1:]
	if len(snippets) == 0 {
		t.Error("docs/go.md has no snippets")
	}
	for _, snippet := range snippets {
		if snippet, _, _ = strings.Cut(snippet, "```"); !strings.Contains(examples, snippet) {
			t.Errorf("no example has\n%s", snippet)
		}
	}
}
