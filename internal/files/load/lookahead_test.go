package load

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
)

// The ends in a JSON file are resolved one by one, so it is an oracle for a CSV file with the same rows.
func TestEndsThatAreLookedUpTogetherAgreeWithThoseThatAreNot(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 1))
	key := func() string {
		n := random.IntN(60)
		return []string{fmt.Sprint(n), fmt.Sprint(n << 40), fmt.Sprint(-n), fmt.Sprint("k", n), fmt.Sprint("0", n)}[random.IntN(5)]
	}
	nodes := map[string]string{"A.csv": "id\n", "B.csv": "id\n", "schema.mew": `node A { id: Int [key] } node B { id: String [key] }
		edge ab(from: A, to: B) [unique] edge either(from: A | B, to: A | B) [unique]`}
	for n := range 40 {
		nodes["A.csv"] += fmt.Sprintln(n) + fmt.Sprintln((n+1)<<40) + fmt.Sprintln(-n-1)
		// Some keys are of both types.
		nodes["B.csv"] += fmt.Sprintln(n+30) + fmt.Sprintf("k%d\n", n)
	}
	csv, json := "from,to\n", ""
	for range 3000 {
		from, to := key(), key()
		csv, json = csv+from+","+to+"\n", json+fmt.Sprintf(`{"from": %q, "to": %q}`+"\n", from, to)
	}
	write := func(files map[string]string) string {
		dir := t.TempDir()
		for name, text := range files {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		return dir
	}
	g, b := emptyGraph(t)
	g, _ = apply(t, g, b, write(nodes), Options{}, func(*Load) {})
	together, got := apply(t, g, b, write(map[string]string{"ab.csv": csv, "either.csv": csv}), Options{Rejects: io.Discard}, func(*Load) {})
	alone, want := apply(t, g, b, write(map[string]string{"ab.jsonl": json, "either.jsonl": json}), Options{Rejects: io.Discard}, func(*Load) {})
	if together.Root() != alone.Root() || got.Rejected != want.Rejected || got.Rejected < 500 || got.Changes.EdgesCreated < 500 {
		t.Errorf("from CSV %+v, from JSON %+v", got, want)
	}
}
