package main

import (
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/ramusdb/ramus/bench/internal/dataset"
	"github.com/ramusdb/ramus/bench/internal/social"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

func TestEachSocialQueryHasTheSameKnownParametersEverywhere(t *testing.T) {
	groups, err := social.Groups()
	if err != nil || len(groups) == 0 {
		t.Fatal(groups, err)
	}
	names := func(text string) map[string]bool {
		found := map[string]bool{}
		for _, match := range parameterName.FindAllStringSubmatch(text, -1) {
			found[match[1]] = true
		}
		return found
	}
	for _, group := range groups {
		for _, q := range group.Queries {
			want := names(q.Texts[sqlite])
			if !maps.Equal(names(q.Texts[ramus]), want) || !maps.Equal(names(q.Texts[kuzu]), want) {
				t.Errorf("the texts of %s have different parameters", q.Name)
			}
			for name := range want {
				if socialParameter(dataset.Social{People: 600}, rand.New(rand.NewPCG(1, 1)), name) == nil {
					t.Errorf("%s has $%s, for which nothing is drawn", q.Name, name)
				}
			}
		}
	}
}

func TestTimesAndListsCompareAcrossEngines(t *testing.T) {
	got := digests(alike([]worker.Rows{
		{{"1970-01-01T00:01:00Z", []any{"b", "a"}, []any{}}},
		{{"1970-01-01T00:01:00.000Z", []any{"a", "b"}, nil}},
		{{60.0, `["a","b"]`, "[]"}},
		{{60.0, `["a","c"]`, "[]"}},
	}))
	if got[0] != got[1] || got[0] != got[2] || got[0] == got[3] {
		t.Errorf("only the last of %q should differ", got)
	}
}
