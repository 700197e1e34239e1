package durability

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/storage"
)

var writeStore = flag.Bool("write-store", false, "replace the store in testdata/format-2; never after that format is released")

const format2Folder = root + "/testdata/format-2"

// TestWriteFormat2 writes the store of format 2 that later builds have to read. It has all that the store of format 1 does.
func TestWriteFormat2(t *testing.T) {
	if !*writeStore {
		t.Skip("needs -write-store")
	}
	store, last := format2Folder+"/store", slices.IndexFunc(specimen, func(s step) bool { return s.name == reopen.name })
	steps := slices.Concat(specimen[:last], features(t), []step{
		query("main", `ALTER STORE STRICT; node Point { n: Int [key], at: Vector(2), label: String?, meaning: Vector(3)? [embed: label] } CREATE VECTOR INDEX points ON Point(at) [metric: l2]`),
		fork("trained"),
		query("trained", `FOR i IN range(0, 2050): SPAWN Point { n = i, at = [i % 50, (i - i % 50) / 50] }`),
		fork("planner", ramus.TrackReads()),
		query("planner", `MATCH d: Doc WHERE d.n = $n SET #doc_10.best = d.hits`, ramus.Params{"n": 9}),
		call(func(ctx context.Context, db *ramus.DB) error {
			_, _, err := db.CreateToken(ctx, ramus.User{Name: "runner", Read: []string{"main"}, Queries: []string{"top_*"}, Expires: time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)})
			return err
		}),
	}, specimen[last:], []step{query("main", `SET #doc_9.hits = 99`)})
	must(t, os.RemoveAll(store))
	done, err := perform(t.Context(), store, steps, nil)
	if err != nil {
		t.Fatalf("step %d: %v", done, err)
	}
	must(t, os.RemoveAll(filepath.Join(store, "sessions")))
	db := ramustest.OpenAt(t, copyOf(t, store), ramus.Options{})
	must(t, os.WriteFile(format2Folder+"/contents.txt", []byte(transcript(t, db)), 0o666))
}

func TestFormat2StaysReadable(t *testing.T) {
	ctx, db := t.Context(), openPinned(t, format2Folder)
	t.Run("search", func(t *testing.T) {
		ramustest.Want(t, db, `SEARCH d: Doc TEXT "last words" RETURN d.n`, `[[1]]`)
		ramustest.Want(t, db, `SEARCH d: Doc NEAR [9, 1, 1, 1] TOP 1 RETURN d.n, d.place`, `[[1,[9.0,1.0,1.0,1.0]]]`)
		ramustest.Want(t, db.Branch("trained"), `SEARCH p: Point NEAR [7, 20] TOP 1 RETURN p.n`, `[[1007]]`)
	})
	t.Run("open types and stored queries", func(t *testing.T) {
		ramustest.Want(t, db, `MATCH (a:Admin:Author) RETURN a.name, a.city`, `[["Ann","Oslo"]]`)
		ramustest.Want(t, db, `RETURN #doc_3.mood`, `[["undeclared"]]`)
		ramustest.Want(t, db, `RUN top_docs WITH least = 99`, `[[9]]`)
	})
	t.Run("history", func(t *testing.T) {
		revisions, err := db.History(ctx, ramus.Main, "doc_9")
		if err != nil || len(revisions) != 8 {
			t.Errorf("doc_9 has %d revisions (%v)", len(revisions), err)
		}
		stats, err := db.Stats(ctx, ramus.Main)
		must(t, err)
		if log, err := db.Log(ctx, ramus.Main, ramus.LogOptions{}); err != nil || len(log) != stats.Versions {
			t.Errorf("main counts %d versions, and its log has %d (%v)", stats.Versions, len(log), err)
		}
	})
	t.Run("recorded queries", func(t *testing.T) {
		result, err := db.Rebase(ctx, "planner", ramus.RebaseOptions{Replay: true})
		if err != nil || result.Replayed != 1 {
			t.Fatalf("the replay gave %+v, %v", result, err)
		}
		ramustest.Want(t, db.Branch("planner"), `RETURN #doc_10.best`, `[[99]]`)
	})
	t.Run("strategies", func(t *testing.T) {
		ramustest.Want(t, db, `BRANCH late; SWITCH late; SET #doc_11 { hits = 1, tags = ["x"], best = 2, body = "a quick fox 4" }
			SWITCH main; SET #doc_11 { hits = 2, tags = ["y"], best = 1, body = "the quick fox 5" }; MERGE late
			RETURN #doc_11.hits, #doc_11.tags, #doc_11.best, #doc_11.body`, `[[3,["y","x"],2,"a quick fox 5"]]`)
	})
	t.Run("purges and tokens", func(t *testing.T) {
		other := t.TempDir()
		_, err := perform(ctx, other, []step{query("main", library+`; BRANCH leak; SWITCH leak; SPAWN Doc { n = 2, body = "", pass = "back" }`)}, nil)
		must(t, err)
		if _, err := db.Pull(ctx, other, "leak", ramus.MergeOptions{}); err == nil || !strings.Contains(err.Error(), "purge") {
			t.Errorf("pulling a purged attribute gave %v", err)
		}
		tokens, err := db.Tokens(ctx)
		must(t, err)
		if got := fmt.Sprintln(tokens[1].Name, tokens[1].Read, tokens[1].Queries, tokens[1].Expires.Year()); got != "runner [main] [top_*] 2200\n" {
			t.Error(got)
		}
	})
	wantSpecimen(t, db)
}

// treeRoots returns, by the name of each search index at a branch, its root and that of any centroids.
func treeRoots(t *testing.T, s *storage.Store, name string) map[string]string {
	head, err := branch.Names{Store: s}.Resolve(t.Context(), name, ramus.Main)
	must(t, err)
	g, err := graph.Open(t.Context(), s.Tree(head.Root), schema.Decode)
	must(t, err)
	roots := map[string]string{}
	for _, x := range g.Schema.SearchIndexes {
		roots[x.Name] = g.Tree(x.Tree).Tree().Root().String()
		if x.Kind == ast.VectorIndex {
			roots[x.Name] += " " + g.Tree(x.Centroids).Tree().Root().String()
		}
	}
	return roots
}

func TestFormat2HasEveryKindOfRef(t *testing.T) {
	withStore(t, copyOf(t, format2Folder+"/store"), func(s *storage.Store) {
		for _, kind := range []string{"heads/", repo.TagsPrefix, repo.ReadsPrefix, repo.RemotesPrefix, repo.TokensRef, repo.PurgesRef, repo.ChangesRef} {
			refs, err := s.Refs(t.Context(), kind)
			if err != nil || !slices.ContainsFunc(refs, func(ref storage.Ref) bool { return !ref.Hash.IsZero() }) {
				t.Errorf("there is no ref %s (%v)", kind, err)
			}
		}
		if s.Format() != 2 {
			t.Errorf("the store has format %d", s.Format())
		}
	})
}

// An entry is found again by being made again. So a build that makes other entries from the same
// rows could not keep up an index of format 2. For text, it must change the edition of the analyser.
func TestSearchIndexesKeepTheirFormat(t *testing.T) {
	dir := t.TempDir()
	_, err := perform(t.Context(), dir, []step{
		query("main", library),
		query("main", docs(0, 2100)+`; SET #doc_0.body = "Running CAFÉ getUserName config.yaml IL-6 3.14 東京大学 Anna's"`),
	}, nil)
	must(t, err)
	withStore(t, dir, func(s *storage.Store) {
		for name, want := range map[string]string{
			"doc_words":  "c3b7ce3ed3aa29c3974bc901eda071896915ac77",
			"doc_places": "a2eb0aa078e76331cc98749a73eff3c93d7507a3 8e0356c52340abc3085ffc437d611a4095b32bdf",
		} {
			if got := treeRoots(t, s, ramus.Main)[name]; got != want {
				t.Errorf("the roots of %s are %s, want %s", name, got, want)
			}
		}
	})
}
