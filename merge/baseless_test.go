package merge_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// graphOf returns the snapshot that a script makes of nothing.
func graphOf(t *testing.T, b *storage.Batch, text string) *graph.Graph {
	t.Helper()
	d := graph.NewDraft(must(graph.Open(t.Context(), b.Tree(storage.Hash{}), schema.Decode)), b)
	s := exec.NewSession(t.Context(), exec.Config{Draft: d, MemoryLimit: 1 << 20})
	for _, st := range must(exec.Prepare(text)).Statements {
		if err := s.Run(st, &exec.Outcome{}, nil); err != nil {
			t.Fatal(err)
		}
	}
	return must(d.Flush(t.Context()))
}

func TestWithoutABaseEveryDifferenceConflicts(t *testing.T) {
	store := must(storage.Open(t.Context(), storage.Memory, storage.Options{}))
	defer store.Close()
	b := store.NewBatch()
	defer b.Close()
	const edge = "edge e(s: N, t: N) [unique, s -> 0..1]; SPAWN N { k = 1, a = 1 };"
	in := merge.Input{
		Batch: b, Level: exec.Rows | exec.Commit, MemoryLimit: 1 << 20,
		Ours: graphOf(t, b, "node N { k: Int [key], a: Int?, x: Int? }; node M {k: Int [key]};"+edge+
			"SPAWN N { k = 2, a = 2, x = 1 }; SPAWN N { k = 3 }; LINK e(#n_1, #n_3); SPAWN M { k = 1 }"),
		Theirs: graphOf(t, b, "node N { k: Int [key], a: Int?, y: Int? };"+edge+
			"SPAWN N { k = 2, a = 5, y = 1 }; SPAWN N { k = 4 }; LINK e(#n_1, #n_4)"),
	}
	answers := map[string]merge.Resolution{
		"SchemaConflict M":            {Side: merge.Theirs},
		"SchemaConflict N x":          {Side: merge.Ours},
		"SchemaConflict N y":          {Side: merge.Theirs},
		"DivergentInsert N n_2":       {Value: value.NewInt(9)},
		"DeleteVsUpdate N n_3":        {Side: merge.Ours},
		"DeleteVsUpdate N n_4":        {Side: merge.Theirs},
		"DeleteVsUpdate e e_n_1__n_3": {Side: merge.Theirs},
		"DeleteVsUpdate e e_n_1__n_4": {Side: merge.Theirs},
	}
	want := func(in merge.Input, g *graph.Graph) {
		t.Helper()
		result := must(merge.Merge(t.Context(), in))
		if got := must(result.Draft.Flush(t.Context())); len(result.Conflicts) > 0 || got.Root() != g.Root() {
			t.Errorf("got other rows, or the conflicts %v, or the schema\n%s", result.Conflicts, got.Schema.Text())
		}
	}
	byID, conflicts := in, must(merge.Merge(t.Context(), in)).Conflicts
	byID.Resolutions = map[string]merge.Resolution{}
	for _, c := range conflicts {
		what := strings.Join(slices.DeleteFunc([]string{string(c.Kind), c.Type, c.Entity, c.Attribute}, func(s string) bool { return s == "" }), " ")
		if _, expected := answers[what]; !expected {
			t.Fatalf("unexpected conflict %s: %s", what, c.Message)
		}
		byID.Resolutions[c.ID] = answers[what]
	}
	if len(conflicts) != len(answers) {
		t.Fatalf("got only the conflicts %v", conflicts)
	}
	want(byID, graphOf(t, b, "node N { k: Int [key], a: Int?, x: Int?, y: Int? };"+edge+
		"SPAWN N { k = 2, a = 9, x = 1, y = 1 }; SPAWN N { k = 3 }; SPAWN N { k = 4 }; LINK e(#n_1, #n_4)"))
	in.Resolve = merge.Ours
	want(in, in.Ours)
	in.Resolve = merge.Theirs
	want(in, in.Theirs)
	in.Resolve, in.Theirs = 0, in.Ours
	want(in, in.Ours)
}
