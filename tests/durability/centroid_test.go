package durability

import (
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/storage"
)

// centroidNear reports whether the one vector index at a ref has a centroid that is nearly a copy of a vector.
func centroidNear(t *testing.T, dir, ref string, floats ...float64) (near bool) {
	ctx := t.Context()
	var items []value.Value
	for _, f := range floats {
		items = append(items, value.NewFloat(f))
	}
	withStore(t, dir, func(s *storage.Store) {
		m, err := branch.Names{Store: s}.Resolve(ctx, ref, ramus.Main)
		must(t, err)
		g, err := graph.Open(ctx, s.Tree(m.Root), schema.Decode)
		must(t, err)
		on := g.Schema.SearchIndexes[0]
		centroids, err := index.OpenCentroids(ctx, g, on)
		must(t, err)
		packed, _ := index.VectorIn(index.VectorSpace(on), value.NewList(items))
		_, near = centroids.Resembling(packed)
	})
	return near
}

func TestPurgeErasesACentroidThatCopiesTheVector(t *testing.T) {
	for _, attribute := range []string{"", "at"} {
		dir := t.TempDir()
		_, err := perform(t.Context(), dir, []step{
			query("main", `node P { n: Int [key], at: Vector(2)? }
				FOR i IN range(1, 2050): SPAWN P { n = i, at = [i % 50, (i - i % 50) / 50] }
				FOR i IN range(-12, 0): SPAWN P { n = i, at = [700, 900] }`),
			query("main", `CREATE VECTOR INDEX ON P(at) [metric: l2]`),
			// The centroid outlives the vector, and a later one joins its list.
			query("main", `MATCH p: P WHERE p.n <= 0 KILL p; SPAWN P { n = -1, at = [500, 500] }`),
			query("main", `SET #p_7.at = [7, 0.25]`),
		}, nil)
		must(t, err)
		refs := []string{"main~2", "main~1", "main"}
		for _, ref := range refs {
			if !centroidNear(t, dir, ref, 700, 900) {
				t.Fatalf("at %s the outliers have no centroid of their own, so this shows nothing", ref)
			}
		}
		_, err = perform(t.Context(), dir, []step{purgeOf("p_0", attribute)}, nil)
		must(t, err)
		for _, ref := range refs {
			if centroidNear(t, dir, ref, 700, 900) {
				t.Errorf("after a purge of %q, %s still has a centroid at the vector", attribute, ref)
			}
		}
		db := ramustest.OpenAt(t, dir, ramus.Options{})
		ramustest.Run(t, db, `BRANCH first FROM main~2; BRANCH second FROM main~1`)
		ramustest.Want(t, db, `SEARCH p: P NEAR [700, 900] TOP 1 RETURN p.n`, `[[-1]]`)
		ramustest.Want(t, db, `SEARCH p: P NEAR [7, 20] TOP 1 RETURN p.n`, `[[1007]]`)
		if again := purge(t, db, "p_0", attribute); again.Rewritten != 0 {
			t.Errorf("a second purge gave %+v", again)
		}
	}
}
