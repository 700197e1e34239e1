package tests

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/internal/testkit/transcript"
)

var mewBlock = regexp.MustCompile("(?ms)^ *```mew\n(.*?)^ *```$")

// TestDocs runs the mew blocks of each page in order, on one connection to a new
// store. Package transcript describes how a block shows its rows or its error.
func TestDocs(t *testing.T) {
	top, _ := filepath.Glob("../README.md")
	pages, err := filepath.Glob("../docs/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("no pages: %v", err)
	}
	for _, path := range append(top, pages...) {
		t.Run(filepath.Base(path), func(t *testing.T) { runDocPage(t, path) })
	}
}

func runDocPage(t *testing.T, path string) {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	page, player := strings.ReplaceAll(string(data), "\r\n", "\n"), transcriptPlayer(t, ramustest.Open(t))
	for _, block := range mewBlock.FindAllStringSubmatchIndex(page, -1) {
		for _, step := range transcript.Parse(page[block[2]:block[3]]) {
			if step.Query == "" {
				continue
			}
			step.Line += strings.Count(page[:block[2]], "\n")
			if output, err := player.Play(t.Context(), step); !step.Accepts(output, err) {
				reportStep(t, path, step, output)
			}
		}
	}
}
