package compat

import (
	"errors"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/base/fault"
)

func TestLuceneQueriesHaveLimits(t *testing.T) {
	for _, query := range []string{strings.Repeat("(", maxNesting+2) + "a", strings.Repeat("a:", maxNesting+2), strings.Repeat("a ", maxClauses+1), strings.Repeat("a", 1<<17)} {
		if _, err := parseLucene(query); !errors.Is(err, fault.LimitExceeded) {
			t.Errorf("%.20s… gave %v", query, err)
		}
	}
}

// FuzzLucene checks that any text is a query, and that a row which has none of the scoring leaves does not match.
func FuzzLucene(f *testing.F) {
	for _, query := range []string{`g:"a\-b" AND (c d~2)`, `+a -b c^2 *:*`, `(a OR NOT b) && "c d"~3 \`, `)a:(b* AND`} {
		f.Add(query)
	}
	f.Fuzz(func(t *testing.T, query string) {
		c, err := parseLucene(query)
		if errors.Is(err, fault.LimitExceeded) {
			return
		} else if err != nil {
			t.Fatal(err)
		}
		scoring := map[*clause]bool{}
		for _, leaf := range c.scoring() {
			if leaf.all {
				return
			}
			scoring[leaf] = true
		}
		if matched, _ := c.matches(func(leaf *clause) (bool, error) { return !scoring[leaf], nil }); matched {
			t.Errorf("a row can match %q with none of its scoring leaves", query)
		}
	})
}
