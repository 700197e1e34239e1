package main

import (
	"os"
	"strings"
	"testing"
)

func TestTheClientsFollowTheDeclarations(t *testing.T) {
	files, err := generate("../..")
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range files {
		got, err := os.ReadFile(path)
		// Git may have changed the line endings on Windows.
		if err != nil || strings.ReplaceAll(string(got), "\r\n", "\n") != want {
			t.Errorf("%s is out of date; run go run ./clients/generate (%v)", strings.TrimPrefix(path, "../../"), err)
		}
	}
}
