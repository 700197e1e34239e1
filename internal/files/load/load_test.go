package load

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/storage"
)

// apply loads a folder onto a snapshot, and returns the next.
func apply(t testing.TB, g *graph.Graph, b *storage.Batch, dir string, o Options, tune func(*Load)) (*graph.Graph, *Result) {
	t.Helper()
	ctx := context.Background()
	l, err := Open(ctx, []string{dir}, o)
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	for tune(l); ; {
		draft := graph.NewDraft(g, b)
		result, err := l.Run(ctx, exec.NewSession(ctx, exec.Config{Draft: draft, MemoryLimit: 1 << 30}), 1<<30)
		if errors.Is(err, ErrAgain) {
			continue
		}
		if err == nil {
			g, err = draft.Flush(ctx)
		}
		if err != nil {
			t.Fatal(err)
		}
		return g, result
	}
}

func emptyGraph(t testing.TB) (*graph.Graph, *storage.Batch) {
	store, err := storage.Open(context.Background(), storage.Memory, storage.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	b := store.NewBatch()
	t.Cleanup(func() { b.Close(); _ = store.Close() })
	g, err := graph.Open(context.Background(), b.Tree(storage.Hash{}), schema.Decode)
	if err != nil {
		t.Fatal(err)
	}
	return g, b
}

// randomFiles writes rows that often repeat, clash and lack their targets.
func randomFiles(t *testing.T, random *rand.Rand) string {
	dir, n := t.TempDir(), func(limit int) int { return random.IntN(limit) }
	maybe := func(text string) string { return []string{"", text, text}[n(3)] }
	files := map[string]*strings.Builder{}
	add := func(name, header, format string, args ...any) {
		if files[name] == nil {
			files[name] = new(strings.Builder)
			files[name].WriteString(header + "\n")
		}
		fmt.Fprintf(files[name], format+"\n", args...)
	}
	add("schema.mew", "", `node P { id: Int [key], name: String? [indexed], mail: String? [unique], rank: Int = 1, bio: String? }
		CREATE INDEX ON P(rank, name) CREATE INDEX again ON P(rank, name)
		edge knows(a: P, b: P) [symmetric, no_self] { since: Int? [indexed] }
		edge paid(from: P, to: P, day: Int) { sum: Int? }`)
	for range 300 {
		add("P.csv", "id,name,mail,rank,bio", "%d,%s,%s,%s,%s", n(400), maybe(fmt.Sprint("n", n(5))), maybe(fmt.Sprint("m", n(3000))),
			maybe(fmt.Sprint(n(3))), maybe(strings.Repeat("long", 400*n(2))))
		add("knows.csv", "a,b,since", "%d,%d,%s", n(30), n(30), maybe(fmt.Sprint(n(3))))
		add("paid.csv", "id,from,to,day,sum", "%d,%d,%d,%d,%d", n(500), n(20), n(20), n(2), n(3))
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text.String()), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// Equal rows give equal roots, so the draft's own writes are an oracle for bulk ones.
func TestBulkAgreesWithSingleWrites(t *testing.T) {
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 1))
		g, b := emptyGraph(t)
		for _, mode := range []string{upsert, upsert, insert, replace, upsert, replace} {
			dir := randomFiles(t, random)
			var rejects [2]strings.Builder
			single, want := apply(t, g, b, dir, Options{Mode: mode, Rejects: &rejects[0]}, func(l *Load) { l.bulkRows = 1 << 30 })
			bulk, got := apply(t, g, b, dir, Options{Mode: mode, Rejects: &rejects[1]}, func(l *Load) { l.bulkRows, l.sortBytes = 0, 1 })
			if single.Root() != bulk.Root() || got.Changes != want.Changes || got.Rejected != want.Rejected || got.Changes == (graph.Counts{}) {
				t.Fatalf("seed %d, %s: in bulk %+v, one by one %+v", seed, mode, got, want)
			}
			g = bulk
			if err := g.Verify(context.Background(), func(err error) { t.Error(err) }); err != nil {
				t.Fatal(err)
			}
			subject := exec.Subject{Graph: g}
			for _, d := range g.Schema.Defs {
				subject.Recheck = append(subject.Recheck, d.ID)
			}
			if _, err := exec.Check(context.Background(), subject, exec.Rows|exec.Commit, 1<<30, nil); err != nil {
				t.Fatalf("seed %d, %s: %v", seed, mode, err)
			}
		}
	}
}

// A node can be rejected after the edges on it have been staged, if its default fails.
func TestEdgesOnANodeThatIsRejectedLateAreRejectedToo(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"schema.mew": "node P { id: Int [key], age: Int [>= 0] = 0 - length(to_string(now())) }\nedge knows(a: P, b: P)",
		"P.jsonl":    `{"id": 1, "age": 1}` + "\n" + `{"id": 2, "age": 2}` + "\n" + `{"id": 3}`,
		"knows.csv":  "a,b\n1,2\n1,3\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, bulkRows := range []int64{0, 1000} {
		g, b := emptyGraph(t)
		_, got := apply(t, g, b, dir, Options{Rejects: new(strings.Builder)}, func(l *Load) { l.bulkRows = bulkRows })
		if want := (graph.Counts{NodesCreated: 2, EdgesCreated: 1}); got.Changes != want || got.Rejected != 2 {
			t.Errorf("in bulk from %d rows: got %+v", bulkRows, got)
		}
	}
}
