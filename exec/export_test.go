package exec

import (
	"slices"
	"testing"

	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// CheckCounts says how many rows the Rows checks have seen, and how often the Commit checks have run.
type CheckCounts struct{ Rows, Commits int }

// CountChecks adds a new check to each level for the length of a test, which
// must not be parallel. They pass everything, and count their calls.
func CountChecks(t *testing.T) *CheckCounts {
	counts, rows, commits := new(CheckCounts), rowChecks, commitChecks
	t.Cleanup(func() { rowChecks, commitChecks = rows, commits })
	rowChecks = append(slices.Clip(rows), rowCheck{applies: everyType, run: func(*checker, *schema.Def, graph.Change) error {
		counts.Rows++
		return nil
	}})
	commitChecks = append(slices.Clip(commits), commitCheck{func(*schema.Schema) bool { return true }, func(*checker) error {
		counts.Commits++
		return nil
	}})
	return counts
}
