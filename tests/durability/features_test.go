package durability

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
)

const library = `
node Doc [open] {
  n: Int [key], body: String [merge: text], hits: Int [merge: sum] = 0, tags: String[] [merge: union] = [],
  best: Int [merge: max] = 0, place: Vector(4)?, pass: String?
}
CREATE TEXT INDEX doc_words ON Doc(body [weight: 2], pass)
CREATE VECTOR INDEX doc_places ON Doc(place)
query top_docs($least: Int = 1) { MATCH d: Doc WHERE d.hits >= $least RETURN d.n }`

// docs adds those with the numbers from one through another. Their vectors are made of small integers, which are exact everywhere.
func docs(from, to int) string {
	return fmt.Sprintf(`FOR i IN range(%d, %d): SPAWN Doc { n = i, body = "the quick fox " ++ to_string(i %% 7), place = [1 + i %% 5, i %% 11, i %% 13, i %% 17] }`, from, to)
}

func fork(name string, options ...ramus.BranchOption) step {
	return step{name: "fork " + name, run: func(ctx context.Context, db *ramus.DB) error {
		_, err := db.CreateBranch(ctx, name, ramus.Main, options...)
		return err
	}}
}

func rebase(name string, options ramus.RebaseOptions) step {
	return step{name: "rebase " + name, run: func(ctx context.Context, db *ramus.DB) error {
		_, err := db.Rebase(ctx, name, options)
		return err
	}}
}

func purgeOf(id, attribute string) step {
	return step{name: "purge " + id, gradual: true, run: func(ctx context.Context, db *ramus.DB) error {
		_, err := db.Purge(ctx, id, ramus.PurgeOptions{Attribute: attribute})
		return err
	}}
}

func pull(from, name string) step {
	return step{name: "pull " + name, tidies: true, run: func(ctx context.Context, db *ramus.DB) error {
		_, err := db.Pull(ctx, from, name, ramus.MergeOptions{Message: "pull"})
		return err
	}}
}

func push(to, name string) step {
	return step{name: "push " + name, tidies: true, run: func(ctx context.Context, db *ramus.DB) error {
		_, err := db.Push(ctx, to, name)
		return err
	}}
}

// pushAway pushes a branch to a new store.
func pushAway(t *testing.T, name string) step {
	return step{name: "push " + name, tidies: true, run: func(ctx context.Context, db *ramus.DB) error {
		return push(faultfs.New(t).Location(), name).run(ctx, db)
	}}
}

// receive has another store push a branch to this one.
func receive(from, name string) step {
	return step{name: "receive " + name, tidies: true, whileClosed: func(ctx context.Context, location string) error {
		_, err := perform(ctx, from, []step{push(location, name)}, nil)
		return err
	}}
}

// peers returns three stores, each of which is one version further on its branch shared than the one before.
func peers(t *testing.T) (locations []string) {
	steps := []step{query("main", `node Memo { k: Int [key], text: String } CREATE TEXT INDEX ON Memo(text); BRANCH shared`)}
	disk := faultfs.New(t)
	for k := range 3 {
		_, err := perform(t.Context(), disk.Location(), append(steps, query("shared", fmt.Sprintf(`SPAWN Memo { k = %d, text = "from afar" }`, k))), nil)
		must(t, err)
		steps, locations = nil, append(locations, imageOn(t, disk).disk(t).Location())
	}
	return locations
}

// features uses all that format 2 added. It makes enough versions for the index of history.
func features(t *testing.T) []step {
	peers := peers(t)
	steps := []step{
		query("main", library),
		query("main", docs(0, 12)),
		query("main", `SET #doc_2.pass = "zqxsecret"; SET #doc_3.mood = "undeclared"; ALTER STORE OPEN; CREATE UNIQUE INDEX ON Person(name)`),
		query("main", `MERGE (a:Person {name: "Ann"}) MERGE (b:Person {name: "Bob"}) MERGE (a)-[:KNOWS {since: 2020}]->(b) SET a:Admin, b.age = 40`),
		fork("edit"),
		query("edit", `SET #doc_1 { hits = 2, tags = ["a"], best = 7, body = "the quick dog 1", place = [9, 1, 1, 1] }`),
		query("edit", `MATCH (a:Person {name: "Ann"}) SET a:Author, a.city = "Oslo"`),
		query("main", `SET #doc_1 { hits = 3, tags = ["b"], best = 5, body = "the slow fox 1" }`),
		query("main", `MERGE edit`),
		fork("rows"),
		fork("agent", ramus.TrackReads()),
		query("rows", `KILL #doc_4`),
		query("agent", `MATCH d: Doc WHERE d.n = 1 SET #doc_5.hits = d.hits`),
		reopen,
	}
	for i := range 30 {
		steps = append(steps, query("main", fmt.Sprintf(`SET #doc_%d.hits = %d`, []int{1, 6, 7, 8, 9}[i%5], 10+i)))
	}
	return append(steps,
		rebase("rows", ramus.RebaseOptions{}),
		rebase("agent", ramus.RebaseOptions{Replay: true}),
		receive(peers[0], "shared"),
		receive(peers[1], "shared"),
		query("shared", `SPAWN Memo { k = 100, text = "from here" }`),
		pull(peers[2], "shared"),
		pushAway(t, "agent"),
		purgeOf("doc_2", "pass"),
		query("main", `MERGE rows`),
		purgeOf("person_Bob", ""),
		query("main", `MATCH (d:Doc {n: 1}) SET d.body = "the last word"`),
	)
}

// trained has a vector index grow large enough for centroids.
var trained = []step{
	query("main", library),
	query("main", docs(0, 2100)),
	fork("edit"),
	query("edit", `SET #doc_1.place = [9, 1, 1, 1]`),
	query("main", `KILL #doc_4`),
	query("main", `MERGE edit`),
	purgeOf("doc_1", "place"),
	collect(new(time.Duration(0))),
}

// lookAround returns what the search indexes and the index of history say at a branch or a tag that has the library.
func lookAround(ctx context.Context, db *ramus.DB, name string) (string, error) {
	schema, err := db.Schema(ctx, name)
	if err != nil || !slices.ContainsFunc(schema.Types, func(t ramus.TypeInfo) bool { return t.Name == "Doc" }) {
		return "", err
	}
	snapshot, err := db.At(ctx, name)
	if err != nil {
		return "", err
	}
	defer snapshot.Close()
	var text strings.Builder
	for _, search := range []string{`TEXT "quick dog zqxsecret"`, `NEAR [9, 1, 1, 1]`} {
		result, err := snapshot.Query(ctx, `SEARCH d: Doc `+search+` TOP 3 RETURN d.n`)
		if err != nil {
			return "", err
		}
		fmt.Fprintf(&text, "  in %s, %s finds %s\n", name, search, govalue.AppendJSON(nil, result.Rows))
	}
	revisions, err := db.History(ctx, name, "doc_1")
	if errors.Is(err, ramus.ErrNotFound) {
		err = nil
	}
	for _, r := range revisions {
		fmt.Fprintf(&text, "  in %s, version %d has doc_1 %s %s\n", name, r.Version.Version, r.Op, r.Attributes)
	}
	return text.String(), err
}

func TestFaultsInFeatures(t *testing.T) {
	for name, steps := range map[string][]step{"small": features(t), "trained": trained} {
		t.Run(name, func(t *testing.T) {
			if name == "trained" && !*long {
				t.Skip("needs -long")
			}
			r := rehearse(t, steps)
			t.Run("power cuts", func(t *testing.T) { r.sweep(t, faultfs.PowerCut, effort(47, 1)) })
			t.Run("failed operations", func(t *testing.T) { r.sweep(t, faultfs.Error, effort(131, 1)) })
			t.Run("a full disk", func(t *testing.T) { r.sweep(t, faultfs.Full, effort(53, 1)) })
			t.Run("flipped bits", func(t *testing.T) { imageOf(t, steps).flipBytes(t, effort(3, 150)) })
			t.Run("power cuts in a backup", func(t *testing.T) { cutBackups(t, steps, effort(41, 1)) })
		})
	}
}
