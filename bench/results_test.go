package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

func TestCheckFindsOnlyRealDifferences(t *testing.T) {
	ours := worker.Rows{{"a", 1.00005}, {"b", 2.0}}
	for name, c := range map[string]struct {
		theirs worker.Rows
		agree  bool
	}{
		"order and rounding error": {worker.Rows{{"b", 2.0}, {"a", 1.00005 - 1e-12}}, true},
		"a value":                  {worker.Rows{{"a", 1.001}, {"b", 2.0}}, false},
		"a repeated row":           {append(slices.Clone(ours), ours[0]), false},
		"a number as text":         {worker.Rows{{"a", 1.00005}, {"b", "2"}}, false},
		"no rows":                  {nil, false},
	} {
		compared, err := results{
			ramus:  {"hop1": {Answers: []string{digest(ours)}}},
			sqlite: {"hop1": {Answers: []string{digest(c.theirs)}}},
		}.check()
		if compared != 1 || (err == nil) != c.agree {
			t.Errorf("%s: compared %d, and got %v", name, compared, err)
		}
	}
}

func TestRatioUsesTheBestPeerOnSharedCalls(t *testing.T) {
	all := results{
		ramus:  {"hop3": {Values: []float64{1, 9}}},
		sqlite: {"hop3": {Values: []float64{2, 18}}},
		// Its mean is the lowest only because it skipped the hard call.
		dolt: {"hop3": {Values: []float64{3}, Cut: true}},
	}
	got := strings.Join(all.cells(row{label: "Hops", series: "hop3", stat: mean, unit: seconds, target: 3}), "|")
	if want := "Hops|5.00 s|10.0 s||3.00 s †||SQLite|2.00× faster|3× faster|**no**"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
